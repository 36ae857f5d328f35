"""How rough a pair's correlogram is beyond the lags that an effect reaches.

A synapse acts once. A fast rhythm, a flickering screen or a coarse clock repeats at the far lags
too. These often touch only a few of a recording's pairs, which the null of all pairs then misses.
"""

import math
from functools import lru_cache

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.inference.calibrated.lags import LagDesign

# Pairs with no window beyond this are left to the null of all pairs.
_SUSPECT_Z = 3.0
# The roughness that chance seldom exceeds, and how fast the spread grows beyond it.
_USUAL, _ALLOWANCE = 1.35, 2.0
_N_WIDTHS = 4  # the narrowest; wider windows show slow changes too
# Over the far lags, a rhythm slow enough for the baseline (under about 27 Hz) is a parabola and a
# cubic term of at most this share of the linear one. A whole cubic would swallow 55 Hz too.
_CUBIC_SHARE = 0.25
_TINY = 1e-9


def widen_rough_nulls(
    z: np.ndarray, counts: np.ndarray, offset: np.ndarray, dispersion: np.ndarray, design: LagDesign
) -> np.ndarray:
    """Divide each pair's ``(pair, window)`` z-scores by a factor of at least 1, and return those.

    Roughness is the root mean square z-score of the far windows about a slow trend, at the width
    that gives the most. The two sides' geometric mean spares a true effect, which echoes on one.
    """
    spread, n_far = np.ones(len(z)), design.half - design.reach
    widths = design.widths[:_N_WIDTHS]
    noise = np.array([_white_noise_squares(n_far, int(width)) for width in widths])
    scales = _trends(n_far), widths, noise
    _widen(z, counts, offset, dispersion, scales, np.zeros((2, n_far + 1)), spread)
    return spread


@lru_cache(maxsize=8)
def _trends(n_lags: int) -> np.ndarray:
    """Return orthonormal polynomials up to the cubic, as ``(degree, lag)``."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, n_lags), 4, increasing=True))[0].T.copy()


@lru_cache(maxsize=32)
def _white_noise_squares(n_lags: int, width: int) -> float:
    """Return the expected sum of the windows' squares, in detrended noise of variance 1."""
    parabola = _trends(n_lags)[:3]
    detrended = np.eye(n_lags) - parabola.T @ parabola
    windows = np.lib.stride_tricks.sliding_window_view(detrended, width, axis=0)
    return float((windows.sum(axis=2) ** 2).sum())


@kernel(_nrt=False)
def _widen(
    z: np.ndarray,
    counts: np.ndarray,
    offset: np.ndarray,
    dispersion: np.ndarray,
    scales: tuple,
    sums: np.ndarray,
    spread: np.ndarray,
) -> None:
    trends, widths, noise = scales
    n_far = trends.shape[1]
    for pair in range(len(z)):
        suspect = False
        for window in range(z.shape[1]):
            suspect |= abs(z[pair, window]) > _SUSPECT_Z
        if not suspect:
            continue
        for side, first in enumerate((0, counts.shape[1] - n_far)):
            _sum_residuals(counts[pair, first:], offset[pair, first:], trends, sums[side])
        for kind, width in enumerate(widths):
            before = after = 0.0
            for start in range(n_far + 1 - width):
                before += (sums[0, start + width] - sums[0, start]) ** 2
                after += (sums[1, start + width] - sums[1, start]) ** 2
            square = math.sqrt(before * after) / (noise[kind] * dispersion[pair, kind])
            spread[pair] = max(spread[pair], 1 + _ALLOWANCE * (math.sqrt(square) / _USUAL - 1))
        for window in range(z.shape[1]):
            z[pair, window] /= spread[pair]


@kernel(_nrt=False)
def _sum_residuals(
    counts: np.ndarray, offset: np.ndarray, trends: np.ndarray, sums: np.ndarray
) -> None:
    """Fill ``sums[1:]`` with the running sum of the first cells' detrended Pearson residuals."""
    residuals, total, exposure = sums[1:], _TINY, 0.0
    for cell in range(len(residuals)):
        total, exposure = total + counts[cell], exposure + offset[cell] + _TINY
    for cell in range(len(residuals)):
        mean = (offset[cell] + _TINY) * (total / exposure)
        residuals[cell] = (counts[cell] - mean) / math.sqrt(mean)
    most_cubic = 0.0
    for degree in range(len(trends)):
        size = 0.0
        for cell in range(len(residuals)):
            size += trends[degree, cell] * residuals[cell]
        if degree == 1:
            most_cubic = _CUBIC_SHARE * abs(size)
        elif degree == 3:
            size = min(max(size, -most_cubic), most_cubic)
        for cell in range(len(residuals)):
            residuals[cell] -= size * trends[degree, cell]
    for cell in range(len(residuals)):
        residuals[cell] += sums[cell]
