"""Allen Neuropixels sessions: the paper's units, and the times in which they were observed."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import listing
from pdif_neuro.io.arrays.behaviour import locomotion
from pdif_neuro.io.nwb.allen_stimuli import (
    BEHAVIOR,
    OTHER,
    TABLE_SUFFIX,
    onset_tables,
    stimulus_conditions,
)
from pdif_neuro.io.nwb.content import NwbContent
from pdif_neuro.io.nwb.table import NwbTable
from pdif_neuro.io.nwb.units import observed_times, spike_ends, train_reader, unit_columns
from pdif_neuro.io.options.conditions import BOUNDS, bounds_of
from pdif_neuro.io.source import IntervalTable, Options, Source, rates_over
from pdif_neuro.recording import Recording, assemble, trains_of, with_trains

_PAPER_UNITS = "snr > 4 and firing_rate > 0.05"
# allensdk hides the units that fail these in Visual Coding. The authors turn off only the metrics.
_VALIDITY = {"quality": "quality == 'good'", "area": "area != ''", "valid_data": "valid_data"}
_METRICS = {
    "amplitude_cutoff": "amplitude_cutoff <= 0.1",
    "presence_ratio": "presence_ratio >= 0.95",
    "isi_violations": "isi_violations <= 0.5",
}
_REVERSED_WHEEL = -1.0  # cm/s; allensdk reverses a speed whose mean is lower
# An area of the isocortex with its layer, as in VISp2/3. CA1 is no layer of CA.
_LAYERED = re.compile(
    r"^((?:VIS|AUD|SS|MO|ACA|RSP|ORB|AI|PL|ILA|FRP|TEa|ECT|PERI|GU)[A-Za-z-]*)(1|2/3|4|5|6[ab])$"
)


@dataclass(frozen=True, eq=False)
class AllenSession:
    """A session's parts, from its file or from an allensdk object."""

    session_id: str
    units: pd.DataFrame
    read_train: Callable[[int], np.ndarray]  # by row of `units`
    spike_ends: Callable[[], np.ndarray]
    tables: dict[str, IntervalTable]  # a stimulus's has the name <stimulus>_presentations
    invalid_times: list[tuple[float, float, list[str]]]  # start, stop, tags
    running: tuple[np.ndarray, np.ndarray] | None = None  # times, and speed in cm/s
    session_type: str = ""
    observed: dict[Any, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def is_session(content: NwbContent) -> bool:
    """Tell an Allen session by its unit columns and its stimulus tables."""
    return (
        content.units is not None
        and all(name in content.units for name in ("peak_channel_id", "snr", "firing_rate"))
        and any(name.endswith(TABLE_SUFFIX) for name in content.intervals)
    )


def session_of_file(content: NwbContent, table: NwbTable) -> AllenSession:
    """Gather a session's parts from the content of its NWB file."""
    tables = dict(content.intervals)
    invalid = tables.pop("invalid_times", None)
    if (pulses := content.processed("optotagging", "optogenetic_stimulation")) is not None:
        tables.setdefault("optotagging", pulses)
    units = unit_columns(table, content)
    speed = content.processed("running", "running_speed") or content.processed("running", "speed")
    return AllenSession(
        content.facts["session_id"] or content.facts["identifier"],
        units,
        train_reader(table),
        lambda: spike_ends(table),
        dict(tables),
        tagged_times(invalid),
        None if speed is None else speed.samples(),
        content.facts["stimulus"],
        observed_times(table, units.index),
    )


def tagged_times(table: IntervalTable | None) -> list[tuple[float, float, list[str]]]:
    """Return the rows of ``invalid_times`` as start, stop and tags."""
    if table is None or "start_time" not in table:
        return []
    bounds = iv.as_intervals(bounds_of(table), "invalid_times")
    tags = table["tags"] if "tags" in table else [[]] * len(bounds)
    return [
        (start, stop, list(map(str, row))) for (start, stop), row in zip(bounds, tags, strict=True)
    ]


def open_session(session: AllenSession, options: Options) -> Source:
    """Apply the paper's choices to a session."""
    units = _without_subregions(_with_layers(_with_sound_positions(session.units)))
    single = bool(options.pop("presentations", False))
    kind, conditions, stimuli = stimulus_conditions(session.tables, session.session_type, single)
    everywhere, by_probe = _split_invalid(session.invalid_times, units)
    probes = dict(units["probe"].items()) if "probe" in units else {}

    def watched(unit: Any, recorded: np.ndarray) -> np.ndarray:
        if unit in session.observed:
            recorded = iv.intersect(recorded, session.observed[unit])
        return iv.subtract(recorded, by_probe.get(probes.get(unit, ""), np.empty((0, 2))))

    def load(rows: np.ndarray, t_start: Any, t_stop: Any) -> Recording:
        ids = units.index[rows]
        stated = [session.observed[unit] for unit in ids if unit in session.observed]
        recording = assemble(
            # -1 marks a spike that could not be put on the session's clock.
            (train[~(np.asarray(train) < 0)] for train in map(session.read_train, rows)),
            ids,
            t_start=t_start,
            t_stop=t_stop,
            segments=iv.merge(np.concatenate(stated)) if len(stated) == len(ids) else None,
            invalid_times=everywhere,
            units=units.iloc[rows],
        )
        observed = {
            unit: when
            for unit in recording.units.index
            if not np.array_equal(when := watched(unit, recording.segments), recording.segments)
        }
        return with_trains(replace(recording, observed=observed), trains_of(recording))

    def rates() -> np.ndarray:
        ends = session.spike_ends()
        valid = iv.subtract(np.array([[ends[ends >= 0].min(), ends.max()]]), everywhere)
        return rates_over(units["n_spikes"], [watched(unit, valid) for unit in units.index])

    unknown = (
        "this is no session of Visual Coding or Visual Behavior, so the paper's conditions do not "
        f"apply; by default each stimulus is a condition: {listing(stimuli)}"
    )
    moving, wheel_notes = _locomotion(session.running)
    invalid = np.reshape([row[:2] for row in session.invalid_times], (-1, 2))
    return Source(
        f"Allen {kind}",
        units,
        load,
        rates,
        conditions=conditions,
        other_conditions=stimuli | moving,
        tables={name.removesuffix(TABLE_SUFFIX): table for name, table in session.tables.items()},
        # A presentation table also answers to its name in the file.
        extra_tables=session.tables | {"invalid_times": pd.DataFrame(invalid, columns=BOUNDS)},
        default_events=tuple(n.removesuffix(TABLE_SUFFIX) for n in onset_tables(session.tables)),
        unit_filters=_unit_filters(units, kind),
        default_filter="paper",
        origin={"session_id": session.session_id},
        notes=(
            *session.notes,
            *wheel_notes,
            *[unknown] * (kind == OTHER),
            f"stimuli count as {'single presentations' if single else 'whole blocks'}",
            *_invalid_notes({"all units": everywhere} | by_probe),
        ),
    )


def _unit_filters(units: pd.DataFrame, kind: str) -> dict[str, tuple[str, str]]:
    valid = [test for column, test in _VALIDITY.items() if column in units]
    metrics = [test for column, test in _METRICS.items() if column in units]
    paper = [_PAPER_UNITS] if kind == BEHAVIOR else [_PAPER_UNITS, *valid]
    return {
        "paper": (" and ".join(paper), "the paper's filter"),
        "sdk": (" and ".join(valid + metrics), "allensdk's filter for Visual Coding"),
    }


def _with_layers(units: pd.DataFrame) -> pd.DataFrame:
    if "area" not in units:
        return units
    area, layer = (part for _, part in units["area"].astype(str).str.extract(_LAYERED).items())
    if layer.isna().all():
        return units
    return units.assign(area=area.where(layer.notna(), units["area"]), layer=layer.fillna(""))


def _without_subregions(units: pd.DataFrame) -> pd.DataFrame:
    """Cut ``LGd-sh`` to ``LGd``, as allensdk does, and keep the whole name as ``subregion``."""
    if "area" not in units or not units["area"].str.contains("-").any():
        return units
    # A part of the cortex with a layer, such as SSp-bfd4, is from another project and stays.
    areas = units["area"].str.split("-").str[0]
    areas = areas.where(units["layer"] == "", units["area"]) if "layer" in units else areas
    return units.assign(area=areas, subregion=units["area"])


def _locomotion(running: Any) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """Return the conditions of running, from a wheel that may have been wired in reverse."""
    if running is None:
        return {}, ()
    times, speed = running
    known = speed[np.isfinite(speed)]
    if len(known) and known.mean() < _REVERSED_WHEEL:
        note = f"the mean running speed is {known.mean():.1f} cm/s, so its sign is reversed"
        return locomotion(times, -speed), (note,)
    return locomotion(times, speed), ()


def _with_sound_positions(units: pd.DataFrame) -> pd.DataFrame:
    """Drop atlas coordinates that are placeholders: negative, or one axis repeated as another."""
    axes = ["x", "y", "z"]
    if not set(axes) <= set(units):
        return units
    place = units[axes].astype(np.float64)
    place[(place < 0).any(axis=1)] = np.nan
    if place["y"].equals(place["z"]):
        return units.drop(columns=axes)
    return units.assign(**place)


def _split_invalid(
    invalid_times: list[tuple[float, float, list[str]]], units: pd.DataFrame
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Separate the times that are invalid for one named probe from those that are for all."""
    named = units["probe"].astype(str).str.fullmatch("probe[A-Z]").all() if "probe" in units else 0
    by_probe: dict[str, list] = {"": []}
    for start, stop, tags in invalid_times:
        probes = [tag for tag in tags if named and re.fullmatch("probe[A-Z]", tag)]
        for probe in probes or [""]:
            by_probe.setdefault(probe, []).append((start, stop))
    merged = {probe: iv.merge(np.reshape(when, (-1, 2))) for probe, when in by_probe.items()}
    return merged.pop(""), merged


def _invalid_notes(invalid: dict[str, np.ndarray]) -> list[str]:
    parts = [f"{iv.total_length(when):,.4g} s for {w}" for w, when in invalid.items() if len(when)]
    return [f"left out invalid times: {', '.join(parts)}"] if parts else []
