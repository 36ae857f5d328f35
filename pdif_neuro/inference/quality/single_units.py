"""Faults that show in one unit's own spikes."""

from collections.abc import Sequence

import numpy as np

from pdif_neuro.core.coverage import MIN_SPIKES_FOR_PRESENCE, N_SLICES
from pdif_neuro.inference.quality.parameters import (
    BURST_LENGTH,
    EXPLAINED_SHARE,
    REFRACTORY_PERIOD,
    SORTING_Z,
)
from pdif_neuro.inference.quality.poisson import density_z

SHORT_INTERVAL = 0.75 * REFRACTORY_PERIOD  # s: bursts and fast interneurons come near the whole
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
    lacking = (ratio > 0.5) & (z(1 - EXPLAINED_SHARE) > SORTING_Z)
    having = (ratio < 0.5) & (z(1) < -SORTING_Z / 2)
    if having.sum() <= (1 - EXPLAINED_SHARE) * lacking.sum():
        lacking = z(1 / (1 - EXPLAINED_SHARE)) > SORTING_Z
    return np.where(lacking, ratio, np.nan)


def _hazards(train: np.ndarray) -> tuple[float, float, float, float]:
    """Return the spikes and the time at risk: within a short interval of a spike, and after it."""
    stride = len(train) // _SAMPLE + 1
    intervals = train[1::stride] - train[:-1:stride]
    close = intervals[intervals < BURST_LENGTH].round(6)
    short, near = (np.count_nonzero(close < limit) for limit in (SHORT_INTERVAL, BURST_LENGTH))
    n_longer = len(intervals) - len(close)
    early = np.minimum(close, SHORT_INTERVAL).sum() + n_longer * SHORT_INTERVAL
    whole = close.sum() + n_longer * BURST_LENGTH
    return int(short), max(early, 1e-9), int(near - short), max(whole - early, 1e-9)


def presence(trains: Sequence[np.ndarray], intervals: np.ndarray) -> np.ndarray:
    """Return each train's share of equal slices of the intervals with a spike; NaN for too few."""
    if len(intervals) == 0:
        return np.full(len(trains), np.nan)
    elapsed = np.r_[0, np.cumsum(intervals[:, 1] - intervals[:, 0])]
    cuts = np.linspace(0, elapsed[-1], N_SLICES + 1)
    row = np.minimum(np.searchsorted(elapsed, cuts, "right"), len(intervals)) - 1
    times = intervals[row, 0] + cuts - elapsed[row]
    starts, stops, at_cuts = (
        np.array([train.searchsorted(each) for train in trains]) for each in (*intervals.T, times)
    )
    n_through = np.cumsum(stops - starts, axis=1)
    n_before_cut = n_through[:, row] - (stops[:, row] - at_cuts)
    shares = np.mean(np.diff(n_before_cut) > 0, axis=1)
    return np.where(n_through[:, -1] < MIN_SPIKES_FOR_PRESENCE, np.nan, shares)
