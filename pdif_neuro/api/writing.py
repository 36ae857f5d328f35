"""Recordings and results, back into the formats of other tools."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdif_neuro.api.reading import read
from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.base.errors import PdifFileExistsError, PdifTypeError, PdifValueError, listing
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.base.files.paths import existing_path
from pdif_neuro.base.times import positive_seconds
from pdif_neuro.base.types import FilePath, SpikeData, Time
from pdif_neuro.io.export import edge_files
from pdif_neuro.io.export.matlab import write_mat
from pdif_neuro.recording import Recording, trains_of
from pdif_neuro.results.curation import changes
from pdif_neuro.results.edge_table import edges
from pdif_neuro.results.evaluation import weights_between
from pdif_neuro.results.layout import as_result, one_condition, unit_table

if TYPE_CHECKING:
    import neo
    import networkx as nx
    import xarray as xr
    from elephant.conversion import BinnedSpikeTrain
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_matrix

_SETTINGS = (
    "rule",
    "fdr",
    "mixture_fit",
    "bin_size",
    "target_history",
    "source_history",
    "pdif_neuro_version",
)
_EDGE_KINDS = {
    ".csv": Kind.EDGE_TABLE,
    ".graphml": Kind.GRAPHML,
    ".mat": Kind.EDGE_MAT,
    ".nwb": Kind.EDGE_NWB,
}


def write_nwb(
    data: SpikeData, path: FilePath, *, weights: ArrayLike | None = None, overwrite: bool = False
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
        Replace an NWB file that this package wrote. The input, and any other file, is never
        replaced.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> path = pn.write_nwb([[0.1, 0.5, 0.9], [0.2, 0.7]], "two_units.nwb")
    >>> pn.read(path).spike_times(1).tolist()
    [0.2, 0.7]
    """
    from pdif_neuro.io.export.nwb_writer import write_recording

    path = check_output(path, overwrite=overwrite, kind=Kind.OWN_NWB, inputs=[data])
    recording = read(data)
    _check_not_origin(recording, path)
    if weights is not None:
        ids = recording.unit_ids
        weights = weights_between(weights, ids, ids, ids)
    with atomic_output(path, overwrite=overwrite, kind=Kind.OWN_NWB) as partial:
        write_recording(recording, partial, weights)
    return path


def _check_not_origin(recording: Recording, path: Path) -> None:
    """Refuse the NWB files that a recording was read from, which it knows by their identifiers."""
    import h5py

    from pdif_neuro.io.options.probes import identifiers

    known = identifiers(recording.origin)
    if not known or not h5py.is_hdf5(path):
        return
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        same = "identifier" in file and file["identifier"].asstr()[()] in known
    if same:
        raise PdifFileExistsError(
            f"{path} is the input, which is never changed; choose another name"
        )


def to_neo(data: SpikeData) -> neo.Block:
    """Convert spike times to Neo.

    Parameters
    ----------
    data : Recording or whatever :func:`read` takes

    Returns
    -------
    neo.Block
        A Segment for each recorded stretch (usually one), with a SpikeTrain in seconds for each
        unit. A train's annotations are its ``unit_id`` and unit columns; conditions are Epochs.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> block = pn.to_neo([[0.1, 0.5, 0.9], [0.2, 0.7]])
    >>> [len(train) for train in block.segments[0].spiketrains]
    [3, 2]
    """
    from pdif_neuro.io.export.neo_export import as_block

    return as_block(read(data))


def to_binned(
    data: SpikeData, *, bin_size: Time | None = None, elephant: bool = False
) -> csr_matrix | BinnedSpikeTrain:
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

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.read([[0.05, 0.25], [0.15]], t_start=0.0, t_stop=0.3)
    >>> pn.to_binned(recording, bin_size=0.1).toarray().tolist()
    [[1, 0, 1], [0, 1, 0]]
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


