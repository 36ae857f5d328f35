"""Allen Neuropixels sessions: the paper's units and conditions, and the invalid times."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.io.conditions import BOUNDS, bounds_of
from pdif_neuro.io.nwb.content import NwbContent, NwbTable
from pdif_neuro.io.nwb.units import spike_ends, train_reader, unit_columns
from pdif_neuro.io.source import IntervalTable, Options, Source, rates_over
from pdif_neuro.recording import Recording, assemble, trains_of, with_trains

TABLE_SUFFIX = "_presentations"
_PAPER_UNITS = "snr > 4 and firing_rate > 0.05"
_SDK_UNITS = {
    "quality": "quality == 'good'",
    "amplitude_cutoff": "amplitude_cutoff <= 0.1",
    "presence_ratio": "presence_ratio >= 0.95",
    "isi_violations": "isi_violations <= 0.5",
    "area": "area != ''",
    "valid_data": "valid_data",
}
# For each session type of Visual Coding, the conditions and the stimuli that make them up.
_BRAIN_OBSERVATORY = {
    "drifting_gratings": ["drifting_gratings"],
    "static_gratings": ["static_gratings"],
    "natural_scenes": ["natural_scenes"],
    "natural_movie": ["natural_movie_one", "natural_movie_three"],
}
_FUNCTIONAL_CONNECTIVITY = {
    name: [name]
    for name in (
        "drifting_gratings_75_repeats",
        "natural_movie_one_more_repeats",
        "dot_motion",
        "spontaneous",
    )
}
_BEHAVIOR_BLOCKS = {"active": 0, "passive": 5}


@dataclass(frozen=True, eq=False)
class AllenSession:
    """A session's parts, from its file or from an allensdk object."""

    session_id: str
    units: pd.DataFrame
    read_train: Callable[[int], np.ndarray]  # by row of `units`
    spike_ends: Callable[[], np.ndarray]
    tables: dict[str, IntervalTable]  # a stimulus's has the name <stimulus>_presentations
    invalid_times: list[tuple[float, float, list[str]]]  # start, stop, tags
    notes: tuple[str, ...] = ()


def is_session(content: NwbContent) -> bool:
    """Tell an Allen session by its unit columns and its stimulus tables."""
    return (
        content.units is not None
        and all(name in content.units for name in ("peak_channel_id", "snr", "firing_rate"))
        and any(name.endswith(TABLE_SUFFIX) for name in content.intervals)
    )


def open_session_file(content: NwbContent, table: NwbTable, options: Options) -> Source:
    """Open the content of a session's NWB file."""
    tables = dict(content.intervals)
    invalid = tables.pop("invalid_times", None)
    session = AllenSession(
        content.facts["session_id"] or content.facts["identifier"],
        unit_columns(table, content),
        train_reader(table),
        lambda: spike_ends(table),
        dict(tables),
        tagged_times(invalid),
    )
    return open_session(session, options)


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
    units = _with_sound_positions(session.units)
    shown = _presentations(session.tables)
    single = bool(options.pop("presentations", False))
    stimuli = {str(name): _intervals(rows, single) for name, rows in shown.groupby("stimulus")}
    kind, conditions = _default_conditions(shown, stimuli, single)
    everywhere, by_probe = _split_invalid(session.invalid_times, units)

    def load(rows: np.ndarray, t_start: Any, t_stop: Any) -> Recording:
        recording = assemble(
            # -1 marks a spike that could not be put on the session's clock.
            (train[~(train < 0)] for train in map(session.read_train, rows)),
            units.index[rows],
            t_start=t_start,
            t_stop=t_stop,
            invalid_times=everywhere,
            units=units.iloc[rows],
        )
        observed = {
            unit: iv.subtract(recording.segments, by_probe[probe])
            for unit, probe in recording.units.get("probe", {}).items()
            if probe in by_probe
        }
        return with_trains(replace(recording, observed=observed), trains_of(recording))

    def rates() -> np.ndarray:
        ends = session.spike_ends()
        valid = iv.subtract(np.array([[ends[ends >= 0].min(), ends.max()]]), everywhere)
        probes = units.get("probe", [""] * len(units))
        when = [iv.subtract(valid, by_probe[p]) if p in by_probe else valid for p in probes]
        return rates_over(units["n_spikes"], when)

    sdk_filter = " and ".join(test for column, test in _SDK_UNITS.items() if column in units)
    return Source(
        f"Allen {kind}",
        units,
        load,
        rates,
        conditions=conditions,
        other_conditions=stimuli,
        tables={name.removesuffix(TABLE_SUFFIX): table for name, table in session.tables.items()},
        unit_filters={
            "paper": (_PAPER_UNITS, "the paper's filter"),
            "sdk": (sdk_filter, "allensdk's filter for Visual Coding"),
        },
        default_filter="paper",
        origin={"session_id": session.session_id},
        notes=(
            *session.notes,
            f"stimuli count as {'single presentations' if single else 'whole blocks'}",
            *_invalid_notes({"all units": everywhere} | by_probe),
        ),
    )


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


def _presentations(tables: dict[str, IntervalTable]) -> pd.DataFrame:
    """Return every presentation's times, stimulus, block and whether the mouse was in the task."""
    parts = [
        pd.DataFrame(bounds_of(table), columns=BOUNDS).assign(
            stimulus=name.removesuffix(TABLE_SUFFIX),
            block=pd.to_numeric(_column(table, "stimulus_block", np.nan), errors="coerce"),
            has_task="active" in table,
            active=np.asarray(_column(table, "active", False)) == np.True_,
        )
        for name, table in tables.items()
        if name.endswith(TABLE_SUFFIX)
    ]
    return pd.concat(parts, ignore_index=True)


def _column(table: IntervalTable, name: str, default: Any) -> np.ndarray:
    return np.asarray(table[name]) if name in table else np.full(len(table["start_time"]), default)


def _intervals(shown: pd.DataFrame, single: bool) -> np.ndarray:
    """Return presentations one by one, or each block from its first to its last."""
    if single:
        # An omitted image has no stop time in some releases, and nothing was shown.
        return bounds_of(shown.dropna(subset=list(BOUNDS)))
    blocks = shown.groupby("block").agg({"start_time": "min", "stop_time": "max"})
    return np.concatenate([bounds_of(blocks), bounds_of(shown[shown["block"].isna()])])


def _default_conditions(
    shown: pd.DataFrame, stimuli: dict[str, np.ndarray], single: bool
) -> tuple[str, dict[str, np.ndarray]]:
    """Return the kind of session and its conditions, as far as it has their stimuli."""
    if shown["has_task"].any():
        # Gabors and flashes are not active either, so the replay is told by its images.
        images = shown[shown["stimulus"].isin(shown["stimulus"][shown["active"]])]
        blocks = {name: images[images["block"] == n] for name, n in _BEHAVIOR_BLOCKS.items()}
        return "Visual Behavior", {
            name: _intervals(rows, single) for name, rows in blocks.items() if len(rows)
        }
    own_stimuli = _FUNCTIONAL_CONNECTIVITY.keys() - {"spontaneous"}
    plan = _FUNCTIONAL_CONNECTIVITY if own_stimuli & stimuli.keys() else _BRAIN_OBSERVATORY
    found = {name: [stimuli[p] for p in parts if p in stimuli] for name, parts in plan.items()}
    return "Visual Coding", {name: np.concatenate(when) for name, when in found.items() if when}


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
