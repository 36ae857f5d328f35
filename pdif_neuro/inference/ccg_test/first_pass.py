"""The first pass: count every pair once, and keep the few that are worth a fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.exact_correlograms import MAX_TARGETS, Timeline
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import join, take
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import flat_counts, local_mean, poisson_z, residuals, skewness_of

_PAIRS_PER_TASK = 2048
_MARGIN = 0.2  # by which the fit's z, under the pair's own background, may pass the first pass's
SAMPLE_SIZE = 1000  # pairs that are kept whatever they show, to learn what is usual


class Glance(NamedTuple):
    """Each unordered pair's best effect in both directions, under a slow background alone."""

    units: np.ndarray  # (pair, 2): positions in the recording
    total: np.ndarray  # coincidences
    background: np.ndarray
    effect: np.ndarray  # (pair, 2)
    z: np.ndarray  # (pair, 2)


class Candidates(NamedTuple):
    """The pairs that go on to the fit."""

    units: np.ndarray  # (pair, 2)
    counts: np.ndarray  # (pair, cell): the second unit's spikes around the first's
    lot: np.ndarray  # a number from 0 to 1 that the counts determine, and that looks random
    z: np.ndarray  # the size of the best effect's z
    centre_z: np.ndarray  # of a peak or hole at lag 0


class Screened(NamedTuple):
    """One timeline's pairs that have enough spikes, and the candidates among them."""

    glance: Glance
    candidates: Candidates


def sample_share(scope: Scope, timeline: Timeline) -> float:
    """Return the share of the testable pairs that makes a sample of about ``SAMPLE_SIZE``."""
    sources, targets = (timeline.n_spikes(units) for units in (scope.sources, scope.targets))
    duration = max(np.diff(timeline.intervals).sum(), 1e-9)
    expected = np.outer(sources, targets) * (timeline.cells.widths.sum() / duration)
    enough = np.outer(sources >= par.FEWEST, targets >= par.FEWEST) & (expected >= par.FEWEST)
    return min(SAMPLE_SIZE / max(np.sum(enough & unordered_pairs(scope)), 1), 1.0)


def unordered_pairs(scope: Scope) -> np.ndarray:
    """Mark the ``(source, target)`` pairs to count: one of each two that mirror each other."""
    mirrored = np.outer(
        np.isin(scope.sources, scope.targets), np.isin(scope.targets, scope.sources)
    )
    return scope.pairs & ~(mirrored & (scope.sources[:, None] > scope.targets))


def target_blocks(scope: Scope) -> list[slice]:
    """Cut the targets into the blocks that are counted together."""
    return even_slices(len(scope.targets), MAX_TARGETS)


