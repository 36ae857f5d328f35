"""Keeping what is not baseline out of the baseline's fit: an effect, its echo, a central peak."""

import math

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit, converge
from pdif_neuro.inference.calibrated.lags import LagDesign

# A z-score from which a feature is kept out of the baseline.
NOTABLE = 3.5
_FLANK_Z = 1.0
MAX_CENTRE = 5  # lags on each side
_CENTRAL_Z = 3.0
_HOLE_Z = 2.0  # under the far lags' level
# s. In wider steps, lag 0 holds true effects too.
_NO_SYNAPSE_WITHIN = 1.5e-3
_ECHO_ROUNDS, _ECHO_SWEEPS = 10, 4
_BURST_SPAN, _BURSTY = 12e-3, 0.03  # s, and the extra spikes within it of a unit that bursts
_MAX_GAIN, _TINY = 20.0, 1e-9


@kernel(_nrt=False)
def deviation(count: float, expected: float) -> float:
    """Return a count's z-score by Anscombe's transform, taking the baseline as exact."""
    return 2 * (math.sqrt(count + 0.375) - math.sqrt(expected + 0.375))


@kernel(_nrt=False)
def _deviation_at(fit: Fit, cell: int) -> float:
    return deviation(fit.counts[cell], fit.expected[cell])


@kernel(_nrt=False)
def _excess_over(fit: Fit, cell: int, other: int) -> float:
    """Return by how much a cell lies above another, in standard deviations of one of them."""
    count, scaled = fit.counts[cell], fit.counts[other] * fit.expected[cell]
    scaled /= max(fit.expected[other], _TINY)
    return (count - scaled) / math.sqrt(max((count + scaled) / 2, fit.expected[cell], _TINY))


@kernel(_nrt=False)
def _far_level(fit: Fit, design: LagDesign) -> float:
    """Return the counts over the offset, at the lags that no effect reaches."""
    total, exposure, last = 0.0, _TINY, 2 * design.half
    for cell in range(design.half - design.reach):
        total += fit.counts[cell] + fit.counts[last - cell]
        exposure += fit.offset[cell] + fit.offset[last - cell]
    return total / exposure if total else np.inf


@kernel(_nrt=False)
def central_z(fit: Fit, design: LagDesign) -> float:
    """Return the z-score of a peak or hole that is centred on lag 0, over one lag or three."""
    middle = design.half
    z = _deviation_at(fit, middle)
    sign = math.copysign(1.0, z)
    before, after = sign * _deviation_at(fit, middle - 1), sign * _deviation_at(fit, middle + 1)
    if max(before, after) > 1.5 * abs(z) + _FLANK_Z:  # only the foot of an effect at lag ±1
        return 0.0
    if (
        sign < 0
        and deviation(fit.counts[middle], _far_level(fit, design) * fit.offset[middle]) > -_HOLE_Z
    ):
        return 0.0  # only the foot of a peak, or the gap between two
    return sign * max(abs(z), (abs(z) + 2 * min(before, after)) / math.sqrt(3))


@kernel(_nrt=False)
def hide_centre(fit: Fit, design: LagDesign, zero_z: float, stiffness: int) -> None:
    """Hide the flanks of a peak or hole at lag 0, as far as they show no direction; fit again."""
    if abs(zero_z) <= _CENTRAL_Z:
        return
    sign, middle = math.copysign(1.0, zero_z), design.half
    for lag in range(1, MAX_CENTRE + 1):
        before = sign * _deviation_at(fit, middle - lag)
        after = sign * _deviation_at(fit, middle + lag)
        over_centre = sign * _excess_over(fit, middle + lag, middle)
        over_mirror = sign * _excess_over(fit, middle + lag, middle - lag)
        if min(before, after) > _FLANK_Z and max(over_mirror, over_centre) < NOTABLE:
            fit.shown[middle - lag] = fit.shown[middle + lag] = 0.0
        elif lag == 1 and design.step < _NO_SYNAPSE_WITHIN:
            # A spike that is counted twice, a fraction of a step apart, spills over to one side.
            for cell in (middle - 1, middle + 1):
                lower = sign * _excess_over(fit, cell, middle) < -NOTABLE
                if lower and sign * _deviation_at(fit, cell) > _FLANK_Z:
                    fit.shown[cell] = 0.0
        if fit.shown[middle - lag] and fit.shown[middle + lag]:
            break
        converge(fit, design, stiffness)


@kernel(_nrt=False)
def hide_effect(
    fit: Fit, design: LagDesign, side: int, window: int, z: float, stiffness: int
) -> tuple[int, int]:
    """Hide a window and, if it is notable, the flanks that deviate the same way; fit again.

    Returns the hidden cells' start and stop.
    """
    sign, start = math.copysign(1.0, z), design.window_start[window]
    stop = start + design.widths[design.window_kind[window]]
    while True:
        for lag in range(start, stop):
            fit.shown[design.half + side * lag] = 0.0
        converge(fit, design, stiffness)
        width = stop - start
        if abs(z) <= NOTABLE or width >= 2 * design.widths[-1]:
            break
        if start > 1 and sign * _deviation_at(fit, design.half + side * (start - 1)) > _FLANK_Z:
            start -= 1
        if sign * _deviation_at(fit, design.half + side * stop) > _FLANK_Z:
            stop += 1
        if stop - start == width:
            break
    if side > 0:
        return design.half + start, design.half + stop
    return design.half - stop + 1, design.half - start + 1


@kernel(_nrt=False)
def fires_in_bursts(echo: np.ndarray, step: float) -> bool:
    """Tell whether to undo a unit's echo: that of a regular one would amplify the noise."""
    in_bursts = 0.0
    for lag in range(min(len(echo), 1 + int(_BURST_SPAN / step))):
        in_bursts += echo[lag]
    return in_bursts >= _BURSTY


@kernel(_nrt=False)
def add_echo(
    fit: Fit, design: LagDesign, start: int, stop: int, echo: np.ndarray, stiffness: int
) -> None:
    """Put the echo of the effect in some hidden cells into the offset, and fit again.

    Every spike of a burst has the effect, so the correlogram shows it convolved with the driving
    unit's autocorrelogram, ``echo``. That reaches across lag 0, where it would pass for an effect
    in the other direction.
    """
    effect, gain = fit.effect, fit.echo_gain
    for cell in range(len(gain)):
        effect[cell], gain[cell] = 0.0, 1.0
    for _ in range(_ECHO_ROUNDS):
        # Gauss and Seidel's sweeps converge here, since an autocorrelation is positive definite.
        for _ in range(_ECHO_SWEEPS):
            for cell in range(start, stop):
                slow = fit.expected[cell] / gain[cell]
                effect[cell] = fit.counts[cell] - slow - _echo_at(cell, effect, start, stop, echo)
        for cell in range(len(gain)):
            slow = max(fit.expected[cell] / gain[cell], _TINY)
            wanted = 1 + _echo_at(cell, effect, start, stop, echo) / slow
            change = min(max(wanted, 1 / _MAX_GAIN), _MAX_GAIN) / gain[cell]
            gain[cell] *= change
            fit.offset[cell] *= change
            fit.expected[cell] *= change
        converge(fit, design, stiffness)


@kernel(_nrt=False)
def _echo_at(cell: int, effect: np.ndarray, start: int, stop: int, echo: np.ndarray) -> float:
    total = 0.0
    for origin in range(max(start, cell - len(echo) + 1), min(stop, cell + len(echo))):
        total += effect[origin] * echo[abs(cell - origin)]
    return total
