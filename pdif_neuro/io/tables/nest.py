"""The spike files of NEST 2 and 3, which writes one for each thread, and NEURON's ``out.dat``."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.base.files.text import read_text
from pdif_neuro.io.options.time_units import SAMPLES, hertz
from pdif_neuro.io.recognition import NEST_NAME, nest_files
from pdif_neuro.io.source import Options, Source
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.delimited import text_sheet
from pdif_neuro.io.tables.layouts import is_whole
from pdif_neuro.io.tables.spike_rows import open_spike_rows
from pdif_neuro.io.tables.table import Origin, Table, is_number

_SPIKE_COLUMNS = ("sender", "time_ms", "time_step", "time_offset")
_DECIMALS = re.compile(r"\.(\d*)$")


def open_nest(path: Path, options: Options) -> Source:
    """Open one file, or all the spike files in a folder."""
    mark = cell_values.take_decimal(options)
    tables = [table for file in _files(path) if (table := _table(file)) is not None]
    signals = [t for t in tables if _is_meter(t)]
    tables = [table for table in tables if table not in signals]
    if not tables:
        found = f"a multimeter's {listing(signals[0].cells)}" if signals else "no spikes"
        raise PdifValueError(f"{path} holds {found}; give the files of a spike recorder")
    parts = [_spikes(table, mark, options) for table in tables]
    senders = pd.Series(np.concatenate([part["sender"].unique() for part, _ in parts]))
    if senders.duplicated().any():
        raise PdifValueError(
            f"neuron {senders[senders.duplicated()].iloc[0]} is in several files of {path}, so "
            "they come from different runs or recorders; give a folder with those of one"
        )
    if len({unit or "ms" for _, unit in parts}) > 1:
        raise PdifValueError(f"the files in {path} differ in their unit of time; use one")
    spikes = pd.concat([part for part, _ in parts], ignore_index=True)
    source = open_spike_rows(spikes, "time", "sender", options, stated=parts[0][1], usual="ms")
    joined = (f"joined the spikes of {len(parts)} files",) * (len(parts) > 1)
    return replace(source, format="NEST", notes=joined + source.notes)


def _is_meter(table: Table) -> bool:
    measured = [name for name in table.cells if name not in _SPIKE_COLUMNS]
    return table.has_header and any(is_number(table.cells[name].iloc[-1]) for name in measured)


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        return nest_files(path)
    if name := NEST_NAME.fullmatch(path.name):
        threads = [f for f in nest_files(path.parent) if f.name.startswith(name[1] + "-")]
        if len(threads) > 1:
            warn(
                f"{path.name} holds the neurons of only one of {len(threads)} threads; give its "
                "folder to read them all"
            )
    return [path]


def _is_header(names: list[str]) -> bool:
    return len(names) > 1 and names[0].lower() in ("sender", "senders")


def _table(file: Path) -> Table | None:
    text = read_text(file)
    sheet = text_sheet(text, Origin(str(file)), _is_header)
    if not sheet.rows:
        return None  # a thread whose neurons never fired
    table = sheet.table()
    if table.has_header:
        table = replace(table, cells=table.cells.rename(columns=_column_name))
    # NEST writes a fixed number of decimals.
    decimals = [len(m[1]) if (m := _DECIMALS.search(c)) else 0 for c in table.cells.iloc[-20:, -1]]
    if not text[-1].isspace() and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        raise table.origin.fault(table.cells.index[-1], "the file is cut short here; copy it again")
    return table


def _column_name(name: str) -> str:
    name = "_".join(re.findall(r"[a-z0-9]+", name.lower()))
    return {"senders": "sender", "times": "time_ms", "time": "time_ms"}.get(name, name)


def _spikes(table: Table, mark: str | None, options: Options) -> tuple[pd.DataFrame, str | None]:
    """Return senders and times, and the unit of time if the file states it."""
    cells = table.cells

    def numbers(column: str | int) -> np.ndarray:
        return cell_values.time_values(table.origin, cells[column], mark, None)[0]

    stated = None
    if "time_step" in cells:
        sender, stated, times = "sender", SAMPLES, numbers("time_step")
        if "sampling_rate" in options and "time_offset" in cells:
            times = times - numbers("time_offset") * hertz(options["sampling_rate"]) / 1e3
    elif table.has_header:
        table, _ = cell_values.with_units_row(table, ["time_ms"])
        cells, sender = table.cells, "sender"
        times, stated = cell_values.time_values(table.origin, cells["time_ms"], mark, "ms")
    elif cells.shape[1] == 2:
        sender, time = cells.columns
        if not is_whole(numbers(sender)):  # NEURON writes the time first
            sender, time = time, sender
        times, stated = cell_values.time_values(table.origin, cells[time], mark, None)
    else:
        raise PdifValueError(
            f"{table.origin.name} is not two columns, neuron and time, as NEST's spike files are"
        )
    senders = cell_values.labels(table.origin, cells[sender], "neuron")
    return pd.DataFrame({"sender": senders, "time": times}), stated
