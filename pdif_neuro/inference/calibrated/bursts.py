"""How much each pair's own firing patterns add to the noise of its correlogram.

Two independent trains give a correlogram whose noise has the product of their spectra (Bartlett's
formula). A burst meeting a burst adds many counts at once, so that noise exceeds Poisson's.
"""

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.core.binning import BinnedTrains
from pdif_neuro.inference.calibrated.lags import LagDesign

# Slower than this many steps a cycle, noise is taken up by the baseline.
_SLOWEST_CYCLE = 40


def spectra(trains: BinnedTrains, design: LagDesign) -> np.ndarray:
    """Return each unit's ``(unit, frequency)`` spectrum; that of a Poisson train is 1."""
    intervals = np.zeros((len(trains), design.half + 1))
    _count_intervals(trains.bins, trains.offsets, intervals)
    per_spike = intervals[:, 1:] / np.maximum(trains.n_occupied, 1)[:, None]
    per_spike -= per_spike[:, design.reach :].mean(axis=1, keepdims=True)
    lags = np.arange(1, design.half + 1)
    taper = np.cos(np.pi / 2 * lags / (design.half + 1)) ** 2
    waves = 2 * taper * np.cos(_frequencies(design)[:, None] * lags)
    # Not a matrix product, whose rounding would depend on the number of units.
    return np.maximum(1 + np.einsum("ul,fl->uf", per_spike, waves), 0.0)


def window_gains(design: LagDesign) -> np.ndarray:
    """Return the ``(width, frequency)`` share of a window's noise that each frequency gives."""
    frequencies = _frequencies(design)
    box = np.sin(design.widths[:, None] * frequencies / 2) / np.sin(frequencies / 2)
    fast = (frequencies * _SLOWEST_CYCLE / (2 * np.pi)) ** 4
    gains = (box * fast / (1 + fast)) ** 2
    return gains / gains.sum(axis=1, keepdims=True)


def dispersions(sources: np.ndarray, targets: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Return each ``(pair, width)`` window's variance over its mean, at least 1, from spectra."""
    ratios = [targets @ (gains * source).T for source in sources]
    return np.maximum(np.concatenate(ratios), 1.0)


def _frequencies(design: LagDesign) -> np.ndarray:
    """In radians per step."""
    return np.pi * (np.arange(design.half) + 0.5) / design.half


@kernel
def _count_intervals(bins: np.ndarray, offsets: np.ndarray, counts: np.ndarray) -> None:
    for unit in range(len(counts)):
        for first in range(offsets[unit], offsets[unit + 1]):
            for second in range(first + 1, offsets[unit + 1]):
                if bins[second] - bins[first] >= counts.shape[1]:
                    break
                counts[unit, bins[second] - bins[first]] += 1
