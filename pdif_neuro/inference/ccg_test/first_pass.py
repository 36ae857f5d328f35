"""The first pass: count every pair once, and keep the few that are worth a fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.exact_correlograms import MAX_TARGETS, Timeline
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test import screening
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.screening import Screened, join_screened

_PAIRS_PER_TASK = 2048
SAMPLE_SIZE = 1000  # pairs that are kept whatever they show, to learn what is usual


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
    found = [
        [screening.screen_counts(*no_pairs, n_spikes[0], each.exposure, 1.0, model)]
        for each in timelines
    ]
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
            screen_tile = partial(
                screening.screen_counts,
                n_spikes=spikes,
                exposure=timeline.exposure,
                share=share,
                model=model,
            )
            screened += map_threads(
                partial(_Tile.screened, count=count, screen=screen_tile), tiles, n_threads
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

    def screened(
        self, count: Callable[[np.ndarray], np.ndarray] | None, screen: Callable[..., Screened]
    ) -> Screened:
        """Count and screen the pairs; without ``count``, screen the summed counts."""
        counts = self.summed
        if count is not None:
            counts = count(self.sources)[self.wanted]
            self.summed += counts
        rows, columns = np.nonzero(self.wanted)
        return screen(np.column_stack([self.sources[rows], self.targets[columns]]), counts)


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
