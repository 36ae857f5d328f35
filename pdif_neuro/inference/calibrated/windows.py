"""How far the count in each window of lags lies from a fitted baseline, as a z-score."""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit
from pdif_neuro.inference.calibrated.lags import ORDER, LagDesign

# Moving a count by these makes the signed root deviance give the tail that includes the count.
_EXCESS_CORRECTION, _DEFICIT_CORRECTION = 1 / 3, 2 / 3
_EXACT_FROM = 2.5  # weaker windows decide nothing, and are 99 in 100
_TINY = 1e-9
_BLOCK = 32


class Sums(NamedTuple):
    """Running sums over the shown lags of one side, from lag 1 outwards, and working memory.

    Rows are padded to whole blocks, which the compiler turns into vector instructions.
    """

    counts: np.ndarray  # (lag,)
    expected: np.ndarray  # (lag,)
    influence: np.ndarray  # (spline, lag): on the fit, solved against its factor L
    variance: np.ndarray  # (spline,) of each row of that
    by_start: np.ndarray  # (lag,)
    windows: np.ndarray  # (3, window): count and expectation over the dispersion, and leverage


def empty_sums(design: LagDesign) -> Sums:
    """Allocate the running sums."""
    n_splines, size = design.penalties.shape[1], (design.reach // _BLOCK + 2) * _BLOCK
    return Sums(
        np.zeros(size),
        np.zeros(size),
        np.zeros((n_splines, size)),
        np.zeros(n_splines),
        np.zeros(size),
        np.zeros((3, len(design.window_start))),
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
    n_splines, n_lags = len(influence), influence.shape[1] - _BLOCK
    for spline in range(n_splines):
        sums.variance[spline] = factor[spline, 0]
        for lag in range(n_lags):
            influence[spline, lag] = 0.0
    for lag in range(1, design.reach + 1):
        cell = np.uint64(design.half + side * lag)
        weight = fit.shown[cell] * fit.expected[cell]
        sums.counts[lag] = sums.counts[lag - 1] + fit.shown[cell] * fit.counts[cell]
        sums.expected[lag] = sums.expected[lag - 1] + weight
        for row in range(ORDER):
            influence[design.first_spline[cell] + row, lag] = weight * design.splines[cell, row]
    ends = (
        design.first_spline[design.half + side],
        design.first_spline[design.half + side * design.reach],
    )
    for spline in range(min(ends), n_splines):
        own, total = influence[spline], 0.0
        if spline < max(ends) + ORDER:
            for lag in range(n_lags):
                total += own[lag]
                own[lag] = total
        one, two, three = influence[spline - 1], influence[spline - 2], influence[spline - 3]
        l1, l2, l3 = factor[spline, 1], factor[spline, 2], factor[spline, 3]
        for lag in range(n_lags):
            own[lag] -= l1 * one[lag] + l2 * two[lag] + l3 * three[lag]


@kernel(_nrt=False, fastmath={"contract"})
def scan(sums: Sums, design: LagDesign, dispersion: np.ndarray, z: np.ndarray) -> int:
    """Fill in every window's z-score, and return the most extreme window."""
    influence, variance = sums.influence, sums.by_start
    count, mean, leverage = sums.windows[0], sums.windows[1], sums.windows[2]
    n_starts, window = influence.shape[1] - _BLOCK, np.uint64(0)
    for kind in range(len(design.widths)):
        width, scale = np.uint64(design.widths[kind]), 1 / dispersion[kind]
        for start in range(n_starts):
            variance[start] = 0.0
        for spline in range(design.first_spline[design.half - design.reach], len(influence)):
            row, weight = influence[np.uint64(spline)], sums.variance[spline]
            for start in range(n_starts):
                variance[start] += weight * (row[np.uint64(start) + width] - row[start]) ** 2
        for start in range(design.reach + 1 - design.widths[kind]):
            stop = np.uint64(start) + width
            count[window] = scale * (sums.counts[stop] - sums.counts[start])
            mean[window] = max(scale * (sums.expected[stop] - sums.expected[start]), _TINY)
            leverage[window] = scale * variance[start]
            window += np.uint64(1)
    for each in range(len(z)):
        leverage[each] = min(max(leverage[each] / mean[each], _TINY), 1 - _TINY)
        z[each] = _rough_deviance(count[each], mean[each], leverage[each])
    best, highest = 0, 0.0
    for each in range(len(z)):
        if abs(z[each]) > _EXACT_FROM:
            z[each] = root_deviance(count[each], mean[each], leverage[each])
        if abs(z[each]) > highest:
            best, highest = each, abs(z[each])
    return best


@kernel(_nrt=False, inline="always")
def _rough_deviance(count: float, expected: float, leverage: float) -> float:
    """Return :func:`root_deviance` to second order, which needs no logarithm."""
    excess = count - expected
    excess = max(excess - _EXCESS_CORRECTION, 0.0) + min(excess + _DEFICIT_CORRECTION, 0.0)
    variance = expected * (1 - leverage)
    skew = min(max(excess * (1 - 2 * leverage) / (3 * variance), -0.5), 1.0)
    return excess / math.sqrt(variance * (1 + skew))
