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
    train.flags.writeable = False
    return train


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
