"""The efficacy of called edges by condition, over time, and by the source's preceding interval."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from pdif_neuro.api.evidence import unit_position
from pdif_neuro.api.reading import read
from pdif_neuro.base import intervals as iv
from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifValueError, listing, unknown_name, warn
from pdif_neuro.base.threads import one_blas_thread, thread_count
from pdif_neuro.base.times import seconds_array
from pdif_neuro.base.types import SpikeData, Times
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.settings import DEFAULT_LATENCY
from pdif_neuro.core.spike_removal import thin
from pdif_neuro.inference.ccg_test.model import model_for
from pdif_neuro.inference.efficacy.by_interval import measure_by_interval
from pdif_neuro.inference.efficacy.shape import Edge, as_edges
from pdif_neuro.inference.efficacy.sizes import measure
from pdif_neuro.recording import Recording, clock_step
from pdif_neuro.results.layout import as_result, unit_table
from pdif_neuro.results.schema import POOLED

_WAYS = ("condition", "time", "interval")
_INTERVAL_BINS = (0.0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, np.inf)  # s
_N_TIME_BINS = 10
_MOST_GROUPS = {"time": 1000, "interval": 30}
_SHAPE = ("sign", "latency", "window_start", "window_stop")


def efficacy(
    data: SpikeData,
    result: xr.Dataset,
    *,
    by: Literal["condition", "time", "interval"] = "condition",
    bins: int | Times | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Measure each edge's efficacy in each condition, over time, or by the preceding interval.

    An edge keeps the lags and the shape that it has in all the time together, and only its size
    is measured in each group of the source's spikes. The effects of neighbouring spikes are
    allowed for, so a bursting source does not pass for facilitation.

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
    recording = read(data)
    if result.attrs.get("min_isi"):
        recording = thin(recording, result.attrs["min_isi"])
    edges = _edges(result, recording)
    _warn_of_other_data(result, recording, edges)
    conditions = _conditions(result, recording)
    analysed = iv.intersect(iv.merge(np.concatenate(conditions)), recording.segments)
    if len(analysed) == 0:
        raise PdifValueError(
            "the data have no time in the result's conditions; give the data that it was made of"
        )

    step = clock_step(recording)
    first, last = result.attrs.get("latency", DEFAULT_LATENCY)
    if "latency" not in result.attrs:  # format 1 looked as far as PDIF's delays
        last = np.nanmax([last, *(edge.latency for edge in edges)])
    model = model_for(step, (float(first), float(last)))
    groups = result.indexes["condition"]
    if by != "condition":
        bounds = _bounds(bins, by, analysed)
        groups = pd.IntervalIndex.from_breaks(bounds, closed="left")
    if by == "time":
        conditions = [iv.intersect(analysed, bounds[None, n : n + 2]) for n in range(len(groups))]
    with one_blas_thread():
        if by == "interval":
            whole = Timeline(recording, analysed, model.cells)
            sizes = measure_by_interval(edges, whole, bounds, model, n_threads)
        else:
            timelines = [Timeline(recording, each, model.cells) for each in conditions]
            sizes = measure(edges, timelines, model, n_threads)

    ends = np.array([edge[:2] for edge in edges], dtype=int).reshape(-1, 2)
    value, reach = sizes.efficacy.ravel(), ndtri(0.975) * sizes.error.ravel()
    codes = np.tile(np.arange(len(groups)), len(edges))
    table = pd.DataFrame(
        {
            "source": np.repeat(recording.unit_ids[ends[:, 0]], len(groups)),
            "target": np.repeat(recording.unit_ids[ends[:, 1]], len(groups)),
            "group": pd.Categorical.from_codes(codes, groups, ordered=True),
            "efficacy": value,
            "efficacy_low": value - reach,
            "efficacy_high": value + reach,
            "n_spikes": sizes.n_spikes.ravel().astype(np.int64),
        }
    )
    table.attrs["by"] = by
    return table


def _edges(result: xr.Dataset, recording: Recording) -> list[Edge]:
    """List the called edges, the clearest first, with what the result knows of their shape."""
    if POOLED + "connected" in result:
        called, strength = result[POOLED + "connected"].values, result[POOLED + "score"].values
        shape = np.array([result[POOLED + name].values[called] for name in _SHAPE])
        # Of an accepted pair that the test dismissed, the sign and latency are mere noise.
        shape[:, np.isnan(shape[2])] = np.nan
    else:
        called = result["connected"].any("condition").values
        scores = result["score" if "score" in result else "pdif"].values
        scores = np.where(result["connected"].values, np.nan_to_num(scores), -np.inf)
        clearest, strength = scores.argmax(axis=0)[called], scores.max(axis=0)
        shape = np.full((len(_SHAPE), called.sum()), np.nan)
        for row, name in enumerate(_SHAPE):
            if name in result:
                shape[row] = result[name].values[clearest, *np.nonzero(called)]
    ends = (
        np.array([unit_position(recording.unit_ids, unit) for unit in result[end].values[at]], int)
        for end, at in zip(("source", "target"), np.nonzero(called), strict=True)
    )
    edges = as_edges(*ends, *shape)
    return [edges[row] for row in np.argsort(-strength[called], kind="stable")]


def _warn_of_other_data(result: xr.Dataset, recording: Recording, edges: list[Edge]) -> None:
    units = recording.unit_ids[sorted({unit for edge in edges for unit in edge[:2]})]
    if "unit_rate" in result:
        rates = unit_table(result)["rate"].reindex(units), recording.units["rate"][units]
        if len(other := units[~np.isclose(*rates, rtol=1e-3, equal_nan=True)]):
            warn(
                f"unit {listing(other)} fires at another rate in these data than in the result; "
                "give the same recording, read with the same options"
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
