"""Correlograms of chosen pairs, fine enough to show sorting errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.inference.ccg_test.parameters import BURST_LENGTH, DUPLICATE_WIDTH

_PAIRS_PER_TASK = 64
_BLOCK = 16  # consecutive spikes that share one binary search
_STRIDE = 2_654_435_761  # a prime, so that stepping by it visits every block once
_OFF_GRID = 1e-3  # of a cell: no clock's tick then lies on the edge of a cell


@dataclass(frozen=True)
class NearLags:
    """For each pair, the lags from its sparser unit's spikes to the other unit's."""

    counts: np.ndarray  # (pair, cell), symmetric about the cell of lag 0
    cell: float  # s
    n_spikes: np.ndarray  # of the sparser unit, as far as they were visited
    n_preceded: np.ndarray  # those with a spike of the other unit shortly before
    n_followed: np.ndarray  # and shortly after

    @property
    def lags(self) -> np.ndarray:
        """The cells' centres in seconds, rounded so that comparing them with a limit is safe."""
        half = self.counts.shape[1] // 2
        return np.round(np.arange(-half, half + 1) * self.cell, 9)

    def between(self, low: float, high: float) -> tuple[np.ndarray, int]:
        """Return the counts at ``low <= |lag| < high``, and the number of those cells."""
        chosen = (np.abs(self.lags) >= low) & (np.abs(self.lags) < high)
        return self.counts[:, chosen].sum(axis=1), int(chosen.sum())


def cell_width(clock_step: float) -> float:
    """Return the width of a cell in seconds: a tick of the clock, unless that is very fine."""
    return max(clock_step, DUPLICATE_WIDTH / 4)


def near_lags(
    pairs: Sequence[tuple[np.ndarray, np.ndarray]], cell: float, enough: int, n_threads: int = 1
) -> NearLags:
    """Count each pair of read-only trains, until a sample of its spikes gave ``enough`` lags."""
    half = max(round(BURST_LENGTH / cell), 2)
    counts = np.zeros((len(pairs), 2 * half + 1), dtype=np.int32)
    spikes = np.zeros((len(pairs), 3), dtype=np.int64)

    def count(rows: slice) -> None:
        for row in range(rows.start, rows.stop):
            spikes[row] = _count(*_sparser_first(*pairs[row]), cell, enough, counts[row])

    map_threads(count, even_slices(len(pairs), _PAIRS_PER_TASK), n_threads)
    return NearLags(counts, cell, *spikes.T)


def _sparser_first(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(one) == len(other) > 0:  # the order in which the two were given must not matter
        spike = (one != other).argmax()
        return (one, other) if one[spike] <= other[spike] else (other, one)
    return (one, other) if len(one) < len(other) else (other, one)


@kernel
def _count(
    sparse: np.ndarray, dense: np.ndarray, cell: float, enough: int, counts: np.ndarray
) -> tuple[int, int, int]:
    half = len(counts) // 2
    reach, per_second = (half + 0.5 - _OFF_GRID) * cell, 1 / cell
    before = (half + 0.5 + _OFF_GRID) * cell
    n_blocks = (len(sparse) + _BLOCK - 1) // _BLOCK
    n_lags = n_spikes = n_preceded = n_followed = 0
    for visit in range(n_blocks):
        if n_lags >= enough:
            break
        start = visit * _STRIDE % n_blocks * _BLOCK
        first, high = 0, len(dense)
        while first < high:
            middle = (first + high) // 2
            if dense[middle] < sparse[start] - before:
                first = middle + 1
            else:
                high = middle
        for index in range(start, min(start + _BLOCK, len(sparse))):
            time = sparse[index]
            while first < len(dense) and dense[first] < time - before:
                first += 1
            spike, preceded, followed = first, False, False
            while spike < len(dense) and dense[spike] < time + reach:
                place = min(int((dense[spike] - time + before) * per_second), 2 * half)
                counts[place] += 1
                preceded |= place < half
                followed |= place > half
                spike += 1
            n_lags += spike - first
            n_spikes += 1
            n_preceded += preceded
            n_followed += followed
    return n_spikes, n_preceded, n_followed
