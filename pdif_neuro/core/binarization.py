"""The paper's first step: continuous signals to event times."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, warn
from pdif_neuro.base.times import positive_seconds, seconds
from pdif_neuro.base.types import Time, UnitId
from pdif_neuro.core.spike_removal import spaced_events
from pdif_neuro.recording import Recording, assemble

_CHUNK_VALUES = 2**22
_LONG_PERIOD = 100.0  # s: more likely a sampling rate


def binarize(
    traces: ArrayLike,
    *,
    sampling_period: Time,
    threshold: ArrayLike,
    refractory: Time = 0.0,
    t_start: Time = 0.0,
    unit_ids: Iterable[UnitId] | None = None,
) -> Recording:
    """Turn each upward crossing of a threshold into a spike.

    A crossing lies between a sample below the threshold and the next one at or above it. Its
    time is interpolated linearly between the two.

    Parameters
    ----------
    traces : array_like
        ``(time, node)``. It is read piece by piece, so it may be a memory map or an HDF5 dataset.
    sampling_period : float
        Seconds between samples.
    threshold : float or array_like
        In the traces' unit: one for all nodes, or one for each.
    refractory : float, optional
        Crossings less than this many seconds after the last accepted one are ignored. Noisy
        traces need it, as they cross many times in each event.
    t_start : float, optional
        The time of the first sample, in seconds.
    unit_ids : array_like, optional
        An id for each node; by default a DataArray's labels, or 0, 1, 2, ...

    Returns
    -------
    Recording

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> voltage = [[-70.0], [-10.0], [-60.0], [-70.0], [-10.0]]
    >>> pn.binarize(voltage, sampling_period=0.5, threshold=-40.0).spike_times(0).tolist()
    [0.25, 1.75]
    """
    traces = _as_array(traces)
    if traces.shape[1] > traces.shape[0]:
        raise PdifValueError(
            f"traces has the shape {traces.shape}; give (time, node), with a column for each "
            "node and more samples than nodes. Transpose it if the nodes are its rows"
        )
    return binarize_columns(traces, sampling_period, threshold, refractory, t_start, unit_ids)


def binarize_columns(
    traces: Any, sampling_period: Any, threshold: Any, refractory: Any, t_start: Any, unit_ids: Any
) -> Recording:
    """Do as :func:`binarize`, for traces that are known to be ``(time, node)``."""
    period = positive_seconds(sampling_period, "sampling_period")
    refractory = positive_seconds(refractory, "refractory", allow_zero=True)
    t_start = seconds(t_start, "t_start")
    traces = _as_array(traces)
    _check_times(traces, period, refractory)
    unit_ids = _unit_ids(unit_ids, traces)
    crossings = _crossings(traces, _levels(threshold, traces), unit_ids)
    spacing = refractory / period * (1 - 1e-9)  # in samples, allowing for rounding
    return assemble(
        (t_start + period * at[spaced_events(at, spacing)] for at in crossings),
        unit_ids,
        t_start=t_start,
        t_stop=t_start + traces.shape[0] * period,
        origin={"format": "traces", "sampling_period": period},
        check_seconds=False,
    )


def _as_array(given: Any) -> Any:
    """Return something that is sliced like a ``(time, node)`` array, without reading it."""
    traces = given
    if not hasattr(given, "shape") or hasattr(given, "iloc") or hasattr(given, "toarray"):
        try:
            traces = np.asarray(given)
        except ValueError:  # rows of different lengths
            traces = np.empty(0, dtype=object)
    if np.dtype(traces.dtype).kind not in "fiub":
        raise PdifTypeError(
            "traces must be a dense (time, node) array of real numbers, and this "
            f"{type(given).__name__} is not; for a file or spike times, use pn.read"
        )
    if len(traces.shape) != 2 or traces.shape[1] == 0 or len(traces) < 2:
        raise PdifValueError(
            f"traces has the shape {traces.shape}; give (time, node), with a column for each "
            "node and at least two samples"
        )
    return traces


def _check_times(traces: Any, period: float, refractory: float) -> None:
    if hasattr(traces, "sampling_period"):  # a Neo signal
        own = seconds(traces.sampling_period, "the signal's sampling_period")
        if not np.isclose(own, period, rtol=1e-3, atol=0):
            warn(f"sampling_period is {period:g} s, but the signal states {own:g} s; check it")
    elif period >= _LONG_PERIOD:
        warn(f"sampling_period is {period:g} s; for a rate of {period:g} Hz, give {1 / period:g}")
    if refractory > traces.shape[0] * period / 2:
        warn(f"refractory is {refractory:g} s, over half of the traces; give it in seconds")


def _unit_ids(given: Any, traces: Any) -> Any:
    n_nodes = traces.shape[1]
    if given is None:
        return traces[traces.dims[1]].values if hasattr(traces, "coords") else range(n_nodes)
    if not hasattr(given, "__len__"):
        given = list(given) if isinstance(given, Iterable) else [given]
    if len(given) != n_nodes:
        raise PdifValueError(f"{len(given)} unit_ids for {n_nodes} nodes; give one for each")
    return given


def _levels(threshold: Any, traces: Any) -> np.ndarray:
    try:
        if hasattr(threshold, "dimensionality") and hasattr(traces, "dimensionality"):
            threshold = threshold.rescale(traces.units)
        levels = np.broadcast_to(np.asarray(threshold, dtype=np.float64), traces.shape[1:])
        if np.isfinite(levels).all():
            return levels
    except (TypeError, ValueError):
        pass
    raise PdifValueError(
        f"threshold must be a finite number in the traces' unit, or one for each of the "
        f"{traces.shape[1]} nodes, not {threshold!r:.60}"
    )


def _crossings(traces: Any, levels: np.ndarray, unit_ids: Any) -> list[np.ndarray]:
    """Return each node's upward crossings, in samples."""
    n_samples, n_nodes = traces.shape
    step = max(_CHUNK_VALUES // n_nodes, 1)
    positions, nodes, lowest, highest = [], [], np.inf, -np.inf
    for start in range(0, n_samples - 1, step):
        chunk = traces[start : start + step + 1]
        chunk = chunk.astype(float).filled(np.nan) if np.ma.is_masked(chunk) else np.asarray(chunk)
        lowest, highest = np.minimum(lowest, chunk.min()), np.maximum(highest, chunk.max())
        if not np.isfinite([lowest, highest]).all():
            sample, node = np.argwhere(~np.isfinite(chunk))[0]
            raise PdifValueError(
                f"node {np.asarray(unit_ids)[node]} is NaN or infinite at sample {start + sample}, "
                "or masked there; fill in or cut out such samples"
            )
        above = chunk >= levels
        sample, node = np.divmod(np.flatnonzero(above[1:] & ~above[:-1]), n_nodes)
        before = chunk[sample, node].astype(np.float64)
        positions.append(
            start + sample + (levels[node] - before) / (chunk[sample + 1, node] - before)
        )
        nodes.append(node)
    node = np.concatenate(nodes)
    if len(node) == 0:
        raise PdifValueError(
            f"no trace crosses the threshold upwards; the values run from {lowest:g} to "
            f"{highest:g}, so choose a threshold in that range and unit"
        )
    by_node = np.concatenate(positions)[np.argsort(node, kind="stable")]
    return np.split(by_node, np.cumsum(np.bincount(node, minlength=n_nodes))[:-1])
