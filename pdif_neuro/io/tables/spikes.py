"""Tables of spikes: a row for each spike, or a column or a row of times for each unit."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.io.source import Options, Source, loaded_source, take_span
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.delimited import TextTable, is_number, read_table
from pdif_neuro.io.tables.headers import bare_name, columns_named, one_column, stated_unit
from pdif_neuro.io.time_units import SAMPLES, in_seconds, ticks_per_second
from pdif_neuro.recording import Recording


def _with_suffixes(*stems: str) -> list[str]:
    endings = ("id", "ids", "", "s", "name", "number", "no", "nr", "num", "index", "idx", "label")
    return [stem + ending for stem in stems for ending in endings]


_TIME = [
    *(f"{start}{time}" for start in ("spike", "") for time in ("time", "timestamp", "times")),
    *("spiketimestamps", "timestamps", "t", "ts", "spiket", "zeit", "temps", "tiempo"),
    *("s", "sec", "seconds", "ms", "sample", "samples", "frame"),
]
_SAMPLE_INDEX = ("sampleindex", "sampleidx", "samplenumber", "spikesample", "spikeframe")
_PLACES = _with_suffixes("channel", "chan", "ch", "electrode", "tetrode", "shank", "probe")
_UNIT = [
    *_with_suffixes("unit", "cluster", "spikecluster", "neuron", "cell", "sender"),
    *("id", "ids", "gid"),
]
_TRIAL = _with_suffixes("trial", "sweep", "session", "segment")
_AREA = ("area", "brainarea", "region", "brainregion", "location", "structure")
_FEW_ROWS = 20
_EXPECTED = "name one column 'time' (with its unit, like 'time (ms)') and one 'unit'"


def _sample_columns(names: Any) -> list:
    return [n for n in names if "".join(filter(str.isalnum, str(n))).lower() in _SAMPLE_INDEX]


def _time_column(names: Any) -> Any:
    return one_column(names, _TIME) or _sample_columns(names)[0]


def _is_header(names: list[str]) -> bool:
    has_times = columns_named(names, _TIME) or _sample_columns(names)
    return bool(has_times and columns_named(names, _UNIT + _PLACES))


def open_spike_file(path: Path, options: Options) -> Source:
    """Open a CSV or TSV file of spikes."""
    table = read_table(path, _is_header)
    mark = cell_values.take_decimal(options)
    notes = []
    if table.has_header and _is_header(list(table.cells)):
        time, unit = _time_column(table.cells), one_column(table.cells, _UNIT + _PLACES)
    else:
        table, layout = _as_row_per_spike(table, mark)
        time, unit = table.cells.columns
        notes.append(layout)
    table, stated = cell_values.with_units_row(table, [time])
    times, time_unit = cell_values.time_values(table, table.cells[time], mark, stated[time])
    spikes = table.cells.assign(
        **{time: times, unit: cell_values.labels(table, table.cells[unit], "unit id")}
    )
    source = _open(spikes, time, unit, time_unit, options, as_text=True)
    return replace(source, notes=(*notes, *source.notes))


def open_spike_frame(spikes: pd.DataFrame, options: Options) -> Source:
    """Open a DataFrame with a row for each spike."""
    if not _is_header(list(spikes)):
        raise PdifValueError(
            f"the table has the columns {listing(spikes)}; for spikes, {_EXPECTED}. "
            "Continuous signals need threshold and sampling_rate"
        )
    time, unit = _time_column(spikes), one_column(spikes, _UNIT + _PLACES)
    return _open(spikes, time, unit, stated_unit(time), options, as_text=False)


def _open(
    spikes: pd.DataFrame, time: Any, unit: Any, stated: str | None, options: Options, as_text: bool
) -> Source:
    times = spikes[time].to_numpy()
    _refuse_restarting_clocks(spikes, times)
    ids, notes = _distinct_ids(spikes, unit)
    if stated is None and "sampling_rate" in options:
        stated = SAMPLES
    seconds = in_seconds(times, ticks_per_second(options, stated))
    recording = Recording.from_arrays(seconds, ids, **take_span(options))
    if len(recording.units) == len(spikes) > _FEW_ROWS:
        raise PdifValueError(f"'{unit}' differs in every row, so it is no unit id; {_EXPECTED}")
    by_unit = spikes.drop(columns=[time, unit]).groupby(ids)
    constant = [name for name in spikes if name not in (time, unit) and _is_constant(by_unit[name])]
    columns = by_unit[constant].first().set_axis(recording.units.index) if constant else {}
    if varying := [name for name in columns_named(spikes, _AREA) if name not in constant]:
        warn(f"the column {listing(varying)} differs within a unit, and is left out")
    units = recording.units.copy()
    for name in constant:
        values = cell_values.typed(columns[name]) if as_text else columns[name]
        standard = "area" if bare_name(name) in _AREA else _identifier(name)
        units[standard if standard not in units else f"table_{_identifier(name)}"] = values
    return loaded_source(replace(recording, units=units), "table", notes=notes)


def _is_constant(grouped: Any) -> bool:
    return bool((grouped.nunique(dropna=False) == 1).all())


def _identifier(name: Any) -> str:
    """Spell a column's name so that a choice of units can refer to it."""
    return "_".join("".join(c if c.isalnum() else " " for c in str(name).lower()).split())


