"""Axion's spike lists: settings beside the spikes, a table of wells below, wells in the names."""

import re
from dataclasses import replace

import pandas as pd

from pdif_neuro.io.tables.table import SCANNED_ROWS, Sheet, Table

# Row and column of the well, then column and row of the electrode in it.
_ELECTRODE = re.compile(r"([A-P]\d{1,2})_\d\d")
_HEADER = re.compile(r"\bTime ?\(s\).*\bElectrode\b.*\bAmplitude", re.I)


def is_spike_list(sheet: Sheet) -> bool:
    """Tell Axion's export by its header and its electrodes' names."""
    cells = (str(cell) for row in sheet.rows[:SCANNED_ROWS] for cell in row)
    return bool(_HEADER.search(" ".join(sheet.header))) and any(map(_ELECTRODE.match, cells))


def spike_table(sheet: Sheet, time: str, electrode: str) -> Table:
    """Drop the plate's layout below the spikes, and the settings beside them."""
    firsts = (str(row[0]).lower() for row in sheet.rows)
    end = next((n for n, cell in enumerate(firsts) if cell.startswith("well information")), None)
    table = replace(sheet, lines=sheet.lines[:end], rows=sheet.rows[:end]).table()
    cells = table.cells.loc[:, time:]
    return table.with_cells(cells[(cells[time] != "") | (cells[electrode] != "")])


def with_wells(units: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Add the column ``well`` if all ids are Axion's electrode names, with a note."""
    names = [_ELECTRODE.fullmatch(str(unit)) for unit in units.index]
    wells = [name[1] for name in names if name]
    if len(wells) < len(units) or "well" in units:
        return units, ()
    note = (
        f"the electrodes lie in {len(set(wells))} wells; within='well' (--within well) tests "
        "only the pairs that share one"
    )
    return units.assign(well=wells), (note,) * (len(set(wells)) > 1)
