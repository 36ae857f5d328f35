"""The size and the latency of the effect in each pair's best window."""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit, empty_fit
from pdif_neuro.inference.calibrated.batches import Batch
from pdif_neuro.inference.calibrated.examination import Examined
from pdif_neuro.inference.calibrated.hiding import NOTABLE, add_echo, hide_effect
from pdif_neuro.inference.calibrated.lags import ORDER, LagDesign


class Effects(NamedTuple):
    """Each pair's counts over the lags of its effect, against a baseline fitted without them."""

    count: np.ndarray
    expected: np.ndarray
    expected_variance: np.ndarray  # the uncertainty of that baseline
    centre: np.ndarray  # in steps
    baseline: np.ndarray  # (pair, cell)


def measure_effects(
    batch: Batch, found: Examined, windows: np.ndarray, design: LagDesign
) -> Effects:
    """Measure the effect in one window of each examined pair."""
    effects = Effects(*np.empty((4, len(windows))), np.empty(batch.counts.shape))
    _measure(batch.counts, batch.source_echo, found, windows, design, empty_fit(design), effects)
    return effects


@kernel(_nrt=False)
def _measure(
    counts: np.ndarray,
    source_echo: np.ndarray,
    found: Examined,
    windows: np.ndarray,
    design: LagDesign,
    fit: Fit,
    effects: Effects,
) -> None:
    for pair in range(len(counts)):
        for cell in range(len(fit.counts)):
            fit.counts[cell], fit.offset[cell] = counts[pair, cell], found.offset[pair, cell]
            fit.expected[cell] = found.expected[pair, cell]
            fit.shown[cell] = found.shown[pair, cell]
        for spline in range(len(fit.coefficients)):
            fit.coefficients[spline] = found.coefficients[pair, spline]
        z, stiffness = found.z[pair, windows[pair]], found.stiffness[pair]
        start, stop = hide_effect(fit, design, 1, windows[pair], z, stiffness)
        if abs(z) > NOTABLE:
            add_echo(fit, design, start, stop, source_echo[pair], stiffness)

        count, expected = 0.0, 0.0
        for cell in range(start, stop):
            count += found.shown[pair, cell] * fit.counts[cell]
            expected += found.shown[pair, cell] * fit.expected[cell]
        effects.count[pair], effects.expected[pair] = count, expected
        effects.expected_variance[pair] = _variance_of_sum(fit, design, start, stop)
        effects.centre[pair] = _centre(fit, start, stop, z) - design.half
        for cell in range(len(fit.counts)):
            effects.baseline[pair, cell] = fit.expected[cell]


@kernel(_nrt=False)
def _variance_of_sum(fit: Fit, design: LagDesign, start: int, stop: int) -> float:
    """Return the posterior variance of the baseline summed over some cells."""
    slope, factor = fit.step, fit.factor
    for spline in range(len(slope)):
        slope[spline] = 0.0
    for cell in range(start, stop):
        for row in range(ORDER):
            slope[design.first_spline[cell] + row] += fit.expected[cell] * design.splines[cell, row]
    variance = 0.0
    for spline in range(design.first_spline[start], len(slope)):
        for left in range(1, min(ORDER, spline + 1)):
            slope[spline] -= factor[spline, left] * slope[spline - left]
        slope[spline] *= factor[spline, 0]
        variance += slope[spline] ** 2
    return variance


@kernel(_nrt=False)
def _centre(fit: Fit, start: int, stop: int, z: float) -> float:
    """Return the mean cell of the part of the effect that is above a third of its height."""
    sign, height = math.copysign(1.0, z), 0.0
    for cell in range(start, stop):
        height = max(height, sign * (fit.counts[cell] - fit.expected[cell]))
    moment, mass = 0.0, 0.0
    for cell in range(start, stop):
        excess = sign * (fit.counts[cell] - fit.expected[cell])
        if excess > height / 3:
            moment += excess * cell
            mass += excess
    return moment / mass if mass > 0 else (start + stop - 1) / 2