def _refuse_restarting_clocks(spikes: pd.DataFrame, times: np.ndarray) -> None:
    for name in columns_named(spikes, _TRIAL):
        trial = spikes[name].to_numpy()
        spans = pd.Series(times).groupby(trial).agg(["min", "max"]).drop("", errors="ignore")
        spans = spans.sort_values("min").to_numpy()
        # One value, such as 0 or -1, may stand for the time between all trials.
        if np.sum(spans[1:, 0] < spans[:-1, 1]) > (len(spans) > 2):
            raise PdifValueError(
                f"the times of different values of '{name}' overlap, so each seems to have its own "
                "clock; add each one's start to its times, or remove the column if they share one"
            )


def _distinct_ids(spikes: pd.DataFrame, unit: Any) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return each spike's unit id, joined with its channel's if units are numbered per channel."""
    ids, notes = spikes[unit], []
    for place in [name for name in spikes if name != unit and bare_name(name) in _PLACES]:
        n_places = spikes[place].groupby(ids.to_numpy()).nunique()
        # A unit's peak may wander over a few channels, but not over most of them.
        if n_places.max() > max(1, spikes[place].nunique() / 2):
            ids = spikes[place].astype(str) + "_" + ids.astype(str)
            notes.append(f"unit numbers recur on each '{place}', so ids are <{place}>_<{unit}>")
    return ids.to_numpy(), tuple(notes)


def _as_row_per_spike(table: TextTable, mark: str | None) -> tuple[TextTable, str]:
    """Rearrange a table that names no time and unit columns, if its layout leaves no doubt."""
    cells = table.cells

    def rearranged(time: pd.Series, unit: Any, layout: str, name: str = "time") -> tuple:
        spikes = pd.DataFrame({name: time.to_numpy(), "unit": unit}, time.index, dtype=object)
        return TextTable(table.name, spikes[spikes[name] != ""], table.delimiter), layout

    def rises(values: pd.Series) -> bool:
        filled = values.iloc[: (values != "").sum()]
        if not all(map(is_number, filled)):
            return False
        times: Any = cell_values.time_values(table, filled, mark, None)[0] if len(filled) else []
        return bool(np.all(np.diff(times) > 0))

    if table.has_header:
        named = columns_named(cells, _TIME + _UNIT + ["start", "starttime", "onset"])
        if not named and cells.shape[1] > 1 and all(rises(cells[name]) for name in cells):
            units = {stated_unit(name) if name[-1] in ")]" else None for name in cells}
            if len(units) == 1:
                ids = np.repeat(cells.columns.to_numpy(), len(cells))
                times = pd.concat([cells[name] for name in cells])
                layout = "each column is read as one unit's spike times"
                return rearranged(times, ids, layout, f"time {units.pop() or ''}".strip())
        raise PdifValueError(f"{table.name} has the columns {listing(cells)}; {_EXPECTED}")
    if cells.shape[1] == 2:
        fractional = [_has_fractions(cells[name]) for name in cells]
        if sum(fractional) == 1:
            time, unit = cells.columns if fractional[0] else cells.columns[::-1]
            layout = f"there is no header; column {time + 1} is read as times, {unit + 1} as units"
            return rearranged(cells[time], cells[unit].to_numpy(), layout)
    elif cells.shape[1] > len(cells) > 1:
        rows = [pd.Series(row.to_numpy(), [line] * len(row)) for line, row in cells.iterrows()]
        if all(map(rises, rows)):
            ids = np.repeat(np.arange(len(rows)), cells.shape[1]).astype(str)
            return rearranged(pd.concat(rows), ids, "each line is read as one unit's spike times")
    raise PdifValueError(f"{table.name} has no header that tells times from units; {_EXPECTED}")


def _has_fractions(cells: pd.Series) -> bool:
    numbers = (float(cell.replace(",", ".")) for cell in cells if is_number(cell))
    return not all(number.is_integer() for number in numbers)
