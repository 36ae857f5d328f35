"""How much wider than in theory the z-scores of unconnected pairs spread: an empirical null.

Indirect paths and unrecorded shared input leave small peaks in many correlograms. They show in
each pair's most extreme window more than in the average one, as peaks more than as troughs, and
the more clearly the more coincidences a pair has. So the spread is measured on those extremes, for
each sign, width of window and level of counts.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pdif_neuro.inference.calibrated.lags import LagDesign

_QUANTILE = 0.75
# Pairs beyond this, after scaling, are taken for edges and say nothing about the null.
_CLEAR_Z = 4.5
_ROUNDS = 4
_PAIRS_PER_LEVEL, _MAX_LEVELS = 500, 4
_N_DRAWS = 4000
# What widens the null is sparse, so its far tail is wider still than that quantile shows.
_TAIL_ALLOWANCE = 1.5


class Inflation(NamedTuple):
    """The factors by which z-scores are divided, each at least 1."""

    levels: np.ndarray  # (level,): log of a correlogram's total count, ascending
    factors: np.ndarray  # (level, sign, width); peaks first

    @property
    def typical(self) -> float:
        """The mean factor."""
        return float(self.factors.mean())

    def of(self, z: np.ndarray, totals: np.ndarray, design: LagDesign) -> np.ndarray:
        """Return the factor of each ``(pair, window)`` z-score, between the nearest levels."""
        level = np.log1p(totals)
        columns = self.factors.reshape(len(self.levels), -1).T
        factors = np.column_stack([np.interp(level, self.levels, column) for column in columns])
        n_windows = np.bincount(design.window_kind)
        peaks, troughs = (np.repeat(part, n_windows, axis=1) for part in np.hsplit(factors, 2))
        return np.where(z < 0, troughs, peaks)


def no_inflation(design: LagDesign) -> Inflation:
    """Return the theoretical null."""
    return Inflation(np.zeros(1), np.ones((1, 2, len(design.widths))))


def measure_inflation(z: np.ndarray, totals: np.ndarray, design: LagDesign) -> Inflation:
    """Measure the factors on a sample of pairs, with their correlograms' total counts."""
    level = np.log1p(totals)
    n_levels = int(np.clip(len(z) // _PAIRS_PER_LEVEL, 1, _MAX_LEVELS))
    groups = np.array_split(np.argsort(level, kind="stable"), n_levels)
    return Inflation(
        np.array([np.median(level[group]) for group in groups]),
        np.array([_factors(z[group], design) for group in groups]),
    )


def _factors(z: np.ndarray, design: LagDesign) -> np.ndarray:
    """Start from the bulk of all windows, which holds even where most pairs are connected."""
    firsts = np.flatnonzero(np.diff(design.window_kind, prepend=-1))
    extremes = np.array([np.maximum.reduceat(sign * z, firsts, axis=1).T for sign in (1, -1)])
    by_width = np.hsplit(np.abs(z[:: -(-len(z) // _PAIRS_PER_LEVEL)]), firsts[1:])
    bulk = np.maximum([np.quantile(part, 0.6) / ndtri(0.8) for part in by_width], 1.0)
    theory = _extremes_in_theory(design.reach, tuple(design.widths))
    factors = np.array([bulk, bulk])
    for _ in range(_ROUNDS):
        unclear = (extremes < _CLEAR_Z * factors[..., None]).all(axis=(0, 1))
        if not unclear.any():
            break
        factors = np.maximum(np.quantile(extremes[..., unclear], _QUANTILE, axis=-1) / theory, bulk)
    return 1 + _TAIL_ALLOWANCE * (factors - 1)


@lru_cache(maxsize=8)
def _extremes_in_theory(reach: int, widths: tuple[int, ...]) -> np.ndarray:
    """Return that quantile of the highest window of each width, in white noise."""
    noise = np.random.default_rng(0).standard_normal((_N_DRAWS, reach))
    sums = np.pad(noise.cumsum(axis=1), ((0, 0), (1, 0)))
    highest = [(sums[:, width:] - sums[:, :-width]).max(axis=1) / width**0.5 for width in widths]
    return np.quantile(highest, _QUANTILE, axis=1)
