"""NWB files: units, when they were observed, and conditions from the interval tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.cell_types import WIDTH, stated_widths
from pdif_neuro.base.errors import PdifValueError, listing, unknown_name
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.io.arrays.signals import ScaledTraces, threshold_crossings
from pdif_neuro.io.nwb import allen
from pdif_neuro.io.nwb.allen_stimuli import onset_tables
from pdif_neuro.io.nwb.content import SUBJECT_FACTS, NwbContent, Series, content_of_file
from pdif_neuro.io.nwb.table import NwbTable, attribute
from pdif_neuro.io.nwb.time_units import content_in_seconds
from pdif_neuro.io.nwb.units import (
    electrode_columns,
    known_areas,
    observed_times,
    spike_ends,
    train_reader,
    unit_columns,
    unit_ids,
    unit_notes,
    width_reader,
)
from pdif_neuro.io.options.conditions import bounds_of, group_intervals
from pdif_neuro.io.options.probes import join_sources
from pdif_neuro.io.options.stimulus_columns import OWN_EVENTS
from pdif_neuro.io.options.time_units import in_seconds, ticks_per_second
from pdif_neuro.io.source import (
    Options,
    Source,
    loaded_source,
    not_read,
    rates_over,
    take_span,
    take_variables,
)
from pdif_neuro.recording import Recording, assemble

_FORMAT = "NWB"


def nwb_version(file: h5py.File) -> str:
    """Return the version that an HDF5 file states, or empty text if it is no NWB."""
    return attribute(file, "nwb_version").removeprefix("NWB-")


def open_nwb_file(file: h5py.File, options: Options) -> Source:
    """Open an NWB file of either major version."""
    if nwb_version(file).startswith("1"):
        return _open_nwb1(file, options)
    return open_nwb(content_of_file(file), options)


def open_nwb(content: NwbContent, options: Options) -> Source:
    """Open the units of an NWB 2 file or, with a threshold, one of its time series."""
    if "threshold" in options or "series" in options:
        return with_facts(_with_intervals(_open_series(content, options), content), content)
    names = [_table_path(content, name) for name in take_variables(options)]
    if not names:
        if content.units is None or content.units.n_rows == 0:
            raise PdifValueError(_no_units(content))
        source = _open_table(content, content.units, options)
        return replace(source, notes=source.notes + _other_tables(content))
    left = {name: dict(options) for name in names}
    sources = {n: _open_table(content, content.unit_tables[n](), left[n]) for n in names}
    for used in [name for name in options if name not in left[names[0]]]:
        del options[used]
    if len(sources) == 1:
        return sources[names[0]]
    short = [name.rpartition("/")[2] for name in sources]
    labels = short if len(set(short)) == len(short) else list(sources)
    return join_sources(dict(zip(labels, sources.values(), strict=True)), synced=False)


def _table_path(content: NwbContent, name: str) -> str:
    """Find a table of units by its path, or by the end of its path."""
    name = name.strip("/")
    fitting = [path for path in content.unit_tables if f"/{path}".endswith(f"/{name}")]
    if name not in fitting and len(fitting) != 1:
        raise unknown_name("table of units", name, content.unit_tables)
    return name if name in fitting else fitting[0]


def _other_tables(content: NwbContent) -> tuple[str, ...]:
    others = [path for path in content.unit_tables if path != "units"]
    remedy = (
        "if these are other units, and no copy of /units, read them too with "
        f"variables='{','.join(['units', *others])}' (--variables)"
    )
    return not_read(others, remedy) if "units" in content.unit_tables else ()


def _open_table(content: NwbContent, table: NwbTable, options: Options) -> Source:
    content = replace(content, units=table)
    if (ticks := ticks_per_second(options)) != 1:
        content = content_in_seconds(content, table, ticks)
    units = cast(NwbTable, content.units)
    if allen.is_session(content):
        source = allen.open_session(allen.session_of_file(content, units), options)
    else:
        source = _with_intervals(_open_units(content, units), content)
    return with_facts(source, content)


def with_facts(source: Source, content: NwbContent) -> Source:
    """Add what the file says of itself and of its subject."""
    subject = {name: content.facts[name] for name in SUBJECT_FACTS if content.facts[name]}
    origin = {**source.origin, "identifier": content.facts["identifier"], **subject}
    notes = (*content.notes, *unit_notes(source.units), *source.notes)
    if content.is_synthetic:
        origin["synthetic"] = True
        notes = ("the file says that its data are synthetic, not a recording", *notes)
    return replace(source, origin=origin, notes=notes)


def _with_intervals(source: Source, content: NwbContent) -> Source:
    tables = dict(content.intervals)
    extra = {"invalid_times": tables.pop("invalid_times")} if "invalid_times" in tables else {}
    events = onset_tables(tables) or ("trials",) * ("trials" in tables)
    if OWN_EVENTS in content.own_tables:
        extra[OWN_EVENTS], events = content.own_tables[OWN_EVENTS], (OWN_EVENTS,)
    tagged = "tags" in tables.get("epochs", ())
    invalid = iv.total_length(iv.merge(_invalid_times(content)))
    left_out = (f"left out {invalid:,.6g} s of invalid_times",) if invalid else ()
    return replace(
        source,
        conditions=group_intervals(tables["epochs"], "tags") if tagged else {},
        tables=tables,
        extra_tables=extra,
        default_events=events,
        notes=source.notes + left_out,
    )


def _no_units(content: NwbContent) -> str:
    if others := [
        path for path in content.unit_tables if path != "units" and len(content.unit_tables) > 1
    ]:
        return (
            f"the file has no units in /units, and other tables of units: {listing(others)}; name "
            f"one or several, like variables='{','.join(others)}' (--variables)"
        )
    if "allen institute" in content.facts["institution"].lower() and content.electrodes:
        session = content.facts["session_id"] or "<id>"
        return (
            "the file has no units: it looks like the LFP file of one probe of an Allen session. "
            f"The spikes are in the session's main file, such as session_{session}.nwb"
        )
    names = listing(content.series())
    signals = f", or give a threshold to read one of its signals ({names})" if names else ""
    return f"the file has no units with spike times; use the file of sorted spikes{signals}"


def _invalid_times(content: NwbContent) -> np.ndarray:
    table = content.intervals.get("invalid_times")
    return np.empty((0, 2)) if table is None else iv.as_intervals(bounds_of(table), "invalid_times")


def _open_units(content: NwbContent, table: NwbTable) -> Source:
    units, read_train = unit_columns(table, content), train_reader(table)
    watched = observed_times(table, units.index)
    # Waveforms can outweigh the spikes, so only the chosen units' are read.
    width = width_reader(table) if stated_widths(units) is None else None
    invalid = _invalid_times(content)
    own: Any = content.own_tables.get("segments", {})

    def stated_segments(ids: pd.Index) -> np.ndarray | None:
        if own:
            return bounds_of(own)
        if all(unit in watched for unit in ids):
            return iv.merge(np.concatenate([watched[unit] for unit in ids]))
        return None

    def load(rows: np.ndarray, t_start: Any, t_stop: Any) -> Recording:
        ids = units.index[rows]
        segments = stated_segments(ids)
        measured = {} if width is None else {WIDTH: [width(row) for row in rows.tolist()]}
        whole = None if segments is None else iv.merge(segments)
        return assemble(
            map(read_train, rows),
            ids,
            t_start=t_start,
            t_stop=t_stop,
            segments=segments,
            invalid_times=invalid,
            observed={
                unit: watched[unit]
                for unit in ids
                if unit in watched and not np.array_equal(watched[unit], np.asarray(whole))
            },
            units=units.iloc[rows].assign(**measured),
            segment_offsets=own.get("offset"),
            check_seconds=not own,
        )

    def rates() -> np.ndarray:
        ends = spike_ends(table)
        span = np.array([[np.nanmin(ends), np.nanmax(ends)]]) if len(ends) else np.empty((0, 2))
        when = [iv.subtract(watched.get(unit, span), invalid) for unit in units.index]
        return rates_over(units["n_spikes"], when)

    segments = stated_segments(units.index)
    return Source(
        _FORMAT,
        units,
        load,
        rates,
        span=None if segments is None or not len(segments) else (segments.min(), segments.max()),
        origin={key: float(own[key][0]) for key in ("bin_size", "sampling_period") if key in own},
        widths=width and (lambda: np.array([width(row) for row in range(len(units))])),
    )


def _open_series(content: NwbContent, options: Options) -> Source:
    name, series = choose_series(content, options.pop("series", None))
    traces = ScaledTraces(series.data, series.gain, series.offset)
    units = None
    if series.electrodes is not None and content.electrodes is not None:
        units = electrode_columns(content.electrodes).reindex(series.electrodes[:])
        units = units.reset_index(drop=True) if len(units) == traces.shape[1] else None
    if units is not None and "area" in units:
        units["area"] = known_areas(units["area"])
    recording = threshold_crossings(
        traces,
        options,
        timestamps=series.timestamps,
        sampling_period=1 / series.rate,
        t_start=series.start,
        units=units,
        invalid_times=_invalid_times(content),
    )
    return loaded_source(
        recording, f"{_FORMAT} time series", origin=recording.origin | {"series": name}
    )


def choose_series(content: NwbContent, wanted: str | None) -> tuple[str, Series]:
    """Find a series by its path or by the end of its path, and return it with its path."""
    paths = content.series()
    fitting = [p for p in paths if wanted is None or f"/{p}".endswith(f"/{wanted.lstrip('/')}")]
    if len(fitting) == 1:
        return fitting[0], paths[fitting[0]]()
    if fitting:
        raise PdifValueError(
            f"the file has several signals: {listing(fitting)}; choose one with series= (--series)"
        )
    if wanted is None:
        raise PdifValueError("the file has no continuous signal; drop threshold to read its units")
    raise unknown_name("series", wanted, paths)


def _open_nwb1(file: h5py.File, options: Options) -> Source:
    """Open the ``UnitTimes`` of NWB 1, which has a group for each unit and each epoch."""
    found = [
        (module_name, name, unit["times"])
        for module_name, module in file.get("processing", {}).items()
        for name, unit in module.get("UnitTimes", {}).items()
        if isinstance(unit, h5py.Group) and "times" in unit
    ]
    if not found:
        raise PdifValueError("the file is NWB 1 and has no UnitTimes; convert it to NWB 2")
    several = len({module for module, _, _ in found}) > 1
    ticks = ticks_per_second(options)
    recording = assemble(
        (in_seconds(times[()], ticks) for _, _, times in found),
        [f"{module}/{name}" if several else name for module, name, _ in found],
        **take_span(options),
    )
    epochs = {
        name: np.array([[epoch["start_time"][()], epoch["stop_time"][()]]]).reshape(1, 2)
        for name, epoch in file.get("epochs", {}).items()
        if isinstance(epoch, h5py.Group) and "stop_time" in epoch
    }
    return loaded_source(recording, "NWB 1", other_conditions=epochs)


def stored_weights(path: Path) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the unit ids and the true ``(source, target)`` weights that write_nwb stored."""
    with open_hdf5(path) as file:
        content = content_of_file(file)
        edges = content.own_tables.get("true_edges")
        if edges is None or content.units is None:
            return None
        weights = np.zeros((content.units.n_rows,) * 2)
        weights[edges["source"], edges["target"]] = edges["weight"]
        return unit_ids(content.units).to_numpy(), weights
