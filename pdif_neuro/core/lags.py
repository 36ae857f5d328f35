"""Exact lags between spikes: one pair's counts in any bins."""

import numpy as np

from pdif_neuro.base.jit import kernel


def count_lags(source: np.ndarray, target: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Count the pairs of spikes whose lag, target less source, lies between successive ``edges``.

    The trains and the edges are sorted seconds. A train with itself counts each spike at lag 0.
    """
    return _count_lags(*(_read_only(each) for each in (source, target, edges)))


def spikes_apart(train: np.ndarray, intervals: np.ndarray, gap: float, end: float) -> np.ndarray:
    """Return the spikes in sorted intervals, each interval moved ``gap`` seconds from the last.

    An interval leaves out its stop, unless that is the recording's ``end``.
    """
    interval = np.searchsorted(intervals[:, 0], train, "right") - 1
    stops = np.r_[np.where(intervals[:, 1] < end, intervals[:, 1], np.inf), -np.inf]
    return (train + gap * interval)[train < stops[interval]]


def _read_only(values: np.ndarray) -> np.ndarray:
    """Give the kernel one type of array, so that it is compiled once."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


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
