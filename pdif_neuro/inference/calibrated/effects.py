"""The size and the latency of the effect in each pair's best window."""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import Fit, empty_fit
from pdif_neuro.inference.calibrated.batches import Batch
from pdif_neuro.inference.calibrated.examination import Examined
from pdif_neuro.inference.calibrated.hiding import (
    NOTABLE,
    add_echo,
    central_z,
    fires_in_bursts,
    hide_effect,
)
from pdif_neuro.inference.calibrated.lags import AFTER, ORDER, LagDesign
from pdif_neuro.inference.calibrated.windows import Sums, accumulate, empty_sums, scan

_LEADING_SHARE, _RIVAL_SHARE = 0.7, 0.5  # of the best z-score
# What must be left of an earlier peak or trough. Refractoriness is the rule, and a rebound is not.
_LEFT_OF_PEAK, _LEFT_OF_TROUGH = 1.5, 3.5


class Effects(NamedTuple):
    """Each pair's counts over the lags of its effect, against a baseline fitted without them."""

    sign: np.ndarray
    observed: np.ndarray
    expected: np.ndarray
    expected_variance: np.ndarray  # the uncertainty of that baseline
    centre: np.ndarray  # in steps
    zero_z: np.ndarray  # lag 0 against that baseline
    baseline: np.ndarray  # (pair, cell)


def measure_effects(
    batch: Batch, found: Examined, windows: np.ndarray, design: LagDesign
) -> Effects:
    """Measure the effect in one window of each examined pair."""
    effects = Effects._make([*np.empty((6, len(windows))), np.empty(batch.counts.shape)])
    memory = empty_fit(design), empty_sums(design), np.empty(found.z.shape[1])
    _measure(
        batch.counts, batch.dispersion, batch.source_echo, found, windows, design, memory, effects
    )
    return effects


@kernel(_nrt=False)
def _measure(
    counts: np.ndarray,
    dispersion: np.ndarray,
    source_echo: np.ndarray,
    found: Examined,
    windows: np.ndarray,
    design: LagDesign,
    memory: tuple[Fit, Sums, np.ndarray],
    effects: Effects,
) -> None:
    fit, _, z_without = memory
    for pair in range(len(counts)):
        window, own = windows[pair], found.z[pair]
        bursts = abs(own[window]) > NOTABLE and fires_in_bursts(source_echo[pair], design.step)
        data = counts[pair], dispersion[pair], source_echo[pair]
        rival = _rival(own, window) if bursts else -1
        left_by_rival = np.inf
        if rival >= 0:
            left_by_rival = _isolate(data, found, pair, rival, bursts, design, memory)[2]
        start, stop, left = _isolate(data, found, pair, window, bursts, design, memory)
        if left_by_rival < left:
            window = rival
            start, stop, _ = _isolate(data, found, pair, window, bursts, design, memory)
        z = own[window]
        if abs(z) > NOTABLE:
            cause = _earlier_opposite(own, z_without, design, start - design.half, z)
            if cause >= 0:
                z = own[cause]
                start, stop = hide_effect(fit, design, AFTER, cause, z, found.stiffness[pair])

        count, expected = 0.0, 0.0
        for cell in range(start, stop):
            count += found.shown[pair, cell] * fit.counts[cell]
            expected += found.shown[pair, cell] * fit.expected[cell]
        if count != expected:  # widened, a gap in a burst can take in a larger peak
            z = count - expected
        effects.zero_z[pair] = central_z(fit, design) / math.sqrt(dispersion[pair, 0])
        effects.sign[pair] = math.copysign(1.0, z)
        effects.observed[pair], effects.expected[pair] = count, expected
        effects.expected_variance[pair] = _variance_of_sum(fit, design, start, stop)
        effects.centre[pair] = _centre(fit, start, stop, z) - design.half
        for cell in range(len(fit.counts)):
            effects.baseline[pair, cell] = fit.expected[cell]


@kernel(_nrt=False)
def _isolate(
    data: tuple[np.ndarray, np.ndarray, np.ndarray],
    found: Examined,
    pair: int,
    window: int,
    bursts: bool,
    design: LagDesign,
    memory: tuple[Fit, Sums, np.ndarray],
) -> tuple[int, int, float]:
    """Fit the baseline without the effect in a window and, if it is notable, scan what is left.

    Returns the effect's cells as start and stop, and the size of the largest z-score left.
    """
    (counts, dispersion, echo), (fit, sums, z_without) = data, memory
    for cell in range(len(counts)):
        fit.counts[cell], fit.offset[cell] = counts[cell], found.offset[pair, cell]
        fit.expected[cell], fit.shown[cell] = found.expected[pair, cell], found.shown[pair, cell]
    for spline in range(len(fit.coefficients)):
        fit.coefficients[spline] = found.coefficients[pair, spline]
    z, stiffness = found.z[pair, window], found.stiffness[pair]
    start, stop = hide_effect(fit, design, AFTER, window, z, stiffness)
    if abs(z) <= NOTABLE:
        return start, stop, 0.0
    if bursts:  # the echoes have raised the baseline over the effect's own flanks
        start, stop = max(start - 1, design.half + 1), stop + 1
        fit.shown[start] = fit.shown[stop - 1] = 0.0
        add_echo(fit, design, start, stop, echo, stiffness)
    accumulate(fit, design, AFTER, sums)
    return start, stop, abs(z_without[scan(sums, design, dispersion, z_without)])


@kernel(_nrt=False)
def _rival(z: np.ndarray, best: int) -> int:
    """Return the most extreme window of the other sign if it comes near the best, or -1.

    The gap between a bursting source's effect and its echo can stand out more than the effect.
    """
    sign = -math.copysign(1.0, z[best])
    found, highest = -1, max(NOTABLE, _RIVAL_SHARE * abs(z[best]))
    for window in range(len(z)):
        if sign * z[window] > highest:
            found, highest = window, sign * z[window]
    return found


@kernel(_nrt=False)
def _earlier_opposite(
    z: np.ndarray, z_without: np.ndarray, design: LagDesign, lag: int, best_z: float
) -> int:
    """Return a clear window of the other sign that ends before ``lag``, or -1.

    That one is the effect: a target that was made to fire is then refractory, and one that was
    held back rebounds. It must not be a mere flank, which goes when the best window is hidden.
    """
    sign = -math.copysign(1.0, best_z)
    left = _LEFT_OF_PEAK if sign > 0 else _LEFT_OF_TROUGH
    found, highest = -1, max(NOTABLE, _LEADING_SHARE * abs(best_z))
    for window in range(len(z)):
        stop = design.window_start[window] + design.widths[design.window_kind[window]]
        if stop <= lag and sign * z[window] > highest and sign * z_without[window] > left:
            found, highest = window, sign * z[window]
    return found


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
        variance += slope[spline] ** 2 * factor[spline, 0]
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
