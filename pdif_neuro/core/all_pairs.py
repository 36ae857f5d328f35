"""Count every pair's correlogram once, tile by tile, and hand each tile to a function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.exact_correlograms import MAX_TARGETS, Timeline
from pdif_neuro.core.settings import Scope

_PAIRS_PER_TILE = 2048
Outcome = TypeVar("Outcome")
# Takes (pair, 2) unit positions and (pair, cell) counts of the second around the first.
Look = Callable[[np.ndarray, np.ndarray], Outcome]


def unordered_pairs(scope: Scope) -> np.ndarray:
    """Mark the ``(source, target)`` pairs to count: one of each two that mirror each other."""
    mirrored = np.outer(
        np.isin(scope.sources, scope.targets), np.isin(scope.targets, scope.sources)
    )
    return scope.pairs & ~(mirrored & (scope.sources[:, None] > scope.targets))


def target_blocks(scope: Scope) -> list[slice]:
    """Cut the targets into the blocks that are counted together."""
    return even_slices(len(scope.targets), MAX_TARGETS)


def look_at_pairs(
    scope: Scope,
    timelines: Sequence[Timeline],
    looks: Sequence[Look[Outcome]],
    n_threads: int,
    blocks: Sequence[slice] | None = None,
    advance: Advance = no_progress,
) -> list[list[Outcome]]:
    """Return what each timeline's look makes of each tile, the first of which has no pair.

    A timeline with parts must come last, after them. ``blocks`` picks among the targets.
    """
    wanted, n_cells = unordered_pairs(scope), len(timelines[0].cells.lags)
    found = [[look(np.empty((0, 2), np.intp), np.empty((0, n_cells), np.int32))] for look in looks]
    for block in target_blocks(scope) if blocks is None else blocks:
        rows, targets = np.flatnonzero(wanted[:, block].any(axis=1)), scope.targets[block]
        parts = [rows[part] for part in even_slices(len(rows), _PAIRS_PER_TILE // len(targets))]
        tiles = [_Tile(scope.sources[part], targets, wanted[part, block]) for part in parts]
        for timeline, look, outcomes in zip(timelines, looks, found, strict=True):
            sources = scope.sources[rows]
            count = None if timeline.parts else _counter(timeline, sources, targets, n_threads)
            outcomes += map_threads(partial(_Tile.seen, count=count, look=look), tiles, n_threads)
        advance(wanted[:, block].sum() / max(wanted.sum(), 1))
    return found


@dataclass
class _Tile:
    """The wanted pairs between a few sources and a block of targets: one thread's task."""

    sources: np.ndarray
    targets: np.ndarray
    wanted: np.ndarray
    summed: np.ndarray | int = 0  # the counts of the timelines so far

    def seen(
        self, count: Callable[[np.ndarray], np.ndarray] | None, look: Look[Outcome]
    ) -> Outcome:
        """Count the pairs and look at them; without ``count``, look at the summed counts."""
        if count is not None:
            counts = count(self.sources)[self.wanted]
            self.summed += counts
        rows, columns = np.nonzero(self.wanted)
        units = np.column_stack([self.sources[rows], self.targets[columns]])
        return look(units, np.asarray(self.summed) if count is None else counts)


def _counter(
    timeline: Timeline, sources: np.ndarray, targets: np.ndarray, n_threads: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from some of the sources to their ``(source, target, cell)`` counts."""
    index = timeline.index(targets, n_threads)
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