def to_networkx(
    result: xr.Dataset, *, condition: str | None = None, pooled: bool = False
) -> nx.DiGraph:
    """Convert the connected pairs to a directed graph.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    condition : str, optional
        By default all of the result's.
    pooled : bool, optional
        Take the one network of all conditions together.

    Returns
    -------
    networkx.DiGraph
        Every unit is a node with its unit columns, and each edge has the values of its row in
        :func:`edges` (times in seconds). For several conditions it is a ``MultiDiGraph``, whose
        edge keys are the conditions.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> pn.to_networkx(pn.reconstruct(data, conditions="all")).number_of_nodes()
    8
    """
    if pooled and condition is not None:
        raise PdifValueError("the pooled network is of all conditions; give condition= or pooled=")
    result = as_result(result if condition is None else one_condition(result, condition))
    several = result.sizes["condition"] > 1 and not pooled
    table = edges(result, pooled=pooled)
    return edge_files.as_graph(table, _units(result), _settings(result), multiple=several)


def write_edges(
    result: xr.Dataset,
    path: FilePath,
    *,
    nwb: FilePath | None = None,
    pooled: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write the connected pairs, in the format that the path's suffix names.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    path : path
        ``.csv`` for the table of :func:`edges`, in which text that a spreadsheet would run as a
        formula starts with an apostrophe; ``.graphml`` for the graph of :func:`to_networkx`;
        ``.mat`` for MATLAB, with the structs ``edges`` and ``units`` and each variable of the
        pairs as a ``(source, target, condition)`` matrix; or ``.nwb`` for a copy of ``nwb`` with
        the table ``processing/ecephys/pdif_edges``.
    nwb : path, optional
        The NWB file that was analysed. It is never changed.
    pooled : bool, optional
        Write the edges of the one network of all conditions together, instead of each one's.
    overwrite : bool, optional
        Replace a file of edges in that format. No other file is ever replaced.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> from scipy.io import loadmat
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> path = pn.write_edges(pn.reconstruct(data, conditions="all"), "edges.mat")
    >>> loadmat(path)["connected"].shape
    (8, 8, 1)
    """
    if not isinstance(path, str | os.PathLike):
        raise PdifTypeError(f"path must name the file to write, not be this {type(path).__name__}")
    result, path = as_result(result), Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in _EDGE_KINDS:
        raise PdifValueError(
            f"cannot tell the format of {path}; end it in one of {listing(_EDGE_KINDS)}"
        )
    if (suffix == ".nwb") != (nwb is not None):
        raise PdifValueError(
            "edges go into a copy of an NWB file: give both a path that ends in .nwb "
            "and nwb=, the file that was analysed, or neither"
        )
    original = None if nwb is None else existing_path(nwb)
    kind, table = _EDGE_KINDS[suffix], edges(result, pooled=pooled)
    with atomic_output(path, overwrite=overwrite, kind=kind, inputs=[original]) as partial:
        if original is not None:
            about = _descriptions(result)
            edge_files.write_nwb_copy(table, _units(result), about, original, partial)
        elif suffix == ".mat":
            units = _units(result).rename_axis("id").reset_index(allow_duplicates=True)
            write_mat(result, {"edges": table, "units": units}, _settings(result), partial)
        elif suffix == ".csv":
            partial.write_bytes(edge_files.csv_bytes(table))
        else:
            edge_files.write_graphml(to_networkx(result, pooled=pooled), partial)
    return path


def _units(result: xr.Dataset) -> pd.DataFrame:
    """Return the unit table of the result's sources and targets."""
    ids = pd.unique(np.concatenate([result["source"].values, result["target"].values]))
    return unit_table(result).loc[ids] if "unit" in result.coords else pd.DataFrame(index=ids)


def _settings(result: xr.Dataset) -> dict[str, Any]:
    settings = {
        key: np.asarray(result.attrs[key]).item() for key in _SETTINGS if key in result.attrs
    }
    changed = changes(result)
    if changed.by_hand:
        settings.pop("fdr", None)  # no error rate holds for such calls
    return settings | ({"curation": changed.describe()} if changed.describe() else {})


def _descriptions(result: xr.Dataset) -> dict[str, str]:
    settings = ", ".join(f"{name} = {value}" for name, value in _settings(result).items())
    return {
        "": f"Directed connections that pdif-neuro inferred from spike times ({settings})",
        "condition": "the condition in which the pair is connected",
        "rule": "the rule that made the call",
        "note": "what was noted on inspection",
        "distance": "between the two units (µm)",
        "same_channel": "whether both units are largest on the same channel",
    } | {
        str(name): variable.attrs["long_name"]
        + (f" ({variable.attrs['units']})" if variable.attrs.get("units") else "")
        for name, variable in result.data_vars.items()
        if "long_name" in variable.attrs
    }
