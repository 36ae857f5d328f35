"""What all acquisition systems share: unit codes, pauses, and a span that holds every spike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import neo
import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.times import seconds
from pdif_neuro.base.wording import counted
from pdif_neuro.io.neo.objects import open_neo
from pdif_neuro.io.source import Options, Source

_NO_NEURONS = ["noise", "waveforms", "copy"]
_MIN_PAUSE = 1.0  # s
# An end of the stated span was not recorded if all units are silent there for this many seconds,
# and for this many of the mean intervals between their pooled spikes.
_SILENT_SECONDS, _SILENT_INTERVALS = 10.0, 100
_MICROSECOND = 1e-6


@dataclass(frozen=True, eq=False)
class Stretch:
    """Each unit's times on one clock, in seconds, with the span that the file states, if any."""

    trains: Sequence[np.ndarray]
    stated: tuple[float, float] | None = None
    events: Sequence[neo.Event | neo.Epoch] = ()


@dataclass(frozen=True, eq=False)
class Acquisition:
    """A system's spikes. ``pauses`` are ``(n, 2)`` times in which it may have stood still."""

    format: str
    units: Sequence[Mapping[str, Any]]  # the annotations of each train
    stretches: Sequence[Stretch]
    pauses: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    notes: tuple[str, ...] = ()


def group_of_code(code: int, noise: int | None = None) -> str:
    """Name a unit code: 0 is unsorted in every system, and some have one for noise."""
    return {0: "unsorted", noise: "noise"}.get(code, "sorted")


def text_of(stored: bytes) -> str:
    """Decode a C string of any encoding, such that different ones stay different."""
    return stored.partition(b"\0")[0].decode(errors="backslashreplace")


def open_acquisition(found: Acquisition, options: Options) -> Source:
    """Open the spikes on the system's own clock. A pause ends a segment, but is no stimulus."""
    if not any(len(train) for stretch in found.stretches for train in stretch.trains):
        raise PdifValueError(
            f"the {found.format} input has no spikes; give sorted spikes, or a threshold to read "
            "a continuous signal"
        )
    given = options if len(found.stretches) == 1 else {}
    block, notes = neo.Block(), list(found.notes)
    for stretch in found.stretches:
        spikes = np.sort(np.concatenate(stretch.trains))
        recorded = _recorded(spikes, stretch.stated, found.pauses, given, notes)
        if len(found.stretches) > 1 and len(spikes):
            # Laid end to end, a spike at the very end would fall into the next stretch.
            recorded[-1, 1] = max(recorded[-1, 1], spikes[-1] + _MICROSECOND)
        for number, (start, stop) in enumerate(recorded):
            segment = neo.Segment()
            segment.spiketrains = [
                neo.SpikeTrain(t[(t >= start) & (t <= stop)], stop, "s", t_start=start, **about)
                for t, about in zip(stretch.trains, found.units, strict=True)
            ]
            for event in stretch.events if number == 0 else ():
                (segment.epochs if isinstance(event, neo.Epoch) else segment.events).append(event)
            block.segments.append(segment)
    source = open_neo(block, options)
    notes = [*dict.fromkeys(notes), *source.notes]
    return _by_group(replace(source, format=found.format, default_events=(), notes=tuple(notes)))


def _recorded(
    spikes: np.ndarray,
    stated: tuple[float, float] | None,
    pauses: np.ndarray,
    options: Options,
    notes: list[str],
) -> np.ndarray:
    """Return the intervals of a stretch that were recorded, given all its spikes in order."""
    if not len(spikes):
        return np.reshape([stated] if stated and stated[1] > stated[0] else [], (-1, 2))
    span = []
    longest = max(_SILENT_SECONDS, _SILENT_INTERVALS * np.ptp(spikes) / len(spikes))
    for end, option, outer in ((0, "t_start", min), (-1, "t_stop", max)):
        if stated is None:
            # The options set the span here; spikes outside them are cut and counted later.
            span.append(outer(spikes[end], seconds(options.get(option, spikes[end]), option)))
            continue
        span.append(outer(spikes[end], stated[end]))
        if option not in options and (silence := abs(span[-1] - spikes[end])) > longest:
            span[-1] = spikes[end]
            where = "after the last" if end else "before the first"
            notes.append(f"left out {silence:,.6g} s of silence {where} spike")
    span[1] = max(span[1], span[0] + _MICROSECOND)
    inside = np.searchsorted(spikes, pauses[:, 1], "right") - np.searchsorted(spikes, pauses[:, 0])
    within = (pauses[:, 0] > span[0]) & (pauses[:, 1] < span[1])
    pauses = iv.merge(pauses[within & (inside == 0) & (np.diff(pauses)[:, 0] >= _MIN_PAUSE)])
    if len(pauses):
        length = iv.total_length(pauses)
        notes.append(f"left out {counted(len(pauses), 'pause')} of the recording, {length:,.6g} s")
    return np.r_[span[0], pauses.ravel(), span[1]].reshape(-1, 2)


def _by_group(source: Source) -> Source:
    """Leave out by default the trains that are no neurons, and speak of unsorted ones."""
    if "group" not in source.units:
        return source
    groups = source.units["group"]
    n_unsorted = int((groups == "unsorted").sum())
    note = (
        f"{n_unsorted} of the {len(groups)} trains are unsorted spikes, not single neurons; "
        "units=\"group == 'sorted'\" (--units) leaves them out"
    )
    return replace(
        source,
        unit_filters={"spikes": (f"group not in {_NO_NEURONS}", "these are no neurons")},
        default_filter="spikes" if groups.isin(_NO_NEURONS).any() else None,
        notes=source.notes + (note,) * (n_unsorted > 0),
    )
