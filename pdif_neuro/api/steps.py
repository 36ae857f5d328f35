"""The steps of the paper's pipeline, one function each.

In all of them times are seconds or ``quantities`` times, the options are those of
:func:`pdif_neuro.reconstruct`, and ``conditions`` limits the analysis to their pooled time.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.api.planning import make_plan
from pdif_neuro.api.reading import read
from pdif_neuro.base.checks import real_number, whole_number
from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.times import format_time, positive_seconds, whole_bins
from pdif_neuro.base.types import Conditions, SpikeData, Time, Times, Units
from pdif_neuro.core import parameter_choice as choice
from pdif_neuro.core.flow import best_pdif, pdif_by_delay
from pdif_neuro.core.probability_shift import probability_shift
from pdif_neuro.core.settings import MAX_DELAYS, check_output_size
from pdif_neuro.core.spike_removal import drop_synchronous, thin
from pdif_neuro.inference.history_choice import SCANNED_HISTORIES
from pdif_neuro.inference.plan import Plan
from pdif_neuro.recording import Recording

_PAIR = ("source", "target")
_NATS = {"units": "nats per bin"}
_SECONDS = {"units": "s"}
_MAX_PATTERN_BITS = 16
# A time this long, and of this many bins, was probably meant in milliseconds.
_LONG_TIME, _MANY_BINS = 1.0, 500


def _plan(data: SpikeData, **options: Any) -> Plan:
    plan = make_plan(data, by_condition=False, **{"source_history": 1, **options})
    settings = plan.settings
    _check_seconds(max(settings.delays) * settings.bin_size, "delay", settings.bin_size)
    if (
        options.get("bin_size") is not None
        and plan.recording.units["rate"].median() > 1 / settings.bin_size
    ):
        warn(
            f"a typical unit has several spikes in a bin of {format_time(settings.bin_size)}, "
            "which count as one; use a smaller bin_size, and give it in seconds"
        )
    return plan


def _check_seconds(time: float, name: str, bin_size: float = 0.0) -> float:
    if time >= max(_LONG_TIME, _MANY_BINS * bin_size):
        warn(f"{name} reaches {time:g} seconds; for milliseconds, give {time / 1000:g}")
    return time


def thin_spikes(data: SpikeData, *, min_isi: Time = 5e-3) -> Recording:
    """Drop every spike that comes too soon after the last one of its unit that was kept.

    The authors do this to recordings. Of spikes at 0, 3, 6, 9 and 12 ms, those at 0, 6 and 12 stay.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    min_isi : float, optional
        The shortest interval that is kept, in seconds.

    Returns
    -------
    Recording

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> spikes = [[0.0, 0.003, 0.006, 0.009, 0.012], [0.5]]
    >>> pn.thin_spikes(spikes).spike_times(0).tolist()
    [0.0, 0.006, 0.012]
    """
    min_isi = _check_seconds(positive_seconds(min_isi, "min_isi", allow_zero=True), "min_isi")
    return thin(read(data), min_isi)


def remove_synchrony(
    data: SpikeData, *, bin_size: Time = 10e-3, n_deviations: float = 0.5
) -> Recording:
    """Drop the spikes of bins in which the population fires together (the paper's Fig. S4).

    It is meant for nearly synchronous networks and the mixture rule. The gaps that it leaves are
    shared by all units, so do not run the calibrated test on its output.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    bin_size : float, optional
        The bins of the population's spike count, in seconds.
    n_deviations : float, optional
        A bin is synchronous if its count is at least this many standard deviations above the mean.

    Returns
    -------
    Recording

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.read([[0.015, 0.031], [0.032, 0.075], [0.033]], t_start=0.0, t_stop=0.1)
    >>> pn.remove_synchrony(recording, n_deviations=1.0).units["n_spikes"].tolist()
    [1, 1, 0]
    """
    size, margin = positive_seconds(bin_size, "bin_size"), real_number(n_deviations, "n_deviations")
    recording = read(data)
    kept = drop_synchronous(recording, _check_seconds(size, "bin_size"), margin)
    if kept.units["n_spikes"].sum() < 0.01 * recording.units["n_spikes"].sum():
        warn("nearly every spike fell in a synchronous bin and was dropped; raise n_deviations")
    return kept


def autocorrelation(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    max_lag: Time | None = None,
    conditions: Conditions | None = None,
) -> xr.DataArray:
    """Compute the autocorrelation function (ACF) of each binary train.

    Parameters
    ----------
    data, bin_size, conditions
        As for :func:`reconstruct`. The conditions' time is pooled.
    max_lag : float, optional
        The longest lag in seconds; 20 bins by default.

    Returns
    -------
    xarray.DataArray
        ``(unit, lag)``, with lags in seconds from 0. NaN for a silent unit.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> pn.autocorrelation(data, max_lag=0.01).shape
    (8, 11)
    """
    plan = _plan(data, bin_size=bin_size, conditions=conditions, min_units=1)
    size, n_lags = plan.settings.bin_size, choice.MAX_ACF_LAG
    if max_lag is not None:
        n_lags = whole_bins(positive_seconds(max_lag, "max_lag"), size, "max_lag")
    if n_lags > MAX_DELAYS:
        raise PdifValueError(
            f"max_lag is over the limit of {MAX_DELAYS:,} bins; give it in seconds"
        )
    _check_seconds(n_lags * size, "max_lag", size)
    lags = np.round(np.arange(n_lags + 1) * size, 12)
    return xr.DataArray(
        choice.autocorrelations(plan.pooled, size, n_lags),
        dims=("unit", "lag"),
        coords={"unit": plan.recording.unit_ids, "lag": ("lag", lags, _SECONDS)},
        name="autocorrelation",
    )


def choose_target_history(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    threshold: float = 0.1,
    conditions: Conditions | None = None,
) -> int:
    """Choose k as the paper does: the first lag at which ``|ACF|`` is under a threshold.

    Parameters
    ----------
    data, bin_size, conditions
        As for :func:`reconstruct`. The conditions' time is pooled.
    threshold : float, optional
        The ACF that counts as decayed.

    Returns
    -------
    int
        The median of that lag over the units, in bins.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> pn.choose_target_history(data)
    1
    """
    threshold = real_number(threshold, "threshold", minimum=0, maximum=1)
    plan = _plan(data, bin_size=bin_size, conditions=conditions, min_units=1)
    return choice.target_history_from_acf(plan.pooled, plan.settings.bin_size, threshold)


def tdmi(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    delay: Times | None = None,
    conditions: Conditions | None = None,
    sources: Units | None = None,
    targets: Units | None = None,
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Compute the time-delayed mutual information between ``x[n − τ]`` and ``y[n + 1]``.

    Parameters
    ----------
    data, bin_size, conditions, sources, targets, n_jobs
        As for :func:`reconstruct`. The conditions' time is pooled.
    delay : sequence of float, optional
        The delays τ in seconds; 0 to 20 ms by default.

    Returns
    -------
    xarray.DataArray
        Nats per bin, ``(source, target, delay)``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> pn.tdmi(data, delay=[0.001, 0.002, 0.003]).shape
    (8, 8, 3)
    """
    plan = _plan(
        data,
        bin_size=bin_size,
        delay=delay,
        conditions=conditions,
        sources=sources,
        targets=targets,
        n_jobs=n_jobs,
    )
    return xr.DataArray(
        pdif_by_delay(plan.pooled, choice.as_tdmi(plan.settings)),
        dims=(*_PAIR, "delay"),
        coords={**plan.coords, "delay": ("delay", plan.settings.delay_seconds, _SECONDS)},
        name="tdmi",
        attrs=_NATS,
    )


def choose_delay(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    delay: Times | None = None,
    source_history: int = 1,
    per_pair: bool = False,
    conditions: Conditions | None = None,
    sources: Units | None = None,
    targets: Units | None = None,
    n_jobs: int | None = None,
) -> float | xr.DataArray:
    """Choose τ as the paper does: where the time-delayed mutual information peaks.

    Parameters
    ----------
    data, bin_size, delay, conditions, sources, targets, n_jobs
        As for :func:`tdmi`.
    source_history : int, optional
        Take the source's newest bins together, which steadies the peak where bins are narrow.
        ``delay="auto"`` uses the analysis's own l.
    per_pair : bool, optional
        Give each pair's own peak. Otherwise it is the peak of the spread of √TDMI between the
        pairs, which a rhythm that they all share does not move; under 20 pairs, of their mean.

    Returns
    -------
    float or xarray.DataArray
        Seconds; ``(source, target)`` if ``per_pair``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> 0.0 <= pn.choose_delay(data) <= 0.02
    True
    """
    plan = _plan(
        data,
        bin_size=bin_size,
        delay=delay,
        source_history=source_history,
        conditions=conditions,
        sources=sources,
        targets=targets,
        n_jobs=n_jobs,
    )
    if len(plan.settings.delays) == 1 and not isinstance(delay, str):
        warn("there is only one delay to choose from; give all that are to be tried, as a sequence")
    if per_pair:
        peaks = best_pdif(plan.pooled, choice.as_tdmi(plan.settings)).delay
        return xr.DataArray(peaks, dims=_PAIR, coords=plan.coords, name="delay", attrs=_SECONDS)
    return round(choice.delay_from_tdmi(plan.pooled, plan.settings) * plan.settings.bin_size, 12)


def scan_source_history(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    target_history: int | str = 1,
    source_history: Iterable[int] = SCANNED_HISTORIES,
    delay: Times | None = None,
    conditions: Conditions | None = None,
    sources: Units | None = None,
    targets: Units | None = None,
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Compute PDIF for several lengths l of the source's history.

    Parameters
    ----------
    data, bin_size, target_history, delay, conditions, sources, targets, n_jobs
        As for :func:`reconstruct`: of several delays each pair's best is taken. The conditions'
        time is pooled.
    source_history : sequence of int, optional
        The lengths in bins; 1 to 10 by default.

    Returns
    -------
    xarray.DataArray
        Nats per bin, ``(source, target, source_history)``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> pn.scan_source_history(data, source_history=[1, 2, 5]).shape
    (8, 8, 3)
    """
    if isinstance(source_history, np.ndarray):
        source_history = source_history.tolist()
    if isinstance(source_history, str) or not isinstance(source_history, Iterable):
        source_history = [source_history]
    lengths = list(
        dict.fromkeys(whole_number(length, "source_history") for length in source_history)
    )
    if not lengths:
        raise PdifValueError("source_history is empty; give lengths in bins, like range(1, 11)")
    plan = _plan(
        data,
        bin_size=bin_size,
        target_history=target_history,
        delay=delay,
        conditions=conditions,
        sources=sources,
        targets=targets,
        n_jobs=n_jobs,
    )
    scan = [replace(plan.settings, source_history=length) for length in lengths]
    return xr.DataArray(
        np.stack([best_pdif(plan.pooled, settings).pdif for settings in scan], axis=-1),
        dims=(*_PAIR, "source_history"),
        coords={**plan.coords, "source_history": lengths},
        name="pdif",
        attrs=_NATS,
    )


def choose_source_history(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    target_history: int | str = 1,
    delay: Times | None = None,
    conditions: Conditions | None = None,
    n_jobs: int | None = None,
) -> int:
    """Choose l: the shortest of 1 to 10 bins whose GMM AUC is within 0.01 of the best.

    The paper scans these lengths and prefers short ones, but states no criterion; this one is ours.

    Parameters
    ----------
    data, bin_size, target_history, delay, conditions, n_jobs
        As for :func:`scan_source_history`.

    Returns
    -------
    int
        In bins.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> pn.choose_source_history(data) in range(1, 11)
    True
    """
    return _plan(
        data,
        bin_size=bin_size,
        target_history=target_history,
        source_history="auto",
        delay=delay,
        conditions=conditions,
        n_jobs=n_jobs,
    ).settings.source_history


def delta_p(
    data: SpikeData,
    *,
    delay: Time | str,
    bin_size: Time | None = None,
    target_history: int | str = 1,
    source_history: int | str = 1,
    conditions: Conditions | None = None,
    sources: Units | None = None,
    targets: Units | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Compute Δp: how far each source pattern moves the target's probability of firing.

    ``Δp[a, b] = p(y[n+1] = 1 | a, b) − p(y[n+1] = 1 | a, 0)``. A pattern is numbered by reading
    its bins as binary digits, the newest first.

    Parameters
    ----------
    delay : float or "auto"
        One delay τ, in seconds.
    data, bin_size, target_history, source_history, conditions, sources, targets, n_jobs
        As for :func:`reconstruct`, with histories of at most 16 bins together. The conditions'
        time is pooled.

    Returns
    -------
    xarray.Dataset
        ``delta_p`` and the ``count`` of samples, ``(source, target, target_pattern,
        source_pattern)``, NaN for patterns that never occur; ``baseline``, the probability after
        an empty source pattern; and ``pdif_quadratic``, ``(source, target)``: the paper's
        approximation of PDIF to second order in Δp, in nats per bin.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> pn.delta_p(data, delay=0.002)["delta_p"].shape
    (8, 8, 2, 2)
    """
    plan = _plan(
        data,
        bin_size=bin_size,
        target_history=target_history,
        source_history=source_history,
        delay=delay,
        conditions=conditions,
        sources=sources,
        targets=targets,
        n_jobs=n_jobs,
    )
    k, width = plan.settings.target_history, plan.settings.source_history
    if len(plan.settings.delays) != 1:
        raise PdifValueError("Δp is computed at one delay; give a single time, or 'auto'")
    if k + width > _MAX_PATTERN_BITS:
        raise PdifValueError(
            f"Δp lists every pattern, so its histories are limited to {_MAX_PATTERN_BITS} bins "
            f"together, not {k + width}; use shorter ones"
        )
    check_output_size(8 * plan.n_pairs << (k + width), "choose fewer units or shorter histories")
    shift = probability_shift(plan.pooled, plan.settings)
    dims = (*_PAIR, "target_pattern", "source_pattern")
    return xr.Dataset(
        {
            "delta_p": (dims, shift.delta_p),
            "count": (dims, shift.counts),
            "baseline": (dims[:3], shift.baseline),
            "pdif_quadratic": (_PAIR, shift.quadratic, _NATS),
        },
        coords={**plan.coords, dims[2]: np.arange(1 << k), dims[3]: np.arange(1 << width)},
        attrs=plan.attributes(),
    )
