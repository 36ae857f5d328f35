"""Several methods on the same data, thresholded and scored alike."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pdif_neuro.api.reading import read
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name
from pdif_neuro.base.progress import progress
from pdif_neuro.base.threads import thread_count
from pdif_neuro.base.types import SpikeData
from pdif_neuro.baselines.judging import judge
from pdif_neuro.baselines.methods import METHODS, PAPER_METHODS, run_method
from pdif_neuro.baselines.traces import as_traces, has_labels, labelled_values
from pdif_neuro.core.binning import make_grid
from pdif_neuro.recording import Recording
from pdif_neuro.results.evaluation import aligned_weights
from pdif_neuro.sim.simulation import Simulation

# With these, one method would see other pairs or other times than the rest.
_SCOPE_OPTIONS = {"conditions", "units", "sources", "targets"}


def compare(
    data: SpikeData = None,
    *,
    traces: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    methods: str | Iterable[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    n_jobs: int | None = None,
    progress_bar: bool = False,
) -> xr.Dataset:
    """Run several methods on the same data, threshold each by a mixture, and score them.

    Parameters
    ----------
    data : Simulation, Recording or what :func:`pdif_neuro.read` takes, optional
        The spikes, for ``pdif``, ``glmcc``, ``tspe`` and ``english``; the whole recording is
        used. A simulation also brings its traces, its weights and its settings of PDIF.
    traces : array_like, optional
        ``(time, node)``, for the other methods. A DataArray or DataFrame names its units, and
        only those are compared. A plain array has a column for each unit, in their order.
    weights : array_like, DataFrame or DataArray, optional
        The true ``(source, target)`` wiring, as for :func:`pdif_neuro.evaluate`.
    methods : sequence of str, optional
        By default, all that the input allows but ``tspe`` and ``english``, which the paper does not
        compare. ``english`` keeps its own threshold.
    options : mapping, optional
        Keyword options by method, like ``{"ccm": {"stride": 10}}``.
    n_jobs : int, optional
        Threads; by default, every core.
    progress_bar : bool
        Show progress on stderr.

    Returns
    -------
    xarray.Dataset
        Over ``(estimator, source, target)``: ``value``, as the method gives it (of several delays,
        the highest), and ``connected``. Over ``estimator``: ``threshold`` (of the absolute value
        for signed methods; NaN if none could be fitted), ``cpu_time`` and ``wall_time``
        (seconds, with any compilation), and ``settings`` (JSON). With weights, also ``auc``,
        ``average_precision``, ``best_accuracy``, ``accuracy``, ``mcc``, ``precision``,
        ``recall`` and the counts of true and false calls.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.logistic(n_nodes=6, duration=20.0, sampling_period=1e-3, random_state=0)
    >>> scores = pn.baselines.compare(s, methods=["pdif", "ddc"])
    >>> scores["auc"].dims, scores["connected"].shape
    (('estimator',), (2, 6, 6))
    """
    n_threads, options = thread_count(n_jobs), _checked_options(options)
    if isinstance(data, xr.DataArray):
        raise PdifTypeError("the first argument is for spikes; give traces as compare(traces=...)")
    if isinstance(data, Simulation):
        traces = data.traces if traces is None else traces
        weights = data.weights if weights is None else weights
        own = {key: value for key, value in data.settings.items() if key in METHODS["pdif"].options}
        options["pdif"] = own | options.get("pdif", {})
        data = data.recording
    names = _chosen_methods(methods, has_spikes=data is not None, has_traces=traces is not None)
    recording = None if data is None else read(data)
    layout = _layout(recording, traces)
    # Bad weights or traces are refused before the first method takes its time.
    true_weights = None if weights is None else aligned_weights(layout, weights)
    if any(not METHODS[name].takes_spikes for name in names):
        as_traces(traces, "compare", span=2, stride=1)
    if recording is not None:
        recording = recording.select(layout["source"].values)
    runs = {}
    with progress("Comparing", len(names), progress_bar) as advance:
        for name in names:
            given = recording if METHODS[name].takes_spikes else traces
            runs[name] = run_method(name, given, options.get(name, {}), n_threads)
            advance(1)
    # The dimension cannot be called "method", which is a keyword of xarray's sel.
    values = xr.DataArray(
        [run.values.to_numpy() for run in runs.values()],
        coords={"estimator": names, "source": layout["source"], "target": layout["target"]},
    )
    n_bins = None
    if recording is not None and "pdif" in runs:
        n_bins = make_grid(recording.segments, runs["pdif"].values.attrs["bin_size"]).n_bins
    return judge(values, true_weights, n_bins).assign(
        cpu_time=("estimator", [run.cpu_time for run in runs.values()], {"units": "s"}),
        wall_time=("estimator", [run.wall_time for run in runs.values()], {"units": "s"}),
        settings=("estimator", [_as_json(run.values.attrs) for run in runs.values()]),
    )


def _checked_options(options: Any) -> dict[str, dict[str, Any]]:
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise PdifTypeError("options must be given by method, like {'ccm': {'stride': 10}}")
    for name, own in options.items():
        if name not in METHODS:
            raise unknown_name("method in options", name, METHODS)
        if not isinstance(own, Mapping):
            raise PdifTypeError(f"the options of {name} must be a mapping, not {own!r}")
        for option in own:
            if option in _SCOPE_OPTIONS:
                raise PdifValueError(
                    f"all methods must see the same data, so {name} takes no {option} here; "
                    "choose the units and the span when reading the recording"
                )
            if option not in METHODS[name].options:
                raise unknown_name(f"option of {name}", option, METHODS[name].options)
    return {name: dict(own) for name, own in options.items()}


def _chosen_methods(methods: Any, *, has_spikes: bool, has_traces: bool) -> list[str]:
    if not (has_spikes or has_traces):
        raise PdifValueError("there is nothing to compare; give spike data, traces=, or both")
    possible = [n for n, m in METHODS.items() if (has_spikes if m.takes_spikes else has_traces)]
    if methods is None:
        return [name for name in PAPER_METHODS if name in possible]
    several = isinstance(methods, Iterable) and not isinstance(methods, str)
    names = list(dict.fromkeys(map(str, methods if several else [methods])))
    if not names:
        raise PdifValueError(f"methods is empty; choose from: {listing(possible)}")
    for name in names:
        if name not in METHODS:
            raise unknown_name("method", name, METHODS)
        if name not in possible:
            raise PdifValueError(
                f"{name} needs spikes; give a recording, or make one with pn.binarize"
                if METHODS[name].takes_spikes
                else f"{name} needs continuous traces; give traces=, or simulate with a "
                "sampling_period"
            )
    return names


def _layout(recording: Recording | None, traces: Any) -> xr.Dataset:
    """Return the labels of the compared pairs, and as ``unit`` those of the whole input."""
    if recording is None:
        units = nodes = labelled_values(traces)[1]
    else:
        units = recording.unit_ids
        nodes = units if traces is None else _traced_units(recording, traces)
    return xr.Dataset(coords={"source": nodes, "target": nodes, "unit": units})


def _traced_units(recording: Recording, traces: Any) -> np.ndarray:
    """Return the unit of each column of the traces."""
    nodes, units = labelled_values(traces)[1], recording.unit_ids
    if not has_labels(traces):
        if len(nodes) != len(units):
            raise PdifValueError(
                f"the traces have {len(nodes)} columns and the recording {len(units)} units; "
                "give (time, node) with a column for each, or label the columns with unit ids"
            )
        return units
    missing = set(map(str, nodes)) - set(map(str, units))
    if missing:
        raise PdifValueError(
            f"the traces have nodes that the recording lacks: {listing(sorted(missing))}; "
            "label their columns with its unit ids"
        )
    return recording.select(nodes).unit_ids


def _as_json(settings: Mapping[str, Any]) -> str:
    return json.dumps(settings, default=lambda value: np.asarray(value).tolist())
