"""A table with a row for each spike: its columns' roles, the units' ids and their columns."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.io.options.time_units import assumed_ticks, in_seconds
from pdif_neuro.io.source import Options, Source, loaded_source, take_span
from pdif_neuro.io.tables.axion import with_wells
from pdif_neuro.io.tables.headers import (
    bare_name,
    columns_named,
    event_names,
    one_column,
)
from pdif_neuro.io.tables.layouts import with_events
from pdif_neuro.recording import Recording


def _with_suffixes(*stems: str) -> list[str]:
    endings = ("id", "ids", "", "s", "name", "number", "no", "nr", "num", "index", "idx", "label")
    return [stem + ending for stem in stems for ending in endings]


TIME = [
    *(f"{start}{time}" for start in ("spike", "") for time in ("time", "timestamp", "times")),
    *("spiketimestamps", "timestamps", "t", "ts", "spiket", "zeit", "temps", "tiempo"),
    *("s", "sec", "seconds", "ms", "sample", "samples", "frame"),
]
UNIT = [
    *_with_suffixes("unit", "cluster", "spikecluster", "neuron", "cell", "sender"),
    *("id", "ids", "gid", "gids"),
]
TRIAL = _with_suffixes("trial", "sweep", "session", "segment")
AREA = ("area", "brainarea", "region", "brainregion", "location", "structure")
# No unit is on two of these. Each spelling leads to the name of its unit column.
SITES = {
    spelling: column
    for column, stems in {
        "tetrode": ("tetrode", "tet", "tt", "ntrode", "stereotrode"),
        "shank": ("shank", "sh", "electrodegroup", "channelgroup", "spikegroup"),
        "probe": ("probe", "array", "insertion"),
        "well": ("well",),
        "population": ("population",),
    }.items()
    for spelling in _with_suffixes(*stems)
}
_CHANNEL = _with_suffixes("channel", "chan", "ch")
CHANNELS = [*_CHANNEL, *_with_suffixes("electrode")]
# Without a column of units, each channel or site is one.
_UNIT_OR_PLACE = UNIT + CHANNELS + _with_suffixes("tetrode", "shank", "probe", "node")
_STANDARD = SITES | dict.fromkeys(AREA, "area") | dict.fromkeys(_CHANNEL, "channel")
_SAMPLE_INDEX = ("sampleindex", "sampleidx", "samplenumber", "spikesample", "spikeframe")
_FEW_ROWS = 20
EXPECTED = "name one column 'time' (with its unit, like 'time (ms)') and one 'unit'"


def _sample_columns(names: Any) -> list:
    return [n for n in names if "".join(filter(str.isalnum, str(n))).lower() in _SAMPLE_INDEX]


def is_header(names: list[str]) -> bool:
    """Tell whether the names include a column of times and one of units."""
    has_times = columns_named(names, TIME) or _sample_columns(names)
    return bool(has_times and columns_named(names, _UNIT_OR_PLACE))


def time_and_unit(names: Any) -> tuple[Any, Any]:
    """Return the column of times and that of units, of names that :func:`is_header` accepts."""
    return one_column(names, TIME) or _sample_columns(names)[0], one_column(names, _UNIT_OR_PLACE)


def open_spike_rows(
    spikes: pd.DataFrame,
    time: Any,
    unit: Any,
    options: Options,
    *,
    stated: str | None = None,
    usual: str | float | None = None,
    typed: Callable[[pd.Series], pd.Series] | None = None,
) -> Source:
    """Open a table whose other columns, where constant within each unit, describe the units.

    ``typed`` turns such a column's cells into its values.
    """
    ticks, assumed = assumed_ticks(options, stated, usual)
    names = event_names(spikes[unit].unique())
    events = {name: spikes[time][spikes[unit] == name].to_numpy() / ticks for name in names}
    spikes = spikes[~spikes[unit].isin(names)] if names else spikes
    times = spikes[time].to_numpy()
    _refuse_restarting_clocks(spikes, times)
    ids, notes = _distinct_ids(spikes, unit)
    recording = Recording.from_arrays(in_seconds(times, ticks), ids, **take_span(options))
    if len(recording.units) == len(spikes) > _FEW_ROWS:
        raise PdifValueError(f"'{unit}' differs in every row, so it is no unit id; {EXPECTED}")
    # Where ids were joined, the table's own number is worth a column.
    described = spikes.drop(columns=[time] if notes else [time, unit])
    by_unit = described.groupby(ids)
    constant = [name for name in described if (by_unit[name].nunique(dropna=False) == 1).all()]
    firsts = described.iloc[np.unique(by_unit.ngroup().to_numpy(), return_index=True)[1]]
    if varying := [name for name in columns_named(spikes, AREA) if name not in constant]:
        warn(f"the column {listing(varying)} differs within a unit, and is left out")
    units = recording.units.copy()
    for name in constant:
        values = typed(firsts[name]) if typed and name != unit else firsts[name]
        values = values.set_axis(units.index)
        standard, own = standard_name(name), _identifier(name)
        free = next(n for n in (standard, own, f"table_{own}") if n not in [*units, "unit_id"])
        units[free] = values
        if free != own and bare_name(name) not in AREA and own not in [*units, "unit_id"]:
            units[own] = values
    units, wells = with_wells(units)
    if bare_name(unit) in SITES:
        notes += (f"there is no column of units, so each '{unit}' is read as one",)
    if (bare_name(time), bare_name(unit)) == ("timestamp", "unit"):
        units, unsorted = _with_unsorted(units, unit, is_joined=bool(notes))
        notes += unsorted
    source = loaded_source(replace(recording, units=units), "table", notes=notes + assumed + wells)
    return with_events(source, events)


def _with_unsorted(
    units: pd.DataFrame, unit: Any, *, is_joined: bool
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Mark unit 0 in Plexon Offline Sorter's export, which numbers the units on each channel."""
    if "channel" not in units or "group" in units:
        return units, ()
    codes = units.get(_identifier(unit), units.index)
    unsorted = np.asarray(codes.astype(str) == "0")
    if not unsorted.any() or not (is_joined or units["channel"].nunique() == 1):
        return units, ()
    note = (
        f"unit 0 is unsorted spikes in Offline Sorter's exports, as in {unsorted.sum()} of these "
        f"{len(units)} trains; units=\"group == 'sorted'\" (--units) leaves them out"
    )
    return units.assign(group=np.where(unsorted, "unsorted", "sorted")), (note,)


