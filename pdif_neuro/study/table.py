"""The study table: a row per session and condition."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.base.file_kinds import Kind, starts_as
from pdif_neuro.io.export.edge_files import csv_bytes

TABLE_FILE, FIGURE_FILE = "study.csv", "study.png"
OK, FAILED = "ok", "failed"
COLUMNS = {
    "session": object,
    "condition": object,
    "status": object,
    "n_units": "Int64",
    "n_pairs": "Int64",
    "duration": float,
    "rule": object,
    "n_connected": "Int64",
    "n_connected_gmm": "Int64",
    "gmm_threshold": float,
    "gmm_auc": float,
    "gmm_auc_chance": float,
    "consistency": float,
    "consistency_chance": float,
    "synthetic": "boolean",
    "input": object,
    "warnings": object,
    "error": object,
}
_PAIR = ("source", "target")


def result_rows(result: xr.Dataset, warnings: Iterable[str]) -> list[dict[str, Any]]:
    """Sum up a result in a row per condition, of values that JSON can hold."""
    from pdif_neuro.results.consistency import measure_consistency
    from pdif_neuro.viz.report.findings import is_synthetic

    across = measure_consistency(result) if result.sizes["condition"] > 1 else xr.Dataset()
    columns = {
        "condition": result["condition"],
        "n_units": len(np.union1d(result["source"], result["target"])),
        "n_pairs": result["pdif"].count(_PAIR),
        "duration": result["duration"],
        "rule": result.attrs["rule"],
        "n_connected": result["connected"].sum(_PAIR),
        "n_connected_gmm": result["connected_gmm"].sum(_PAIR),
        "gmm_threshold": result["gmm_threshold"],
        "gmm_auc": result["gmm_auc"],
        "gmm_auc_chance": result.get("gmm_auc_chance", np.nan),
        "consistency": across.get("minimum", np.nan),
        "consistency_chance": across.get("minimum_chance", np.nan),
        "synthetic": is_synthetic(result),
        "warnings": " | ".join(dict.fromkeys(filter(None, [*warnings, across.attrs.get("note")]))),
    }
    lists = (np.broadcast_to(v, result.sizes["condition"]).tolist() for v in columns.values())
    return [
        {name: None if pd.isna(value) else value for name, value in zip(columns, row, strict=True)}
        for row in zip(*lists, strict=True)
    ]


def make_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Return rows as a table whose columns and types do not depend on which sessions failed."""
    texts = [name for name, kind in COLUMNS.items() if kind is object]
    blank = dict.fromkeys(COLUMNS) | dict.fromkeys(texts, "")
    return pd.DataFrame([blank | row for row in rows], columns=list(COLUMNS)).astype(COLUMNS)


def are_session_rows(rows: list[Any]) -> bool:
    """Tell whether stored rows are such as :func:`result_rows` gives."""
    allowed = {object: str, "Int64": int, float: int | float | None, "boolean": bool}
    return all(
        isinstance(row, dict)
        and {"condition", "rule", "n_connected"} <= set(row) <= set(COLUMNS)
        and all(isinstance(value, allowed[COLUMNS[name]]) for name, value in row.items())  # type: ignore[arg-type]
        for row in rows
    )


def check_study_files(out: Path, *, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or whose table and figure no batch made."""
    table = out / TABLE_FILE
    ours = table.is_file() and starts_as(table, Kind.STUDY_TABLE)
    for name, kind in ((TABLE_FILE, Kind.STUDY_TABLE), (FIGURE_FILE, Kind.PICTURE)):
        check_output(out / name, overwrite=overwrite or ours, kind=kind)


def write_study_files(table: pd.DataFrame, out: Path) -> None:
    """Write the table, and the figure if there is a session to draw, unless both are current."""
    content = csv_bytes(table)
    table_file, figure_file = out / TABLE_FILE, out / FIGURE_FILE
    if figure_file.exists() and table_file.exists() and table_file.read_bytes() == content:
        return
    with atomic_output(table_file, overwrite=True) as partial:
        figure_file.unlink(missing_ok=True)  # never an old figure beside a new table
        partial.write_bytes(content)
    if (table["status"] == OK).any():
        with atomic_output(figure_file, overwrite=True) as partial:
            _write_figure(table, partial)


def _write_figure(table: pd.DataFrame, path: Path) -> None:
    from pdif_neuro.viz.study_figure import plot_study

    plot_study(table).savefig(path, dpi=130)
