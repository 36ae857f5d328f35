"""The intervals in which a sampled signal, such as running speed, stays within bounds."""

import numpy as np

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.io.arrays.signals import pauses

_RUNNING_SPEED = 1.0  # cm/s
_SMOOTHING, _MIN_BOUT = 0.5, 1.0  # s
_FEW_PAUSES, _MOSTLY = 10, 0.8


def stretches(times: np.ndarray, holds: np.ndarray, min_duration: float) -> np.ndarray:
    """Return the intervals in which ``holds`` is true for at least ``min_duration`` seconds.

    A sample stands until the next one or, before a pause and at the end, for the usual period.
    """
    steps = np.diff(times)
    if len(steps) == 0 or not np.all(steps >= 0) or np.median(steps) == 0:
        raise PdifValueError("the signal needs two or more finite times, in rising order")
    paused, period = pauses(steps)
    if paused.sum() > _FEW_PAUSES and (share := steps[paused].sum() / steps.sum()) > _MOSTLY:
        warn(
            f"{share:.0%} of the signal's time lies in {paused.sum():,} pauses of its sampling, "
            "which belong to no interval; if its values hold across them, resample it evenly"
        )
    paused, period = np.r_[paused, True], np.r_[period, period[-1]]
    ends = np.where(paused, times + period, np.r_[times[1:], np.nan])
    goes_on = holds & ~paused & np.r_[holds[1:], False]
    found = np.column_stack([times[holds & ~np.r_[False, goes_on[:-1]]], ends[holds & ~goes_on]])
    return found[found[:, 1] - found[:, 0] > max(min_duration - TOUCHING, 0)]


def locomotion(times: np.ndarray, speed: np.ndarray) -> dict[str, np.ndarray]:
    """Return the conditions ``running`` and ``still``, or none if the speed (cm/s) is unusable."""
    if times.shape != speed.shape:
        return {}
    known = np.isfinite(times) & np.isfinite(speed)
    times, first = np.unique(times[known], return_index=True)
    if len(times) < 2:
        return {}
    # A wheel's reading is noisy enough to cross the threshold many times a second.
    sums = np.r_[0, np.cumsum(speed[known][first], dtype=np.float64)]
    low = np.searchsorted(times, times - _SMOOTHING / 2)
    high = np.searchsorted(times, times + _SMOOTHING / 2, side="right")
    mean = (sums[high] - sums[low]) / (high - low)
    return {
        "running": stretches(times, mean > _RUNNING_SPEED, _MIN_BOUT),
        "still": stretches(times, np.abs(mean) <= _RUNNING_SPEED, _MIN_BOUT),
    }
