"""The efficacy of called edges by condition, over time, and by the source's preceding interval."""

from typing import Literal
from warnings import catch_warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from pdif_neuro.api.evidence import unit_position
from pdif_neuro.api.planning import make_plan
from pdif_neuro.api.reading import read
from pdif_neuro.base import intervals as iv
from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifValueError, PdifWarning, listing, unknown_name, warn
from pdif_neuro.base.threads import one_blas_thread, thread_count
from pdif_neuro.base.times import seconds_array
from pdif_neuro.base.types import SpikeData, Times
from pdif_neuro.base.wording import counted
from pdif_neuro.core.settings import DEFAULT_LATENCY
from pdif_neuro.inference.ccg_test.efficacy import by_interval, by_period, shapes_of
from pdif_neuro.inference.ccg_test.rule import fit_of_pairs
from pdif_neuro.inference.plan import Plan
from pdif_neuro.recording import Recording, clock_step
from pdif_neuro.results.layout import as_result, unit_table
from pdif_neuro.results.network import has_pooled, networks

_WAYS = ("condition", "time", "interval")
_INTERVAL_BINS = (0.0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, np.inf)  # s
_N_TIME_BINS = 10
_MOST_GROUPS = {"time": 1000, "interval": 30}


def efficacy(
    data: SpikeData,
    result: xr.Dataset,
    *,
    by: Literal["condition", "time", "interval"] = "condition",
    bins: int | Times | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Measure each edge's efficacy in each condition, over time, or by the preceding interval.

    This is the test's own fit, which is made again: an edge keeps the shape that it has in all the
    time together, and only its size is measured in each group of the source's spikes. The effects
    of neighbouring spikes are allowed for, so a bursting source does not pass for facilitation.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
        The spikes of which the result was made. Only the time of its conditions counts.
    result : xarray.Dataset
        From :func:`reconstruct` or :func:`curate`. Its pooled edges are measured; if it has no
        pooled network, the pairs that are called in any condition.
    by : {"condition", "time", "interval"}, optional
        How to group the source's spikes. "interval" is the time since its previous spike, and
        shows short-term facilitation and depression.
    bins : sequence of float, or int, optional
        The groups' rising bounds in seconds, so one more than there are groups. A group includes
        its lower bound. For "time", a number gives that many equal parts, by default 10. For
        "interval" the default is 0, 5, 10, 20, 50, 100 and 250 ms, and infinity.
    n_jobs : int, optional
        Threads; all cores by default.

    Returns
    -------
    pandas.DataFrame
        A row for each edge and group, with the groups in order: ``source``, ``target``, ``group``
        (the condition's name, or a :class:`pandas.Interval` of seconds), ``efficacy`` in extra
        target spikes per source spike, its 95% interval from ``efficacy_low`` to
        ``efficacy_high``, and the source's ``n_spikes``. With fewer than 10 spikes of either unit,
        the efficacy is NaN.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=8, random_state=0).recording
    >>> result = pn.reconstruct(recording)
    >>> table = pn.efficacy(recording, result, by="interval", bins=[0.005, 0.02, 0.1, 10.0])
    >>> [str(group) for group in table["group"][:3]]
    ['[0.005, 0.02)', '[0.02, 0.1)', '[0.1, 10.0)']
    """
    result, n_threads = as_result(result), thread_count(n_jobs)
    if not isinstance(by, str) or by not in _WAYS:
        raise unknown_name("value of by", by, _WAYS)
    if by == "condition" and bins is not None:
        raise PdifValueError("bins apply to by='interval' and by='time'; choose one of those")
    plan = _plan(data, result, n_threads)
    recording, (sources, targets) = plan.recording, _edges(result, plan.recording)
    _warn_of_other_data(result, recording, np.union1d(sources, targets))
    _warn_of_accepted_pairs(result)
    groups = result.indexes["condition"]
    bounds = None if by == "condition" else _bounds(bins, by, plan.pooled.intervals)
    if bounds is not None:
        groups = pd.IntervalIndex.from_breaks(bounds, closed="left")
    sizes = np.full((3, len(sources), len(groups)), np.nan)
    if len(sources):
        found, places = fit_of_pairs(plan, sources, targets)
        edges, analysed = shapes_of(found, places[places >= 0]), found.observed.timeline.intervals
        with one_blas_thread():
            if by == "interval" and bounds is not None:
                sizes[:, places >= 0] = by_interval(edges, found.observed, bounds)
            else:
                parts = (
                    _conditions(result, recording)
                    if bounds is None
                    else np.c_[bounds[:-1], bounds[1:]][:, None]
                )
                parts = [iv.intersect(analysed, iv.merge(each)) for each in parts]
                sizes[:, places >= 0] = by_period(edges, found.observed, parts)

    value, reach = sizes[0].ravel(), ndtri(0.975) * sizes[1].ravel()
    codes = np.tile(np.arange(len(groups)), len(sources))
    table = pd.DataFrame(
        {
            "source": np.repeat(recording.unit_ids[sources], len(groups)),
            "target": np.repeat(recording.unit_ids[targets], len(groups)),
            "group": pd.Categorical.from_codes(codes, groups, ordered=True),
            "efficacy": value,
            "efficacy_low": value - reach,
            "efficacy_high": value + reach,
            "n_spikes": np.nan_to_num(sizes[2].ravel()).astype(np.int64),
        }
    )
    table.attrs["by"] = by
    return table


def _plan(data: SpikeData, result: xr.Dataset, n_threads: int) -> Plan:
    """Plan the test as it was made for the result."""
    recording, attrs = read(data), result.attrs
    recording = recording.select(np.intersect1d(recording.unit_ids, result["unit"]).tolist())
    conditions = _conditions(result, recording)
    if not sum(map(len, conditions)):
        raise PdifValueError(
            "the data have no time in the result's conditions; give the data that it was made of"
        )
    ends = {
        end: np.intersect1d(result[end[:-1]], recording.unit_ids).tolist()
        for end in ("sources", "targets")
    }
    latency = attrs.get("latency")
    if latency is None:  # format 1 looked as far as PDIF's delays
        latency = DEFAULT_LATENCY[0], max(DEFAULT_LATENCY[1], np.max(attrs["delay"]))
    with catch_warnings(action="ignore", category=PdifWarning):  # the analysis gave these
        return make_plan(
            recording,
            conditions={n: each for n, each in enumerate(conditions) if len(each)},
            within=attrs.get("within") or None,
            latency=latency if clock_step(recording) <= latency[1] else None,
            min_isi=attrs.get("min_isi"),
            n_jobs=n_threads,
            **ends,
        )


def _edges(result: xr.Dataset, recording: Recording) -> tuple[np.ndarray, ...]:
    """Return the positions of the called edges' sources and targets, the clearest first."""
    chosen = networks(result, None, has_pooled(result))
    strength = np.max(
        [np.where(n.connected, np.nan_to_num(n.strength), -np.inf) for n in chosen], axis=0
    )
    cells = np.argwhere(strength > -np.inf)
    cells = cells[np.argsort(-strength[*cells.T], kind="stable")]
    return tuple(
        np.array([unit_position(recording.unit_ids, unit) for unit in result[end].values[at]], int)
        for end, at in zip(("source", "target"), cells.T, strict=True)
    )


def _warn_of_accepted_pairs(result: xr.Dataset) -> None:
    chosen = networks(result, None, has_pooled(result))
    accepted = np.any([n.connected for n in chosen], axis=0)
    accepted &= ~np.any([n.rule_calls for n in chosen], axis=0)
    if accepted.any():
        warn(
            f"curation added {counted(int(accepted.sum()), 'edge')}. Without a clear effect, the "
            "shape that fits best is partly noise, so the interval is too narrow; do not take it "
            "for proof of the edge"
        )


def _warn_of_other_data(result: xr.Dataset, recording: Recording, rows: np.ndarray) -> None:
    units = recording.unit_ids[rows]
    if "unit_rate" in result:
        rates = unit_table(result)["rate"].reindex(units), recording.units["rate"][units]
        if len(other := units[~np.isclose(*rates, rtol=1e-3, equal_nan=True)]):
            warn(
                f"unit {listing(other)} fires at another rate in these data than in the result; "
                "give the same recording, read with the same options, and cleaned if that was"
            )
    if result.attrs.get("n_events") and recording.events is None:
        warn(
            "the result allowed for a stimulus, but these data have no onsets, so responses to it "
            "may bias the efficacies; give pn.read(data, events=onsets)"
        )


def _conditions(result: xr.Dataset, recording: Recording) -> list[np.ndarray]:
    """Return each condition's recorded intervals."""
    names = result["condition"].values
    owners = result["interval_condition"].values if "interval_condition" in result else names[:0]
    if missing := [repr(name) for name in names if name not in owners]:
        raise PdifValueError(
            f"the result does not say when condition {listing(missing)} was; keep its "
            "interval_* variables, and the conditions' names"
        )
    bounds = np.column_stack([result["interval_start"], result["interval_stop"]])
    return [iv.intersect(bounds[owners == name], recording.segments) for name in names]


def _bounds(bins: int | Times | None, by: str, analysed: np.ndarray) -> np.ndarray:
    """Return the groups' bounds in seconds."""
    most, (start, stop) = _MOST_GROUPS[by], analysed[[0, -1], [0, 1]]
    if bins is None:
        bins = _N_TIME_BINS if by == "time" else _INTERVAL_BINS
    if by == "time" and isinstance(bins, int | np.integer):
        bounds = np.linspace(start, stop, min(whole_number(bins, "bins"), most + 1) + 1)
    else:
        bounds = seconds_array(bins, "bins")
    if bounds.ndim != 1 or len(bounds) < 2 or not np.all(bounds[1:] > bounds[:-1]):
        example = "[0, 600, 1200], or a number" if by == "time" else "[0.005, 0.02, 0.1, 10.0]"
        raise PdifValueError(f"bins must be two or more rising bounds in seconds, like {example}")
    if len(bounds) > most + 1:
        raise PdifValueError(f"by='{by}' takes at most {most} groups; give fewer bins")
    if by == "interval" and bounds[0] < 0:
        raise PdifValueError("no interval is negative; let the bins start at 0 or later")
    if by == "time" and (bounds[0] >= stop or bounds[-1] <= start):
        raise PdifValueError(
            f"the bins lie outside the analysed time, from {start:,.6g} to {stop:,.6g} s; "
            "give seconds on the recording's clock"
        )
    return bounds
