"""Several inputs on one clock, such as a sorting for each probe, as one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.base.files.paths import is_url, public_url
from pdif_neuro.io.source import Source, choose_units, is_instance, measured_units
from pdif_neuro.recording import Recording, assemble, time_resolution, trains_of

_KEPT = "kept_by_default"
# A probe whose first or last spike is within this share of the common span ran for all of it.
_NEAR_END = 0.01


def several_inputs(data: Any) -> dict[str, Any] | None:
    """Return whole inputs by the name of their probe, or ``None`` if ``data`` is one input."""
    if not isinstance(data, Mapping | list | tuple) or len(data) == 0:
        return None
    parts = list(data.values() if isinstance(data, Mapping) else data)
    if not all(map(_is_whole_input, parts)):
        return None
    named = [part for part in parts if isinstance(part, str | os.PathLike)]
    paths = [_path(part) for part in named]
    places = [part if is_url(part) else os.path.realpath(part) for part in named]
    if twice := [
        path for path, place in zip(paths, places, strict=True) if places.count(place) > 1
    ]:
        raise PdifValueError(f"{twice[0].name} is given twice; name each input once")
    if isinstance(data, Mapping):
        return by_probe_name(data)
    names = _path_names(paths) if len(paths) == len(parts) else map(str, range(len(parts)))
    return dict(zip(names, parts, strict=True))


def by_probe_name(given: Mapping) -> dict[str, Any]:
    """Return a mapping with its keys as text, refusing keys like ``1`` and ``"1"``."""
    named = {str(name): part for name, part in given.items()}
    if len(named) < len(given):
        raise PdifValueError(
            f"two of the probes {listing(map(repr, given))} have the same name as text; rename one"
        )
    return named


def _is_whole_input(part: Any) -> bool:
    return (
        isinstance(part, str | os.PathLike | Recording | Mapping)
        or (isinstance(part, pd.DataFrame) and part.shape[1] > 1)
        or is_instance(part, "pdif_neuro", "Simulation")
        or is_instance(part, "pynwb", "NWBFile", "Units")
        or is_instance(part, "spikeinterface", "BaseSorting", "SortingAnalyzer")
    )


def _path(name: str | os.PathLike) -> Path:
    name = public_url(str(name)) if is_url(name) else name
    return Path(os.path.abspath(name))  # noqa: PTH100 (a link keeps its own name)


def _path_names(paths: list[Path]) -> Sequence[str]:
    """Name each path by its last part that differs, as imec0 in imec0/kilosort."""
    parts = [(path.stem, path.name, *path.parent.parts[::-1]) for path in paths]
    differing = (names for names in zip(*parts, strict=False) if len(set(names)) == len(paths))
    return next(differing, [str(number) for number in range(len(paths))])


def join_sources(sources: Mapping[str, Source], *, synced: bool) -> Source:
    """Open the units of all sources as one table. Of tables with one name, the first counts."""
    units, renamed = _joined_units(sources)
    parts = list(sources.values())
    firsts = np.cumsum([0, *(len(source.units) for source in parts)])

    def load(rows: np.ndarray, t_start: Any, t_stop: Any) -> Recording:
        owners = np.searchsorted(firsts, rows, side="right") - 1
        loaded = {
            name: (source.load(own - firsts[number], t_start, t_stop), units.index[own])
            for number, (name, source) in enumerate(sources.items())
            if len(own := rows[owners == number])
        }
        return _joined_recording(loaded, units.iloc[rows])

    filters, default = parts[0].unit_filters, parts[0].default_filter
    if any((source.unit_filters, source.default_filter) != (filters, default) for source in parts):
        kept = [np.isin(np.arange(len(s.units)), choose_units(s, None)[0]) for s in parts]
        units[_KEPT] = np.concatenate(kept)
        filters, default = {"default": (_KEPT, "each input's own filter")}, "default"
    spans = [source.span for source in parts if source.span is not None]
    ids = f"; ids recur among them, so they are written like {units.index[0]}" if renamed else ""
    clock = "are aligned by their sync pulses" if synced else "are taken to share one clock"
    return Source(
        " and ".join(dict.fromkeys(source.format for source in parts)),
        units,
        load,
        lambda: np.concatenate([source.rates() for source in parts]),
        span=(np.min(spans), np.max(spans)) if len(spans) == len(parts) else None,
        conditions=_united([source.conditions for source in parts]),
        other_conditions=_united([source.other_conditions for source in parts]),
        tables=_first_of_each([source.tables for source in parts]),
        extra_tables=_first_of_each([source.extra_tables for source in parts]),
        default_events=next((s.default_events for s in parts if s.default_events), ()),
        unit_filters=filters,
        default_filter=default,
        origin=_first_of_each([source.origin for source in parts])
        | {"name": " + ".join(sources)}
        | {"identifiers": [each for part in parts for each in identifiers(part.origin)]},
        notes=(
            f"the probes {listing(sources)} {clock}{ids}",
            *(f"{name}: {note}" for name, source in sources.items() for note in source.notes),
        ),
    )


def identifiers(origin: Mapping[str, Any]) -> list[str]:
    """Return the identifiers of the NWB files that a recording came from."""
    return origin.get("identifiers", [origin["identifier"]] if "identifier" in origin else [])


def _joined_units(sources: Mapping[str, Source]) -> tuple[pd.DataFrame, bool]:
    """Return one table with a ``probe`` column, and whether the ids had to change."""
    tables = []
    for name, source in sources.items():
        own = source.units.get("probe")
        probe = name if own is None or own.nunique() < 2 else f"{name}/" + own.astype(str)
        tables.append(measured_units(source).assign(probe=probe))
    units = pd.concat(tables)
    as_text = units.index.astype(str)
    renamed = as_text.has_duplicates
    if renamed:
        names = np.repeat(list(sources), [len(table) for table in tables])
        units["own_id"] = units.index if units.index.dtype.kind in "iu" else as_text
        as_text = pd.Index([f"{name}:{unit}" for name, unit in zip(names, as_text, strict=True)])
    if renamed or units.index.dtype.kind not in "iu":
        units.index = as_text.astype(object)
    return units.rename_axis("unit_id"), renamed


def _united(named: list[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {
        name: np.concatenate([own[name] for own in named if name in own])
        for name in _first_of_each(named)
    }


def _first_of_each(mappings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    joined: dict[str, Any] = {}
    for mapping in mappings:
        joined |= {key: value for key, value in mapping.items() if key not in joined}
    return joined


def _joined_recording(
    loaded: dict[str, tuple[Recording, pd.Index]], units: pd.DataFrame
) -> Recording:
    """Join recordings, each with its units' new ids. A unit is observed while its probe was."""
    recordings = {name: recording for name, (recording, _) in loaded.items()}
    _check_one_clock(recordings)
    first = next(iter(recordings.values()))
    span = [min(r.t_start for r in recordings.values()), max(r.t_stop for r in recordings.values())]
    recorded = {name: _own_segments(recording, span) for name, recording in recordings.items()}
    segments = _union(list(recorded.values()))
    trains: dict[Any, np.ndarray] = {}
    observed = {}
    for name, (recording, ids) in loaded.items():
        trains |= dict(zip(ids, trains_of(recording), strict=True))
        throughout = iv.total_length(iv.subtract(segments, recorded[name])) <= iv.TOUCHING
        for unit, own_id in zip(ids, recording.unit_ids, strict=True):
            if own_id in recording.observed:
                observed[unit] = iv.intersect(recorded[name], recording.observed[own_id])
            elif not throughout:
                observed[unit] = recorded[name]
    joined = assemble(
        (trains[unit] for unit in units.index),
        units.index,
        segments=segments,
        observed=observed,
        units=units,
        segment_offsets=first.segment_offsets,
        check_seconds=False,
    )
    timed = next((r for r in recordings.values() if r.events is not None), first)
    return replace(
        joined,
        warnings=tuple(text for r in recordings.values() for text in r.warnings),
        events=timed.events,
        event_labels=timed.event_labels,
        _time_resolution=max(map(time_resolution, recordings.values())),
    )


