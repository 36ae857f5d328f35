"""One correlogram's examination: hide what is not baseline, fit the rest, scan the windows."""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.baseline import (
    Fit,
    choose_stiffness,
    converge,
    empty_fit,
    start_flat,
)
from pdif_neuro.inference.calibrated.lags import LagDesign
from pdif_neuro.inference.calibrated.windows import Sums, accumulate, empty_sums, scan

# A z-score from which a feature is kept out of the baseline.
NOTABLE = 3.5
_MAX_CENTRE = 5  # lags on each side
_FLANK_Z = 1.0


class Examined(NamedTuple):
    """What the examination of each pair found; the first axis is the pair."""

    z: np.ndarray  # (pair, window)
    reverse_z: np.ndarray  # the most extreme window at negative lags
    zero_z: np.ndarray  # lag 0 against the baseline
    stiffness: np.ndarray
    evidence: np.ndarray  # (pair, stiffness): log, up to a constant
    expected: np.ndarray  # (pair, cell)
    shown: np.ndarray  # (pair, cell)
    coefficients: np.ndarray  # (pair, spline)


def examine(
    counts: np.ndarray,
    offset: np.ndarray,
    dispersion: np.ndarray,
    stiffness_prior: np.ndarray,
    design: LagDesign,
) -> Examined:
    """Examine ``(pair, cell)`` correlograms, each on its own."""
    n_pairs, n_splines = len(counts), design.penalties.shape[1]
    found = Examined(
        np.empty((n_pairs, len(design.window_start))),
        np.empty(n_pairs),
        np.empty(n_pairs),
        np.empty(n_pairs, dtype=np.int64),
        np.empty((n_pairs, len(stiffness_prior))),
        np.empty(counts.shape),
        np.empty(counts.shape),
        np.empty((n_pairs, n_splines)),
    )
    fit = empty_fit(design)
    fit.offset[:] = offset
    typical = int(np.argmax(stiffness_prior))
    log_prior = np.log(stiffness_prior)
    _examine(counts, dispersion, log_prior, typical, design, fit, empty_sums(design), found)
    return found


@kernel(_nrt=False)
def _examine(
    counts: np.ndarray,
    dispersion: np.ndarray,
    log_prior: np.ndarray,
    typical: int,
    design: LagDesign,
    fit: Fit,
    sums: Sums,
    found: Examined,
) -> None:
    for pair in range(len(counts)):
        z = found.z[pair]
        for cell in range(len(fit.counts)):
            fit.counts[cell] = counts[pair, cell]
            fit.shown[cell] = cell != design.half
        start_flat(fit)
        converge(fit, design, typical)
        found.zero_z[pair] = deviation(fit, design.half) / math.sqrt(dispersion[pair, 0])
        if abs(found.zero_z[pair]) > NOTABLE and _hide_centre(fit, design, found.zero_z[pair]):
            converge(fit, design, typical)

        accumulate(fit, design, -1, sums)
        reverse = scan(sums, design, dispersion[pair], z)
        reverse_z = found.reverse_z[pair] = z[reverse]
        accumulate(fit, design, 1, sums)
        forward_z = z[scan(sums, design, dispersion[pair], z)]
        # A weaker effect of the other sign may be only the flank of the forward one.
        hides = abs(reverse_z) > NOTABLE and (
            abs(reverse_z) > abs(forward_z) or reverse_z * forward_z > 0
        )
        if hides:
            hide_effect(fit, design, -1, reverse, reverse_z, typical)

        stiffness = choose_stiffness(fit, design, log_prior, found.evidence[pair])
        if hides or stiffness != typical:
            converge(fit, design, stiffness)
            accumulate(fit, design, 1, sums)
            scan(sums, design, dispersion[pair], z)
        found.stiffness[pair] = stiffness
        for cell in range(len(fit.counts)):
            found.expected[pair, cell], found.shown[pair, cell] = (
                fit.expected[cell],
                fit.shown[cell],
            )
        for spline in range(len(fit.coefficients)):
            found.coefficients[pair, spline] = fit.coefficients[spline]


@kernel(_nrt=False)
def deviation(fit: Fit, cell: int) -> float:
    """Return one cell's z-score by Anscombe's transform, taking the baseline as exact."""
    return 2 * (math.sqrt(fit.counts[cell] + 0.375) - math.sqrt(fit.expected[cell] + 0.375))


@kernel(_nrt=False)
def _hide_centre(fit: Fit, design: LagDesign, zero_z: float) -> bool:
    """Hide the flanks of a peak or hole at lag 0, as far as they are alike on both sides."""
    sign, lag = math.copysign(1.0, zero_z), 1
    top = sign * deviation(fit, design.half)
    while lag <= _MAX_CENTRE:
        before = sign * deviation(fit, design.half - lag)
        after = sign * deviation(fit, design.half + lag)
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
    """Hide a window and the flanks that deviate the same way, and fit the baseline again.

    Returns the hidden lags' start and stop.
    """
    sign, start = math.copysign(1.0, z), design.window_start[window]
    stop = start + design.widths[design.window_kind[window]]
    while True:
        for lag in range(start, stop):
            fit.shown[design.half + side * lag] = 0.0
        converge(fit, design, stiffness)
        width = stop - start
        if width >= 2 * design.widths[-1]:
            break
        if start > 1 and sign * deviation(fit, design.half + side * (start - 1)) > _FLANK_Z:
            start -= 1
        if sign * deviation(fit, design.half + side * stop) > _FLANK_Z:
            stop += 1
        if stop - start == width:
            break
    return start, stop
