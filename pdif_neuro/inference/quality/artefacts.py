"""Instants at which far more units fire together than their rates allow.

An electrical or light artefact reaches all channels at once. Neurons that fire together, in a
volley or a network burst, spread over more than a millisecond.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, pdtrc

from pdif_neuro.base import intervals as iv
from pdif_neuro.inference.quality.parameters import EXPLAINED_SHARE, SORTING_Z
from pdif_neuro.recording import Recording, clock_step, trains_of

# s. Units time one artefact by different parts of its waveform. The narrower width shows
# artefacts that reach fewer units.
INSTANTS = (0.5e-3, 1e-3)
MARGIN = 5e-3  # s left out on either side, for an artefact's ringing and a short pulse's other edge
_SURROUNDINGS = 20e-3  # s on either side, whose rate follows a network burst
_MIN_UNITS = 5  # fewer are explained by one neuron that was sorted several times
_MIN_INSTANTS = 3  # fewer make no peak in a correlogram
_MAX_SPILL = 0.125  # extra spikes just outside the instants, for each one inside
_FALSE_SHARE = 0.1  # of the instants; leaving out a few needlessly costs little
_SAMPLE, _N_BLOCKS = 100_000, 256  # the spikes of a quick look, and its stretches of time
_ROUNDING = 1e-6  # s


def find_artefacts(recording: Recording) -> np.ndarray:
    """Return ``(n, 2)`` sorted start and stop, in seconds, of the time around artefacts."""
    trains = trains_of(recording)
    instants = _instants(trains, clock_step(recording))
    return iv.merge(instants[:, None] + np.array([-MARGIN, MARGIN]))


def may_have_artefacts(recording: Recording) -> bool:
    """Tell from a sample of the time whether :func:`find_artefacts` is worth its cost."""
    trains = trains_of(recording)
    n_spikes = sum(map(len, trains))
    if n_spikes < 2 * _SAMPLE:
        return True
    # Marks that follow the spikes cut the time into stretches; an irregular part of each is taken.
    marks = np.sort(np.concatenate([train[:: n_spikes // (16 * _N_BLOCKS)] for train in trains]))
    bounds = np.quantile(marks, np.linspace(0, 1, _N_BLOCKS + 1))
    share, golden = _SAMPLE / n_spikes, np.arange(_N_BLOCKS) * (5**0.5 - 1) / 2 % 1
    starts = bounds[:-1] + np.diff(bounds) * golden * (1 - share)
    blocks = np.column_stack([starts, starts + np.diff(bounds) * share])
    sample = [iv.spikes_within(train, blocks) for train in trains]
    return len(_instants(sample, clock_step(recording), min_instants=1)) > 0


def _instants(
    trains: Sequence[np.ndarray], step: float, min_instants: int = _MIN_INSTANTS
) -> np.ndarray:
    """Return the times at which artefacts begin."""
    # A unit counts once in an instant, though a noise unit may fire several times.
    times = np.concatenate(trains)
    repeats = np.flatnonzero(np.diff(times) < INSTANTS[-1] - _ROUNDING) + 1
    firsts = np.cumsum([len(train) for train in trains])
    times = np.delete(times, np.setdiff1d(repeats, firsts, assume_unique=True))
    times.sort()
    if len(times) < _MIN_UNITS * min_instants:
        return np.empty(0)
    for width in sorted({max(width, step) for width in INSTANTS}):
        if len(found := _sharp_crowds(times, width, min_instants)):
            break
    return found


def _sharp_crowds(times: np.ndarray, width: float, min_instants: int) -> np.ndarray:
    """Return the starts of the windows of this width that hold too many of the pooled spikes."""
    run = min(100, len(times) - 1)
    usual = run * width / max(np.median(np.diff(times[::run])), width)
    first, n_units = _crowds(times, width, max(3, int(usual + 3 * np.sqrt(usual)) + 2))
    starts = times[first]

    def around(reach: float) -> np.ndarray:
        ends = np.searchsorted(times, starts + width + reach - _ROUNDING)
        return ends - np.searchsorted(times, starts - reach - _ROUNDING) - n_units

    expected = np.maximum(usual, around(_SURROUNDINGS) * width / (2 * _SURROUNDINGS))
    p_value = pdtrc(n_units - 2, expected)  # of so many beside the first
    spill = around(width) - 2 * expected
    sharp = n_units >= EXPLAINED_SHARE * (n_units + spill)
    clear = (p_value < ndtr(-SORTING_Z)) & (n_units >= _MIN_UNITS)
    # Among many volleys some are sharp by chance, so the clear instants are judged together.
    spread = spill[clear].sum() > _MAX_SPILL * (n_units - expected)[clear].sum()
    if spread or np.sum(clear & sharp) < min_instants:
        return np.empty(0)
    # Once artefacts are known to occur, Benjamini and Hochberg's rule finds the smaller ones.
    ranked = np.sort(p_value[sharp])
    passed = ranked[ranked * len(times) <= _FALSE_SHARE * np.arange(1, len(ranked) + 1)]
    return starts[sharp & (clear | (p_value <= passed.max(initial=0)))]


def _crowds(times: np.ndarray, width: float, least: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first spike and the size of the fullest window in each run of crowded ones."""
    first = np.flatnonzero(times[least - 1 :] - times[: 1 - least] < width - _ROUNDING)
    sizes = np.searchsorted(times, times[first] + width - _ROUNDING) - first
    run = np.cumsum(np.diff(times[first], prepend=-np.inf) >= width - _ROUNDING)
    order = np.lexsort((-sizes, run))
    fullest = order[np.diff(run[order], prepend=0) > 0]
    return first[fullest], sizes[fullest]
