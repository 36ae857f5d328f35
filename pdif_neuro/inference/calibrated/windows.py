"""How far the count in each window of lags lies from a fitted baseline, as a z-score."""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit
from pdif_neuro.inference.calibrated.lags import ORDER, LagDesign

# Moving a count by these makes the signed root deviance give the tail that includes the count.
_EXCESS_CORRECTION, _DEFICIT_CORRECTION = 1 / 3, 2 / 3
_TINY = 1e-9


class Sums(NamedTuple):
    """Running sums over the shown lags of one side, from lag 1 outwards."""

    counts: np.ndarray  # (reach + 1,)
    expected: np.ndarray  # (reach + 1,)
    influence: np.ndarray  # (reach + 1, spline): on the fit, whitened by its Cholesky factor


def empty_sums(design: LagDesign) -> Sums:
    """Allocate the running sums."""
    size = design.reach + 1
    return Sums(np.zeros(size), np.zeros(size), np.zeros((size, design.penalties.shape[1])))


@kernel(_nrt=False)
def root_deviance(count: float, expected: float, leverage: float) -> float:
    """Return the z-score of a count against a baseline that it helped to fit.

    With the share ``leverage`` in its own baseline, the count is like the successes of
    ``expected / leverage`` binomial trials. That is exact where the baseline is flat.
    """
    if count > expected + _EXCESS_CORRECTION:
        count -= _EXCESS_CORRECTION
    elif count < expected - _DEFICIT_CORRECTION:
        count += _DEFICIT_CORRECTION
    else:
        return 0.0
    others_expected = expected * (1 - leverage) / leverage
    others = max(others_expected + expected - count, _TINY)
    deviance = count * math.log(count / expected) + others * math.log(others / others_expected)
    return math.copysign(math.sqrt(2 * max(deviance, 0.0)), count - expected)


@kernel(_nrt=False, fastmath={"contract", "reassoc"})
def accumulate(fit: Fit, design: LagDesign, side: int, sums: Sums) -> None:
    """Fill the running sums of the positive (``side`` 1) or the negative lags (-1)."""
    influence, factor = sums.influence, fit.factor
    for lag in range(1, design.reach + 1):
        cell = design.half + side * lag
        weight = fit.shown[cell] * fit.expected[cell]
        sums.counts[lag] = sums.counts[lag - 1] + fit.shown[cell] * fit.counts[cell]
        sums.expected[lag] = sums.expected[lag - 1] + weight
        for spline in range(influence.shape[1]):
            influence[lag, spline] = influence[lag - 1, spline]
        for row in range(ORDER):
            influence[lag, design.first_spline[cell] + row] += weight * design.splines[cell, row]
    for spline in range(influence.shape[1]):
        for lag in range(1, design.reach + 1):
            value = influence[lag, spline]
            for left in range(1, min(ORDER, spline + 1)):
                value -= factor[spline, left] * influence[lag, spline - left]
            influence[lag, spline] = value * factor[spline, 0]


@kernel(_nrt=False, fastmath={"contract", "reassoc"})
def window_totals(sums: Sums, start: int, stop: int) -> tuple[float, float, float]:
    """Return the count, its expectation and its leverage, for the lags ``start`` to ``stop``."""
    expected = sums.expected[stop - 1] - sums.expected[start - 1]
    variance = 0.0
    for spline in range(sums.influence.shape[1]):
        variance += (sums.influence[stop - 1, spline] - sums.influence[start - 1, spline]) ** 2
    leverage = min(max(variance / max(expected, _TINY), _TINY), 1 - _TINY)
    return sums.counts[stop - 1] - sums.counts[start - 1], expected, leverage


@kernel(_nrt=False)
def scan(sums: Sums, design: LagDesign, dispersion: np.ndarray, z: np.ndarray) -> int:
    """Fill in every window's z-score, and return the most extreme window."""
    best = 0
    for window in range(len(z)):
        start, kind = design.window_start[window], design.window_kind[window]
        count, expected, leverage = window_totals(sums, start, start + design.widths[kind])
        z[window] = root_deviance(count / dispersion[kind], expected / dispersion[kind], leverage)
        if abs(z[window]) > abs(z[best]):
            best = window
    return best
