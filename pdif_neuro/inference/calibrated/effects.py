"""The size and the latency of the effect in each pair's best window."""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit, converge, empty_fit
from pdif_neuro.inference.calibrated.examination import NOTABLE, Examined, hide_effect
from pdif_neuro.inference.calibrated.lags import ORDER, LagDesign


class Effects(NamedTuple):
    """Each pair's counts over the lags of its effect, against a baseline fitted without them."""

    count: np.ndarray
    expected: np.ndarray
    expected_variance: np.ndarray  # the uncertainty of that baseline
    centre: np.ndarray  # in steps
    baseline: np.ndarray  # (pair, cell)


def measure_effects(
    counts: np.ndarray, offset: np.ndarray, found: Examined, windows: np.ndarray, design: LagDesign
) -> Effects:
    """Measure the effect in one window of each examined pair."""
    effects = Effects(*np.empty((4, len(counts))), np.empty(counts.shape))
    fit = empty_fit(design)
    fit.offset[:] = offset
    _measure(counts, found, windows, design, fit, effects)
    return effects


@kernel(_nrt=False)
def _measure(
    counts: np.ndarray,
    found: Examined,
    windows: np.ndarray,
    design: LagDesign,
    fit: Fit,
    effects: Effects,
) -> None:
    for pair in range(len(counts)):
        for cell in range(len(fit.counts)):
            fit.counts[cell] = counts[pair, cell]
            fit.expected[cell] = found.expected[pair, cell]
            fit.shown[cell] = found.shown[pair, cell]
        for spline in range(len(fit.coefficients)):
            fit.coefficients[spline] = found.coefficients[pair, spline]
        window, stiffness = windows[pair], found.stiffness[pair]
        z, start = found.z[pair, window], design.window_start[window]
        stop = start + design.widths[design.window_kind[window]]
        if abs(z) > NOTABLE:
            start, stop = hide_effect(fit, design, 1, window, z, stiffness)
        else:
            for lag in range(start, stop):
                fit.shown[design.half + lag] = 0.0
            converge(fit, design, stiffness)

        count, expected = 0.0, 0.0
        for cell in range(design.half + start, design.half + stop):
            count += found.shown[pair, cell] * fit.counts[cell]
            expected += found.shown[pair, cell] * fit.expected[cell]
        effects.count[pair], effects.expected[pair] = count, expected
        effects.expected_variance[pair] = _variance_of_sum(fit, design, start, stop)
        effects.centre[pair] = _centre(fit, design, start, stop, z)
        for cell in range(len(fit.counts)):
            effects.baseline[pair, cell] = fit.expected[cell]


@kernel(_nrt=False)
def _variance_of_sum(fit: Fit, design: LagDesign, start: int, stop: int) -> float:
    """Return the posterior variance of the baseline summed over some lags."""
    slope, factor = fit.step, fit.factor
    for spline in range(len(slope)):
        slope[spline] = 0.0
    for cell in range(design.half + start, design.half + stop):
        for row in range(ORDER):
            slope[design.first_spline[cell] + row] += fit.expected[cell] * design.splines[cell, row]
    variance = 0.0
    for spline in range(design.first_spline[design.half + start], len(slope)):
        for left in range(1, min(ORDER, spline + 1)):
            slope[spline] -= factor[spline, left] * slope[spline - left]
        slope[spline] *= factor[spline, 0]
        variance += slope[spline] ** 2
    return variance


@kernel(_nrt=False)
def _centre(fit: Fit, design: LagDesign, start: int, stop: int, z: float) -> float:
    """Return the mean lag of the part of the effect that is above half its height."""
    sign, height = math.copysign(1.0, z), 0.0
    for cell in range(design.half + start, design.half + stop):
        height = max(height, sign * (fit.counts[cell] - fit.expected[cell]))
    moment, mass = 0.0, 0.0
    for lag in range(start, stop):
        excess = sign * (fit.counts[design.half + lag] - fit.expected[design.half + lag])
        if excess > height / 3:
            moment += excess * lag
            mass += excess
    return moment / mass if mass > 0 else (start + stop - 1) / 2
