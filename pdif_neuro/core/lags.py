"""Exact lags between spikes: the clock that they lie on, and one pair's counts."""

from collections.abc import Sequence

import numpy as np

from pdif_neuro.base.jit import kernel

_N_INTERVALS = 400  # of each unit, enough to show its clock
_MIN_GAPS = 25  # fewer distinct intervals can lie on a grid by chance, or by regular firing
_ROUNDING = 3e-6  # s: times that were written with six decimals differ by this from their grid
_ON_GRID = 0.2  # of a step
_COARSEST = 0.1  # s


def clock_step(trains: Sequence[np.ndarray]) -> float:
    """Return the step, in seconds, of the grid on which lags lie; 0 if they lie on none.

    Units may come from different clocks. The coarsest one that two units have counts.
    """
    intervals = [np.diff(train[: _N_INTERVALS + 1]) for train in trains]
    steps = sorted(_step_of(np.sort(each)) for each in intervals)
    pooled = _step_of(np.sort(np.concatenate(intervals))[: 50 * _N_INTERVALS])
    step = max(pooled, steps[-2] if len(steps) > 1 else 0.0)
    return float(f"{step:.4g}")  # the same clock gives the same number from any of its units


@kernel
def _step_of(intervals: np.ndarray) -> float:
    """Return the step of which all the sorted intervals are multiples, or 0."""
    step = _COARSEST
    for i in range(1, len(intervals)):
        if intervals[i] - intervals[i - 1] > _ROUNDING:
            step = min(step, intervals[i] - intervals[i - 1])
    if step == _COARSEST or step < 3 * _ROUNDING:
        return 0.0
    # Each gap that the step so far can count measures the step more exactly.
    ticks, length, n_gaps = 1.0, step, 0
    for i in range(1, len(intervals)):
        gap = intervals[i] - intervals[i - 1]
        multiple = np.rint(gap / step)
        if gap > _ROUNDING and multiple <= ticks:
            if abs(gap - multiple * step) > _ON_GRID * step:
                return 0.0
            ticks, length, n_gaps = ticks + multiple, length + gap, n_gaps + 1
            step = length / ticks
    return step if n_gaps >= _MIN_GAPS else 0.0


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
