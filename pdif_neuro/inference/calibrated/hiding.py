"""Keeping what is not baseline out of the baseline's fit: an effect, its echo, a central peak."""

import math

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit, converge
from pdif_neuro.inference.calibrated.lags import LagDesign

# A z-score from which a feature is kept out of the baseline.
NOTABLE = 3.5
_FLANK_Z = 1.0
_MAX_CENTRE = 5  # lags on each side
_ECHO_ROUNDS, _ECHO_SWEEPS = 3, 8
_BURST_SPAN, _BURSTY = 12e-3, 0.03  # s, and the extra spikes within it of a unit that bursts
_MAX_GAIN, _TINY = 20.0, 1e-9


@kernel(_nrt=False)
def _deviation_at(fit: Fit, cell: int) -> float:
    """Return one cell's z-score by Anscombe's transform, taking the baseline as exact."""
    return 2 * (math.sqrt(fit.counts[cell] + 0.375) - math.sqrt(fit.expected[cell] + 0.375))


@kernel(_nrt=False)
def central_z(fit: Fit, design: LagDesign) -> float:
    """Return the z-score of a peak or hole that is centred on lag 0, over one lag or three."""
    middle = design.half
    z = _deviation_at(fit, middle)
    sign = math.copysign(1.0, z)
    before, after = sign * _deviation_at(fit, middle - 1), sign * _deviation_at(fit, middle + 1)
    if max(before, after) > 1.5 * abs(z) + _FLANK_Z:  # only the foot of an effect at lag ±1
        return 0.0
    return sign * max(abs(z), (abs(z) + 2 * min(before, after)) / math.sqrt(3))


@kernel(_nrt=False)
def hide_centre(fit: Fit, design: LagDesign, zero_z: float) -> bool:
    """Hide the flanks of a peak or hole at lag 0, as far as they are alike on both sides."""
    sign, lag = math.copysign(1.0, zero_z), 1
    top = sign * _deviation_at(fit, design.half)
    while lag <= _MAX_CENTRE:
        before = sign * _deviation_at(fit, design.half - lag)
        after = sign * _deviation_at(fit, design.half + lag)
        lower, higher = min(before, after), max(before, after)
        if lower < _FLANK_Z or higher > lower + NOTABLE or lower > top + _FLANK_Z:
            break
        fit.shown[design.half - lag] = fit.shown[design.half + lag] = 0.0
        lag += 1
    return lag > 1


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
def add_echo(
    fit: Fit, design: LagDesign, start: int, stop: int, echo: np.ndarray, stiffness: int
) -> None:
    """Put the echo of the effect in some hidden cells into the offset, and fit again.

    Every spike of a burst has the effect, so the correlogram shows it convolved with the driving
    unit's autocorrelogram, ``echo``. That reaches across lag 0, where it would pass for an effect
    in the other direction. The echo of a unit that fires regularly is left alone: undoing it would
    amplify the noise without bound.
    """
    in_bursts = 0.0
    for lag in range(min(len(echo), 1 + int(_BURST_SPAN / design.step))):
        in_bursts += echo[lag]
    if in_bursts < _BURSTY:
        return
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
