"""The table of edges as CSV, as a graph, and inside a copy of an NWB file."""

from __future__ import annotations

import re
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.io.export.hdf5_output import hdf5_stream

if TYPE_CHECKING:
    import networkx as nx

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
# XML cannot hold these, not even as references.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TABLE_NAME = "pdif_edges"


def csv_bytes(table: pd.DataFrame, *, escape: bool = True) -> bytes:
    """Return a table as CSV. With ``escape``, a spreadsheet shows its text as text."""
    text = (without_formulas(table) if escape else table).to_csv(index=False, lineterminator="\r\n")
    # Excel needs the mark to see UTF-8, but it trips other readers, so it is there only if needed.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before each text that a spreadsheet would run as a formula."""
    safe = table.rename(columns=_no_formula)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_no_formula)
    return safe


def _no_formula(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def as_graph(
    edges: pd.DataFrame, units: pd.DataFrame, about: Mapping[str, Any], *, multiple: bool
) -> nx.DiGraph:
    """Make the graph of all units. If ``multiple``, a pair has an edge for each condition."""
    import networkx as nx

    graph = nx.MultiDiGraph(**about) if multiple else nx.DiGraph(**about)
    graph.add_nodes_from(units.index.tolist())
    graph.add_nodes_from((unit, _present(row)) for unit, row in units.to_dict("index").items())
    for record in pair_columns(edges).to_dict("records"):
        ends = [record.pop("source"), record.pop("target")]
        graph.add_edges_from([(*ends, *[record.get("condition")] * multiple, _present(record))])
    return graph


def write_graphml(graph: nx.DiGraph, path: Path) -> None:
    """Write a graph, with an id of its own for each edge, as GraphML demands."""
    import networkx as nx

    numbered = nx.MultiDiGraph(**_for_xml(graph.graph))
    numbered.add_nodes_from(
        (_for_xml(unit), _for_xml(values)) for unit, values in graph.nodes(data=True)
    )
    numbered.add_edges_from(
        (_for_xml(source), _for_xml(target), f"e{number}", _for_xml(values))
        for number, (source, target, values) in enumerate(graph.edges(data=True))
    )
    nx.write_graphml(numbered, path, infer_numeric_types=True)


def _for_xml(value: Any) -> Any:
    """Spell out control characters as Python does, so that distinct names stay distinct."""
    if isinstance(value, dict):
        return {_for_xml(name): _for_xml(item) for name, item in value.items()}
    if isinstance(value, str):
        return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], value)
    return value


def _present(record: dict[str, Any]) -> dict[str, Any]:
    """Leave out missing values, which graph programs cannot read."""
    return {name: value for name, value in record.items() if not pd.isna(value)}


def pair_columns(edges: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that only repeat the unit table."""
    return edges[[name for name in edges if not name.startswith(("source_", "target_"))]]


def write_nwb_copy(
    edges: pd.DataFrame,
    units: pd.DataFrame,
    descriptions: Mapping[str, str],
    original: Path,
    path: Path,
) -> None:
    """Copy an NWB file and add the edges as ``processing/ecephys/pdif_edges``.

    ``descriptions`` holds the text for each column, and under ``""`` that for the table.
    """
    import h5py
    from hdmf.common import DynamicTable
    from pynwb import NWBHDF5IO

    from pdif_neuro.base.files.paths import reading
    from pdif_neuro.io.export.nwb_writer import column, free_name, table, unit_rows

    with reading(original):
        ids = _unit_ids(original, units)
    shutil.copyfile(original, path)
    with hdf5_stream(path) as stream, reading(original), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the original's own age and extensions
        with (
            h5py.File(stream, "r+") as hdf5,
            NWBHDF5IO(file=hdf5, mode="r+", load_namespaces=True) as file,
        ):
            nwb = file.read()
            columns = [
                unit_rows(end, ids.get_indexer(edges[end]), nwb.units)
                for end in ("source", "target")
            ]
            columns += [
                column(free_name(name), values, descriptions.get(name, name.replace("_", " ")))
                for name, values in pair_columns(edges).drop(columns=["source", "target"]).items()
            ]
            if "ecephys" not in nwb.processing:
                nwb.create_processing_module("ecephys", "Processed extracellular data")
            module, name, number = nwb.processing["ecephys"], _TABLE_NAME, 1
            while name in module.data_interfaces:
                name = f"{_TABLE_NAME}_{(number := number + 1)}"
            module.add(table(DynamicTable, name, descriptions[""], columns))
            file.write(nwb, cache_spec=False)


def _unit_ids(original: Path, units: pd.DataFrame) -> pd.Index:
    """Return the file's unit ids by row, having checked that the analysed units are its own."""
    from pdif_neuro.base.files.hdf5 import open_hdf5
    from pdif_neuro.io.nwb.content import content_of_file
    from pdif_neuro.io.nwb.units import spike_extents, unit_ids

    with open_hdf5(original) as file:
        table = content_of_file(file).units
        if table is None or table.name != "/units":
            raise PdifValueError(
                f"{original} has no table /units for the edges to refer to; "
                "make a file that has one with pn.write_nwb"
            )
        counts = pd.Series(np.diff(spike_extents(table)).ravel(), unit_ids(table))
    stored = counts.reindex(units.index)
    foreign = ~(stored >= units.get("n_spikes", 0))
    if foreign.any():
        raise PdifValueError(
            f"{original} lacks the units {listing(units.index[foreign])} or some of their spikes; "
            "give the NWB file that was analysed"
        )
    return counts.index
