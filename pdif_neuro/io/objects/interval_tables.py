"""Tables of intervals or instants that a user gives: a file, a DataFrame, an Epoch, ...

Times are seconds unless a column's name states another unit.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.base.files.paths import existing_path, reading
from pdif_neuro.base.times import UNITS_PER_SECOND
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.options.conditions import BOUNDS, names_a_file
from pdif_neuro.io.options.time_units import SAMPLES, hertz
from pdif_neuro.io.source import Options, is_instance
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.headers import bare_name, columns_named, one_column
from pdif_neuro.io.tables.reader import read_table
from pdif_neuro.io.tables.table import Table, is_number


def _spellings(*words: str) -> list[str]:
    return [form.format(word) for word in words for form in ("{}", "{}time", "t{}", "time{}")]


_START = _spellings("start", "onset", "begin", "from", "beginn")
_STOP = _spellings("stop", "end", "offset", "to", "finish", "ende")
_DURATION = ("duration", "length", "dur")
_INSTANT = (*_START, "onsets", "time", "times", "timestamp", "timestamps", "t")
_STIMULUS_ONSET = re.compile(r"stim(ulus)?(on|onset|start)?(time)?s?")
# The options whose rows need no stop.
_INSTANTS = ("events", "sync")
_Column = tuple[np.ndarray, str | None]


@dataclass(frozen=True, eq=False)
class TimedTable:
    """A table's times in seconds, apart from its other columns."""

    times: pd.DataFrame  # start_time and, unless the rows are onsets, stop_time
    others: Table
    mark: str  # the decimal mark


def timed_table(given: Any, option: str, options: Options) -> TimedTable | None:
    """Read the value of an option such as ``conditions``; ``None`` if it is no table."""
    if is_instance(given, "pynapple", "IntervalSet"):
        from pdif_neuro.io.objects.pynapple import interval_table

        given = interval_table(given)
    elif is_instance(given, "neo", "Epoch", "EpochProxy"):
        from pdif_neuro.io.neo.objects import epoch_table

        given = epoch_table(given)
    elif is_instance(given, "pynwb", "TimeIntervals"):
        given = given.to_dataframe(index=True)
    if not isinstance(given, pd.DataFrame) and not names_a_file(given):
        return None
    mark = cell_values.take_decimal(options)
    table = read_table(
        given,
        lambda names: _has_times(names, option),
        name=f"the table of {option}",
        single_column=option in _INSTANTS and mark == ",",
    )
    table = table if table.has_header else _with_header(table, option)
    names = _time_columns(table.cells, option, table.origin.name)
    table, units = cell_values.with_units_row(table, names)
    mark = mark or cell_values.decimal_mark(table, names)
    columns = [_times(table, name, units[name], mark, option) for name in names]
    others = table.with_cells(table.cells.drop(columns=names))
    if option in _INSTANTS:
        return TimedTable(
            pd.DataFrame({"start_time": _seconds(*columns[0], options)}), others, mark
        )
    starts, stops = _bounds(columns, names, options)
    if (backwards := stops < starts).any():
        line = table.cells.index[backwards.argmax()]
        raise table.origin.fault(line, "the interval stops before it starts; correct its times")
    return TimedTable(pd.DataFrame({"start_time": starts, "stop_time": stops}), others, mark)


def stored_array(given: Any) -> Any:
    """Return the array in an ``.npy`` file, and any other value as it is."""
    if not isinstance(given, str | os.PathLike) or Path(given).suffix.lower() != ".npy":
        return given
    path = existing_path(given)
    with reading(path):
        return np.array(load_npy(path))


def _has_times(names: Iterable[Any], option: str) -> bool:
    if option in _INSTANTS:
        return bool(columns_named(names, _INSTANT) or _onset_like(names))
    return bool(columns_named(names, _START) and columns_named(names, [*_STOP, *_DURATION]))


def _onset_like(names: Iterable[Any]) -> list:
    """Return the columns named like ``pulse_times``; of several, the stimulus's if it has one."""
    found = [
        n for n in names if bare_name(n).removesuffix("s").endswith(("onset", "time", "start"))
    ]
    return [n for n in found if _STIMULUS_ONSET.fullmatch(bare_name(n))] or found


def _expected(option: str) -> str:
    if option in _INSTANTS:
        return "name the column of times 'onset', like 'onset (s)'"
    label = "'condition', " if option == "conditions" else ""
    return f"name the columns {label}'start' and 'stop' (or 'duration'), like 'start (s)'"


def _time_columns(table: pd.DataFrame, option: str, name: str) -> list:
    if not _has_times(list(table), option):
        raise PdifValueError(f"{name} has the columns {listing(table)}; {_expected(option)}")
    if option in _INSTANTS:
        found = _onset_like(table) if (plain := one_column(table, _INSTANT)) is None else [plain]
        if len(found) > 1:
            raise PdifValueError(f"{name} has times in {listing(found)}; {_expected(option)}")
        return found
    return [one_column(table, _START), one_column(table, [*_STOP, *_DURATION])]


def _times(table: Table, name: Any, unit: str | None, mark: str, option: str) -> _Column:
    """Return a column's numbers and unit. An aborted trial may have no onset, which is NaN."""
    cells = table.cells[name]
    kept = np.array([option != "events" or not cell_values.is_missing(c) for c in cells], bool)
    values = np.full(len(cells), np.nan)
    if kept.any():
        values[kept], unit = cell_values.time_values(table.origin, cells[kept], mark, unit)
    return values, unit


def _with_header(table: Table, option: str) -> Table:
    """Name the columns of a table that has only its times and at most one column of text."""
    numeric = [is_number(cell) for cell in table.cells.iloc[0]]
    if sum(numeric) != (1 if option in _INSTANTS else 2) or len(numeric) > sum(numeric) + 1:
        raise PdifValueError(f"{table.origin.name} has no header; {_expected(option)}")
    bounds = iter(BOUNDS)
    names = [next(bounds) if is_time else "condition" for is_time in numeric]
    return table.with_cells(table.cells.set_axis(names, axis=1))


def _seconds(values: np.ndarray, unit: str | None, options: Options) -> np.ndarray:
    if unit != SAMPLES:
        return values / UNITS_PER_SECOND[unit or "s"]
    if "sampling_rate" not in options:
        raise PdifValueError("the table's times are in samples; give them in seconds")
    return values / hertz(options["sampling_rate"])


def _bounds(columns: list[_Column], names: list, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """Return starts and stops in seconds. Each column has its own unit, by default seconds."""
    starts, ends = (_seconds(*column, options) for column in columns)
    stated = [unit for _, unit in columns if unit]
    is_lopsided = len(stated) == 1 and stated != ["s"]
    if columns_named(names[1:], _DURATION):
        overlap = len(starts) > 1 and np.median(ends) > np.median(np.diff(np.sort(starts)))
        if is_lopsided and columns[0][1] and overlap:
            warn(
                f"'{names[0]}' is in {stated[0]}, but '{names[1]}' states no unit and is read as "
                f"seconds, so the intervals overlap; name it like '{names[1]} ({stated[0]})'"
            )
        return starts, starts + ends
    if is_lopsided:
        # "start (ms), stop" may state the unit once for both. A start and its stop lie close
        # together, so the wrong reading runs backwards, or makes the intervals far longer.
        first, last = (_seconds(values, stated[0], options) for values, _ in columns)
        if np.all(last >= first) and (
            np.any(ends < starts) or np.sum(last - first) < np.sum(ends - starts)
        ):
            return first, last
    return starts, ends
