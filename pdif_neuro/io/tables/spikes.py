"""Tables of spikes: a row for each spike, or a line or a column for each unit."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, unknown_name
from pdif_neuro.io.source import Options, Source, take_variables
from pdif_neuro.io.tables import axion, cell_values, spike_rows
from pdif_neuro.io.tables.headers import (
    bare_name,
    columns_named,
    event_names,
    stated_unit,
    unit_in_cell,
)
from pdif_neuro.io.tables.layouts import (
    Trains,
    rises,
    time_column,
    trains_in_matrix,
    trains_source,
    without_padding,
)
from pdif_neuro.io.tables.reader import likely_sheets, read_table, sheets_of
from pdif_neuro.io.tables.spike_rows import EXPECTED, is_header
from pdif_neuro.io.tables.table import Sheet, Table, is_number
from pdif_neuro.io.tables.unit_lines import matrix_of, trains_in_lines


def open_spike_file(path: Path, options: Options) -> Source:
    """Open a text file, which may be compressed, or a workbook."""
    sheet, notes = chosen_sheet(path, options)
    source = _open_sheet(sheet, cell_values.take_decimal(options), options)
    return replace(source, notes=notes + source.notes)


def chosen_sheet(path: Path, options: Options) -> tuple[Sheet, tuple[str, ...]]:
    """Return a text file, or the sheet that ``variables`` names or that has spikes, with a note."""
    sheets = sheets_of(path, is_header)
    if "" in sheets:
        return sheets[""], ()
    names = take_variables(options) or likely_sheets(sheets, is_header)
    if len(names) != 1:
        raise PdifValueError(
            f"{path} has the sheets {listing(sheets)}; name the one with the spikes, like "
            f"variables='{next(iter(sheets))}' (--variables)"
        )
    if names[0] not in sheets:
        raise unknown_name("sheet", names[0], sheets)
    sheet = sheets.pop(names[0])
    return sheet, (f"read the sheet '{names[0]}', and not {listing(sheets)}",) * bool(sheets)


def open_spike_frame(spikes: pd.DataFrame, options: Options) -> Source:
    """Open a DataFrame with a row for each spike."""
    if not is_header(list(spikes)):
        raise PdifValueError(
            f"the table has the columns {listing(spikes)}; for spikes, {EXPECTED}. "
            "Continuous signals need threshold and sampling_rate"
        )
    return _open_named(read_table(spikes, is_header), cell_values.take_decimal(options), options)


def _open_sheet(sheet: Sheet, mark: str | None, options: Options) -> Source:
    name = sheet.origin.name
    if axion.is_spike_list(sheet):
        table = axion.spike_table(sheet, *spike_rows.time_and_unit(sheet.header))
        return replace(_open_named(table, mark, options), format="Axion spike list")
    if not sheet.header and sheet.width > 2:
        return _unnamed_source(trains_in_lines(sheet, mark), name, options)
    table = sheet.table()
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


def _open_named(table: Table, mark: str | None, options: Options) -> Source:
    time, unit = spike_rows.time_and_unit(table.cells)
    table, units = cell_values.with_units_row(table, [time])
    origin, cells = table.origin, table.cells
    times, stated = cell_values.time_values(origin, cells[time], mark, units[time])
    spikes = cells.copy(deep=False)
    spikes[time], spikes[unit] = times, cell_values.labels(origin, cells[unit], "unit id")
    is_sonata = bare_name(time) == "timestamps" and bare_name(unit).startswith("node")
    source = spike_rows.open_spike_rows(
        spikes,
        time,
        unit,
        options,
        stated=stated,
        usual="ms" if is_sonata and not origin.is_frame else None,
        typed=partial(
            cell_values.typed, origin, mark=mark or cell_values.sure_mark(cells[time][:1000])
        ),
    )
    return replace(source, format="SONATA") if is_sonata and not origin.is_frame else source


def _open_two_columns(table: Table, mark: str | None, options: Options) -> Source:
    cells = table.cells
    if cells.shape[1] != 2:
        return _unnamed_source(None, table.origin.name, options)
    fractional = [_has_fractions(cells[name]) for name in cells]
    if sum(fractional) == 1:
        time: int | None = fractional.index(True)
    else:
        matrix = matrix_of(table.origin, cells.to_numpy().tolist(), cells.index, mark)
        time = time_column(matrix)
        if time is None:
            return _unnamed_source(trains_in_matrix(matrix, row="line"), table.origin.name, options)
    assert time is not None
    named = cells.iloc[:, [time, 1 - time]].set_axis(["time", "unit"], axis=1)
    source = _open_named(table.with_cells(named), mark, options)
    layout = f"there is no header; column {time + 1} is read as times, {2 - time} as units"
    return replace(source, notes=(layout, *source.notes))


def _has_fractions(cells: pd.Series) -> bool:
    numbers = (float(str(cell).replace(",", ".")) for cell in cells if is_number(cell))
    return not all(number.is_integer() for number in numbers)


def _unnamed_source(trains: Trains | None, name: str, options: Options) -> Source:
    if trains is None:
        raise PdifValueError(
            f"{name} has no header that tells times from units, and neither its lines nor its "
            f"columns are rising spike times; {EXPECTED}"
        )
    return trains_source(replace(trains, events=event_names(trains.ids)), "table", options)


def _open_column_per_unit(table: Table, mark: str | None, options: Options) -> Source:
    cells = table.cells
    expected = f"{table.origin.name} has the columns {listing(cells)}; {EXPECTED}"
    # A start in every row makes a table of intervals; a recording's one start is an event.
    starts = columns_named(cells, ["start", "starttime", "onset"])
    has_intervals = any(not cell_values.is_missing(cells[name].iloc[-1]) for name in starts)
    if has_intervals or columns_named(cells, [*spike_rows.TIME, *spike_rows.UNIT]):
        raise PdifValueError(expected)
    units = {stated_unit(name) if name[-1] in ")]" else None for name in cells}
    written = {unit_in_cell(cell) for cell in cells.iloc[0] if str(cell).strip("-")}
    if None not in written and len(cells) > 1:  # a row of units, or of dashes in their place
        cells, units = cells.iloc[1:], written or units
    prose = [name for name, column in cells.items() if _is_prose(column)]
    cells = cells.drop(columns=prose)
    if len(units) > 1 or cells.shape[1] < 2:
        raise PdifValueError(expected)
    matrix = matrix_of(table.origin, cells.to_numpy().tolist(), cells.index, mark)
    times = [without_padding(column) for column in matrix.T]
    events = event_names(cells)
    for name, train in zip(cells, times, strict=True):
        if name not in events and not rises(train):
            raise PdifValueError(
                f"{expected}. Or give each unit a column of rising times without empty cells, "
                f"which '{name}' is not"
            )
    ids = cell_values.labels(table.origin, pd.Series(cells.columns, dtype=object), "unit id")
    order = np.argsort(ids)
    layout = "each column is read as one unit's spike times"
    layout += f", except {listing(prose)}" if prose else ""
    trains = Trains(list(ids[order]), [times[column] for column in order], layout, events)
    return trains_source(trains, "table", options, stated=units.pop())


def _is_prose(cells: pd.Series) -> bool:
    return not any(map(is_number, cells)) and not all(map(cell_values.is_missing, cells))
