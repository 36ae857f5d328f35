"""What a pair's other lags say against an effect: a synapse acts once, and in one direction.

Synchrony and spike-sorting errors show on both sides of lag 0. A shared rhythm, a flickering
screen or a coarse clock repeats far beyond the lags of an effect. They often touch only a few of a
recording's pairs, which the empirical null of all pairs then misses.
"""

import math

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.hiding import MAX_CENTRE, NOTABLE, deviation
from pdif_neuro.inference.calibrated.lags import LagDesign

_SUSPECT_Z = 2.5  # weaker windows decide nothing, and the mirror leaves a stronger one this much
_HINT_Z, _DOMINANT_Z = 1.0, 5.0
# The root mean square of z-scores at the far lags that chance often reaches. Beyond it, the spread
# grows faster, since the baseline has absorbed much of a rhythm there.
_USUAL_FAR_Z, _FAR_ALLOWANCE = 1.1, 2.5
_N_FAR_WIDTHS = 4  # wider windows show a slow baseline's misfit rather than a rhythm


def discount_other_lags(
    z: np.ndarray,
    counts: np.ndarray,
    expected: np.ndarray,
    shown: np.ndarray,
    dispersion: np.ndarray,
    design: LagDesign,
) -> np.ndarray:
    """Shrink ``(pair, window)`` z-scores in place; return by how much each pair's noise grew."""
    suspects = np.flatnonzero(np.maximum(z.max(axis=1), -z.min(axis=1)) > _SUSPECT_Z)
    spread, sums = np.ones(len(z)), np.zeros((4, design.half + 1))
    windows = design.window_start, design.window_kind, design.widths
    _discount_mirrored(z, suspects, counts, expected, shown, dispersion, windows, sums)
    _divide_by_far_spread(
        z, suspects, counts, expected, dispersion, design.reach, windows, sums, spread
    )
    return spread


@kernel(_nrt=False)
def _discount_mirrored(
    z: np.ndarray,
    pairs: np.ndarray,
    counts: np.ndarray,
    expected: np.ndarray,
    shown: np.ndarray,
    dispersion: np.ndarray,
    windows: tuple,
    sums: np.ndarray,
) -> None:
    """Where lag 0 deviates too, keep only what a window has over its mirror image.

    Two units that drive each other have two peaks with nothing at lag 0, and keep both.
    """
    (starts, kinds, widths), half = windows, counts.shape[1] // 2
    for pair in pairs:
        centre = deviation(counts[pair, half], expected[pair, half]) / math.sqrt(
            dispersion[pair, 0]
        )
        if abs(centre) <= _HINT_Z:
            continue
        for lag in range(1, half + 1):
            for row, cell in ((0, half + lag), (2, half - lag)):
                sums[row, lag] = sums[row, lag - 1] + shown[pair, half + lag] * counts[pair, cell]
                sums[row + 1, lag] = (
                    sums[row + 1, lag - 1] + shown[pair, half + lag] * expected[pair, cell]
                )
        for window in range(len(starts)):
            size, sign = abs(z[pair, window]), math.copysign(1.0, z[pair, window])
            flank = sign * centre > _HINT_Z and starts[window] <= MAX_CENTRE
            if size <= _SUSPECT_Z or not (flank or abs(centre) > max(size, _DOMINANT_Z)):
                continue
            first, scale = starts[window] - 1, sign / math.sqrt(dispersion[pair, kinds[window]])
            last = first + widths[kinds[window]]
            own = scale * deviation(sums[0, last] - sums[0, first], sums[1, last] - sums[1, first])
            other = scale * deviation(
                sums[2, last] - sums[2, first], sums[3, last] - sums[3, first]
            )
            if other > _HINT_Z or (flank and abs(centre) > NOTABLE):
                z[pair, window] = sign * min(max((own - other) / math.sqrt(2), _SUSPECT_Z), size)


@kernel(_nrt=False, fastmath={"reassoc"})
def _divide_by_far_spread(
    z: np.ndarray,
    pairs: np.ndarray,
    counts: np.ndarray,
    expected: np.ndarray,
    dispersion: np.ndarray,
    reach: int,
    windows: tuple,
    sums: np.ndarray,
    spread: np.ndarray,
) -> None:
    """Measure the windows beyond ``reach``, at the width that deviates most.

    The two sides' geometric mean spares a true effect, whose echoes lie mostly on one.
    """
    widths, half = windows[2], counts.shape[1] // 2
    n_far = half - reach
    for pair in pairs:
        for lag in range(n_far):
            for row, cell in ((0, lag), (2, half + reach + 1 + lag)):
                sums[row, lag + 1] = sums[row, lag] + counts[pair, cell]
                sums[row + 1, lag + 1] = sums[row + 1, lag] + expected[pair, cell]
        highest = 0.0
        for kind in range(min(len(widths), _N_FAR_WIDTHS)):
            width, n_windows = np.uint64(widths[kind]), n_far + 1 - widths[kind]
            before = after = 0.0
            for first in range(n_windows):
                last = np.uint64(first) + width
                before += (
                    deviation(sums[0, last] - sums[0, first], sums[1, last] - sums[1, first]) ** 2
                )
                after += (
                    deviation(sums[2, last] - sums[2, first], sums[3, last] - sums[3, first]) ** 2
                )
            highest = max(highest, math.sqrt(before * after) / n_windows / dispersion[pair, kind])
        if highest > _USUAL_FAR_Z**2:
            spread[pair] = 1 + _FAR_ALLOWANCE * (math.sqrt(highest) / _USUAL_FAR_Z - 1)
            for window in range(z.shape[1]):
                z[pair, window] /= spread[pair]
