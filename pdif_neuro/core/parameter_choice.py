"""The paper's second and third steps: the target's history and the delay, read from the data."""

from dataclasses import replace

import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.times import format_time
from pdif_neuro.core.correlograms import correlograms, index_spikes
from pdif_neuro.core.flow import pdif_by_delay
from pdif_neuro.core.settings import Scope, Settings

ACF_THRESHOLD = 0.1
MAX_ACF_LAG = 20
_PAIRS_FOR_SPREAD = 20


def autocorrelations(scope: Scope, bin_size: float, max_lag: int) -> np.ndarray:
    """Return the binary targets' autocorrelation, ``(target, lag)``, at 0 to ``max_lag`` bins."""
    acf = np.full((len(scope.targets), max_lag + 1), np.nan)
    for row, unit in enumerate(scope.targets[:, None]):
        for block in replace(scope, sources=unit, targets=unit).blocks(bin_size, max_lag):
            train = block.targets
            together = correlograms(train, index_spikes(train), 0, max_lag)[0, :, 0]
            share = len(train.bins) / train.grid.n_bins
            with np.errstate(invalid="ignore", divide="ignore"):
                joint = together / train.grid.n_windows(np.arange(max_lag + 1) + 1)
                if 0 < share < 1:
                    acf[row] = (joint - share**2) / (share * (1 - share))
    return acf


def target_history_from_acf(scope: Scope, bin_size: float, threshold: float = ACF_THRESHOLD) -> int:
    """Return the median over targets of the first lag at which ``|ACF|`` is under ``threshold``."""
    acf = autocorrelations(scope, bin_size, MAX_ACF_LAG)
    decayed = np.abs(acf[~np.isnan(acf[:, 0]), 1:]) < threshold
    if len(decayed) == 0:
        raise PdifValueError(
            "no target fires in some bins and not in others; check the units, the conditions "
            "and bin_size"
        )
    first_lags = np.sort(np.where(decayed.any(axis=1), decayed.argmax(axis=1) + 1, np.inf))
    median = first_lags[len(first_lags) // 2]
    if np.isinf(median):
        raise PdifValueError(
            f"the autocorrelation of most targets stays above {threshold:g} for {MAX_ACF_LAG} bins "
            f"of {format_time(bin_size)}; use wider bins, or set target_history yourself"
        )
    return int(median)


def as_tdmi(settings: Settings) -> Settings:
    """Return the settings under which PDIF is the TDMI with the source's history."""
    return replace(settings, target_history=0)


def delay_from_tdmi(scope: Scope, settings: Settings) -> int:
    """Return the delay, in bins, at which the pairs' TDMI with the source's history peaks.

    A rhythm or a shared input raises all pairs alike, often at another delay than the synapses'.
    So with enough pairs the peak is that of the spread between them, not of their mean. The square
    root makes each pair's noise independent of its level.
    """
    tdmi = pdif_by_delay(scope, as_tdmi(settings))
    tdmi = tdmi.reshape(-1, len(settings.delays))
    n_pairs = np.sum(~np.isnan(tdmi), axis=0)
    if not n_pairs.any():
        raise PdifValueError("no two units fire in the chosen time; check the units and conditions")
    usable = np.flatnonzero(n_pairs)
    if n_pairs.max() < _PAIRS_FOR_SPREAD:
        height = np.nanmean(tdmi[:, usable], axis=0)
    else:
        height = np.nanstd(np.sqrt(tdmi[:, usable]), axis=0)
    return settings.delays[usable[np.argmax(height)]]
