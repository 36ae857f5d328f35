"""The study table: a row per session and condition."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.concerns import concerns
from pdif_neuro.results.findings import finding_lines, findings
from pdif_neuro.results.network import networks
from pdif_neuro.results.paper_figures import paper_figures, with_verdicts

OK, FAILED = "ok", "failed"
SUBJECT_COLUMNS = ("subject_id", "sex", "age", "genotype")
COLUMNS = {
    "session": object,
    "condition": object,
    "status": object,
    "n_units": "Int64",
    "n_pairs": "Int64",
    "n_tested": "Int64",
    "duration": float,
    "rule": object,
    "n_connected": "Int64",
    "n_connected_gmm": "Int64",
    "gmm_threshold": float,
    "gmm_auc": float,
    "gmm_auc_chance": float,
    "consistency": float,
    "consistency_chance": float,
    "gmm_auc_chance_limit": float,
    "consistency_chance_limit": float,
    "gmm_auc_verdict": object,
    "consistency_verdict": object,
    "synthetic": "boolean",
    **dict.fromkeys(SUBJECT_COLUMNS, object),
    "input": object,
    "warnings": object,
    "error": object,
}
_PAIR = ("source", "target")


def result_rows(result: xr.Dataset, warnings: Iterable[str]) -> list[dict[str, Any]]:
    """Sum up a result in a row per condition, of values that JSON can hold."""
    origin = json.loads(result.attrs["input_origin"])
    doubts = [*warnings, *finding_lines(findings(result)).values(), *concerns(result)]
    columns = {
        "condition": result["condition"],
        "n_units": len(np.union1d(result["source"], result["target"])),
        "n_pairs": result["pdif"].count(_PAIR),
        "n_tested": [each.tested.sum() for each in networks(result, pooled=False)],
        "duration": result["duration"],
        "rule": result.attrs["rule"],
        "n_connected": result["connected"].sum(_PAIR),
        "n_connected_gmm": result["connected_gmm"].sum(_PAIR),
        "gmm_threshold": result["gmm_threshold"],
        **{name: figures.to_numpy() for name, figures in paper_figures(result).items()},
        "synthetic": origin.get("format") == "simulation" or bool(origin.get("synthetic")),
        **{name: str(origin.get(name) or "") for name in SUBJECT_COLUMNS},
        "warnings": " | ".join(dict.fromkeys(filter(None, doubts))),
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
    table = pd.DataFrame([blank | row for row in rows], columns=list(COLUMNS)).astype(COLUMNS)
    return with_verdicts(table).astype(COLUMNS)  # also for the rows of an earlier release


def are_session_rows(rows: list[Any]) -> bool:
    """Tell whether stored rows are such as :func:`result_rows` gives."""
    allowed = {object: str, "Int64": int, float: int | float | None, "boolean": bool}
    return all(
        isinstance(row, dict)
        and {"condition", "rule", "n_connected"} <= set(row) <= set(COLUMNS)
        and all(isinstance(value, allowed[COLUMNS[name]]) for name, value in row.items())  # type: ignore[arg-type]
        for row in rows
    )
