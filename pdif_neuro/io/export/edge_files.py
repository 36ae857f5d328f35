"""The table of edges as CSV and as a graph."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    import networkx as nx

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
# XML cannot hold these, not even as references.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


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
