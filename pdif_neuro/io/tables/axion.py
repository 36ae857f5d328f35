"""Axion's spike lists: settings beside the spikes, a table of wells below, wells in the names."""

import re

import pandas as pd

from pdif_neuro.io.tables.delimited import TextTable

# Row and column of the well, then column and row of the electrode in it.
_ELECTRODE = re.compile(r"([A-P]\d{1,2})_\d\d")
_HEADER = re.compile(r"^.*\bTime \(s\).*\bElectrode\b.*\bAmplitude", re.M | re.I)
_WELL_TABLE = re.compile(r"^\W*Well Information\b", re.M | re.I)
_HEAD_CHARACTERS = 10_000


def is_spike_list(text: str) -> bool:
    """Tell Axion's export by its header and its electrodes' names."""
    head = text[:_HEAD_CHARACTERS]
    return bool(_HEADER.search(head) and _ELECTRODE.search(head))


def without_well_table(text: str) -> str:
    """Cut off the plate's layout, which newer versions append."""
    return _WELL_TABLE.split(text, maxsplit=1)[0]


def without_settings(table: TextTable, time: str, electrode: str) -> TextTable:
    """Drop the columns of settings, and their rows where they outnumber the spikes."""
    cells = table.cells.loc[:, time:]
    is_spike = (cells[time] != "") | (cells[electrode] != "")
    return TextTable(table.name, cells[is_spike], table.delimiter)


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