def screen(
    scope: Scope,
    blocks: Sequence[slice],
    timelines: Sequence[Timeline],
    shares: Sequence[float],
    model: Model,
    n_threads: int,
    advance: Advance = no_progress,
) -> list[Screened]:
    """Screen the scope's pairs with the targets in ``blocks``, in each timeline.

    ``shares`` are the timelines' sample shares. One with parts must come last, after them.
    """
    wanted, units = unordered_pairs(scope), np.union1d(scope.sources, scope.targets)
    n_spikes = np.zeros((len(timelines), len(scope.recording.units)), dtype=np.int64)
    n_spikes[:, units] = [each.n_spikes(units) for each in timelines]
    no_pairs = np.empty((0, 2), dtype=np.intp), np.empty((0, len(model.cells.lags)), dtype=np.int32)
    found = [[_screen_counts(*no_pairs, n_spikes[0], each, 1.0, model)] for each in timelines]
    for block in blocks:
        rows, targets = np.flatnonzero(wanted[:, block].any(axis=1)), scope.targets[block]
        parts = [rows[part] for part in even_slices(len(rows), _PAIRS_PER_TASK // len(targets))]
        tiles = [_Tile(scope.sources[part], targets, wanted[part, block]) for part in parts]
        for timeline, spikes, share, screened in zip(
            timelines, n_spikes, shares, found, strict=True
        ):
            count = (
                None
                if timeline.parts
                else _counter(timeline, scope.sources[rows], targets, n_threads)
            )
            judge = partial(
                _screen_counts, n_spikes=spikes, timeline=timeline, share=share, model=model
            )
            screened += map_threads(
                partial(_Tile.screen, count=count, judge=judge), tiles, n_threads
            )
        advance(wanted[:, block].sum() / max(wanted.sum(), 1))
    return [join_screened(found.pop(0)) for _ in timelines]  # never all in memory twice


@dataclass
class _Tile:
    """The wanted pairs between a few sources and a block of targets: one thread's task."""

    sources: np.ndarray
    targets: np.ndarray
    wanted: np.ndarray
    summed: np.ndarray | int = 0  # the counts of the timelines so far

    def screen(
        self, count: Callable[[np.ndarray], np.ndarray] | None, judge: Callable[..., Screened]
    ) -> Screened:
        """Count and screen the pairs; without ``count``, screen the summed counts."""
        counts = self.summed
        if count is not None:
            counts = count(self.sources)[self.wanted]
            self.summed += counts
        rows, columns = np.nonzero(self.wanted)
        return judge(np.column_stack([self.sources[rows], self.targets[columns]]), counts)


def _counter(
    timeline: Timeline, sources: np.ndarray, targets: np.ndarray, n_threads: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from some of the sources to their ``(source, target, cell)`` counts."""
    index = timeline.index(targets)
    if 2 * np.isin(targets, sources).sum() <= len(targets):
        return partial(timeline.count, index=index, n_targets=len(targets))
    among, place = (
        timeline.count_among(targets, index, n_threads),
        {u: i for i, u in enumerate(targets)},
    )

    def count(some: np.ndarray) -> np.ndarray:
        known = np.array([place.get(unit, -1) for unit in some])
        if np.all(known < 0):
            return timeline.count(some, index, len(targets))
        counts = among[known]
        if np.any(known < 0):
            counts[known < 0] = timeline.count(some[known < 0], index, len(targets))
        return counts

    return count


def join_screened(parts: Sequence[Screened]) -> Screened:
    """Join the parts of one timeline, in an order that only the counts determine."""
    glance, candidates = (join(tables) for tables in zip(*parts, strict=True))
    return Screened(glance, take(candidates, np.argsort(candidates.lot, kind="stable")))


def _screen_counts(
    units: np.ndarray,
    counts: np.ndarray,
    n_spikes: np.ndarray,
    timeline: Timeline,
    share: float,
    model: Model,
) -> Screened:
    total = counts.sum(axis=1)
    enough = (total >= par.FEWEST) & (n_spikes[units].min(axis=1) >= par.FEWEST)
    units, counts, total = units[enough], counts[enough], total[enough]
    # Turn each pair so that the unit with fewer spikes is first, whatever the units' order.
    lots = _lots(counts)
    turned = np.where(
        np.equal(*n_spikes[units].T), lots[0] > lots[1], np.greater(*n_spikes[units].T)
    )
    units[turned], counts[turned] = units[turned, ::-1], counts[turned, ::-1]
    lot = (lots[0] + lots[1]) / 2.0**32

    counts, screen_z = counts.astype(np.float32), par.LEAST_Z - _MARGIN
    # A flat mean, and the skewness to first order, are exact enough to dismiss a pair.
    flat = flat_counts(counts, timeline.exposure, model)
    wanted = np.flatnonzero(np.tile(model.templates.wanted, 2)).reshape(2, -1)
    z = residuals(counts, flat, flat, model) @ model.filters[model.slow[1]][:, wanted.ravel()]
    z = z.reshape(len(z), *wanted.shape)
    skews = skewness_of(model.cells.widths[None] / model.cells.widths.sum(), model)[0, wanted[0]]
    allowance = np.outer(total**-0.5, skews * screen_z**2 / 6).astype(np.float32)
    size = np.maximum(z - allowance[:, None], -z)
    # A pair with a stiffer background than this one may give a wide effect a higher z.
    size *= np.divide(*model.errors[model.slow[[1, 0]]][:, wanted[0]])
    best = size.argmax(axis=2)[:, :, None]
    top = np.take_along_axis(size, best, 2).max(axis=(1, 2), initial=0)
    centre_z = _centre_z(counts, flat, model)
    kept = (top > screen_z) | (np.abs(centre_z) > par.CLEAR_Z) | (lot < share)
    effect = wanted[[0, 1], best[:, :, 0]].astype(np.int16)
    glance = Glance(
        units.astype(np.int32),
        total.astype(np.float32),
        np.full(len(total), model.slow[1], dtype=np.int16),
        effect,
        np.take_along_axis(z, best, 2)[:, :, 0],
    )
    found = take(Candidates(units, counts, lot, top, centre_z), kept)
    if found.counts.max(initial=0) < 2**16:  # most of the test's memory
        found = found._replace(counts=found.counts.astype(np.uint16))
    return Screened(glance, found)


def _lots(counts: np.ndarray) -> np.ndarray:
    """Hash each correlogram and its mirror image, so that a sample needs no seed and no ids."""
    factors = np.random.default_rng(0).integers(2**32, size=(counts.shape[1],), dtype=np.uint32)
    both_ways = np.array([factors, factors[::-1]])
    return np.einsum("wc,pc->wp", both_ways, counts.view(np.uint32))


def _centre_z(counts: np.ndarray, flat: np.ndarray, model: Model) -> np.ndarray:
    """Return the z of the centre's counts or those within a dead time, whichever is larger."""
    windows = (np.abs(model.cells.lags)[:, None] < [par.CENTRE, par.DEAD_TIME]).astype(np.float32)
    root = np.sqrt(local_mean(counts, flat, model, windows))
    z = poisson_z(counts @ windows / root - root, 1 / root)
    return z[np.arange(len(z)), np.abs(z).argmax(axis=1)]