def standard_name(name: Any) -> str:
    """Return the name under which the analysis looks for a unit column, such as ``area``."""
    return _STANDARD.get(bare_name(name), _identifier(name))


def _identifier(name: Any) -> str:
    """Spell a column's name so that a choice of units can refer to it."""
    return "_".join("".join(c if c.isalnum() else " " for c in str(name).lower()).split())


def _refuse_restarting_clocks(spikes: pd.DataFrame, times: np.ndarray) -> None:
    for name in columns_named(spikes, TRIAL):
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
    """Return each spike's unit id, joined with its site's where one id is on several."""
    ids, notes = spikes[unit], []
    places = [name for name in spikes if name != unit and bare_name(name) in [*SITES, *CHANNELS]]
    for name in sorted(places, key=lambda name: bare_name(name) in CHANNELS):
        place = _place_names(spikes[name])
        n_places = place.groupby(ids.to_numpy()).nunique()
        if not n_places.max() > 1:
            continue
        # A unit's peak may wander over a few channels, but not over most of them.
        if bare_name(name) in CHANNELS and n_places.max() <= place.nunique() / 2:
            warn(
                f"the ids {listing(n_places.index[n_places > 1])} each have spikes on several "
                f"values of '{name}', and each is read as one unit. If units are numbered anew "
                f"on each {name}, rename that column 'tetrode'"
            )
            continue
        if place.isna().any():
            raise PdifValueError(
                f"unit numbers recur on each '{name}', but {place.isna().sum():,} spikes have "
                "none; fill that column in"
            )
        ids = place + "_" + _place_names(ids)
        notes.append(f"unit numbers recur on each '{name}', so ids are <{name}>_<{unit}>")
    return ids.to_numpy(), tuple(notes)


def _place_names(column: pd.Series) -> pd.Series:
    """Return a column as text in which 1 and 1.0 are the same, and an empty cell is missing."""
    codes, values = pd.factorize(column.to_numpy())
    names = [str(value).removesuffix(".0") or None for value in values]
    return pd.Series(np.array([*names, None], dtype=object)[codes], column.index, dtype=object)