def _check_one_clock(recordings: Mapping[str, Recording]) -> None:
    offsets = {
        str(np.round(r.segment_offsets, 6).tolist())
        for r in recordings.values()
        if r.segment_offsets is not None
    }
    if len(offsets) > 1:
        raise PdifValueError(
            "the inputs hold trials of different lengths, so laid end to end they share no "
            "clock; give all probes the same trials"
        )
    starts, stops = np.array([(r.t_start, r.t_stop) for r in recordings.values()]).T
    shared = (stops.min() - starts.max()) / (stops.max() - starts.min())
    spans = "; ".join(
        f"{name} runs from {r.t_start:,.7g} s to {r.t_stop:,.7g} s"
        for name, r in recordings.items()
    )
    remedy = "They must be probes of one session, in seconds on one clock, or come with sync="
    if shared <= 0:
        raise PdifValueError(
            f"the inputs share no time: {spans}. {remedy}; for sessions, use batch"
        )
    if shared < 0.5:
        warn(f"the inputs share only {shared:.1%} of their time: {spans}. {remedy}")


def _own_segments(recording: Recording, span: list[float]) -> np.ndarray:
    """Return a probe's segments. An end that only a spike marks moves to a common end nearby."""
    segments = recording.segments.copy()
    for end in 0, -1:
        by_spike = any(len(t) and t[end] == segments[end, end] for t in trains_of(recording))
        if by_spike and abs(segments[end, end] - span[end]) <= _NEAR_END * (span[1] - span[0]):
            segments[end, end] = span[end]
    return segments


def _union(recorded: list[np.ndarray]) -> np.ndarray:
    """Return the time in any of the sets, still divided where two trials of one set touch."""
    whole = iv.merge(np.concatenate(recorded))
    cuts = np.unique(
        np.concatenate([s[1:, 0][s[1:, 0] <= s[:-1, 1] + iv.TOUCHING] for s in recorded])
    )
    return iv.intersect(whole, np.column_stack([np.r_[-np.inf, cuts], np.r_[cuts, np.inf]]))
