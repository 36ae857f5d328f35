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
from pdif_neuro.inference.calibrated.batches import Batch
from pdif_neuro.inference.calibrated.far_lags import widen_rough_nulls
from pdif_neuro.inference.calibrated.hiding import (
    NOTABLE,
    add_echo,
    central_z,
    fires_in_bursts,
    hide_centre,
    hide_effect,
)
from pdif_neuro.inference.calibrated.lags import AFTER, BEFORE, LagDesign
from pdif_neuro.inference.calibrated.mirror import discount_mirrored
from pdif_neuro.inference.calibrated.windows import Sums, accumulate, empty_sums, scan


class Examined(NamedTuple):
    """What the examination of each pair found; the first axis is the pair."""

    z: np.ndarray  # (pair, window)
    reverse_z: np.ndarray  # the most extreme window at negative lags
    zero_z: np.ndarray
    spread: np.ndarray  # what z was divided by, for what the far lags show
    stiffness: np.ndarray
    evidence: np.ndarray  # (pair, stiffness): log, up to a constant
    offset: np.ndarray  # (pair, cell)
    expected: np.ndarray  # (pair, cell)
    shown: np.ndarray  # (pair, cell)
    coefficients: np.ndarray  # (pair, spline)


def examine(
    batch: Batch, shape: np.ndarray, stiffness_prior: np.ndarray, design: LagDesign
) -> Examined:
    """Examine each correlogram on its own, given the ``shape`` that all of them share."""
    n_pairs, n_splines = len(batch.counts), design.penalties.shape[1]
    found = Examined(
        np.empty((n_pairs, len(design.window_start))),
        np.empty(n_pairs),
        np.empty(n_pairs),
        np.empty(n_pairs),
        np.empty(n_pairs, dtype=np.int64),
        np.empty((n_pairs, len(stiffness_prior))),
        np.tile(batch.exposure * shape, (n_pairs, 1)),
        np.empty(batch.counts.shape),
        np.empty(batch.counts.shape),
        np.empty((n_pairs, n_splines)),
    )
    _examine(
        batch.counts,
        batch.dispersion,
        batch.target_echo,
        np.log(stiffness_prior),
        int(np.argmax(stiffness_prior)),
        design,
        empty_fit(design),
        empty_sums(design),
        found,
    )
    discount_mirrored(found.z, batch.counts, found.expected, found.shown, batch.dispersion, design)
    found.spread[:] = widen_rough_nulls(
        found.z, batch.counts, found.offset, batch.dispersion, design
    )
    return found


@kernel(_nrt=False)
def _examine(
    counts: np.ndarray,
    dispersion: np.ndarray,
    target_echo: np.ndarray,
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
            fit.counts[cell], fit.offset[cell] = counts[pair, cell], found.offset[pair, cell]
            fit.shown[cell] = cell != design.half
        start_flat(fit)
        converge(fit, design, typical)
        zero_z = found.zero_z[pair] = central_z(fit, design) / math.sqrt(dispersion[pair, 0])
        hide_centre(fit, design, zero_z, typical)

        accumulate(fit, design, BEFORE, sums)
        reverse = scan(sums, design, dispersion[pair], z)
        reverse_z = found.reverse_z[pair] = z[reverse]
        accumulate(fit, design, AFTER, sums)
        forward = scan(sums, design, dispersion[pair], z)
        # A weaker effect of the other sign may be only the flank of the forward one.
        stronger = abs(reverse_z) > abs(z[forward])
        if abs(reverse_z) > NOTABLE and (stronger or reverse_z * z[forward] > 0):
            start, stop = hide_effect(fit, design, BEFORE, reverse, reverse_z, typical)
            if stronger and fires_in_bursts(target_echo[pair], design.step):
                add_echo(fit, design, start, stop, target_echo[pair], typical)
            accumulate(fit, design, AFTER, sums)
            forward = scan(sums, design, dispersion[pair], z)

        # An effect and its aftermath must not pass for roughness: the baseline would swallow it.
        notable = abs(z[forward]) > NOTABLE
        for cell in range(len(fit.counts)):
            found.shown[pair, cell] = fit.shown[cell]
        if notable:
            for lag in range(1, design.half + 1):
                fit.shown[design.half + lag] = 0.0
            converge(fit, design, typical)
        stiffness = choose_stiffness(fit, design, log_prior, found.evidence[pair])
        if notable:  # two connected directions look rough on both sides
            stiffness = min(stiffness, typical + 1)
        if notable or stiffness != typical:
            for cell in range(len(fit.counts)):
                fit.shown[cell] = found.shown[pair, cell]
            converge(fit, design, stiffness)
        if stiffness != typical:
            accumulate(fit, design, AFTER, sums)
            scan(sums, design, dispersion[pair], z)

        found.stiffness[pair] = stiffness
        for cell in range(len(fit.counts)):
            found.offset[pair, cell] = fit.offset[cell]
            found.expected[pair, cell] = fit.expected[cell]
        for spline in range(len(fit.coefficients)):
            found.coefficients[pair, spline] = fit.coefficients[spline]
