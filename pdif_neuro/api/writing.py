"""Recordings and results, back into the formats of other tools."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdif_neuro.api.reading import read
from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.base.errors import PdifFileExistsError, PdifValueError
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.base.times import positive_seconds
from pdif_neuro.io.export import edge_files
from pdif_neuro.io.formats import existing_path
from pdif_neuro.recording import Recording, trains_of
from pdif_neuro.results.edge_table import edges
from pdif_neuro.results.layout import as_result, one_condition, unit_table

if TYPE_CHECKING:
    import neo
    import networkx as nx
    import xarray as xr

_SETTINGS = ("rule", "fdr", "bin_size", "target_history", "source_history", "pdif_neuro_version")
_EDGE_KINDS = {".csv": Kind.EDGE_TABLE, ".graphml": Kind.GRAPHML, ".nwb": Kind.EDGE_NWB}


def write_nwb(
    data: Any, path: str | os.PathLike, *, weights: Any = None, overwrite: bool = False
) -> Path:
    """Write spike times as an NWB file that :func:`read` gives back the same.

    The unit table goes to ``/units``, the recorded time to its ``obs_intervals``, and the
    conditions to the tags of ``epochs``.

    Parameters
    ----------
    data : Recording or whatever :func:`read` takes
    path : path
    weights : array_like, optional
        A model's true ``(source, target)`` weights, which :func:`read_weights` reads back.
    overwrite : bool, optional

    Returns
    -------
    pathlib.Path
    """
    from pdif_neuro.io.export.nwb_writer import write_recording

    path = check_output(path, overwrite=overwrite, kind=Kind.OWN_NWB, inputs=[data])
    recording = read(data)
    _check_not_origin(recording, path)
    if weights is not None:
        weights = _weights_in_order(weights, recording.unit_ids)
    with atomic_output(path, overwrite=overwrite, kind=Kind.OWN_NWB) as partial:
        write_recording(recording, partial, weights)
    return path


def _check_not_origin(recording: Recording, path: Path) -> None:
    """Refuse the NWB file that a recording was read from, which it knows by its identifier."""
    import h5py

    if "identifier" not in recording.origin or not h5py.is_hdf5(path):
        return
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        same = (
            "identifier" in file
            and file["identifier"].asstr()[()] == recording.origin["identifier"]
        )
    if same:
        raise PdifFileExistsError(
            f"{path} is the input, which is never changed; choose another name"
        )


def _weights_in_order(weights: Any, ids: np.ndarray) -> np.ndarray:
    if {"source", "target"} <= set(getattr(weights, "coords", ())):
        if not (np.isin(ids, weights["source"]) & np.isin(ids, weights["target"])).all():
            raise PdifValueError("the weights lack some of the units; label them by unit id")
        weights = weights.sel(source=ids, target=ids).transpose("source", "target")
    weights = np.asarray(weights, dtype=np.float64)
    if weights.shape != (len(ids), len(ids)):
        raise PdifValueError(
            f"weights has the shape {weights.shape}; give (source, target) for {len(ids)} units"
        )
    return weights


def to_neo(data: Any) -> neo.Block:
    """Convert spike times to Neo.

    Parameters
    ----------
    data : Recording or whatever :func:`read` takes

    Returns
    -------
    neo.Block
        A Segment for each recorded stretch (usually one), with a SpikeTrain in seconds for each
        unit. A train's annotations are its ``unit_id`` and unit columns; conditions are Epochs.
    """
    from pdif_neuro.io.export.neo_export import as_block

    return as_block(read(data))


def to_binned(data: Any, *, bin_size: Any = None, elephant: bool = False) -> Any:
    """Return the binary trains, binned from the recording's start to its stop.

    Several spikes in a bin count as one, and a last partial bin is dropped. Gaps between
    segments keep their bins, so that bin ``j`` starts at ``t_start + j * bin_size``.

    Parameters
    ----------
    data : Recording or whatever :func:`read` takes
    bin_size : float, optional
        Seconds. By default 1 ms, or that of an input that came binned.
    elephant : bool, optional
        Return Elephant's ``BinnedSpikeTrain``.

    Returns
    -------
    scipy.sparse.csr_matrix or elephant.conversion.BinnedSpikeTrain
        ``(unit, bin)`` of 0 and 1, the rows in the order of ``unit_ids``.
    """
    from scipy.sparse import csr_matrix

    from pdif_neuro.core.binning import bin_trains, make_grid
    from pdif_neuro.core.settings import DEFAULT_BIN_SIZE

    recording = read(data)
    if bin_size is None:
        bin_size = recording.origin.get("bin_size", DEFAULT_BIN_SIZE)
    bin_size = positive_seconds(bin_size, "bin_size")
    grid = make_grid(np.array([[recording.t_start, recording.t_stop]]), bin_size)
    if grid.n_bins == 0:
        raise PdifValueError(f"bin_size {bin_size:g} s exceeds the recording; give it in seconds")
    binned = bin_trains(trains_of(recording), grid)
    ones = np.ones(len(binned.bins), dtype=np.int32)
    matrix = csr_matrix((ones, binned.bins, binned.offsets), shape=(len(binned), grid.n_bins))
    if not elephant:
        return matrix
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrainView

    stop = recording.t_start + grid.n_bins * bin_size
    # The one constructor that takes a sparse matrix; the other needs a dense one.
    return BinnedSpikeTrainView(recording.t_start, stop, bin_size, pq.s, matrix)


def to_networkx(result: xr.Dataset, *, condition: str | None = None) -> nx.DiGraph:
    """Convert the connected pairs to a directed graph.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    condition : str, optional
        By default all of the result's.

    Returns
    -------
    networkx.DiGraph
        Every unit is a node with its unit columns, and each edge has the values of its row in
        :func:`edges` (times in seconds). For several conditions it is a ``MultiDiGraph``, whose
        edge keys are the conditions.
    """
    result = as_result(result if condition is None else one_condition(result, condition))
    several = result.sizes["condition"] > 1
    return edge_files.as_graph(edges(result), _units(result), _settings(result), multiple=several)


def write_edges(
    result: xr.Dataset,
    path: str | os.PathLike,
    *,
    nwb: str | os.PathLike | None = None,
    overwrite: bool = False,
) -> Path:
    """Write the connected pairs, in the format that the path's suffix names.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    path : path
        ``.csv`` for the table of :func:`edges`, in which text that a spreadsheet would run as a
        formula starts with an apostrophe; ``.graphml`` for the graph of :func:`to_networkx`; or
        ``.nwb`` for a copy of ``nwb`` with the table ``processing/ecephys/pdif_edges``.
    nwb : path, optional
        The NWB file that was analysed. It is never changed.
    overwrite : bool, optional

    Returns
    -------
    pathlib.Path
    """
    result, path = as_result(result), Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in _EDGE_KINDS:
        raise PdifValueError(f"cannot tell the format of {path}; end it in .csv, .graphml or .nwb")
    if (suffix == ".nwb") != (nwb is not None):
        raise PdifValueError(
            "edges go into a copy of an NWB file: give both a path that ends in .nwb "
            "and nwb=, the file that was analysed, or neither"
        )
    original = None if nwb is None else existing_path(nwb)
    kind = _EDGE_KINDS[suffix]
    with atomic_output(path, overwrite=overwrite, kind=kind, inputs=[original]) as partial:
        if original is not None:
            about = _descriptions(result)
            edge_files.write_nwb_copy(edges(result), _units(result), about, original, partial)
        elif suffix == ".csv":
            partial.write_bytes(edge_files.csv_bytes(edges(result)))
        else:
            edge_files.write_graphml(to_networkx(result), partial)
    return path


def _units(result: xr.Dataset) -> pd.DataFrame:
    """Return the unit table of the result's sources and targets."""
    ids = pd.unique(np.concatenate([result["source"].values, result["target"].values]))
    return unit_table(result).loc[ids] if "unit" in result.coords else pd.DataFrame(index=ids)


def _settings(result: xr.Dataset) -> dict[str, Any]:
    return {key: np.asarray(result.attrs[key]).item() for key in _SETTINGS if key in result.attrs}


def _descriptions(result: xr.Dataset) -> dict[str, str]:
    settings = ", ".join(f"{name} = {value}" for name, value in _settings(result).items())
    return {
        "": f"Directed connections that pdif-neuro inferred from spike times ({settings})",
        "condition": "the condition in which the pair is connected",
        "rule": "the rule that made the call",
        "distance": "between the two units (µm)",
        "same_channel": "whether both units are largest on the same channel",
    } | {
        str(name): variable.attrs["long_name"]
        + (f" ({variable.attrs['units']})" if variable.attrs.get("units") else "")
        for name, variable in result.data_vars.items()
        if "long_name" in variable.attrs
    }
