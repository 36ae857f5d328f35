"""The clock on whose ticks spike times lie."""

from collections.abc import Sequence

import numpy as np

from pdif_neuro.base.jit import kernel

_N_INTERVALS = 400  # of each unit, enough to show its clock
_MIN_GAPS = 25  # fewer distinct intervals can lie on a grid by chance, or by regular firing
_ROUNDING = 3e-6  # s: times that were written with six decimals differ by this from their grid
_ON_GRID = 0.2  # of a step
_JITTER = 0.2e-3  # s, between the stamps of one frame
_COARSEST = 0.55  # s
COARSE = 1.01e-3  # s: a longer step is a frame, which bins and latencies follow


def clock_tick(trains: Sequence[np.ndarray]) -> float:
    """Return the step, in seconds, of the grid on which lags lie; 0 if they lie on none.

    Units may come from different clocks. The coarsest one that two units have counts, but frames
    only if all units have them: two can follow a stimulus so.
    """
    heads = [train[: _N_INTERVALS + 1] for train in trains]
    intervals = [head[1:] - head[:-1] for head in heads]
    steps = sorted(_step_of(np.sort(each)) for each in intervals)
    pooled = _step_of(np.sort(np.concatenate(intervals))[: 50 * _N_INTERVALS])
    fine = [step for step in steps if step <= COARSE]
    return max(pooled, fine[-2] if len(fine) > 1 else 0.0)


def blurred_frame(trains: Sequence[np.ndarray], step: float) -> float:
    """Return the rough length of frames that rounding or jitter hides from ``step``, or 0."""
    heads = [train[:_N_INTERVALS] for train in trains if len(train)]
    if len(heads) < 2:
        return 0.0
    gaps = np.diff(np.sort(np.concatenate(heads)))
    apart = gaps[gaps > _JITTER]
    if min(len(apart), len(gaps) - len(apart)) < _MIN_GAPS or apart.min() < 2.5 * max(step, COARSE):
        return 0.0
    # Events of successive frames are common, and none lies half a frame further.
    one, between, two = np.histogram(apart / apart.min(), [1, 1.4, 1.7, 2.4])[0]
    is_framed = between == 0 and min(one, two) >= _MIN_GAPS
    return float(np.sort(apart)[:one].mean()) if is_framed else 0.0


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
