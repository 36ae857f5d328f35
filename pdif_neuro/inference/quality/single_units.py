"""Faults that show in one unit's own spikes."""

from collections.abc import Sequence

import numpy as np

from pdif_neuro.inference.quality.parameters import (
    BURST_LENGTH,
    CLEAR_Z,
    EXPLAINED_SHARE,
    REFRACTORY_PERIOD,
)
from pdif_neuro.inference.quality.poisson import density_z

SHORT_INTERVAL = 0.75 * REFRACTORY_PERIOD  # s: bursts and fast interneurons come near the whole
MIN_PRESENCE = 0.8
_N_SLICES = 20
_MIN_SPIKES_FOR_PRESENCE = 5 * _N_SLICES  # with fewer, a steady unit leaves slices empty by chance
_SAMPLE = 4000  # intervals of each unit


def refractory_violations(trains: Sequence[np.ndarray]) -> np.ndarray:
    """Return the firing just after a spike over that a little later; NaN where that is no fault.

    Where hardly any unit has a refractory period, the data are simulated or were never sorted.
    Then only units whose spikes come in clumps are at fault.
    """
    short, short_time, later, later_time = np.transpose([_hazards(train) for train in trains])

    def z(ratio: float) -> np.ndarray:
        return density_z(short, ratio * short_time, later, later_time)

    ratio = short * later_time / (short_time * np.maximum(later, 1))
    lacking = (ratio > 0.5) & (z(1 - EXPLAINED_SHARE) > CLEAR_Z)
    having = (ratio < 0.5) & (z(1) < -CLEAR_Z / 2)
    if having.sum() <= (1 - EXPLAINED_SHARE) * lacking.sum():
        lacking = z(1 / (1 - EXPLAINED_SHARE)) > CLEAR_Z
    return np.where(lacking, ratio, np.nan)


def _hazards(train: np.ndarray) -> tuple[float, float, float, float]:
    """Return the spikes and the time at risk: within a short interval of a spike, and after it."""
    stride = len(train) // _SAMPLE + 1
    intervals = np.round(train[1::stride] - train[:-1:stride], 6)
    short, near = np.sum(intervals < SHORT_INTERVAL), np.sum(intervals < BURST_LENGTH)
    early, whole = (np.minimum(intervals, limit).sum() for limit in (SHORT_INTERVAL, BURST_LENGTH))
    return short, max(early, 1e-9), near - short, max(whole - early, 1e-9)


def presence(train: np.ndarray, intervals: np.ndarray) -> float:
    """Return the share of equal slices of the intervals with a spike; NaN for too few spikes."""
    before = np.searchsorted(train, intervals)
    n_within = np.r_[0, np.cumsum(before[:, 1] - before[:, 0])]
    if n_within[-1] < _MIN_SPIKES_FOR_PRESENCE:
        return np.nan
    elapsed = np.r_[0, np.cumsum(intervals[:, 1] - intervals[:, 0])]
    cuts = np.linspace(0, elapsed[-1], _N_SLICES + 1)
    row = np.minimum(np.searchsorted(elapsed, cuts, "right"), len(intervals)) - 1
    into = np.searchsorted(train, intervals[row, 0] + cuts - elapsed[row]) - before[row, 0]
    return float(np.mean(np.diff(n_within[row] + into) > 0))
