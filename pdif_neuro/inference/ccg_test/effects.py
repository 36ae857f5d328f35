"""The templates of an effect: how a source's spike may change its target's firing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from pdif_neuro.core.exact_correlograms import LagCells
from pdif_neuro.core.settings import DEFAULT_LATENCY
from pdif_neuro.inference.ccg_test import parameters as par

_N_WIDTHS, _N_ONSETS = 5, 3  # of the peaks, and of the tails
_NEVER = 1e-30  # a weight whose logarithm is finite
_ORDER = 6  # of the gamma density: a peak that rises a little faster than it falls


class Templates(NamedTuple):
    """The effects of the first unit on the second. Their mirror images are the other way's."""

    shapes: np.ndarray  # (template, cell): height 1
    kind: np.ndarray  # a number that templates share if they differ only in latency
    latency: np.ndarray  # s, of the effect's centre
    wanted: np.ndarray  # whether that lies in the range that the user asked for
    weights: np.ndarray  # (sign, template): the prior, excitation first


def templates(cells: LagCells, earliest: float, latest: float) -> Templates:
    """Return peaks, wide peaks with a trough behind them, and tails.

    They reach beyond the wanted latencies, or the flank of an effect there would pass for a trough.
    """
    finest = cells.widths.max(where=np.abs(cells.lags) < par.FAST, initial=cells.step)
    last = max(latest, DEFAULT_LATENCY[1]) + 2 * par.FAST
    found = [*_peaks(cells, last, finest), *_tails(cells)]
    areas, names, latency = map(np.array, zip(*found, strict=True))
    shapes = np.diff(areas) / cells.widths * (cells.lags > cells.step / 2)
    shapes /= shapes.max(axis=1, keepdims=True)
    # Most synapses act early. A trough may follow a peak, as the target is then refractory, but
    # inhibition has no such counterpart.
    excitatory = (latency + par.FAST) ** -2
    inhibitory = excitatory * np.where(np.char.find(names, "trough") < 0, 1, _NEVER)
    slack = np.maximum(latency * par.CELL_GROWTH, max(par.FINEST_CELL, cells.step))
    wanted = (latency >= earliest - slack) & (latency <= latest + slack)
    weights = np.array([excitatory, inhibitory]) / (excitatory + inhibitory)[wanted].sum()
    return Templates(shapes, np.unique(names, return_inverse=True)[1], latency, wanted, weights)


def _peaks(cells: LagCells, last: float, finest: float) -> Iterator[tuple]:
    """Yield each one's running area at the cells' edges, kind and latency."""

    def area(latency: float, width: float) -> np.ndarray:
        scale = width / np.sqrt(_ORDER)
        return gammainc(_ORDER, np.maximum((cells.edges - latency) / scale + _ORDER - 1, 0))

    widths = np.geomspace(par.FINEST_CELL, par.WIDEST_PEAK, _N_WIDTHS)
    for number, width in enumerate(widths):
        if width < min(finest / 3, par.WIDEST_PEAK):
            continue  # the clock cannot tell it from a wider one
        latency = max(DEFAULT_LATENCY[0] + par.FINEST_CELL / 2, width, cells.step)
        while latency <= max(last, cells.step):
            peak = area(latency, width)
            yield peak, f"peak {number}", latency
            if number == _N_WIDTHS - 1 and latency < par.TAIL:
                trough = area(latency + 3 * width, 1.5 * width)
                yield peak - trough, "peak and trough", latency
            latency += max(0.75 * width, latency * par.CELL_GROWTH, cells.step)


def _tails(cells: LagCells) -> Iterator[tuple]:
    rise, decay = par.CENTRE, par.TAIL
    for onset in DEFAULT_LATENCY[0] + 3 * rise * np.arange(_N_ONSETS):
        since = np.maximum(cells.edges - onset, 0)
        area = rise * np.exp(-since / rise) - decay * np.exp(-since / decay)
        yield area, "tail", onset + rise + decay / 2
