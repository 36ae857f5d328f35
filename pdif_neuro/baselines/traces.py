"""Continuous traces as the methods take them, and the labelled matrix that they return."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing

# Fewer usable samples than this give a number, but none that says anything.
MIN_SAMPLES = 50
_FIRST_LOOK = 1000
_TIME_NAMES = ("t", "time", "times", "timestamps", "time_s")


@dataclass(frozen=True, eq=False)
class Traces:
    """Finite, varying ``(time, node)`` values, which may be a view of the caller's array."""

    values: np.ndarray
    nodes: np.ndarray


def as_traces(
    traces: Any, method: str, *, span: int, stride: int, limit: int | None = None, thin: bool = True
) -> Traces:
    """Check traces, of which one estimate takes ``span`` strides, and keep a sample a stride."""
    values, nodes = labelled_values(traces)
    needed = (span + MIN_SAMPLES - 2) * whole_number(stride, "stride") + 1
    if limit is not None:
        values = values[: whole_number(limit, "max_samples", minimum=span + MIN_SAMPLES) * stride]
    if len(values) < max(needed, len(nodes) + 1):
        raise PdifValueError(
            f"the traces are too short: {len(values)} samples of {len(nodes)} nodes, and {method} "
            f"needs at least {max(needed, len(nodes) + 1)} with these options. Give longer traces, "
            "with time along the first axis: (time, node)"
        )
    if not np.isfinite(values).all():
        raise PdifValueError(
            f"the traces hold NaN or infinite values, at the nodes "
            f"{listing(nodes[~np.isfinite(values).all(axis=0)])}; "
            "cut those stretches out, fill them in, or leave the nodes out"
        )
    stride = stride if thin else 1
    values = values[::stride]
    suspects = np.flatnonzero((values[:_FIRST_LOOK] == values[0]).all(axis=0))
    constant = [node for node in suspects if (values[:, node] == values[0, node]).all()]
    if constant:
        thinned = f" at a stride of {stride}" if stride > 1 else ""
        raise PdifValueError(
            f"the traces of the nodes {listing(nodes[constant])} are constant{thinned}, "
            "so they say nothing about coupling; leave them out"
        )
    return Traces(values, nodes)


def labelled_values(traces: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``(time, node)`` numbers of an array, DataArray or DataFrame, and the labels."""
    traces = _time_first(traces)
    values = _real_numbers(traces)
    if values.ndim != 2 or values.shape[1] < 2:
        raise PdifValueError(
            f"the traces have the shape {values.shape}; "
            "give a (time, node) array with at least two nodes"
        )
    _check_time_axis(traces)
    if not has_labels(traces):
        return values, np.arange(values.shape[1])
    nodes = traces.columns if isinstance(traces, pd.DataFrame) else traces.indexes[traces.dims[1]]
    if nodes.has_duplicates:
        raise PdifValueError("two nodes of the traces have the same label; give each its own")
    return values, nodes.to_numpy()


def sampling_period_of(traces: Any) -> float | None:
    """Return the seconds between a DataArray's samples, if it states them."""
    if not isinstance(traces, xr.DataArray):
        return None
    # Slicing keeps the attribute as it was, so the time axis is the better witness.
    time = traces.coords.get("time")
    if time is not None and time.size > 1 and time.attrs.get("units") == "s":
        return float(time[-1] - time[0]) / (time.size - 1)
    return traces.attrs.get("sampling_period")


def _check_time_axis(traces: Any) -> None:
    """Refuse a column of times among the nodes, and times that jump or run backwards."""
    if isinstance(traces, pd.DataFrame):
        for name, column in traces.items():
            if str(name).lower() in _TIME_NAMES and column.is_monotonic_increasing:
                raise PdifValueError(
                    f"the column '{name}' of the traces holds times, not a node; "
                    f"give traces.set_index('{name}')"
                )
    elif isinstance(traces, xr.DataArray) and "time" in traces.indexes:
        times = traces["time"].values
        steps = np.diff(times).astype(np.float64) if times.dtype.kind in "fiMm" else np.empty(0)
        if len(steps) and not 0 < steps.max() < 2 * steps.min():
            raise PdifValueError(
                "the times of the traces jump or run backwards, and the methods take each sample "
                "to follow the last; give one evenly sampled stretch"
            )


def has_labels(traces: Any) -> bool:
    """Tell whether two-dimensional traces name their nodes."""
    if isinstance(traces, xr.DataArray):
        return _time_first(traces).dims[1] in traces.indexes
    return isinstance(traces, pd.DataFrame)


def _time_first(traces: Any) -> Any:
    dims = traces.dims if isinstance(traces, xr.DataArray) else ()
    return traces.T if len(dims) == 2 and (dims[1] == "time" or dims[0] == "node") else traces


def _real_numbers(traces: Any) -> np.ndarray:
    if np.ma.is_masked(traces):
        return traces.astype(np.float64).filled(np.nan)
    try:
        with warnings.catch_warnings(action="ignore"):  # old NumPy only warns of ragged rows
            values = np.asarray(traces)
        if values.dtype.kind in "fiub":
            return values
    except (TypeError, ValueError):  # a Dataset, or rows of different lengths
        pass
    raise PdifTypeError(
        f"traces must be a (time, node) array of real numbers, not this {type(traces).__name__}. "
        "A simulation has them as .traces if they were asked for; for spikes use glmcc or tspe"
    )


def pair_matrix(
    values: np.ndarray, labels: np.ndarray, method: str, settings: Mapping[str, Any]
) -> xr.DataArray:
    """Label a new ``(source, target)`` matrix, and blank its diagonal."""
    np.fill_diagonal(values, np.nan)
    return xr.DataArray(
        values,
        dims=("source", "target"),
        coords={"source": labels, "target": labels},
        name=method,
        attrs=dict(settings),
    )
