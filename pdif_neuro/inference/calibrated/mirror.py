"""What the lags before a source's spike say against an effect after it.

A synapse acts in one direction. Synchrony and spike-sorting errors show on both sides of lag 0.
"""

import math

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.hiding import MAX_CENTRE, NOTABLE, deviation
from pdif_neuro.inference.calibrated.lags import LagDesign

_SUSPECT_Z = 2.5  # weaker windows decide nothing, and a stronger one keeps this much for its rank
_HINT_Z, _DOMINANT_Z = 1.0, 5.0


def discount_mirrored(
    z: np.ndarray,
    counts: np.ndarray,
    expected: np.ndarray,
    shown: np.ndarray,
    dispersion: np.ndarray,
    design: LagDesign,
) -> None:
    """Where lag 0 deviates too, leave in ``z`` only what each window has over its mirror image.

    Two units that drive each other have two peaks with nothing at lag 0, and keep both.
    """
    _discount(z, counts, expected, shown, dispersion, design, np.zeros((4, design.reach + 1)))


@kernel(_nrt=False)
def _discount(
    z: np.ndarray,
    counts: np.ndarray,
    expected: np.ndarray,
    shown: np.ndarray,
    dispersion: np.ndarray,
    design: LagDesign,
    sums: np.ndarray,
) -> None:
    starts, kinds, half = design.window_start, design.window_kind, design.half
    for pair in range(len(z)):
        centre = deviation(counts[pair, half], expected[pair, half]) / math.sqrt(
            dispersion[pair, 0]
        )
        if abs(centre) <= _HINT_Z:
            continue
        for lag in range(1, sums.shape[1]):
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
            last = first + design.widths[kinds[window]]
            own = scale * deviation(sums[0, last] - sums[0, first], sums[1, last] - sums[1, first])
            other = scale * deviation(
                sums[2, last] - sums[2, first], sums[3, last] - sums[3, first]
            )
            if other > _HINT_Z or (flank and abs(centre) > NOTABLE):
                z[pair, window] = sign * min(max((own - other) / math.sqrt(2), _SUSPECT_Z), size)
