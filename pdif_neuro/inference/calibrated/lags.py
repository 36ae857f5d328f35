"""The lags that the test counts, the windows that it scans, and its baseline's splines."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdif_neuro.core.binning import BinGrid
from pdif_neuro.core.settings import Settings

# In seconds. Bins of 1 ms hold a synaptic peak in a few cells, and still place it to a fraction.
FINEST_STEP = 1e-3
SHORTEST_REACH = 25e-3
KNOT_SPACING = 5e-3
WIDEST_WINDOW = 8e-3
# In steps.
_FLANK = 25
_MAX_REACH = 100
_WIDTHS = (1, 2, 3, 4, 6, 8)
# The sides of lag 0. As plain numbers, each would make numba compile a kernel anew.
AFTER, BEFORE = np.int64(1), np.int64(-1)
ORDER = 4  # cubic splines: each lag meets four of them
# The prior standard deviation of the log baseline's second difference from knot to knot.
# The first follows rhythms up to about 20 Hz. A stiffer one would let broad shared peaks through.
ROUGHNESS = np.array([0.1, 0.3, 1.0])
_SLOPE_DEVIATION, _LEVEL_DEVIATION = 1.0, 10.0


class LagDesign(NamedTuple):
    """A correlogram's cells are the lags ``-half`` to ``half``, in steps of ``step`` seconds.

    Effects are sought at the lags 1 to ``reach``. Symmetric band matrices are stored by row:
    ``[i, j]`` is the element ``j`` places left of the diagonal.
    """

    step: float
    half: int
    reach: int
    widths: np.ndarray
    window_start: np.ndarray  # (window,): its first lag
    window_kind: np.ndarray  # (window,): its position in ``widths``
    first_spline: np.ndarray  # (cell,)
    splines: np.ndarray  # (cell, 4): the values of that spline and the next three
    products: np.ndarray  # (cell, 10): of each of those with itself and the ones before it
    penalties: np.ndarray  # (stiffness, spline, 4): banded prior precisions, stiffest first
    log_normalisers: np.ndarray  # (stiffness,): half of each one's log determinant

    @property
    def lags(self) -> np.ndarray:
        """Each cell's lag in steps."""
        return np.arange(-self.half, self.half + 1)

    @property
    def window_width(self) -> np.ndarray:
        """Each window's number of lags."""
        return self.widths[self.window_kind]

    def exposure(self, grid: BinGrid) -> np.ndarray:
        """Return the share of bins whose partner at each lag lies in the same interval."""
        return grid.n_windows(np.abs(self.lags) + 1) / grid.n_bins


def lag_design(settings: Settings) -> LagDesign:
    """Cover every lag that PDIF sees with these settings, and at least 25 ms."""
    step = max(settings.bin_size, FINEST_STEP)
    seen = (max(settings.delays) + settings.source_history) * settings.bin_size
    reach = max(seen, SHORTEST_REACH)
    step *= math.ceil(reach / step / _MAX_REACH - 1e-9)
    return _design(step, max(math.ceil(reach / step - 1e-9), 2))


@lru_cache(maxsize=8)
def _design(step: float, reach: int) -> LagDesign:
    half = reach + _FLANK
    widths = np.array([w for w in _WIDTHS if w <= max(WIDEST_WINDOW / step + 1e-9, 2)])
    kinds, starts = np.nonzero(np.arange(reach) + widths[:, None] <= reach)

    n_spans = math.ceil(2 * half / max(KNOT_SPACING / step, 3))
    position = np.linspace(0, n_spans, 2 * half + 1)
    first = np.minimum(position.astype(np.int64), n_spans - 1)
    t = position - first
    splines = np.column_stack(
        [(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 4 - 6 * (1 - t) ** 2 + 3 * (1 - t) ** 3, t**3]
    )
    splines /= 6
    precisions = [_precision(n_spans + ORDER - 1, roughness) for roughness in ROUGHNESS]
    return LagDesign(
        step,
        half,
        reach,
        widths,
        starts + 1,
        np.ascontiguousarray(kinds),
        first,
        splines,
        np.column_stack([splines[:, : row + 1] * splines[:, [row]] for row in range(ORDER)]),
        np.array([_bands(precision) for precision in precisions]),
        np.linalg.slogdet(precisions)[1] / 2,
    )


def _precision(size: int, roughness: float) -> np.ndarray:
    """Penalise curvature; the faint terms on slope and level keep empty correlograms finite."""
    deviations = (_LEVEL_DEVIATION * size**0.5, _SLOPE_DEVIATION, roughness)
    terms = [np.diff(np.eye(size), order, axis=0) / sd for order, sd in enumerate(deviations)]
    return np.sum([term.T @ term for term in terms], axis=0)


def _bands(matrix: np.ndarray) -> np.ndarray:
    return np.column_stack([np.pad(np.diag(matrix, -left), (left, 0)) for left in range(ORDER)])
