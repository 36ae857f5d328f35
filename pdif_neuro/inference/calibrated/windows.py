"""How far the count in each window of lags lies from a fitted baseline, as a z-score."""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit
from pdif_neuro.inference.calibrated.lags import ORDER, LagDesign

# Moving a count by these makes the signed root deviance give the tail that includes the count.
_EXCESS_CORRECTION, _DEFICIT_CORRECTION = 1 / 3, 2 / 3
_EXACT_FROM = 1.8  # weaker windows decide nothing, and are nine in ten
_TINY = 1e-9


class Sums(NamedTuple):
    """Running sums over the shown lags of one side, from lag 1 outwards."""

    counts: np.ndarray  # (reach + 1,)
    expected: np.ndarray  # (reach + 1,)
    influence: np.ndarray  # (spline, reach + 1): on the fit, whitened by its Cholesky factor
    leverage: np.ndarray  # (reach + 1,): working memory


def empty_sums(design: LagDesign) -> Sums:
    """Allocate the running sums."""
    size = design.reach + 1
    return Sums(
        np.zeros(size), np.zeros(size), np.zeros((design.penalties.shape[1], size)), np.zeros(size)
    )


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


@kernel(_nrt=False, fastmath={"contract"})
def accumulate(fit: Fit, design: LagDesign, side: int, sums: Sums) -> None:
    """Fill the running sums of the positive (``side`` 1) or the negative lags (-1)."""
    influence, factor = sums.influence, fit.factor
    n_splines, n_lags = influence.shape
    for spline in range(n_splines):
        for lag in range(n_lags):
            influence[spline, lag] = 0.0
    for lag in range(1, n_lags):
        cell = design.half + side * lag
        weight = fit.shown[cell] * fit.expected[cell]
        sums.counts[lag] = sums.counts[lag - 1] + fit.shown[cell] * fit.counts[cell]
        sums.expected[lag] = sums.expected[lag - 1] + weight
        for row in range(ORDER):
            influence[design.first_spline[cell] + row, lag] = weight * design.splines[cell, row]
    first = design.first_spline[min(design.half + side, design.half + side * design.reach)]
    for spline in range(first, n_splines):
        row, total = influence[spline], 0.0
        for lag in range(n_lags):
            total += row[lag]
            row[lag] = total
        for left in range(1, min(ORDER, spline - first + 1)):
            earlier, share = influence[spline - left], factor[spline, left]
            for lag in range(n_lags):
                row[lag] -= share * earlier[lag]
        scale = factor[spline, 0]
        for lag in range(n_lags):
            row[lag] *= scale


@kernel(_nrt=False, fastmath={"contract"})
def scan(sums: Sums, design: LagDesign, dispersion: np.ndarray, z: np.ndarray) -> int:
    """Fill in every window's z-score, and return the most extreme window."""
    counts, expected, influence, leverage = sums
    first = 0
    for kind, width in enumerate(design.widths):
        n_windows, scale = design.reach + 1 - width, 1 / dispersion[kind]
        of_width = z[first : first + n_windows]
        first += n_windows
        for start in range(n_windows):
            leverage[start] = 0.0
        for spline in range(len(influence)):
            before, after = influence[spline], influence[spline, width:]
            for start in range(n_windows):
                leverage[start] += (after[start] - before[start]) ** 2
        counts_after, expected_after = counts[width:], expected[width:]
        for start in range(n_windows):
            mean = max(expected_after[start] - expected[start], _TINY)
            leverage[start] = min(max(leverage[start] / mean, _TINY), 1 - _TINY)
            count = counts_after[start] - counts[start]
            of_width[start] = _rough_deviance(count * scale, mean * scale, leverage[start])
        for start in range(n_windows):
            if abs(of_width[start]) > _EXACT_FROM:
                mean = max(expected_after[start] - expected[start], _TINY)
                count = counts_after[start] - counts[start]
                of_width[start] = root_deviance(count * scale, mean * scale, leverage[start])
    best, highest = 0, 0.0
    for window in range(len(z)):
        if abs(z[window]) > highest:
            best, highest = window, abs(z[window])
    return best


@kernel(_nrt=False, inline="always")
def _rough_deviance(count: float, expected: float, leverage: float) -> float:
    """Return :func:`root_deviance` to second order, which needs no logarithm."""
    excess = count - expected
    excess = max(excess - _EXCESS_CORRECTION, 0.0) + min(excess + _DEFICIT_CORRECTION, 0.0)
    variance = expected * (1 - leverage)
    skew = min(max(excess * (1 - 2 * leverage) / (3 * variance), -0.5), 1.0)
    return excess / math.sqrt(variance * (1 + skew))
