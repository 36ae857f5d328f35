"""Exact lags between spikes: one pair's counts in any bins."""

import numpy as np

from pdif_neuro.base.jit import kernel, plain_kernel, read_only

_STEPS_AHEAD, _PARTNERS_AHEAD = 4, 2


def count_lags(source: np.ndarray, target: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Count the pairs of spikes whose lag, target less source, lies between successive ``edges``.

    The trains and the edges are sorted seconds. A train with itself counts each spike at lag 0.
    """
    return _count_lags(*(read_only(each) for each in (source, target, edges)))


def count_in_parts(
    source: np.ndarray, target: np.ndarray, table: np.ndarray, offsets: np.ndarray | None = None
) -> np.ndarray:
    """Return ``(part, cell)`` counts of the target's spikes around the source's.

    The trains are sorted int64 ticks, and ``table`` has the uint8 cell of each lag, with lag 0 in
    the middle. ``offsets`` cut the source into parts; without them it is one.
    """
    offsets = np.array([0, len(source)]) if offsets is None else offsets
    counts = np.zeros((len(offsets) - 1, int(table[-1]) + 1), dtype=np.int32)
    _count_in_parts(source, target, table, offsets, counts)
    return counts


def spikes_apart(train: np.ndarray, intervals: np.ndarray, gap: float, end: float) -> np.ndarray:
    """Return the spikes in sorted intervals, each interval moved ``gap`` seconds from the last.

    An interval leaves out its stop, unless that is the recording's ``end``.
    """
    interval = np.searchsorted(intervals[:, 0], train, "right") - 1
    stops = np.r_[np.where(intervals[:, 1] < end, intervals[:, 1], np.inf), -np.inf]
    return (train + gap * interval)[train < stops[interval]]


@kernel
def _count_lags(source: np.ndarray, target: np.ndarray, edges: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(edges) - 1, dtype=np.int64)
    first = 0
    for time in source:
        while first < len(target) and target[first] - time < edges[0]:
            first += 1
        spike, cell = first, 0
        while spike < len(target) and target[spike] - time < edges[-1]:
            high = len(edges) - 1
            while high - cell > 1:
                middle = (cell + high) // 2
                if edges[middle] <= target[spike] - time:
                    cell = middle
                else:
                    high = middle
            counts[cell] += 1
            spike += 1
    return counts


@plain_kernel
def _count_in_parts(
    source: np.ndarray,
    target: np.ndarray,
    table: np.ndarray,
    offsets: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Merge the trains. A loop takes its first steps without a branch, to spare wrong guesses."""
    first, one, end = np.uint64(0), np.uint64(1), np.uint64(len(target))
    last_lag = np.uint64(len(table) - 1)
    for part in range(len(counts)):
        for time in source[offsets[part] : offsets[part + 1]]:
            low, other = time - len(table) // 2, first
            if other + np.uint64(_STEPS_AHEAD) <= end:
                for ahead in range(_STEPS_AHEAD):
                    first += np.uint64(target[other + np.uint64(ahead)] < low)
            while first < end and target[first] < low:
                first += one
            other = first
            if other + np.uint64(_PARTNERS_AHEAD) <= end:
                for _ in range(_PARTNERS_AHEAD):
                    lag = np.uint64(target[other] - low)
                    counts[part, table[min(lag, last_lag)]] += lag <= last_lag
                    other += one
            while other < end and target[other] - low < len(table):
                counts[part, table[np.uint64(target[other] - low)]] += 1
                other += one
