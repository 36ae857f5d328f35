"""The paper's first step: continuous signals to event times."""

from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.base.times import positive_seconds, seconds
from pdif_neuro.core.spike_removal import spaced_events
from pdif_neuro.recording import Recording, assemble

_CHUNK_VALUES = 2**22


def binarize(
    traces: Any,
    *,
    sampling_period: Any,
    threshold: Any,
    refractory: Any = 0.0,
    t_start: Any = 0.0,
    unit_ids: Any = None,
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
    """
    period = positive_seconds(sampling_period, "sampling_period")
    refractory = positive_seconds(refractory, "refractory", allow_zero=True)
    t_start = seconds(t_start, "t_start")
    if not hasattr(traces, "shape") or hasattr(traces, "iloc"):
        traces = np.asarray(traces)
    _check_layout(traces)
    n_samples, n_nodes = traces.shape
    if unit_ids is None:
        unit_ids = traces[traces.dims[1]].values if hasattr(traces, "coords") else range(n_nodes)
    if len(unit_ids) != n_nodes:
        raise PdifValueError(f"{len(unit_ids)} unit_ids for {n_nodes} nodes; give one for each")
    levels = _levels(threshold, traces)
    crossings = _crossings(traces, levels, unit_ids)
    spacing = refractory / period * (1 - 1e-9)  # in samples, allowing for rounding
    return assemble(
        (t_start + period * at[spaced_events(at, spacing)] for at in crossings),
        unit_ids,
        t_start=t_start,
        t_stop=t_start + n_samples * period,
        origin={"format": "traces"},
        check_seconds=False,
    )


def _check_layout(traces: Any) -> None:
    if np.dtype(traces.dtype).kind not in "fiub":
        raise PdifTypeError(f"traces must hold real numbers, not {traces.dtype}")
    if len(traces.shape) != 2 or not 0 < traces.shape[1] <= traces.shape[0] or len(traces) < 2:
        raise PdifValueError(
            f"traces has the shape {traces.shape}; give (time, node), with a column for each "
            "node and more samples than nodes. Transpose it if the nodes are its rows"
        )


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
        chunk = np.asarray(traces[start : start + step + 1])
        lowest, highest = np.minimum(lowest, chunk.min()), np.maximum(highest, chunk.max())
        if not np.isfinite([lowest, highest]).all():
            sample, node = np.argwhere(~np.isfinite(chunk))[0]
            raise PdifValueError(
                f"node {np.asarray(unit_ids)[node]} is NaN or infinite at sample {start + sample}; "
                "fill in or cut out such samples"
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
