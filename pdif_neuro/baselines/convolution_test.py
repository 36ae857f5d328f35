"""The correlogram test of English et al. (2017), as CellExplorer runs it."""

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d
from scipy.stats import poisson

from pdif_neuro.api.reading import read
from pdif_neuro.base.clock import clock_tick
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.intervals import joined_ranges
from pdif_neuro.base.times import format_time, positive_seconds
from pdif_neuro.base.types import SpikeData, Time
from pdif_neuro.baselines.traces import pair_matrix
from pdif_neuro.recording import Recording, observed_intervals, trains_of

# CellExplorer's defaults, in seconds.
BIN_SIZE = 0.4e-3
CAUSAL_LAGS = (0.8e-3, 4e-3)
ANTICAUSAL_REACH = 3.2e-3
SMOOTHING, HOLLOW_SHARE = 5e-3, 0.6  # the Gaussian's standard deviation; the cut of its centre
THRESHOLD = 3.0  # p = 0.001
_BIN_LIMITS = (0.05e-3, 2e-3)
_SPIKES_PER_STEP = 2**14


def english(data: SpikeData, *, bin_size: Time | None = None) -> xr.DataArray:
    """Test each pair for excitation as in English et al. (2017), with CellExplorer's defaults.

    The baseline is the cross-correlogram smoothed by a Gaussian of 5 ms whose centre is cut by
    60% (Stark and Abeles, 2009). Two Poisson tests must both pass at p = 0.001:

    1. Some bin from 0.8 to 4 ms exceeds the baseline, with Bonferroni's correction for the bins
       within ±4 ms.
    2. The highest of those bins exceeds the highest from −3.2 to 0 ms.

    Parameters
    ----------
    data : Recording or what :func:`pdif_neuro.read` takes
        The spikes. The whole recording is used.
    bin_size : float, optional
        Seconds. By default 0.4 ms, rounded to whole steps of the recording's clock.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``: −log₁₀ of the larger of the two p-values. A pair is connected above
        3, which ``attrs["threshold"]`` holds. It is NaN on the diagonal and for silent units.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.point_process(n_units=8, duration=600.0, random_state=0)
    >>> connected = pn.baselines.english(s.recording) > 3
    >>> bool((s.weights[connected.values] > 0).all())
    True
    """
    bin_size = None if bin_size is None else positive_seconds(bin_size, "bin_size")
    recording = read(data)
    trains = _observed_trains(recording)
    if bin_size is None:
        tick = clock_tick(trains)
        bin_size = max(round(BIN_SIZE / tick), 1) * tick if tick else BIN_SIZE
    if not _BIN_LIMITS[0] <= bin_size <= _BIN_LIMITS[1]:
        raise PdifValueError(
            f"bins of {format_time(bin_size)} do not suit a test for peaks from 0.8 to 4 ms; it "
            "needs a bin_size, in seconds, and a clock step of 0.05 to 2 ms"
        )
    firing = np.array([len(train) > 0 for train in trains])
    if firing.sum() < 2:
        raise PdifValueError("english needs at least two units that fire; give more, or more time")
    times = np.concatenate(trains)
    order = np.argsort(times, kind="stable")
    times, units = times[order], np.repeat(np.arange(len(trains)), list(map(len, trains)))[order]
    reach = round(CAUSAL_LAGS[1] / bin_size) + len(hollow_gaussian(bin_size)) // 2
    values = np.full((len(trains),) * 2, np.nan)
    for source in np.flatnonzero(firing):
        counts = _correlograms(trains[source], times, units, len(trains), bin_size, reach)
        values[source, firing] = peak_significance(counts[firing], bin_size)
    settings = {"bin_size": bin_size, "threshold": THRESHOLD}
    return pair_matrix(values, recording.unit_ids, "english", settings)


def hollow_gaussian(bin_size: float) -> np.ndarray:
    """Return the smoothing kernel, out to three standard deviations."""
    width = SMOOTHING / bin_size
    radius = int(np.ceil(3 * width - 1e-6))
    kernel = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    kernel[radius] *= 1 - HOLLOW_SHARE
    return kernel / kernel.sum()


def peak_significance(counts: np.ndarray, bin_size: float) -> np.ndarray:
    """Return −log₁₀ p for ``(pair, lag)`` counts whose middle bin is lag 0."""
    zero = counts.shape[1] // 2
    first, last = (max(round(lag / bin_size), 1) for lag in CAUSAL_LAGS)
    causal = slice(zero + first, zero + last + 1)
    anticausal = slice(zero - round(ANTICAUSAL_REACH / bin_size), zero + 1)
    baseline = convolve1d(counts.astype(np.float64), hollow_gaussian(bin_size), axis=1)
    p_fast = 2 * last * poisson.sf(counts[:, causal] - 1, baseline[:, causal]).min(axis=1)
    p_causal = poisson.sf(counts[:, causal].max(axis=1) - 1, counts[:, anticausal].max(axis=1))
    return np.abs(np.log10(np.clip(np.maximum(p_fast, p_causal), np.finfo(float).tiny, 1.0)))


def _observed_trains(recording: Recording) -> list[np.ndarray]:
    return [
        train[np.searchsorted(observed_intervals(recording, unit).ravel(), train, "right") % 2 == 1]
        for unit, train in zip(recording.unit_ids, trains_of(recording), strict=True)
    ]


def _correlograms(
    source: np.ndarray,
    times: np.ndarray,
    units: np.ndarray,
    n_units: int,
    bin_size: float,
    reach: int,
) -> np.ndarray:
    """Count exact lags from one source to all the merged spikes, as ``(target, lag)``."""
    n_lags = 2 * reach + 1
    counts = np.zeros(n_units * n_lags, dtype=np.int64)
    # Lags on a bin's edge are common on a clock; the nudge sends them all the same way.
    starts = source - (reach + 0.5 + 1e-4) * bin_size
    for start in np.split(starts, range(_SPIKES_PER_STEP, len(starts), _SPIKES_PER_STEP)):
        low, high = np.searchsorted(times, [start, start + n_lags * bin_size])
        n_near = high - low
        near = joined_ranges(low, n_near)
        lags = ((times[near] - np.repeat(start, n_near)) / bin_size).astype(np.int64)
        counts += np.bincount(
            units[near] * n_lags + np.minimum(lags, n_lags - 1), minlength=len(counts)
        )
    return counts.reshape(n_units, n_lags)
