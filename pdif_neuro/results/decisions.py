"""A person's decisions about pairs: reading them, and checking that they fit a result."""

import difflib
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import (
    PdifValueError,
    listing,
)
from pdif_neuro.results.network import analysed_conditions, conditions
from pdif_neuro.results.schema import SCHEMA

UNDECIDED, ACCEPT, REJECT = DECISIONS = SCHEMA["decision"].flags
_NEEDED = ("source", "target", "decision")
_OPTIONAL = ("condition", "note", "result")
# Fixed, since a change here would orphan every decisions file that was saved before.
_IDENTIFYING_SETTINGS = (
    "rule", "fdr", "bin_size", "target_history", "source_history", "delay", "min_isi", "latency",
    "within", "n_events",
)  # fmt: skip
_INTERVALS = ("condition", "start", "stop")


class Decision(NamedTuple):
    """One row of a decisions table. Ids are text, and an empty condition means all of them."""

    source: str
    target: str
    condition: str
    decision: str
    note: str


def result_id(result: xr.Dataset) -> str:
    """Name a result by its spikes, its settings, and its conditions with their intervals.

    Saving, selecting and curating keep the name.
    """
    columns = (np.ravel(result.get(f"interval_{name}", [])).tolist() for name in _INTERVALS)
    intervals = sorted({(str(name), *bounds) for name, *bounds in zip(*columns, strict=True)})
    digest = hashlib.sha256(json.dumps(intervals).encode()).hexdigest()
    return f"{_id_without_conditions(result)}-{digest[:6]}"


def _id_without_conditions(result: xr.Dataset) -> str:
    """Return the name in the files of earlier releases."""
    settings = [np.ravel(result.attrs.get(name, [])).tolist() for name in _IDENTIFYING_SETTINGS]
    digest = hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()
    return f"pdif-{result.attrs.get('input_sha256', '')[:10]}-{digest[:6]}"


def read_decisions(decisions: pd.DataFrame, result: xr.Dataset) -> list[Decision]:
    """Return the rows of a table, having checked each against the result."""
    columns = _text_columns(decisions)
    _check_origin(set(columns["result"]) - {"", _id_without_conditions(result)}, result_id(result))
    columns["decision"] = [word.strip().lower() or UNDECIDED for word in columns["decision"]]
    if unknown := sorted(set(columns["decision"]) - set(DECISIONS)):
        raise PdifValueError(
            f"unknown decision {listing(map(repr, unknown))}; write '{ACCEPT}' or '{REJECT}', "
            "or leave the cell empty to keep the rule's call"
        )
    for name in ("source", "target", "condition"):
        columns[name] = _known_labels(columns[name], result, name)
    rows = [Decision(*row) for row in zip(*map(columns.get, Decision._fields), strict=True)]
    return _without_repeats(rows)


def _text_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    """Return the known columns as text, in which what is missing is empty."""
    names = [str(name).strip().lower() for name in table.columns]
    if missing := [name for name in _NEEDED if name not in names]:
        raise PdifValueError(
            f"the decisions lack the column {listing(missing)}; they need {', '.join(_NEEDED)}, "
            f"and have {listing(names) or 'none'}"
        )
    # Overlooking this column would apply each decision to every condition.
    if "condition" not in names and (
        close := difflib.get_close_matches("condition", names, 1, 0.8)
    ):
        raise PdifValueError(f"the decisions have a column '{close[0]}'; name it 'condition'")
    if repeated := [name for name in (*_NEEDED, *_OPTIONAL) if names.count(name) > 1]:
        raise PdifValueError(f"the decisions have two columns '{repeated[0]}'; keep one")
    return {
        name: list(
            map(_text, table.iloc[:, names.index(name)] if name in names else [""] * len(table))
        )
        for name in (*_NEEDED, *_OPTIONAL)
    }


def _text(value: object) -> str:
    return "" if pd.isna(value) is True else str(value).replace("\0", "")


def _check_origin(origins: set[str], own: str) -> None:
    for origin in sorted(origins - {own}):
        theirs, ours = origin.split("-"), own.split("-")
        cause = "other spikes"
        if theirs[:2] == ours[:2]:
            other = "conditions" if theirs[:3] == ours[:3] else "settings"
            cause = f"the same spikes with other {other}"
        raise PdifValueError(
            f"the decisions were made for another result, of {cause} ({origin}; this one is "
            f"{own}). Give the result whose report they came from, or, if they hold for this one "
            "too, delete their column 'result'"
        )


def _known_labels(given: list[str], result: xr.Dataset, dim: str) -> list[str]:
    """Return the labels as the result spells them: pandas turns 3 into 3.0 beside a gap."""
    labels = list(map(str, result[dim].values))
    if dim == "condition":  # those that were selected away still count for the pooled network
        labels = list(dict.fromkeys([*conditions(result), *analysed_conditions(result)]))
    known = {*labels, ""} if dim == "condition" else set(labels)
    spelled: Mapping[str, str] = {
        text: text if text in known else _whole(text.strip()) for text in given
    }
    if unknown := [repr(text) for text, label in spelled.items() if label not in known]:
        kind = dim if dim == "condition" else f"{dim} unit"
        raise PdifValueError(
            f"the decisions name the {kind} {listing(unknown)}, which the result does not have; "
            f"check that they belong to this result. It has {listing(labels)}"
        )
    return [spelled[text] for text in given]


def _whole(text: str) -> str:
    is_float = re.fullmatch(r"-?\d+\.0|-?\d(\.\d+)?E\+\d\d", text) and float(text).is_integer()
    return str(int(Decimal(text))) if is_float else text


def _without_repeats(rows: Iterable[Decision]) -> list[Decision]:
    kept: dict[tuple[str, ...], Decision] = {}
    for row in rows:
        pair = f"{row.source} → {row.target}"
        if row.source == row.target:
            raise PdifValueError(f"the decisions name {pair}, a unit with itself; remove that row")
        if kept.setdefault(row[:3], row) != row:
            raise PdifValueError(f"the decisions have two different rows for {pair}; keep one")
    return list(kept.values())
