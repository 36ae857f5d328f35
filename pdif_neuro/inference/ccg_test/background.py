"""The rivals of an effect: the Gaussian processes that a correlogram's background may follow."""

import itertools
from typing import NamedTuple

import numpy as np

from pdif_neuro.core.exact_correlograms import LagCells
from pdif_neuro.inference.ccg_test import parameters as par

_FREE = 1e4  # a variance so large that the data alone decide


class Background(NamedTuple):
    """The amplitude of each part of one background."""

    slow: float
    rhythm: float = 0.0
    synchrony: float = 0.0
    burst: float = 0.0  # lopsided structure around a peak of synchrony, as in network bursts
    dead_time: float = 0.0
    flicker: float = 0.0  # narrow peaks at all lags, as from a screen's refresh


def backgrounds() -> list[Background]:
    """List the backgrounds between which each pair's data choose."""
    _, weak, strong, strongest = par.AMPLITUDES
    # The parts around lag 0: synchrony, burst and dead time.
    central = [
        (0.0, 0.0, 0.0),
        (strong, 0.0, 0.0),
        (strongest, 0.0, 0.0),
        (0.0, weak, 0.0),
        (strong, weak, 0.0),
        (strongest, strong, 0.0),
        (0.0, 0.0, strongest),
        (strongest, 0.0, strongest),
    ]
    combined = itertools.product(par.AMPLITUDES, (0.0, weak, strong), central)
    smooth = [Background(slow, rhythm, *rest) for slow, rhythm, rest in combined]
    return smooth + [Background(slow, flicker=strong) for slow in par.AMPLITUDES]


def root_widths(cells: LagCells) -> np.ndarray:
    """Return the factor from a function of lag to each cell's noise units."""
    return np.sqrt(cells.widths / 1e-3)


def parts(cells: LagCells) -> np.ndarray:
    """Return each part's ``(cell, cell)`` covariance at amplitude 1, in the fields' order."""
    lags = cells.lags
    apart, envelope = lags[:, None] - lags, gaussian(lags, par.SLOW)
    holes = np.abs(lags) < cells.edges[(cells.edges > 0) & (cells.edges < par.DEAD_TIME), None]
    covariances = [
        gaussian(apart, par.SLOW),
        gaussian(apart, par.FAST),
        _synchrony(lags),
        gaussian(apart, par.FAST) * np.outer(envelope, envelope),
        (holes.T * 1.0) @ holes / max(len(holes), 1),
        gaussian(apart, par.FAST / 4),
    ]
    return np.array(covariances) * np.outer(root_widths(cells), root_widths(cells))


def noise(cells: LagCells) -> np.ndarray:
    """Return the covariance that every background has: noise, a free level and a free centre."""
    level, centre = root_widths(cells), np.abs(cells.lags) < par.CENTRE
    return np.diag(1 + _FREE * centre) + _FREE * np.outer(level, level)


def _synchrony(lags: np.ndarray) -> np.ndarray:
    """Return the covariance of a sum of central peaks, which mostly rise and fall together."""
    widths = par.FAST / 2.0 ** np.arange(4)[:, None]
    peaks = gaussian(lags, widths) * np.sqrt(1e-3 / widths)
    together = peaks.sum(axis=0)
    return 0.8 * np.outer(together, together) + 0.2 * peaks.T @ peaks


def gaussian(lags: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    """Return a bell of height 1 with the standard deviation ``width``."""
    return np.exp(-0.5 * (lags / width) ** 2)
