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

from pdif_neuro.base.jit import kernel
from pdif_neuro.base.threads import map_threads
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

    def deflate(self, z: np.ndarray, totals: np.ndarray, design: LagDesign) -> np.ndarray:
        """Divide ``(pair, window)`` z-scores by the factors, taken between the nearest levels."""
        place = np.interp(np.log1p(totals), self.levels, np.arange(len(self.levels)))
        return _deflate(z, place, self.factors, np.bincount(design.window_kind))


@kernel
def _deflate(
    z: np.ndarray, place: np.ndarray, factors: np.ndarray, n_by_width: np.ndarray
) -> np.ndarray:
    deflated = np.empty(z.shape)
    for pair in range(len(z)):
        low, window = int(place[pair]), 0
        high, share = min(low + 1, len(factors) - 1), place[pair] - low
        for kind, n_windows in enumerate(n_by_width):
            peak = 1 / ((1 - share) * factors[low, 0, kind] + share * factors[high, 0, kind])
            trough = 1 / ((1 - share) * factors[low, 1, kind] + share * factors[high, 1, kind])
            before, after = z[pair, window:], deflated[pair, window:]
            for each in range(n_windows):
                after[each] = before[each] * (trough if before[each] < 0 else peak)
            window += n_windows
    return deflated


def no_inflation(design: LagDesign) -> Inflation:
    """Return the theoretical null."""
    return Inflation(np.zeros(1), np.ones((1, 2, len(design.widths))))


def measure_inflation(
    z: np.ndarray, totals: np.ndarray, design: LagDesign, n_threads: int = 1
) -> Inflation:
    """Measure the factors on a sample of pairs, with their correlograms' total counts."""
    level = np.log1p(totals)
    n_levels = int(np.clip(len(z) // _PAIRS_PER_LEVEL, 1, _MAX_LEVELS))
    groups = np.array_split(np.argsort(level, kind="stable"), n_levels)

    def factors(group: np.ndarray) -> np.ndarray:
        extremes = np.zeros((2, len(design.widths), len(group)))
        _find_extremes(z, group, design.window_kind, extremes)
        return _factors(z[_thinned(group)], extremes, design)

    return Inflation(
        np.array([np.median(level[group]) for group in groups]),
        np.array(map_threads(factors, groups, n_threads)),
    )


def _thinned(group: np.ndarray) -> np.ndarray:
    return group[:: -(-len(group) // _PAIRS_PER_LEVEL)]


@kernel
def _find_extremes(
    z: np.ndarray, pairs: np.ndarray, kinds: np.ndarray, extremes: np.ndarray
) -> None:
    """Fill in the highest peak and the deepest trough, as ``(sign, width, pair)``."""
    for place, pair in enumerate(pairs):
        peak = trough = -np.inf
        for window, kind in enumerate(kinds):
            peak, trough = max(peak, z[pair, window]), max(trough, -z[pair, window])
            if window + 1 == len(kinds) or kinds[window + 1] != kind:
                extremes[0, kind, place], extremes[1, kind, place] = peak, trough
                peak = trough = -np.inf


def _factors(z: np.ndarray, extremes: np.ndarray, design: LagDesign) -> np.ndarray:
    """Start from the bulk of all windows, which holds even where most pairs are connected."""
    by_width = np.hsplit(np.abs(z), np.cumsum(np.bincount(design.window_kind))[:-1])
    bulk = np.maximum([_quantile(part.ravel(), 0.6) / ndtri(0.8) for part in by_width], 1.0)
    theory = _extremes_in_theory(design.reach, tuple(design.widths))
    factors = np.array([bulk, bulk])
    for _ in range(_ROUNDS):
        unclear = (extremes < _CLEAR_Z * factors[..., None]).all(axis=(0, 1))
        if not unclear.any():
            break
        factors = np.maximum(_quantile(extremes[..., unclear], _QUANTILE) / theory, bulk)
    return 1 + _TAIL_ALLOWANCE * (factors - 1)


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Return the nearest rank along the last axis; sorting is faster than NumPy's selection."""
    return np.sort(values)[..., round(share * (values.shape[-1] - 1))]


@lru_cache(maxsize=8)
def _extremes_in_theory(reach: int, widths: tuple[int, ...]) -> np.ndarray:
    """Return that quantile of the highest window of each width, in white noise."""
    noise = np.random.default_rng(0).standard_normal((_N_DRAWS, reach))
    sums = np.pad(noise.cumsum(axis=1), ((0, 0), (1, 0)))
    highest = [(sums[:, width:] - sums[:, :-width]).max(axis=1) / width**0.5 for width in widths]
    return np.quantile(highest, _QUANTILE, axis=1)
