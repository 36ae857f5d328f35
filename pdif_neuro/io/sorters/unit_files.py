"""A folder with a file of spike times for each unit."""

from pathlib import Path

import numpy as np

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.arrays.variables import is_about_events
from pdif_neuro.io.recognition import unit_files
from pdif_neuro.io.source import Options, Source
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.headers import columns_named, one_column, unit_in_cell
from pdif_neuro.io.tables.layouts import Trains, trains_source
from pdif_neuro.io.tables.reader import only_sheet
from pdif_neuro.io.tables.spike_rows import TIME, is_header, time_and_unit
from pdif_neuro.io.tables.table import Table
from pdif_neuro.io.tables.unit_lines import matrix_of

_NO_UNITS = ("readme", "license", "licence", "notes", "info")


def open_unit_files(folder: Path, options: Options) -> Source:
    """Open the files of the folder's most frequent kind. Their names are the unit ids."""
    mark = cell_values.take_decimal(options)
    files = unit_files(folder)
    # If all names speak of trials or a stimulus, they tell nothing apart.
    files = [file for file in files if not is_about_events(file.stem)] or files
    found = {
        file: train
        for file in files
        if file.stem.lower() not in _NO_UNITS and (train := _train(file, mark)) is not None
    }
    trains = [(times, unit) for times, unit in found.values() if len(times)]
    if not trains:
        raise PdifValueError(f"the files in {folder} hold no spike times: {listing(files)}")
    units = {unit for _, unit in trains}
    if len(units) > 1:
        raise PdifValueError(f"the files in {folder} differ in their unit of time; use one")
    names = [file.name.removesuffix(".gz").rsplit(".", 1)[0] for file in found]
    ids = [int(name) for name in names] if all(name.isdigit() for name in names) else names
    layout = f"each file is read as one unit's spike times: {listing(f.name for f in found)}"
    empty = [file.name for file, (times, _) in found.items() if not len(times)]
    layout += f". Without spikes: {listing(empty)}" if empty else ""
    others = [f.name for f in sorted(folder.iterdir()) if f not in found and f.name[0] != "."]
    layout += f". Not read: {listing(others)}" if others else ""
    all_trains = Trains(ids, [times for times, _ in found.values()], layout)
    return trains_source(all_trains, "a file for each unit", options, stated=units.pop())


def _train(file: Path, mark: str | None) -> tuple[np.ndarray, str | None] | None:
    """Return a file's times with the unit that it states, or ``None`` if it is prose."""
    if file.suffix.lower() == ".npy":
        return _flat(np.array(load_npy(file)), file), None
    if file.suffix.lower() == ".mat":
        from pdif_neuro.io.matlab.files import only_train

        return only_train(file), None
    sheet = only_sheet(file, _names_times, single_column=True)
    if not sheet.rows:
        return None if len(sheet.above) > 1 and not sheet.header else (np.empty(0), None)
    if not sheet.header:
        matrix = matrix_of(sheet.origin, sheet.rows, sheet.lines, mark)
        times = _flat(matrix[:, ~np.isnan(matrix).all(axis=0)], file)
        unit = unit_in_cell("".join(sheet.above[-1])) if sheet.above else None
        return times[~np.isnan(times)], unit
    table = sheet.table()
    time = one_column(table.cells, TIME)
    if time is None or _has_several_units(table):
        raise _not_one_train(file)
    table, units = cell_values.with_units_row(table, [time])
    return cell_values.time_values(table.origin, table.cells[time], mark, units[time])


def _names_times(names: list[str]) -> bool:
    return bool(columns_named(names, TIME))


def _has_several_units(table: Table) -> bool:
    return is_header(list(table.cells)) and table.cells[time_and_unit(table.cells)[1]].nunique() > 1


def _flat(values: np.ndarray, file: Path) -> np.ndarray:
    if values.size not in (0, max(values.shape, default=1)):
        raise _not_one_train(file)
    return values.ravel()


def _not_one_train(file: Path) -> PdifValueError:
    return PdifValueError(
        f"{file.parent} is no folder with one list of spike times in each file, as {file.name} "
        f"holds more; name one input in it, like {file}"
    )
