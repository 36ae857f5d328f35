"""Exact lags between spikes: one pair's counts in equal bins."""

import numpy as np

from pdif_neuro.base.jit import plain_kernel, read_only

_STEPS_AHEAD, _COUNTED_AHEAD = 4, 2


def count_lags(
    source: np.ndarray, target: np.ndarray, first: float, width: float, n_bins: int
) -> np.ndarray:
    """Count the pairs of spikes by their lag, target less source, in bins from ``first`` on.

    The trains are sorted. A train with itself counts each spike at lag 0.
    """
    return count_in_blocks(source, target, first, width, np.arange(n_bins, dtype=np.int32), 1)[0]


def count_in_blocks(
    source: np.ndarray,
    target: np.ndarray,
    first: float,
    width: float,
    table: np.ndarray,
    n_blocks: int,
) -> np.ndarray:
    """Do the same as ``(block, cell)``, for equal blocks of the source's successive spikes.

    ``table`` holds each bin's cell, as rising int32.
    """
    counts = np.zeros((n_blocks, table[-1] + 1), dtype=np.int64)
    _count_lags(read_only(source), read_only(target), float(first), float(width), table, counts)
    return counts


def accompanied(source: np.ndarray, target: np.ndarray, first: float, stop: float) -> np.ndarray:
    """Mask the source's spikes that have a target spike at a lag from ``first`` to ``stop``."""
    found = np.empty(len(source), dtype=bool)
    _accompanied(read_only(source), read_only(target), float(first), float(stop), found)
    return found


def spikes_apart(train: np.ndarray, intervals: np.ndarray, gap: float, end: float) -> np.ndarray:
    """Return the spikes in sorted intervals, each interval moved ``gap`` seconds from the last.

    An interval leaves out its stop, unless that is the recording's ``end``.
    """
    interval = np.searchsorted(intervals[:, 0], train, "right") - 1
    stops = np.r_[np.where(intervals[:, 1] < end, intervals[:, 1], np.inf), -np.inf]
    return (train + gap * interval)[train < stops[interval]]


@plain_kernel
def _accompanied(
    source: np.ndarray, target: np.ndarray, first: float, stop: float, found: np.ndarray
) -> None:
    other = 0
    for spike in range(len(source)):
        while other < len(target) and target[other] < source[spike] + first:
            other += 1
        found[spike] = other < len(target) and target[other] < source[spike] + stop


@plain_kernel
def _count_lags(
    source: np.ndarray,
    target: np.ndarray,
    first: float,
    width: float,
    table: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Merge the trains. The first steps are taken without a branch, to spare wrong guesses."""
    start, one, end = np.uint64(0), np.uint64(1), np.uint64(len(target))
    per_bin, n_bins = 1 / width, float(len(table))
    for block in range(len(counts)):
        for spike in range(
            block * len(source) // len(counts), (block + 1) * len(source) // len(counts)
        ):
            time = source[spike]
            other = start
            if other + np.uint64(_STEPS_AHEAD) <= end:
                for ahead in range(_STEPS_AHEAD):
                    start += np.uint64(target[other + np.uint64(ahead)] - time < first)
            while start < end and target[start] - time < first:
                start += one
            other = start
            if other + np.uint64(_COUNTED_AHEAD) <= end:
                for ahead in range(_COUNTED_AHEAD):
                    place = min((target[start + np.uint64(ahead)] - time - first) * per_bin, n_bins)
                    inside = place < n_bins
                    counts[block, np.uint64(table[np.uint64(np.int64(place) - 1 + inside)])] += (
                        inside
                    )
                other += np.uint64(_COUNTED_AHEAD)
            while other < end:
                place = (target[other] - time - first) * per_bin
                if place >= n_bins:
                    break
                counts[block, np.uint64(table[np.int64(place)])] += 1
                other += one
