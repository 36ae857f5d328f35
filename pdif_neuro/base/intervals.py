"""Sets of time intervals, as ``(n, 2)`` arrays of start and stop in seconds."""

from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.times import seconds_array

# Intervals this close touch: 0.1 + 0.2 and 0.3 are the same instant.
TOUCHING = 1e-9


def as_intervals(values: Any, name: str) -> np.ndarray:
    """Check one ``(start, stop)`` pair or several, and return them in their given order."""
    if hasattr(values, "start") and hasattr(values, "end"):  # pynapple, or a table
        values = np.column_stack([values.start, values.end])
    intervals = seconds_array(values, name)
    if intervals.size == 0 or intervals.shape == (2,):
        intervals = intervals.reshape(-1, 2)
    if intervals.ndim != 2 or intervals.shape[1] != 2:
        raise PdifValueError(
            f"{name} must be (start, stop) pairs in seconds, like [(0, 300), (600, 900)]; "
            f"got an array of shape {intervals.shape}"
        )
    bad = ~np.isfinite(intervals).all(axis=1) | (intervals[:, 1] < intervals[:, 0])
    if bad.any():
        start, stop = intervals[bad][0]
        raise PdifValueError(
            f"{name} has an interval from {start:g} s to {stop:g} s; "
            "give finite times, the start before the stop"
        )
    return intervals


def merge(intervals: np.ndarray) -> np.ndarray:
    """Sort intervals, drop empty ones, and join those that overlap or touch."""
    intervals = intervals[intervals[:, 1] > intervals[:, 0]]
    if len(intervals) == 0:
        return np.empty((0, 2))
    starts, stops = intervals[np.argsort(intervals[:, 0], kind="stable")].T
    reach = np.maximum.accumulate(stops)
    apart = starts[1:] > reach[:-1] + TOUCHING
    return np.column_stack([starts[np.r_[True, apart]], reach[np.r_[apart, True]]])


def intersect(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the time in both sets, each sorted and without overlaps. Every boundary is kept."""
    low = np.searchsorted(second[:, 1], first[:, 0], side="right")
    n_met = np.maximum(np.searchsorted(second[:, 0], first[:, 1], side="left") - low, 0)
    in_first = np.repeat(np.arange(len(first)), n_met)
    in_second = joined_ranges(low, n_met)
    starts = np.maximum(first[in_first, 0], second[in_second, 0])
    stops = np.minimum(first[in_first, 1], second[in_second, 1])
    return np.column_stack([starts, stops])[stops > starts]


def subtract(intervals: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Return the parts of sorted ``intervals`` that lie outside ``removed``."""
    gaps = np.r_[-np.inf, merge(removed).ravel(), np.inf].reshape(-1, 2)
    return intersect(intervals, gaps)


def total_length(intervals: np.ndarray) -> float:
    """Return the summed length in seconds."""
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def count_within(times: np.ndarray, intervals: np.ndarray) -> int:
    """Count the sorted ``times`` that lie in the half-open intervals."""
    return int(np.diff(np.searchsorted(times, intervals), axis=1).sum())


def spikes_within(times: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    """Return the sorted ``times`` that lie in sorted, half-open intervals, read-only."""
    first, stop = times.searchsorted(intervals).T
    if len(first) and (first[1:] == stop[:-1]).all():
        kept = times[first[0] : stop[-1]]
    else:
        kept = times[joined_ranges(first, stop - first)]
    kept.flags.writeable = False
    return kept


def joined_ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return ``range(start, start + length)`` for each start, one after the other."""
    return np.arange(lengths.sum()) + (starts + lengths - lengths.cumsum()).repeat(lengths)
