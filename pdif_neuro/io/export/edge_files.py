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

if TYPE_CHECKING:
    import networkx as nx

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA = r"^(?=[\t\r]|\s*[=+\-@])"
_TABLE_NAME = "pdif_edges"


def write_csv(edges: pd.DataFrame, path: Path) -> None:
    """Write the table so that a spreadsheet shows its text as text."""
    table, plain = edges.copy(), all(name.isascii() for name in edges.columns)
    for name in table.columns:
        if pd.api.types.infer_dtype(table[name]) == "string":
            table[name] = table[name].str.replace(re.compile(_FORMULA), "'", regex=True)
            plain &= all(text.isascii() for text in table[name].dropna().unique())
    # Excel needs the mark to see UTF-8, but it trips other readers, so it is there only if needed.
    encoding = "utf-8" if plain else "utf-8-sig"
    table.to_csv(path, index=False, encoding=encoding, lineterminator="\r\n")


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
        graph.add_edges_from([(*ends, *[record["condition"]] * multiple, _present(record))])
    return graph


def write_graphml(graph: nx.DiGraph, path: Path) -> None:
    """Write a graph, with an id of its own for each edge, as GraphML demands."""
    import networkx as nx

    numbered = nx.MultiDiGraph(**graph.graph)
    numbered.add_nodes_from(graph.nodes(data=True))
    numbered.add_edges_from(
        (source, target, f"e{number}", values)
        for number, (source, target, values) in enumerate(graph.edges(data=True))
    )
    nx.write_graphml(numbered, path, infer_numeric_types=True)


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
    from hdmf.common import DynamicTable
    from pynwb import NWBHDF5IO

    from pdif_neuro.io.export.nwb_writer import column, free_name, table, unit_rows
    from pdif_neuro.io.formats import reading

    with reading(original):
        ids = _unit_ids(original, units)
    shutil.copyfile(original, path)
    with reading(original), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the original's own age and extensions
        with NWBHDF5IO(str(path), "r+", load_namespaces=True) as file:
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
    import h5py

    from pdif_neuro.io.nwb.content import content_of_file
    from pdif_neuro.io.nwb.units import spike_extents, unit_ids

    with h5py.File(original, "r") as file:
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
