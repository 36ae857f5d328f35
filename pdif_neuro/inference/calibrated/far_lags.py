"""How rough a pair's correlogram is beyond the lags that an effect reaches.

A synapse acts once. A fast rhythm, a flickering screen or a coarse clock repeats at the far lags
too. These often touch only a few of a recording's pairs, which the null of all pairs then misses.
"""

from functools import lru_cache

import numpy as np

from pdif_neuro.inference.calibrated.lags import LagDesign

# Pairs with no window beyond this are left to the null of all pairs.
_SUSPECT_Z = 3.0
# The roughness that chance seldom exceeds, and how fast the spread grows beyond it.
_USUAL, _ALLOWANCE = 1.35, 2.0
_N_WIDTHS = 4  # the narrowest; wider windows show slow changes too
_TREND_DEGREE = 2
_TINY = 1e-9


def far_spread(
    z: np.ndarray, counts: np.ndarray, offset: np.ndarray, dispersion: np.ndarray, design: LagDesign
) -> np.ndarray:
    """Return the factor, at least 1, by which to divide each pair's ``(pair, window)`` z-scores.

    Roughness is the root mean square z-score of the far windows about a parabola, at the width that
    gives the most. The two sides' geometric mean spares a true effect, whose echoes lie on one.
    """
    spread, n_far = np.ones(len(z)), design.half - design.reach
    suspects = np.flatnonzero(np.maximum(z.max(axis=1), -z.min(axis=1)) > _SUSPECT_Z)
    cells = np.array([np.arange(n_far), np.arange(-n_far, 0)])
    counts, offset = counts[suspects][:, cells], offset[suspects][:, cells] + _TINY
    mean = offset * (counts.sum(axis=2, keepdims=True) + _TINY) / offset.sum(axis=2, keepdims=True)
    residuals = (counts - mean) / np.sqrt(mean)
    roughness = np.zeros(len(suspects))
    for kind, width in enumerate(design.widths[:_N_WIDTHS]):
        # Not a matrix product, whose rounding would depend on the number of pairs.
        scores = np.einsum("psl,wl->psw", residuals, _detrended_windows(n_far, int(width)))
        square = np.sqrt((scores**2).sum(axis=2).prod(axis=1)) / dispersion[suspects, kind]
        roughness = np.maximum(roughness, np.sqrt(square))
    spread[suspects] = np.maximum(1 + _ALLOWANCE * (roughness / _USUAL - 1), 1.0)
    return spread


@lru_cache(maxsize=8)
def _detrended_windows(n_lags: int, width: int) -> np.ndarray:
    """Return ``(window, lag)`` weights, whose squared sums of white noise add up to 1."""
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, n_lags), _TREND_DEGREE + 1))[0]
    detrended = np.eye(n_lags) - trends @ trends.T
    weights = np.lib.stride_tricks.sliding_window_view(detrended, width, axis=0).sum(axis=2)
    return weights / np.linalg.norm(weights)
