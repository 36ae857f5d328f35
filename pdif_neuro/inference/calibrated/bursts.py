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


def echoes(trains: BinnedTrains, design: LagDesign) -> np.ndarray:
    """Return ``(unit, lag)``: how many more spikes than usual follow each of a unit's own.

    It is 0 at lag 0, and tapers to 0 at the last lag.
    """
    per_spike = np.zeros((len(trains), design.half + 1))
    _count_intervals(trains.bins, trains.offsets, per_spike)
    per_spike /= np.maximum(trains.n_occupied, 1)[:, None]
    per_spike[:, 1:] -= per_spike[:, design.reach + 1 :].mean(axis=1, keepdims=True)
    return per_spike * np.cos(np.pi / 2 * np.arange(design.half + 1) / (design.half + 1)) ** 2


def spectra(echo: np.ndarray, design: LagDesign) -> np.ndarray:
    """Return ``(unit, frequency)`` spectra from :func:`echoes`; that of a Poisson train is 1."""
    waves = 2 * np.cos(_frequencies(design)[:, None] * np.arange(design.half + 1))
    # Not a matrix product, whose rounding would depend on the number of units.
    return np.maximum(1 + np.einsum("ul,fl->uf", echo, waves), 0.0)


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
