"""A correlogram's slow part: a penalised Poisson spline, fitted by Newton's method.

The expected count is ``offset * exp(spline)``. A cell is hidden from the fit by a ``shown`` of 0.
"""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.lags import ORDER, LagDesign

_MAX_ITERATIONS = 40
_MAX_STEP = 1.5
# In log-likelihood. The last step is still taken, so the error left is far smaller.
_TOLERANCE = 0.5


class Fit(NamedTuple):
    """One pair's baseline, and the working memory of its fit."""

    counts: np.ndarray  # (cell,)
    offset: np.ndarray  # (cell,)
    shown: np.ndarray  # (cell,)
    effect: np.ndarray  # (cell,): extra counts in hidden cells, without their echo
    echo_gain: np.ndarray  # (cell,): the factor by which that echo has changed the offset
    expected: np.ndarray  # (cell,), hidden cells too
    coefficients: np.ndarray  # (spline,)
    gradient: np.ndarray  # (spline,) of the log-likelihood
    information: np.ndarray  # (spline, 4): the negative of its Hessian
    factor: np.ndarray  # (spline, 4): Cholesky's, of information + penalty; diagonal inverted
    step: np.ndarray  # (spline,): Newton's next


def empty_fit(design: LagDesign) -> Fit:
    """Allocate a fit."""
    n_cells, n_splines = len(design.splines), design.penalties.shape[1]
    shapes = [(n_cells,)] * 6 + [(n_splines,)] * 2 + [(n_splines, ORDER)] * 2 + [(n_splines,)]
    return Fit._make(map(np.zeros, shapes))


@kernel(_nrt=False)
def start_flat(fit: Fit) -> None:
    """Set the baseline to the offset times the level of the shown counts."""
    total, exposure = 0.1, 1e-9
    for cell in range(len(fit.counts)):
        total += fit.shown[cell] * fit.counts[cell]
        exposure += fit.shown[cell] * fit.offset[cell]
    level = total / exposure
    for cell in range(len(fit.counts)):
        fit.expected[cell] = level * fit.offset[cell]
    for spline in range(len(fit.coefficients)):
        fit.coefficients[spline] = math.log(level)


@kernel(_nrt=False, fastmath={"contract"})
def linearise(fit: Fit, design: LagDesign) -> None:
    """Find the likelihood's gradient and information at the present baseline."""
    gradient, information, splines = fit.gradient, fit.information, design.splines
    for spline in range(len(gradient)):
        gradient[spline] = 0.0
        for left in range(ORDER):
            information[spline, left] = 0.0
    for cell in range(len(splines)):
        first = design.first_spline[cell]
        weight = fit.shown[cell] * fit.expected[cell]
        residual = fit.shown[cell] * fit.counts[cell] - weight
        for row in range(ORDER):
            place = np.uint64(first + row)
            gradient[place] += residual * splines[cell, row]
            weighted = weight * splines[cell, row]
            for left in range(row + 1):
                information[place, left] += weighted * splines[cell, row - left]


@kernel(_nrt=False, fastmath={"contract"})
def propose(fit: Fit, design: LagDesign, stiffness: int) -> tuple[float, float]:
    """Find Newton's step under one penalty.

    Returns what the step would gain, and Laplace's log evidence for that penalty, up to a
    constant that all penalties share.
    """
    penalty, factor, step = design.penalties[stiffness], fit.factor, fit.step
    coefficients, size = fit.coefficients, len(fit.step)
    roughness = 0.0
    for row in range(size):
        pull = penalty[row, 0] * coefficients[row]
        for apart in range(1, ORDER):
            if row >= apart:
                pull += penalty[row, apart] * coefficients[row - apart]
            if row + apart < size:
                pull += penalty[row + apart, apart] * coefficients[row + apart]
        step[row] = fit.gradient[row] - pull
        roughness += pull * coefficients[row]

    gain, volume = 0.0, 1.0
    for row in range(size):
        diagonal, forward = fit.information[row, 0] + penalty[row, 0], step[row]
        for left in range(ORDER - 1, 0, -1):
            value = 0.0
            if left <= row:
                value = fit.information[row, left] + penalty[row, left]
                for further in range(left + 1, ORDER):
                    value -= factor[row, further] * factor[row - left, further - left]
                value *= factor[row - left, 0]
                forward -= value * step[row - left]
            factor[row, left] = value
            diagonal -= value * value
        factor[row, 0] = 1.0 / math.sqrt(diagonal)
        step[row] = forward * factor[row, 0]
        gain += 0.5 * step[row] ** 2
        volume *= factor[row, 0]
    for row in range(size - 1, -1, -1):
        value = step[row]
        for below in range(1, ORDER):
            if row + below < size:
                value -= factor[row + below, below] * step[row + below]
        step[row] = value * factor[row, 0]
    return gain, gain - 0.5 * roughness + math.log(volume) + design.log_normalisers[stiffness]


@kernel(_nrt=False, fastmath={"contract"})
def take_step(fit: Fit, design: LagDesign) -> None:
    """Move the baseline by the proposed step, shortened if it is too long to trust."""
    longest = _MAX_STEP
    for spline in range(len(fit.step)):
        longest = max(longest, abs(fit.step[spline]))
    for spline in range(len(fit.step)):
        fit.coefficients[spline] += fit.step[spline] * (_MAX_STEP / longest)
    for cell in range(len(fit.expected)):
        first, value = design.first_spline[cell], 0.0
        for row in range(ORDER):
            value += design.splines[cell, row] * fit.coefficients[np.uint64(first + row)]
        fit.expected[cell] = fit.offset[cell] * math.exp(value)


@kernel(_nrt=False)
def converge(fit: Fit, design: LagDesign, stiffness: int) -> None:
    """Fit the baseline from where it stands, and leave it linearised and factored there."""
    gain = np.inf
    for _ in range(_MAX_ITERATIONS):
        linearise(fit, design)
        close = gain < _TOLERANCE
        gain = propose(fit, design, stiffness)[0]
        if close or gain < _TOLERANCE**2 / 50:
            break
        take_step(fit, design)


@kernel(_nrt=False)
def choose_stiffness(
    fit: Fit, design: LagDesign, log_prior: np.ndarray, evidence: np.ndarray
) -> int:
    """Return the most probable stiffness of a linearised fit; fill in each one's log evidence."""
    best = 0
    for stiffness in range(len(log_prior)):
        evidence[stiffness] = propose(fit, design, stiffness)[1]
        if evidence[stiffness] + log_prior[stiffness] > evidence[best] + log_prior[best]:
            best = stiffness
    return best
