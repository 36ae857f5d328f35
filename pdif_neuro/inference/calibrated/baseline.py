"""A correlogram's slow part: a penalised Poisson spline, fitted by Newton's method.

The expected count is ``offset * exp(spline)``. A cell is hidden from the fit by a ``shown`` of 0.
"""

import math
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel, vector_exp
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
    factor: np.ndarray  # (spline, 4): L D Lᵀ of information + penalty; 1 / D on the diagonal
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
    cell = 0
    for first in range(len(gradient) - ORDER + 1):
        # The sums over one span between knots are named, so that they stay in registers.
        g0 = g1 = g2 = g3 = i00 = i10 = i11 = i20 = i21 = i22 = i30 = i31 = i32 = i33 = 0.0
        while cell < len(splines) and design.first_spline[np.uint64(cell)] == first:
            at = np.uint64(cell)
            b, p = splines[at], design.products[at]
            w = fit.shown[at] * fit.expected[at]
            i00, i10, i11 = i00 + w * p[0], i10 + w * p[2], i11 + w * p[1]
            i20, i21, i22 = i20 + w * p[5], i21 + w * p[4], i22 + w * p[3]
            i30, i31, i32, i33 = i30 + w * p[9], i31 + w * p[8], i32 + w * p[7], i33 + w * p[6]
            w = fit.shown[at] * fit.counts[at] - w
            g0, g1, g2, g3 = g0 + w * b[0], g1 + w * b[1], g2 + w * b[2], g3 + w * b[3]
            cell += 1
        rows = (
            (i00, 0.0, 0.0, 0.0),
            (i10, i11, 0.0, 0.0),
            (i20, i21, i22, 0.0),
            (i30, i31, i32, i33),
        )
        for row, slope in enumerate((g0, g1, g2, g3)):
            gradient[first + row] += slope
            for left in range(ORDER):
                information[first + row, left] += rows[row][left]


@kernel(_nrt=False, fastmath={"contract"})
def propose(fit: Fit, design: LagDesign, stiffness: int) -> tuple[float, float]:
    """Find Newton's step under one penalty.

    Returns what the step would gain, and Laplace's log evidence for that penalty, up to a
    constant that all penalties share.
    """
    penalty, information = design.penalties[stiffness], fit.information
    factor, step = fit.factor, fit.step
    coefficients, size = fit.coefficients, len(fit.step)
    # L D Lᵀ, row by row. Digits say how many rows up: r holds inverse pivots, y the
    # forward solution, and l12, l13, l23 the elements of L that join those rows.
    gain, roughness, volume = 0.0, 0.0, 1.0
    r1 = r2 = r3 = y1 = y2 = y3 = l12 = l13 = l23 = 0.0
    for row in range(size):
        pull = penalty[row, 0] * coefficients[row]
        for apart in range(1, ORDER):
            if row >= apart:
                pull += penalty[row, apart] * coefficients[np.uint64(row - apart)]
            if row + apart < size:
                pull += penalty[row + apart, apart] * coefficients[row + apart]
        roughness += pull * coefficients[row]
        u3 = information[row, 3] + penalty[row, 3]
        u2 = information[row, 2] + penalty[row, 2] - u3 * l23
        u1 = information[row, 1] + penalty[row, 1] - u3 * l13 - u2 * l12
        l1, l2, l3 = u1 * r1, u2 * r2, u3 * r3
        r0 = 1 / (information[row, 0] + penalty[row, 0] - u3 * l3 - u2 * l2 - u1 * l1)
        y0 = fit.gradient[row] - pull - l3 * y3 - l2 * y2 - l1 * y1
        factor[row, 0], factor[row, 1], factor[row, 2], factor[row, 3] = r0, l1, l2, l3
        step[row] = y0 * r0
        gain += 0.5 * y0 * step[row]
        volume *= r0
        r1, r2, r3, y1, y2, y3, l12, l13, l23 = r0, r1, r2, y0, y1, y2, l1, l2, l12
    y1 = y2 = y3 = 0.0  # now what the rows below take from the next three
    for back in range(size):
        at = np.uint64(size - 1 - back)
        y0 = step[at] = step[at] - y1
        y1, y2, y3 = y2 + factor[at, 1] * y0, y3 + factor[at, 2] * y0, factor[at, 3] * y0
    return gain, gain + 0.5 * (math.log(volume) - roughness) + design.log_normalisers[stiffness]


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
        fit.expected[cell] = value
    for cell in range(len(fit.expected)):
        fit.expected[cell] = fit.offset[cell] * vector_exp(fit.expected[cell])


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
