"""Stretches that were recorded separately, put on one clock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.spike_checks import clean_train, storage_resolution
from pdif_neuro.io.source import Source, rates_over
from pdif_neuro.recording import Recording, assemble


@dataclass(frozen=True, eq=False)
class Trial:
    """A stretch on its own clock, with a function that reads each unit's train, by unit id."""

    start: float
    stop: float
    trains: Mapping[Any, Callable[[], Any]]


def clock_offsets(trials: Sequence[Trial]) -> np.ndarray | None:
    """Return the seconds that lay trials end to end, or ``None`` if they share a clock already."""
    spans = np.array([(trial.start, trial.stop) for trial in trials])
    ordered = spans[np.argsort(spans[:, 0])]
    if np.all(ordered[1:, 0] >= ordered[:-1, 1] - iv.TOUCHING):
        return None
    return np.cumsum(np.r_[spans[0, 0], np.diff(spans[:-1]).ravel()]) - spans[:, 0]


def trials_source(
    format: str,
    trials: Sequence[Trial],
    units: pd.DataFrame,
    observed: Mapping[Any, Any] | None = None,
    **details: Any,
) -> Source:
    """Open trials as one recording. A unit that a trial lacks is not observed in it.

    ``details`` are fields of :class:`Source`.
    """
    offsets = clock_offsets(trials)
    shifts = np.zeros(len(trials)) if offsets is None else offsets
    segments = np.array([(trial.start, trial.stop) for trial in trials]) + shifts[:, None]
    # A spike at a trial's very end must not become the first of the next.
    followed = np.isin(np.round(segments[:, 1], 8), np.round(segments[:, 0], 8))
    margins = np.where(followed, -iv.TOUCHING, iv.TOUCHING)
    watched = {
        unit: iv.merge(segments[present])
        for unit in units.index
        if not all(present := [unit in trial.trains for trial in trials])
    } | dict(observed or {})

    def load(rows: np.ndarray, t_start: Any, t_stop: Any) -> Recording:
        resolutions = [0.0]

        def joined(unit: Any) -> np.ndarray:
            parts = []
            for trial, shift, margin in zip(trials, shifts, margins, strict=True):
                if unit in trial.trains:
                    stored = trial.trains[unit]()
                    times = clean_train(stored, unit, sort=False)
                    resolutions.append(storage_resolution(stored, times))
                    inside = (times >= trial.start - iv.TOUCHING) & (times <= trial.stop + margin)
                    parts.append(times[inside] + shift)
            return np.concatenate(parts)

        ids = units.index[rows]
        recording = assemble(
            map(joined, ids),
            ids,
            t_start=t_start,
            t_stop=t_stop,
            segments=segments,
            observed={unit: watched[unit] for unit in ids if unit in watched},
            units=units.iloc[rows],
            segment_offsets=offsets,
        )
        return replace(recording, _time_resolution=max(resolutions))

    notes = tuple(details.pop("notes", ()))
    if offsets is not None:
        notes += (f"{len(trials)} segments overlap in time, so they are laid end to end",)
    return Source(
        format,
        units,
        load,
        lambda: rates_over(units["n_spikes"], [watched.get(u, segments) for u in units.index]),
        span=(segments.min(), segments.max()),
        notes=notes,
        **details,
    )


def scalar_columns(records: Mapping[Any, Mapping[str, Any]]) -> pd.DataFrame:
    """Make a table of annotations by row label, from those that are one number or text."""
    rows = [
        {
            str(name): value.decode(errors="replace") if isinstance(value, bytes) else value
            for name, given in record.items()
            if np.isscalar(value := _item(given))
        }
        for record in records.values()
    ]
    return pd.DataFrame(rows, index=list(records))


def _item(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value
