"""Checks that spike times are what they claim to be."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.times import seconds_array

# Pooled over a real recording's units, the median gap between spikes is far under a second.
_IMPLAUSIBLE_GAP = 5.0
_MIN_GAPS = 50
_GAPS_PER_UNIT = 1000
_ROUND_CLOCKS = (1000, 2000, 10_000)  # ticks per second
_BEYOND_CHANCE = 1e-6
_MIN_CLOCK_GAPS, _MIN_CLOCK_MULTIPLES, _CLOCK_UNITS = 200, 8, 20


def clean_train(times: Any, unit_id: object) -> np.ndarray:
    """Return one unit's times as a new, sorted, read-only array of seconds."""
    train = seconds_array(times, f"the spike times of unit {unit_id}")
    if train.size and train.size != max(train.shape, default=0):
        raise PdifValueError(
            f"the spike times of unit {unit_id} have the shape {train.shape}; "
            "give one flat array of times for each unit"
        )
    train = train.ravel()
    if not np.isfinite(train).all():
        raise PdifValueError(
            f"unit {unit_id} has {np.sum(~np.isfinite(train))} NaN or infinite spike times; "
            "remove them, or leave the unit out"
        )
    if np.any(train[1:] < train[:-1]):
        train.sort()
    train = _restore_round_times(train)
    train.flags.writeable = False
    return train


def _restore_round_times(train: np.ndarray) -> np.ndarray:
    """Undo float32's rounding of whole ticks, which would put half of them in the bin before."""
    if not len(train) or train[len(train) // 2] != np.float32(train[len(train) // 2]):
        return train
    for rate in _ROUND_CLOCKS:
        restored = np.round(train * rate) / rate
        stored = restored.astype(np.float32)
        by_chance = np.minimum(np.spacing(np.abs(stored)).astype(np.float64) * rate, 1.0).prod()
        if by_chance < _BEYOND_CHANCE and np.array_equal(stored, train):
            return restored
    return train


def clock_tick(trains: Sequence[np.ndarray]) -> float:
    """Return the step of the grid on which the spike times lie, or 0 if they show none."""
    times = np.sort(np.concatenate([train[:_GAPS_PER_UNIT] for train in trains[:_CLOCK_UNITS]]))
    gaps = np.diff(times)
    gaps = gaps[gaps > 1e-6]
    if len(gaps) < _MIN_CLOCK_GAPS:
        return 0.0
    tick = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    ticks = gaps[gaps < 50 * tick] / tick
    whole = np.round(ticks)
    # A few multiples only are the mark of regular firing, not of a clock.
    on_grid = np.mean(np.abs(ticks - whole) < 0.1) > 0.95
    return tick if on_grid and len(np.unique(whole)) >= _MIN_CLOCK_MULTIPLES else 0.0


def storage_resolution(times: Any, train: np.ndarray) -> float:
    """Return how coarsely, in seconds, a narrow float type holds ``train``; 0 for float64."""
    dtype = getattr(times, "dtype", None)
    if not isinstance(dtype, np.dtype) or dtype.kind != "f" or dtype.itemsize > 4 or not len(train):
        return 0.0
    largest = np.abs(np.asarray(times)).max()
    return float(np.spacing(largest) / largest * np.abs(train[[0, -1]]).max()) if largest else 0.0


def warn_if_not_seconds(trains: Sequence[np.ndarray]) -> None:
    """Warn when the times look like milliseconds or sample numbers."""
    gaps = np.concatenate([np.diff(train[:_GAPS_PER_UNIT]) for train in trains])
    gaps = gaps[gaps > 0]
    if len(gaps) < _MIN_GAPS:
        return
    typical_gap = float(np.median(gaps))
    if np.all(gaps == np.round(gaps)) and typical_gap > 1:
        warn(
            "all spike times are whole numbers, so they are probably samples or milliseconds, "
            "not seconds; divide them by the sampling rate or by 1000"
        )
    elif typical_gap > _IMPLAUSIBLE_GAP:
        warn(
            f"a unit's spikes are typically {typical_gap:,.0f} s apart, so the times are probably "
            "milliseconds or samples, not seconds; divide them by 1000 or by the sampling rate"
        )
