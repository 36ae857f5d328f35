"""Conditions given as a table of intervals: a text file, a DataFrame, an Epoch, an IntervalSet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, unknown_name
from pdif_neuro.base.times import UNITS_PER_SECOND, seconds_array
from pdif_neuro.io.conditions import BOUNDS, bounds_of, group_intervals, names_a_file
from pdif_neuro.io.formats import existing_path, reading, refuse_by_suffix
from pdif_neuro.io.source import Options, is_instance
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.delimited import TextTable, is_number, read_table
from pdif_neuro.io.tables.headers import columns_named, one_column, stated_unit
from pdif_neuro.io.time_units import SAMPLES, hertz


def _spellings(*words: str) -> list[str]:
    return [form.format(word) for word in words for form in ("{}", "{}time", "t{}", "time{}")]


_START = _spellings("start", "onset", "begin", "from", "beginn")
_STOP = _spellings("stop", "end", "offset", "to", "finish", "ende")
_DURATION = ("duration", "length", "dur")
_LABEL = (
    *("condition", "conditionname", "conditions", "label", "labels", "trialtype", "name"),
    *("tags", "tag", "stimulus", "stimulusname", "state", "epoch"),
)
_EXPECTED = "name the columns 'condition', 'start' and 'stop' (or 'duration'), like 'start (s)'"


def tabled_conditions(conditions: Any, group_by: Any, options: Options) -> dict[str, Any] | None:
    """Return intervals by name, or ``None`` if ``conditions`` is no table.

    Times are seconds unless a column's name states another unit.
    """
    if names_a_file(conditions):
        path = existing_path(conditions)
        refuse_by_suffix(path)
        if not path.is_file():
            raise PdifValueError(f"{path} is no file; give a CSV or TSV table of intervals")
        with reading(path):
            return _from_file(path, group_by, options)
    if is_instance(conditions, "pynapple", "IntervalSet"):
        from pdif_neuro.io.pynapple_objects import interval_table

        conditions = interval_table(conditions)
    elif is_instance(conditions, "neo", "Epoch", "EpochProxy"):
        from pdif_neuro.io.neo.objects import epoch_table

        conditions = epoch_table(conditions)
    elif is_instance(conditions, "pynwb", "TimeIntervals"):
        conditions = conditions.to_dataframe(index=True)
    if not isinstance(conditions, pd.DataFrame):
        return None
    times = _time_columns(conditions, "the table of conditions")
    seconds = {
        name: _seconds(seconds_array(conditions[name], name), stated_unit(name), options)
        for name in times
    }
    label = _label_column(conditions.drop(columns=times), group_by)
    return _grouped(_bounds(seconds), label, conditions.get(label), "intervals")


def _is_header(names: list[str]) -> bool:
    return bool(columns_named(names, _START) and columns_named(names, [*_STOP, *_DURATION]))


def _time_columns(table: pd.DataFrame, name: str) -> list:
    if not _is_header(list(table)):
        raise PdifValueError(f"{name} has the columns {listing(table)}; {_EXPECTED}")
    return [one_column(table, _START), one_column(table, [*_STOP, *_DURATION])]


def _from_file(path: Path, group_by: Any, options: Options) -> dict[str, Any]:
    table = read_table(path, _is_header)
    if not table.has_header:
        table = _with_header(table)
    times = _time_columns(table.cells, table.name)
    table, units = cell_values.with_units_row(table, times)
    # "start (ms), stop" leaves no doubt about the second.
    shared = next(filter(None, units.values()), None)
    mark = cell_values.take_decimal(options) or cell_values.decimal_mark(table, times)
    seconds = {
        name: _seconds(
            *cell_values.time_values(table, table.cells[name], mark, unit or shared), options
        )
        for name, unit in units.items()
    }
    bounds = _bounds(seconds)
    backwards = bounds["stop_time"] < bounds["start_time"]
    if backwards.any():
        line = table.cells.index[backwards.argmax()]
        raise table.fault(line, "the interval stops before it starts; correct its times")
    label = _label_column(table.cells.drop(columns=times), group_by)
    names = None if label is None else cell_values.labels(table, table.cells[label], "condition")
    return _grouped(bounds, label, names, path.stem)


def _with_header(table: TextTable) -> TextTable:
    """Name the columns of a table that has two of numbers and at most one of text."""
    numeric = [is_number(cell) for cell in table.cells.iloc[0]]
    if sum(numeric) != 2 or len(numeric) > 3:
        raise PdifValueError(f"{table.name} has no header; {_EXPECTED}")
    bounds = iter(BOUNDS)
    names = [next(bounds) if is_time else "condition" for is_time in numeric]
    return TextTable(table.name, table.cells.set_axis(names, axis=1), table.delimiter)


def _seconds(values: np.ndarray, unit: str | None, options: Options) -> np.ndarray:
    if unit != SAMPLES:
        return values / UNITS_PER_SECOND[unit or "s"]
    if "sampling_rate" not in options:
        raise PdifValueError("the conditions are in samples; give them in seconds")
    return values / hertz(options["sampling_rate"])


def _bounds(seconds: Mapping[Any, np.ndarray]) -> pd.DataFrame:
    (_, starts), (name, second) = seconds.items()
    stops = starts + second if columns_named([name], _DURATION) else second
    return pd.DataFrame({"start_time": starts, "stop_time": stops})


def _label_column(others: pd.DataFrame, group_by: Any) -> Any:
    if group_by is not None:
        found = [name for name in others if str(name).lower() == str(group_by).lower()]
        if not found:
            raise unknown_name("column of the conditions", group_by, others)
        return found[0]
    label = one_column(others, _LABEL)
    if label is not None or others.shape[1] == 0:
        return label
    texts = [name for name in others if not all(is_number(str(cell)) for cell in others[name])]
    if len(texts) == 1:
        return texts[0]
    raise PdifValueError(
        f"which of the columns {listing(others)} names the condition? "
        "Call it 'condition', or give it as group_by (--group-by)"
    )


def _grouped(bounds: pd.DataFrame, label: Any, names: Any, unnamed: str) -> dict[str, Any]:
    if label is None:
        return {unnamed: bounds_of(bounds)}
    return group_intervals(bounds.assign(**{str(label): list(names)}), str(label))
