"""From the ``conditions`` and ``group_by`` options to intervals by name."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name, warn
from pdif_neuro.io.source import IntervalTable, Source
from pdif_neuro.recording import WHOLE_RECORDING

BOUNDS = ("start_time", "stop_time")
_TEXT_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".gz",
    ".bz2",
    ".xz",
    ".zip",
)
# The Allen files write "null" for a stimulus property that does not apply.
_NO_VALUE = ("", "null")


def names_a_file(conditions: Any) -> bool:
    """Tell the path of a table of intervals from the name of a condition."""
    if isinstance(conditions, str):
        path = Path(conditions)
        return path.suffix.lower() in _TEXT_SUFFIXES or (
            len(path.parts) > 1 and os.path.isfile(path)  # noqa: PTH113 (no error if too long)
        )
    return isinstance(conditions, os.PathLike)


def bounds_of(table: IntervalTable) -> np.ndarray:
    """Return a table's ``(n, 2)`` starts and stops as they stand."""
    return np.column_stack([np.asarray(table[name], dtype=np.float64) for name in BOUNDS])


def named_tables(source: Source) -> dict[str, IntervalTable]:
    """Return the tables that ``events`` and ``exclude`` may name."""
    return {
        **source.tables,
        **{k: v for k, v in source.extra_tables.items() if k not in source.tables},
    }


def group_columns(table: IntervalTable) -> list[str]:
    """Return the columns by which a table's intervals can be grouped."""
    return [name for name in table if name not in (*BOUNDS, "id")]


def group_intervals(table: IntervalTable, column: str) -> dict[str, np.ndarray]:
    """Return a table's intervals for each value of a column. A row with several tags is in each."""
    rows = defaultdict(list)
    for row, cell in enumerate(table[column]):
        for value in cell if isinstance(cell, list | tuple | np.ndarray) else [cell]:
            if not pd.isna(value) and value not in _NO_VALUE:
                rows[value].append(row)
    has_text = any(isinstance(value, str) for value in rows)
    bounds = bounds_of(table)
    return {_label(column, v): bounds[rows[v]] for v in (rows if has_text else sorted(rows))}


def _label(column: str, value: Any) -> str:
    if isinstance(value, str):
        return str(value)
    return f"{column}={str(value).removesuffix('.0')}"


def choose_conditions(source: Source, conditions: Any, group_by: str | None) -> dict[str, Any]:
    """Return the intervals to analyse by name. ``None`` stands for the whole recording."""
    if isinstance(conditions, Mapping):
        if group_by is not None:
            raise PdifValueError("group_by needs an interval table, not a mapping; drop one")
        return _nonempty(dict(conditions))
    if conditions is not None and not isinstance(conditions, Iterable):
        raise PdifTypeError(
            "conditions must be a list of names, a mapping from name to intervals, "
            f"the path of a table, or 'all', not {conditions!r}"
        )
    if conditions is None and group_by is None:
        return {name: _checked(name, when) for name, when in source.conditions.items()}
    if isinstance(conditions, str):
        if conditions == WHOLE_RECORDING and group_by is None:
            return {WHOLE_RECORDING: None}
        conditions = [conditions]
    names = [] if conditions is None else _nonempty([_name(name) for name in conditions])
    known: dict[str, Any]
    if group_by is None:
        known = _named(source)
        known.setdefault(WHOLE_RECORDING, None)
    else:
        known = _groups(source.tables, [name for name in names if name in source.tables], group_by)
        names = [name for name in names if name not in source.tables] or list(known)
    for name in names:
        if name not in known:
            raise unknown_name("condition", name, known)
    return {name: None if known[name] is None else _checked(name, known[name]) for name in names}


def other_conditions(source: Source) -> dict[str, np.ndarray]:
    """Return the merged intervals of everything that ``conditions`` may name."""
    return {name: iv.merge(when[_usable(when)]) for name, when in _named(source).items()}


def _named(source: Source) -> dict[str, Any]:
    named = {**source.other_conditions, **source.conditions}
    return named | {
        name: bounds_of(table) for name, table in source.tables.items() if name not in named
    }


def _name(name: Any) -> str:
    if isinstance(name, str) or not isinstance(name, Iterable):
        return str(name)
    raise PdifTypeError("intervals need a name, like conditions={'a': [(0, 300), (600, 900)]}")


def _nonempty(choice: Any) -> Any:
    if not choice:
        raise PdifValueError("conditions is empty; name at least one, or use 'all'")
    return choice


def _usable(intervals: np.ndarray) -> np.ndarray:
    return np.isfinite(intervals).all(axis=1) & (intervals[:, 1] >= intervals[:, 0])


def _checked(name: str, intervals: np.ndarray) -> np.ndarray:
    return iv.merge(usable_intervals(intervals, f"condition '{name}'"))


def usable_intervals(intervals: np.ndarray, name: str) -> np.ndarray:
    """Return the whole intervals from a file, where an aborted trial may have no stop time."""
    usable = _usable(intervals)
    if not usable.all():
        warn(
            f"{np.sum(~usable)} of the {len(usable)} intervals of {name} lack a time "
            "or stop before they start, and are left out"
        )
    return intervals[usable]


def _groups(
    tables: Mapping[str, IntervalTable], named: list[str], group_by: str
) -> dict[str, np.ndarray]:
    if not tables:
        raise PdifValueError("group_by does not apply: the input has no interval table; drop it")
    prefix, _, column = str(group_by).partition(".")
    if prefix in tables and column:
        if set(named) - {prefix}:
            raise PdifValueError(
                f"group_by names the table {prefix}, and conditions {listing(named)}; "
                f"use group_by='{column}'"
            )
        named = [prefix]
    else:
        column = str(group_by)
    if not named:
        named = [name for name, table in tables.items() if column in table]
        if len(named) > 1:
            raise PdifValueError(
                f"the tables {listing(named)} all have a column '{column}'; "
                f"choose one, like group_by='{named[0]}.{column}'"
            )
        if not named:
            columns = (name for table in tables.values() for name in group_columns(table))
            raise unknown_name("interval column", column, dict.fromkeys(columns))
    groups = {}
    for name in named:
        if column not in tables[name]:
            raise unknown_name(f"column of {name}", column, group_columns(tables[name]))
        for label, when in group_intervals(tables[name], column).items():
            groups[f"{name}:{label}" if len(named) > 1 else label] = when
    if not groups:
        raise PdifValueError(f"the column '{column}' has no values; group by another")
    return groups
