"""Tables of intervals or onsets that a user gives: a text file, a DataFrame, an Epoch, ...

Times are seconds unless a column's name states another unit.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.paths import existing_path, reading, refuse_by_suffix
from pdif_neuro.base.times import UNITS_PER_SECOND, seconds_array
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.options.conditions import BOUNDS, names_a_file
from pdif_neuro.io.options.time_units import SAMPLES, hertz
from pdif_neuro.io.source import Options, is_instance
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.delimited import TextTable, is_number, read_table
from pdif_neuro.io.tables.headers import bare_name, columns_named, one_column, stated_unit


def _spellings(*words: str) -> list[str]:
    return [form.format(word) for word in words for form in ("{}", "{}time", "t{}", "time{}")]


_START = _spellings("start", "onset", "begin", "from", "beginn")
_STOP = _spellings("stop", "end", "offset", "to", "finish", "ende")
_DURATION = ("duration", "length", "dur")
_INSTANT = (*_START, "onsets", "time", "times", "timestamp", "timestamps", "t")
# The options whose rows need no stop.
_INSTANTS = ("events", "sync")


@dataclass(frozen=True, eq=False)
class TimedTable:
    """A table's times in seconds, apart from its other columns."""

    times: pd.DataFrame  # start_time and, unless the rows are onsets, stop_time
    others: pd.DataFrame
    text: TextTable | None = None  # for a file, whose other columns are still text


def timed_table(given: Any, option: str, options: Options) -> TimedTable | None:
    """Read the value of ``conditions``, ``exclude`` or ``events``; ``None`` if it is no table."""
    if names_a_file(given):
        path = existing_path(given)
        refuse_by_suffix(path)
        if not path.is_file():
            raise PdifValueError(f"{path} is no file; give {option} as a CSV or TSV table")
        with reading(path):
            return _from_file(path, option, options)
    if is_instance(given, "pynapple", "IntervalSet"):
        from pdif_neuro.io.objects.pynapple import interval_table

        given = interval_table(given)
    elif is_instance(given, "neo", "Epoch", "EpochProxy"):
        from pdif_neuro.io.neo.objects import epoch_table

        given = epoch_table(given)
    elif is_instance(given, "pynwb", "TimeIntervals"):
        given = given.to_dataframe(index=True)
    if not isinstance(given, pd.DataFrame):
        return None
    names = _time_columns(given, option, f"the table of {option}")
    seconds = {
        name: _seconds(seconds_array(given[name], name), stated_unit(name), options)
        for name in names
    }
    return TimedTable(_bounds(seconds), given.drop(columns=names))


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
    """Return the one column with a name like ``stim_onset`` or ``pulse_times``, if there is one."""
    found = [
        n for n in names if bare_name(n).removesuffix("s").endswith(("onset", "time", "start"))
    ]
    return found if len(found) == 1 else []


def _expected(option: str) -> str:
    if option in _INSTANTS:
        return "name the column of times 'onset', like 'onset (s)'"
    label = "'condition', " if option == "conditions" else ""
    return f"name the columns {label}'start' and 'stop' (or 'duration'), like 'start (s)'"


def _time_columns(table: pd.DataFrame, option: str, name: str) -> list:
    if not _has_times(list(table), option):
        raise PdifValueError(f"{name} has the columns {listing(table)}; {_expected(option)}")
    if option in _INSTANTS:
        return _onset_like(table) if (found := one_column(table, _INSTANT)) is None else [found]
    return [one_column(table, _START), one_column(table, [*_STOP, *_DURATION])]


def _from_file(path: Path, option: str, options: Options) -> TimedTable:
    table = read_table(path, lambda names: _has_times(names, option))
    if not table.has_header:
        table = _with_header(table, option)
    names = _time_columns(table.cells, option, table.name)
    table, units = cell_values.with_units_row(table, names)
    # "start (ms), stop" leaves no doubt about the second.
    shared = next(filter(None, units.values()), None)
    mark = cell_values.take_decimal(options) or cell_values.decimal_mark(table, names)
    seconds = {
        name: _seconds(
            *cell_values.time_values(table, table.cells[name], mark, unit or shared), options
        )
        for name, unit in units.items()
    }
    times = _bounds(seconds)
    backwards = times.iloc[:, -1] < times["start_time"]
    if backwards.any():
        line = table.cells.index[backwards.argmax()]
        raise table.fault(line, "the interval stops before it starts; correct its times")
    return TimedTable(times, table.cells.drop(columns=names), table)


def _with_header(table: TextTable, option: str) -> TextTable:
    """Name the columns of a table that has only its times and at most one column of text."""
    numeric = [is_number(cell) for cell in table.cells.iloc[0]]
    if sum(numeric) != (1 if option in _INSTANTS else 2) or len(numeric) > sum(numeric) + 1:
        raise PdifValueError(f"{table.name} has no header; {_expected(option)}")
    bounds = iter(BOUNDS)
    names = [next(bounds) if is_time else "condition" for is_time in numeric]
    return TextTable(table.name, table.cells.set_axis(names, axis=1), table.delimiter)


def _seconds(values: np.ndarray, unit: str | None, options: Options) -> np.ndarray:
    if unit != SAMPLES:
        return values / UNITS_PER_SECOND[unit or "s"]
    if "sampling_rate" not in options:
        raise PdifValueError("the table's times are in samples; give them in seconds")
    return values / hertz(options["sampling_rate"])


def _bounds(seconds: Mapping[Any, np.ndarray]) -> pd.DataFrame:
    times = pd.DataFrame(dict(zip(BOUNDS, seconds.values(), strict=False)))
    if columns_named(list(seconds)[1:], _DURATION):
        times["stop_time"] += times["start_time"]
    return times
