"""From the ``exclude`` option to a recording without some intervals."""

from dataclasses import dataclass, replace

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError, unknown_name, warn
from pdif_neuro.base.wording import counted
from pdif_neuro.io.options.conditions import bounds_of, named_tables, usable_intervals
from pdif_neuro.io.source import Source
from pdif_neuro.recording import Recording, trains_of, with_trains

ARTEFACTS = "artefacts"


@dataclass(frozen=True, eq=False)
class Exclusion:
    """Intervals to leave out. ``None`` stands for artefacts, which only the spikes can show."""

    name: str
    intervals: np.ndarray | None


def choose_exclusions(source: Source, parts: list[Exclusion | str]) -> list[Exclusion]:
    """Look up the names among the input's tables and conditions. Artefacts come last."""
    chosen = [_named(source, part) if isinstance(part, str) else part for part in parts]
    return sorted(chosen, key=lambda part: part.intervals is None)


def _named(source: Source, name: str) -> Exclusion:
    tables = {key: table for key, table in named_tables(source).items() if "stop_time" in table}
    conditions = {**source.other_conditions, **source.conditions}
    if name in conditions:
        return Exclusion(name, usable_intervals(conditions[name], f"'{name}'"))
    if name in tables:
        return Exclusion(name, usable_intervals(bounds_of(tables[name]), f"'{name}'"))
    if name in (ARTEFACTS, "artifacts"):
        return Exclusion(ARTEFACTS, None)
    raise unknown_name("intervals to exclude", name, {ARTEFACTS: None, **tables, **conditions})


def without(recording: Recording, name: str, intervals: np.ndarray, *, is_cut: bool) -> Recording:
    """Return the recording without some intervals and the spikes in them, with a note of both.

    ``is_cut`` says that the user chose a part of the input, so that many may lie outside.
    """
    _check_clock(recording, name, intervals, is_cut)
    removed = iv.merge(intervals)
    if len(removed) == 0:
        return replace(recording, notes=(*recording.notes, f"found nothing to leave out: {name}"))
    segments = iv.subtract(recording.segments, removed)
    if len(segments) == 0:
        raise PdifValueError(
            f"leaving out {name} leaves none of the recording; give exclude the intervals to "
            "drop, in seconds, and conditions those to keep"
        )
    # A spike that ends the recording goes with the time before it.
    bounds = np.where(removed == recording.t_stop, [recording.t_stop, np.inf], removed).ravel()
    trains = [t[np.searchsorted(bounds, t, "right") % 2 == 0] for t in trains_of(recording)]
    before, lost = iv.total_length(recording.segments), iv.intersect(removed, recording.segments)
    n_spikes = int(recording.units["n_spikes"].sum()) - sum(map(len, trains))
    note = (
        f"left out {iv.total_length(lost):,.4g} s ({iv.total_length(lost) / before:.1%} of the "
        f"recording) and {counted(n_spikes, 'spike')} in {counted(len(lost), 'interval')}: {name}"
    )
    return with_trains(replace(recording, segments=segments), trains, note)


def _check_clock(recording: Recording, name: str, intervals: np.ndarray, is_cut: bool) -> None:
    if len(intervals) == 0:
        return
    starts, stops = intervals.T
    if np.all(starts == stops):
        raise PdifValueError(f"the intervals of {name} have no length; give each a later stop")
    inside = (stops > recording.t_start) & (starts < recording.t_stop)
    if inside.mean() < (0.02 if is_cut else 0.5):
        warn(
            f"{np.sum(~inside):,} of the {counted(len(inside), 'interval')} of {name} lie outside "
            f"the recording, which runs from {recording.t_start:,.7g} s to "
            f"{recording.t_stop:,.7g} s; check that they are seconds on the spikes' clock"
        )
