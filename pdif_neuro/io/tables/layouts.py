"""Spike times in a matrix of numbers that has no names to say how they are laid out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import listing
from pdif_neuro.io.options.time_units import assumed_ticks, in_seconds
from pdif_neuro.io.source import Options, Source, loaded_source, take_span
from pdif_neuro.recording import assemble

_PADDING = (0, -1)
_MIN_NAMED_ROWS = 3
_MIN_WHOLE_TIMES = 8
_MOSTLY = 0.75
_SPIKES_PER_ID = 10


@dataclass(frozen=True, eq=False)
class Trains:
    """Each unit's times, in the input's own unit of time, and how they were found."""

    ids: Sequence
    times: Sequence[np.ndarray]
    layout: str
    events: Sequence[str] = ()  # the ids whose times are no spikes


def trains_source(
    trains: Trains,
    format: str,
    options: Options,
    *,
    stated: str | None = None,
    usual: str | float | None = None,
    columns: pd.DataFrame | None = None,
) -> Source:
    """Open trains. ``stated`` and ``usual`` are their unit of time, as in ``assumed_ticks``."""
    ticks, notes = assumed_ticks(options, stated, usual)
    pairs = list(zip(trains.ids, trains.times, strict=True))
    ids = [unit for unit in trains.ids if unit not in trains.events]
    seconds = (in_seconds(times, ticks) for unit, times in pairs if unit not in trains.events)
    table = None if columns is None else columns.set_axis(pd.Index(trains.ids, name="unit_id"))
    recording = assemble(seconds, ids, units=table, **take_span(options))
    source = loaded_source(recording, format, notes=(trains.layout, *notes))
    return with_events(source, {unit: t / ticks for unit, t in pairs if unit in trains.events})


def with_events(source: Source, events: Mapping[str, np.ndarray]) -> Source:
    """Offer the trains that are named like events to ``events=``, with a note."""
    if not events:
        return source
    note = (
        f"not read as units, since they are named like events: {listing(events)}. events= "
        "(--events) can name one; if it is a neuron, put 'unit' in its name"
    )
    tables = {name: {"start_time": np.asarray(times, float)} for name, times in events.items()}
    return replace(source, extra_tables=tables, notes=(*source.notes, note))


def split_by_id(times: np.ndarray, ids: np.ndarray) -> dict[Any, np.ndarray]:
    """Return each id's times, in their stored order."""
    rows = pd.Series(ids).groupby(ids).indices
    return {unit: times[rows[unit]] for unit in sorted(rows)}


def is_whole(values: np.ndarray) -> bool:
    """Tell whether all values are whole numbers."""
    return values.dtype.kind in "iu" or bool(np.all(values == np.round(values)))


def rises(times: np.ndarray) -> bool:
    """Tell whether values could be one unit's times: in order, and seldom the same."""
    later, earlier = times[1:], times[:-1]
    in_order = np.isfinite(times).all() and np.all(later >= earlier)
    return bool(in_order and 2 * np.sum(later == earlier) <= len(later))


def without_padding(row: np.ndarray) -> np.ndarray:
    """Cut the NaN, 0 or -1 that fill a row after its last spike."""
    row = row[: np.max(np.flatnonzero(~np.isnan(row)), initial=-1) + 1]
    if len(row) and row[-1] in _PADDING:
        spikes = row[: np.max(np.flatnonzero(row != row[-1]), initial=-1) + 1]
        if len(row) - len(spikes) > 1 or (len(spikes) and spikes[-1] > row[-1]):
            return spikes
    return row


def time_column(pairs: np.ndarray) -> int | None:
    """Return which of two columns has the times, if the other plainly has the units."""
    if not np.isfinite(pairs).all():
        return None
    whole = [is_whole(column) for column in pairs.T]
    if not all(whole):
        return whole.index(False) if any(whole) else None
    # Ids recur far more often than sample numbers do, which also leave most values out.
    distinct = [np.unique(column) for column in pairs.T]
    time = int(len(distinct[1]) > len(distinct[0]))
    sparse = 2 * len(distinct[time]) < float(distinct[time][-1]) - float(distinct[time][0])
    return (
        time if sparse and len(distinct[time]) > _SPIKES_PER_ID * len(distinct[1 - time]) else None
    )


def trains_in_matrix(matrix: np.ndarray, *, first_id: int = 0, row: str = "row") -> Trains | None:
    """Find a row for each spike, or a row or a column for each unit; NaN is an empty cell."""
    if matrix.ndim != 2 or min(matrix.shape) < 2 or matrix.dtype.kind not in "iuf":
        return None
    for lines, word in ((matrix, "column"), (matrix.T, row)):
        if lines.shape[1] == 2 < len(lines) and (time := time_column(lines)) is not None:
            by_id = split_by_id(lines[:, time], lines[:, 1 - time])
            if 1 < len(by_id) <= len(lines) / 2:
                layout = f"{word} {time + 1} is read as spike times, and {2 - time} as units"
                return Trains(list(by_id), list(by_id.values()), layout)
    found = [
        trains
        for lines, word in ((matrix, row), (matrix.T, "column"))
        if (trains := _train_in_each_row(lines, first_id, word))
    ]
    return min(found, key=lambda trains: len(trains.ids), default=None)


def _train_in_each_row(matrix: np.ndarray, first_id: int, word: str) -> Trains | None:
    # A DataFrame that was saved with its labels has an empty corner, or numbers its columns.
    numbers = np.arange(max(matrix.shape[1], _MIN_WHOLE_TIMES))
    if np.isnan(matrix[0, 0]) or np.array_equal(matrix[0], numbers):
        matrix = matrix[1:]
    layout = f"each {word} is read as one unit's spike times"
    is_tall = len(matrix) >= matrix.shape[1]
    ids = np.arange(len(matrix)) + first_id
    if _starts_with_ids(matrix):
        ids, matrix = matrix[:, 0], matrix[:, 1:]
        layout += ", after its id"
    trains = []
    for line in matrix:
        trains.append(without_padding(line))
        if not rises(trains[-1]):
            return None
    # The short rows of a full table, such as trial, unit and time, may all rise by chance.
    if len({len(train) for train in trains}) == 1 and (is_tall or not len(trains[0])):
        return None
    # So may a few ids and sample numbers.
    if word == "column" and sum(map(len, trains)) < _MIN_WHOLE_TIMES and all(map(is_whole, trains)):
        return None
    return Trains(list(ids), trains, layout)


def _starts_with_ids(matrix: np.ndarray) -> bool:
    first = matrix[:, 0]
    if not is_whole(first) or not len(np.unique(first)) == len(first) >= _MIN_NAMED_ROWS:
        return False
    rest = matrix[:, 1:]
    rest = rest[np.isfinite(rest) & ~np.isin(rest, _PADDING)]
    counts_up = np.all(np.diff(first.astype(np.float64)) == 1) and first[0] in (0, 1)
    return bool(counts_up or np.sum(rest != np.round(rest)) > _MOSTLY * rest.size)
