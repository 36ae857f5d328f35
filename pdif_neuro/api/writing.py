"""Recordings and results, back into the formats of other tools."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdif_neuro.api.reading import read
from pdif_neuro.base import intervals as iv
from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.base.errors import PdifFileExistsError, PdifTypeError, PdifValueError, listing, warn
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.base.files.paths import existing_path
from pdif_neuro.base.times import positive_seconds
from pdif_neuro.base.types import FilePath, SpikeData, Time
from pdif_neuro.io.export import edge_files, nwb_edges
from pdif_neuro.io.export.matlab import write_mat
from pdif_neuro.io.source import is_instance
from pdif_neuro.recording import Recording, resolve_conditions, trains_of
from pdif_neuro.results.curation import changes
from pdif_neuro.results.edge_table import edges
from pdif_neuro.results.evaluation import weights_between
from pdif_neuro.results.layout import as_result, one_condition, unit_table
from pdif_neuro.results.network import networks

if TYPE_CHECKING:
    import neo
    import networkx as nx
    import xarray as xr
    from elephant.conversion import BinnedSpikeTrain
    from hdmf.common import DynamicTable
    from numpy.typing import ArrayLike
    from pynwb import NWBFile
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
_NO_TIME = 1e-6  # s: what rounding leaves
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
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    condition: str | None = None,
    elephant: bool = False,
) -> csr_matrix | BinnedSpikeTrain:
    """Return the binary trains, of the whole recording or of one condition.

    Several spikes in a bin count as one, and a last partial bin is dropped. In the whole
    recording, bin ``j`` starts at ``t_start + j * bin_size``, so time that was excluded or not
    recorded comes back as zeros, with a warning.

    Parameters
    ----------
    data : Recording or whatever :func:`read` takes
    bin_size : float, optional
        Seconds. By default 1 ms, or that of an input that came binned.
    condition : str, optional
        Keep only the recorded bins of this condition, or of ``"all"``. Each interval is binned
        from its own start, and they are laid end to end.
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
    intervals = np.array([[recording.t_start, recording.t_stop]])
    if condition is not None:
        (named,) = resolve_conditions(recording, [condition]).values()
        intervals = iv.intersect(recording.segments, named)
        if len(intervals) == 0:
            raise PdifValueError(f"nothing of '{condition}' was recorded; choose another condition")
    grid = make_grid(intervals, bin_size)
    if grid.n_bins == 0:
        what = "the recording" if condition is None else f"every interval of '{condition}'"
        raise PdifValueError(f"bin_size {bin_size:g} s exceeds {what}; give it in seconds")
    _warn_of_zeros(recording, intervals)
    binned = bin_trains(trains_of(recording), grid)
    ones = np.ones(len(binned.bins), dtype=np.int32)
    matrix = csr_matrix((ones, binned.bins, binned.offsets), shape=(len(binned), grid.n_bins))
    if not elephant:
        return matrix
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrainView

    start = float(grid.t_starts[0])
    # The one constructor that takes a sparse matrix; the other needs a dense one.
    return BinnedSpikeTrainView(start, start + grid.n_bins * bin_size, bin_size, pq.s, matrix)


def _warn_of_zeros(recording: Recording, intervals: np.ndarray) -> None:
    """Say where zeros stand for time that was not looked at, and not for silence."""
    recorded = iv.intersect(intervals, recording.segments)
    if (gaps := iv.total_length(intervals) - iv.total_length(recorded)) > _NO_TIME:
        warn(
            f"{gaps:,.4g} s that were excluded or not recorded come back as zeros, and shared "
            "silence looks like coupling; condition='all' leaves those bins out"
        )
    if partly := [
        unit
        for unit, when in recording.observed.items()
        if iv.total_length(iv.subtract(recorded, when)) > _NO_TIME
    ]:
        warn(
            f"the units {listing(partly)} were observed only part of the time, and the rest "
            "comes back as zeros; the recording's `observed` says when"
        )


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
    chosen = networks(result, condition, bool(pooled))
    result, several = chosen[0].result, len(chosen) > 1
    table = edges(result, condition=condition, pooled=pooled)
    return edge_files.as_graph(table, _units(result), _settings(result), multiple=several)


def write_edges(
    result: xr.Dataset,
    path: FilePath | NWBFile,
    *,
    nwb: FilePath | None = None,
    condition: str | None = None,
    pooled: bool = False,
    overwrite: bool = False,
) -> Path | DynamicTable:
    """Write the connected pairs, in the format that the path's suffix names.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    path : path or pynwb.NWBFile
        ``.csv`` for the table of :func:`edges`, in which text that a spreadsheet would run as a
        formula starts with an apostrophe; ``.graphml`` for the graph of :func:`to_networkx`;
        ``.mat`` for MATLAB, with the structs ``edges`` and ``units`` and each variable of the
        pairs as a ``(source, target, condition)`` matrix; or ``.nwb`` for a copy of ``nwb`` with
        the table ``processing/ecephys/pdif_edges``. The ``NWBFile`` that was analysed gains that
        table in memory, and is yours to write.
    nwb : path, optional
        The NWB file that was analysed. It is never changed.
    condition : str, optional
        By default each of the result's.
    pooled : bool, optional
        Write the edges of the one network of all conditions together, instead of each one's.
    overwrite : bool, optional
        Replace a file of edges in that format. No other file is ever replaced.

    Returns
    -------
    pathlib.Path or hdmf.common.DynamicTable
        The file, or the table that was added to an ``NWBFile``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> from scipy.io import loadmat
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> path = pn.write_edges(pn.reconstruct(data, conditions="all"), "edges.mat")
    >>> loadmat(path)["connected"].shape
    (8, 8, 1)
    """
    if is_instance(nwb, "pynwb", "NWBFile") or (nwb and is_instance(path, "pynwb", "NWBFile")):
        raise PdifTypeError(
            "nwb= is the path of a file to copy; for an open NWBFile, call "
            "write_edges(result, nwbfile), and then write it with pynwb"
        )
    if is_instance(path, "pynwb", "NWBFile"):
        result = as_result(result)
        table = edges(result, pooled=pooled)
        return nwb_edges.add_to_open_file(table, _units(result), _descriptions(result), path)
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
    kind, table = _EDGE_KINDS[suffix], edges(result, condition=condition, pooled=pooled)
    if condition is not None:
        result = as_result(one_condition(result, condition))
    with atomic_output(path, overwrite=overwrite, kind=kind, inputs=[original]) as partial:
        if original is not None:
            about = _descriptions(result)
            nwb_edges.write_copy(table, _units(result), about, original, partial)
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
