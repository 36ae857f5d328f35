"""The first pass: count every pair once, and keep the few that are worth a fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.exact_correlograms import MAX_TARGETS, Timeline
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import join, take
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import flat_counts, local_mean, poisson_z, residuals

_PAIRS_PER_TASK = 2048
_MARGIN = 0.2  # by which the fit's z, under the pair's own background, may pass the first pass's
SAMPLE_SIZE = 1000  # pairs that are kept whatever they show, to learn what is usual


class Glance(NamedTuple):
    """Each unordered pair's best effect in both directions, under a slow background alone."""

    units: np.ndarray  # (pair, 2): positions in the recording
    total: np.ndarray  # coincidences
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
    sources, targets = (spike_counts(timeline, units) for units in (scope.sources, scope.targets))
    duration = max(np.diff(timeline.intervals).sum(), 1e-9)
    expected = np.outer(sources, targets) * (timeline.cells.widths.sum() / duration)
    enough = np.outer(sources >= par.FEWEST, targets >= par.FEWEST) & (expected >= par.FEWEST)
    return min(SAMPLE_SIZE / max(np.sum(enough & unordered_pairs(scope)), 1), 1.0)


def spike_counts(timeline: Timeline, units: np.ndarray) -> np.ndarray:
    """Return the number of each unit's spikes that the test uses."""
    return np.array([len(timeline.ticks(unit)) for unit in units], dtype=np.int64)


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
    *,
    last_is_sum: bool = False,
    advance: Advance = no_progress,
) -> list[Screened]:
    """Screen the scope's pairs with the targets in ``blocks``, in each timeline.

    ``shares`` are the timelines' sample shares. If ``last_is_sum``, the last timeline is the
    others together, and takes their summed counts.
    """
    wanted, found = unordered_pairs(scope), []
    counted = timelines[:-1] if last_is_sum else timelines
    n_spikes = np.zeros((len(timelines), len(scope.recording.units)), dtype=np.int64)
    units = np.union1d(scope.sources, scope.targets)
    n_spikes[: len(counted), units] = [spike_counts(each, units) for each in counted]
    n_spikes[len(counted) :] = n_spikes.sum(axis=0)

    def task(job: tuple[np.ndarray, slice, list[np.ndarray]]) -> list[Screened]:
        rows, block, indexes = job
        sources, targets, mask = scope.sources[rows], scope.targets[block], wanted[rows, block]
        pairs = np.column_stack(
            [end[at] for end, at in zip((sources, targets), np.nonzero(mask), strict=True)]
        )
        parts, summed = [], 0
        for number, timeline in enumerate(timelines):
            counts = summed
            if number < len(counted):
                counts = timeline.count(sources, indexes[number], len(targets))[mask]
                summed = summed + counts
            parts.append(
                _screen_counts(pairs, counts, n_spikes[number], timeline, shares[number], model)
            )
        advance(mask.sum() / wanted.sum())
        return parts

    for block in blocks:
        indexes = map_threads(
            lambda each, b=block: each.index(scope.targets[b]), counted, n_threads
        )
        jobs = [(rows, block, indexes) for rows in _source_slices(wanted[:, block])]
        found += map_threads(task, jobs, n_threads)
    if not found:
        none = np.empty((0, 2), dtype=np.intp), np.empty((0, len(model.cells.lags)), dtype=np.int32)
        return [_screen_counts(*none, n_spikes[0], each, 1.0, model) for each in timelines]
    return [join_screened(parts) for parts in zip(*found, strict=True)]


def join_screened(parts: Sequence[Screened]) -> Screened:
    """Join the parts of one timeline, in an order that only the counts determine."""
    glance, candidates = (join(tables) for tables in zip(*parts, strict=True))
    return Screened(glance, take(candidates, np.argsort(candidates.lot, kind="stable")))


def _source_slices(wanted: np.ndarray) -> Iterator[np.ndarray]:
    rows = np.flatnonzero(wanted.any(axis=1))
    for part in even_slices(len(rows), _PAIRS_PER_TASK // wanted.shape[1]):
        yield rows[part]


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
    flat = flat_counts(counts, timeline.exposure, model)
    mean = local_mean(counts, flat, model)
    z = residuals(counts, flat, mean, model) @ model.filters[model.slow[1]]
    z = z.reshape(len(z), 2, model.n_templates)
    # To first order, skewness raises the z that chance reaches by this much.
    size = np.abs(z) - (z > 0) * (mean**-0.5 @ (model.skews * (screen_z**2 / 6))).reshape(z.shape)
    best = size.argmax(axis=2)[:, :, None]
    top = np.take_along_axis(size, best, 2).max(axis=(1, 2), initial=0)
    centre_z = _centre_z(counts, mean, model)
    kept = (top > screen_z) | (np.abs(centre_z) > par.CLEAR_Z) | (lot < share)
    effect = (best[:, :, 0] + [0, model.n_templates]).astype(np.int16)
    glance = Glance(
        units.astype(np.int32),
        total.astype(np.float32),
        effect,
        np.take_along_axis(z, best, 2)[:, :, 0],
    )
    return Screened(glance, take(Candidates(units, counts, lot, top, centre_z), kept))


def _lots(counts: np.ndarray) -> np.ndarray:
    """Hash each correlogram and its mirror image, so that a sample needs no seed and no ids."""
    factors = np.random.default_rng(0).integers(2**32, size=counts.shape[1], dtype=np.uint32)
    return np.array(
        [np.einsum("pc,c->p", counts.view(np.uint32), f) for f in (factors, factors[::-1].copy())]
    )


def _centre_z(counts: np.ndarray, mean: np.ndarray, model: Model) -> np.ndarray:
    """Return the z of the centre's counts or those within a dead time, whichever is larger."""
    windows = (np.abs(model.cells.lags)[:, None] < [par.CENTRE, par.DEAD_TIME]).astype(np.float32)
    root = np.sqrt(mean @ windows)
    narrow, wide = poisson_z(counts @ windows / root - root, 1 / root).T
    return np.where(np.abs(narrow) > np.abs(wide), narrow, wide)
