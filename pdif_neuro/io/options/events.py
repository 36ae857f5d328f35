"""From the ``events`` option to stimulus onsets on a recording's clock."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, unknown_name, warn
from pdif_neuro.base.times import format_time, seconds_array
from pdif_neuro.base.wording import counted
from pdif_neuro.io.options.conditions import named_tables
from pdif_neuro.io.options.stimulus_columns import (
    OWN_EVENTS,
    is_time_column,
    onset_column,
    stimulus_labels,
)
from pdif_neuro.io.source import IntervalTable, Source
from pdif_neuro.recording import Recording

_SAME_ONSET = 1e-6  # s
_MIN_SPACING = 1e-3  # s
# Onsets in ms put a thousandth of them in the recording; onsets in minutes cover a sixtieth of it.
_MIN_SHARE = 0.02
_SAME_CLOCK = "check that they are seconds (not ms, samples or minutes) on the spikes' clock"


@dataclass(frozen=True, eq=False)
class Onsets:
    """Onsets as they were found: in any order, and perhaps NaN or outside the recording."""

    times: np.ndarray
    labels: np.ndarray  # equal for repeats of one stimulus
    place: str  # where they are from, for messages
    asked: bool = True  # by the user, who is then warned of faults


def choose_onsets(source: Source, events: Onsets | str | bool) -> Onsets | None:
    """Return the onsets that were given, those of a named table, or the input's own."""
    if isinstance(events, Onsets):
        return events
    tables = named_tables(source)
    if isinstance(events, bool):
        own = {name: tables[name] for name in source.default_events if events}
        return replace(onsets_of_tables(own), asked=False) if own else None
    name, _, column = (events, "", "") if events in tables else events.rpartition(".")
    if not tables:
        raise PdifValueError(
            f"events='{events}' is no file, and {source.format} input has no interval tables; "
            "give the times, or the path of a table of them"
        )
    if name not in tables:
        raise unknown_name("table of events", events, tables)
    if column and column not in tables[name]:
        raise unknown_name(f"column of {name}", column, tables[name])
    return onsets_of_tables({name: tables[name]}, column)


def onsets_of_tables(tables: Mapping[str, IntervalTable], column: str = "") -> Onsets:
    """Gather each row's onset. ``column`` holds the onsets or, if it holds no times, the labels."""
    times, labels, places, n_labels = [], [], [], 0
    timed = is_time_column(column)
    for name, table in tables.items():
        onsets = column if timed else onset_column(table)
        times.append(seconds_array(table[onsets], f"the column {onsets} of {name}").ravel())
        if name == OWN_EVENTS and "label" in table:
            own, by = pd.factorize(np.asarray(table["label"]))[0], list[str]()
        else:
            own, by = stimulus_labels(table, None if timed else column)
        labels.append(own + n_labels)
        n_labels += own.max(initial=-1) + 1
        place = name if onsets == "start_time" else f"{name}.{onsets}"
        places.append(f"{place} by {listing(by)}" if by and len(tables) == 1 else place)
    return Onsets(np.concatenate(times), np.concatenate(labels), listing(places))


def with_onsets(recording: Recording, onsets: Onsets, *, is_cut: bool) -> Recording:
    """Return the recording with the onsets that fall in it, sorted and each once.

    ``is_cut`` says that the user chose a part of the input, so that many may lie outside.
    """
    known = np.flatnonzero(np.isfinite(onsets.times))
    known = known[np.argsort(onsets.times[known], kind="stable")]
    instant = np.cumsum(np.diff(onsets.times[known], prepend=-np.inf) > _SAME_ONSET)
    # The rarer stimulus keeps a shared onset: a flash begins with a frame, which can spare it.
    kind = pd.factorize(onsets.labels[known])[0]
    order = np.lexsort((np.bincount(kind)[kind], instant))
    distinct = known[order[np.diff(instant, prepend=0) > 0]]
    times = onsets.times[distinct]
    inside = (times >= recording.t_start) & (times < recording.t_stop)
    if onsets.asked:
        _check_clock(times, inside, recording, is_cut)
        if n_unknown := len(onsets.times) - len(known):
            warn(f"{n_unknown:,} of the onsets in {onsets.place} are NaN or infinite, and left out")
    elif inside.sum() < 2:
        return recording
    # The response to an onset just before the start still reaches into the recording.
    first = inside.argmax()
    if first > 0 and recording.t_start - times[first - 1] < np.median(np.diff(times)):
        inside[first - 1] = True
    events, labels = times[inside], pd.factorize(onsets.labels[distinct][inside])[0]
    events.flags.writeable = labels.flags.writeable = False
    left_out = {
        "without a time": len(onsets.times) - len(known),
        "repeated": len(known) - len(distinct),
        "outside the recording": len(distinct) - len(events),
    }
    note = describe_onsets(replace(onsets, times=events, labels=labels))
    if any(left_out.values()):
        note += "; left out " + ", ".join(f"{n:,} {why}" for why, n in left_out.items() if n)
    return replace(recording, events=events, event_labels=labels, notes=(*recording.notes, note))


def describe_onsets(onsets: Onsets) -> str:
    """Say in a line how many onsets there are, and where from."""
    n_kinds = len(np.unique(onsets.labels))
    kinds = f" of {n_kinds:,} kinds" if n_kinds > 1 else ""
    off = "" if onsets.asked else " (events=False or --no-events ignores them)"
    return f"{counted(len(onsets.times), 'stimulus onset')}{kinds}, from {onsets.place}{off}"


def _check_clock(times: np.ndarray, inside: np.ndarray, recording: Recording, is_cut: bool) -> None:
    """Refuse or warn of sorted onsets that seem to be in another unit or on another clock."""
    if len(times) < 2:
        raise PdifValueError(
            f"events gives {counted(len(times), 'distinct onset')} with a time, and a response "
            "shows only in repeats; give at least two, or events=False"
        )
    where = (
        f"they run from {times[0]:,.7g} to {times[-1]:,.7g}, and the recording from "
        f"{recording.t_start:,.7g} s to {recording.t_stop:,.7g} s; {_SAME_CLOCK}"
    )
    number = f"only {inside.sum():,}" if inside.any() else "none"
    few = f"{number} of the {len(times):,} onsets lie in the recording: {where}"
    if inside.sum() < max(2, _MIN_SHARE * len(times)):
        raise PdifValueError(f"{few}. If they are, give only those inside")
    if (spacing := float(np.median(np.diff(times)))) < _MIN_SPACING:
        raise PdifValueError(f"the onsets are typically {format_time(spacing)} apart: {where}")
    if inside.mean() < 0.5 and not is_cut:
        warn(few)
    elif spacing < 1 and np.ptp(times) < _MIN_SHARE * (recording.t_stop - recording.t_start):
        warn(f"the onsets cover very little of the recording: {where}")
