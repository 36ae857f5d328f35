"""Text files and workbooks of spikes: a row for each spike, or a line or column for each unit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, unknown_name
from pdif_neuro.base.files.text import plain_text, read_text
from pdif_neuro.base.files.workbooks import read_sheets
from pdif_neuro.io.source import Options, Source, take_variables
from pdif_neuro.io.tables import axion, cell_values, spike_rows
from pdif_neuro.io.tables.delimited import TextTable, find_table, is_number, parse_table, unwrapped
from pdif_neuro.io.tables.headers import bare_name, columns_named, stated_unit, unit_in_cell
from pdif_neuro.io.tables.layouts import (
    Trains,
    rises,
    time_column,
    trains_in_matrix,
    trains_source,
    without_padding,
)
from pdif_neuro.io.tables.spike_rows import EXPECTED, is_header
from pdif_neuro.io.tables.unnamed import matrix_of, trains_in_lines


def open_spike_file(path: Path, options: Options) -> Source:
    """Open a text file of spikes, which may be compressed."""
    return _open_text(read_text(path), str(path), options)


def open_workbook(path: Path, options: Options) -> Source:
    """Open the sheet that ``variables`` names, or else the only one with spikes."""
    sheets = {name: plain_text(text) for name, text in read_sheets(path).items()}
    names = take_variables(options)
    if not names:
        starts = {name: find_table(text, is_header) for name, text in sheets.items()}
        names = [name for name, start in starts.items() if start and is_header(start.header)]
        names = names or [name for name, start in starts.items() if start]
    if len(names) != 1:
        raise PdifValueError(
            f"{path} has the sheets {listing(sheets)}; name the one with the spikes, like "
            f"variables='{next(iter(sheets))}' (--variables)"
        )
    if names[0] not in sheets:
        raise unknown_name("sheet", names[0], sheets)
    source = _open_text(sheets[names[0]], f"{path}, sheet '{names[0]}'", options)
    chosen = (f"read the sheet '{names[0]}' of {len(sheets)}",) * (len(sheets) > 1)
    return replace(source, notes=chosen + source.notes)


def _open_text(text: str, name: str, options: Options) -> Source:
    text, mark = unwrapped(text), cell_values.take_decimal(options)
    if axion.is_spike_list(text):
        table = parse_table(axion.without_well_table(text), name, is_header)
        table = axion.without_settings(table, *spike_rows.time_and_unit(table.cells))
        return replace(_open_named(table, mark, options), format="Axion spike list")
    start = find_table(text, is_header)
    if start and not start.header and start.width > 2:
        return _unnamed_source(trains_in_lines(text, name, start, mark), name, options)
    table = parse_table(text, name, is_header)
    if table.cells.shape[1] == 1:
        raise PdifValueError(
            f"{name} has a single column, so it holds one unit at most. Give the folder with a "
            f"file for each unit; or in a table of all spikes, {EXPECTED}"
        )
    if not table.has_header:
        return _open_two_columns(table, mark, options)
    if is_header(list(table.cells)):
        return _open_named(table, mark, options)
    return _open_column_per_unit(table, mark, options)


def _open_named(table: TextTable, mark: str | None, options: Options) -> Source:
    time, unit = spike_rows.time_and_unit(table.cells)
    table, units = cell_values.with_units_row(table, [time])
    times, stated = cell_values.time_values(table, table.cells[time], mark, units[time])
    spikes = table.cells.assign(
        **{time: times, unit: cell_values.labels(table, table.cells[unit], "unit id")}
    )
    is_sonata = bare_name(time) == "timestamps" and bare_name(unit).startswith("node")
    source = spike_rows.open_spike_rows(
        spikes, time, unit, options, stated=stated, usual="ms" if is_sonata else None, as_text=True
    )
    return replace(source, format="SONATA") if is_sonata else source


def _open_two_columns(table: TextTable, mark: str | None, options: Options) -> Source:
    cells = table.cells
    if cells.shape[1] != 2:
        return _unnamed_source(None, table.name, options)
    fractional = [_has_fractions(cells[name]) for name in cells]
    if sum(fractional) == 1:
        time: int | None = fractional.index(True)
    else:
        matrix = matrix_of(table, cells.to_numpy().tolist(), cells.index, mark)
        time = time_column(matrix)
        if time is None:
            return _unnamed_source(trains_in_matrix(matrix, row="line"), table.name, options)
    assert time is not None
    named = cells.iloc[:, [time, 1 - time]].set_axis(["time", "unit"], axis=1)
    source = _open_named(TextTable(table.name, named, table.delimiter), mark, options)
    layout = f"there is no header; column {time + 1} is read as times, {2 - time} as units"
    return replace(source, notes=(layout, *source.notes))


def _has_fractions(cells: pd.Series) -> bool:
    numbers = (float(cell.replace(",", ".")) for cell in cells if is_number(cell))
    return not all(number.is_integer() for number in numbers)


def _unnamed_source(trains: Trains | None, name: str, options: Options) -> Source:
    if trains is None:
        raise PdifValueError(
            f"{name} has no header that tells times from units, and neither its lines nor its "
            f"columns are rising spike times; {EXPECTED}"
        )
    return trains_source(trains, "table", options)


def _open_column_per_unit(table: TextTable, mark: str | None, options: Options) -> Source:
    cells = table.cells
    expected = f"{table.name} has the columns {listing(cells)}; {EXPECTED}"
    if columns_named(cells, [*spike_rows.TIME, *spike_rows.UNIT, "start", "starttime", "onset"]):
        raise PdifValueError(expected)
    units = {stated_unit(name) if name[-1] in ")]" else None for name in cells}
    written = {unit_in_cell(cell) for cell in cells.iloc[0] if cell.strip("-")}
    if None not in written and len(cells) > 1:  # a row of units, or of dashes in their place
        cells, units = cells.iloc[1:], written or units
    prose = [name for name, column in cells.items() if _is_prose(column)]
    cells = cells.drop(columns=prose)
    if len(units) > 1 or cells.shape[1] < 2:
        raise PdifValueError(expected)
    matrix = matrix_of(table, cells.to_numpy().tolist(), cells.index, mark)
    times = [without_padding(column) for column in matrix.T]
    for name, train in zip(cells, times, strict=True):
        if not rises(train):
            raise PdifValueError(
                f"{expected}. Or give each unit a column of rising times without empty cells, "
                f"which '{name}' is not"
            )
    ids = cell_values.labels(table, pd.Series(cells.columns, dtype=object), "unit id")
    order = np.argsort(ids)
    layout = "each column is read as one unit's spike times"
    layout += f", except {listing(prose)}" if prose else ""
    trains = Trains(list(ids[order]), [times[column] for column in order], layout)
    return trains_source(trains, "table", options, stated=units.pop())


def _is_prose(cells: pd.Series) -> bool:
    return not any(map(is_number, cells)) and not all(map(cell_values.is_missing, cells))
