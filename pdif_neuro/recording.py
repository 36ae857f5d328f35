"""Spike times with their unit table and conditions. Knows no file format."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.cell_types import with_cell_types
from pdif_neuro.base.clock import COARSE, clock_tick
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name, warn
from pdif_neuro.base.selection import has_row_numbers, select_rows
from pdif_neuro.base.spike_checks import clean_trains, warn_if_not_seconds, warn_of_strays
from pdif_neuro.base.times import seconds, seconds_array
from pdif_neuro.base.types import Conditions, Time, Times, UnitId, Units
from pdif_neuro.base.warning_log import logged_warnings

WHOLE_RECORDING = "all"


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Spike times of many units on one clock, in seconds.

    Make one with :func:`pdif_neuro.read` or :meth:`from_arrays`. It is never changed in place.

    Attributes
    ----------
    units : pandas.DataFrame
        A row per unit, indexed by unit id: ``n_spikes``, ``rate`` (Hz, over the time in which
        the unit was observed) and the input's own columns, such as ``area`` or ``snr``.
    conditions : dict
        For each name, an ``(n, 2)`` array of start and stop, sorted and merged.
    other_conditions : dict
        The same for intervals that are analysed only when ``conditions=`` names them.
    segments : numpy.ndarray
        ``(n, 2)`` start and stop of the stretches that were recorded, without invalid times.
        No history crosses from one into the next, even where they touch.
    segment_offsets : numpy.ndarray or None
        For Neo segments, the seconds added to each one's times to put them on one clock.
    observed : dict
        For each unit that was watched only part of the time, ``(n, 2)`` start and stop.
        A pair is analysed where both of its units were observed.
    events : numpy.ndarray or None
        The sorted times at which a stimulus or a trial began, in seconds. None if they are
        unknown or turned off.
    event_labels : numpy.ndarray or None
        A whole number for each of ``events``, equal for repeats of one stimulus.
    origin : dict
        What the data came from, such as ``format`` and ``name``. Results keep it.
    notes : tuple of str
        What the reader chose or left out, in words.
    warnings : tuple of str
        The warnings that reading gave. Results keep them.
    """

    _trains: tuple[np.ndarray, ...]
    units: pd.DataFrame
    conditions: dict[str, np.ndarray]
    segments: np.ndarray
    segment_offsets: np.ndarray | None = None
    observed: dict[Any, np.ndarray] = field(default_factory=dict)
    origin: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    other_conditions: dict[str, np.ndarray] = field(default_factory=dict)
    _time_resolution: float = 0.0
    events: np.ndarray | None = None
    event_labels: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", with_cell_types(self.units))

    @classmethod
    def from_arrays(
        cls,
        times: Times,
        ids: ArrayLike,
        *,
        t_start: Time | None = None,
        t_stop: Time | None = None,
        conditions: Mapping[str, ArrayLike] | None = None,
        unit_ids: ArrayLike | None = None,
        units: pd.DataFrame | None = None,
    ) -> Recording:
        """Make a recording from one time and one unit id per spike.

        Parameters
        ----------
        times : array_like
            Spike times in seconds, or a ``quantities`` array, in any order. Masked ones are
            left out.
        ids : array_like
            The unit of each spike: whole numbers or text.
        t_start, t_stop : float, optional
            The recorded span in seconds; spikes outside it are left out. By default it runs
            from the first spike to the last.
        conditions : mapping, optional
            For each name, ``(start, stop)`` pairs in seconds.
        unit_ids : array_like, optional
            All units, in the order wanted. This keeps silent units.
        units : pandas.DataFrame, optional
            Columns that describe the units, indexed by unit id.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import pdif_neuro as pn
        >>> pn.Recording.from_arrays([0.1, 0.4, 0.5, 0.9], [7, 3, 7, 3], t_start=0, t_stop=1)
        <Recording: 2 units, 4 spikes, 0 to 1 s, conditions: none>
        """
        with logged_warnings() as issued:
            recording = assemble(
                *_trains_by_unit(times, ids, unit_ids, units),
                t_start=t_start,
                t_stop=t_stop,
                conditions=conditions,
                units=units,
                origin={"format": "arrays"},
            )
        return replace(recording, warnings=tuple(issued))

    @property
    def unit_ids(self) -> np.ndarray:
        """The units' ids, in the order of every matrix's rows and columns."""
        return self.units.index.to_numpy()

    @property
    def t_start(self) -> float:
        """The start of the first segment, in seconds."""
        return float(self.segments[0, 0])

    @property
    def t_stop(self) -> float:
        """The end of the last segment, in seconds."""
        return float(self.segments[-1, 1])

    def spike_times(self, unit_id: UnitId) -> np.ndarray:
        """Return one unit's spike times: sorted, read-only float64 seconds.

        Examples
        --------
        >>> import pdif_neuro as pn
        >>> pn.read({"a": [0.5, 0.1], "b": [0.3]}).spike_times("a")
        array([0.1, 0.5])
        """
        if unit_id not in self.units.index:
            raise unknown_name("unit id", unit_id, self.unit_ids)
        return self._trains[self.units.index.get_loc(unit_id)]

    def select(self, units: Units) -> Recording:
        """Return the recording of some units, over the same span.

        Parameters
        ----------
        units : str or sequence
            Unit ids, or a condition on the columns of :attr:`units`, like ``"snr > 4"``.

        Examples
        --------
        >>> import pdif_neuro as pn
        >>> pn.read({"a": [0.1, 0.5], "b": [0.3]}).select("n_spikes > 1").unit_ids.tolist()
        ['a']
        """
        rows = select_rows(self.units, units)
        table = self.units.iloc[rows]
        return replace(
            self,
            _trains=tuple(self._trains[row] for row in rows),
            units=table,
            observed={unit: when for unit, when in self.observed.items() if unit in table.index},
        )

    def with_conditions(self, conditions: Conditions) -> Recording:
        """Return the recording with other conditions.

        Parameters
        ----------
        conditions : sequence of str, mapping or "all"
            Names of the recording's conditions; for each new name, ``(start, stop)`` pairs in
            seconds; or ``"all"`` for the whole recording as one.

        Examples
        --------
        >>> import pdif_neuro as pn
        >>> rec = pn.read({"a": [1.0, 5.0], "b": [3.0, 9.0]})
        >>> rec.with_conditions({"early": [(1, 3), (2, 4)]}).conditions
        {'early': array([[1., 4.]])}
        """
        return replace(self, conditions=resolve_conditions(self, conditions))

    @cached_property
    def _clock_step(self) -> float:
        # Rounded, so that the same clock gives the same number from any of its units.
        return float(f"{clock_tick(self._trains):.4g}")

    def __repr__(self) -> str:
        return (
            f"<Recording: {len(self.units)} units, {self.units['n_spikes'].sum():,} spikes, "
            f"{self.t_start:,.6g} to {self.t_stop:,.6g} s, "
            f"conditions: {listing(self.conditions) or 'none'}>"
        )


def assemble(
    trains: Iterable[Any],
    unit_ids: Any,
    *,
    t_start: Any = None,
    t_stop: Any = None,
    segments: Any = None,
    invalid_times: Any = None,
    observed: Mapping[Any, Any] | None = None,
    conditions: Mapping[str, Any] | None = None,
    units: Any = None,
    segment_offsets: np.ndarray | None = None,
    origin: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    check_seconds: bool = True,
) -> Recording:
    """Check what an adapter or a model has gathered, and make the recording.

    ``trains`` gives one array of times for each of ``unit_ids``. Each is copied as it comes, so
    a generator keeps one unit in memory twice, not all. Without ``segments``, the span runs
    from ``t_start`` or the first spike to ``t_stop`` or the last; with them, those two cut it.
    Models turn ``check_seconds`` off, as their unit of time is beyond doubt.
    """
    index = _unit_index(unit_ids)
    cleaned, resolution = clean_trains(trains, index)
    if check_seconds:
        warn_if_not_seconds(cleaned)
    recorded = _recorded_segments(cleaned, t_start, t_stop, segments)
    first, last = recorded[0, 0] - iv.TOUCHING, recorded[-1, 1] + iv.TOUCHING
    if invalid_times is not None:
        recorded = iv.subtract(recorded, iv.as_intervals(invalid_times, "invalid_times"))
        if len(recorded) == 0:
            raise PdifValueError("the whole recording is marked invalid; check its invalid_times")
    recording = Recording(
        (),
        _unit_table(units, index),
        named_intervals({} if conditions is None else conditions),
        recorded,
        segment_offsets=segment_offsets,
        observed={
            unit: iv.merge(iv.as_intervals(when, f"the observed times of unit {unit}"))
            for unit, when in (observed or {}).items()
        },
        origin=dict(origin or {}),
        notes=tuple(notes),
        _time_resolution=resolution,
    )
    inside = [t[np.searchsorted(t, first) : np.searchsorted(t, last, "right")] for t in cleaned]
    warn_of_strays(inside, index)
    return with_trains(recording, inside)


def trains_of(recording: Recording) -> tuple[np.ndarray, ...]:
    """Return every unit's spike times, in the order of ``unit_ids``."""
    return recording._trains


def clock_step(recording: Recording) -> float:
    """Return the step, in seconds, of the clock on which the spikes lie; 0 if they show none."""
    period = recording.origin.get("sampling_period") or 0.0
    # Between the samples of a fast signal, a crossing's interpolated time is as good as exact.
    stated = recording.origin.get("bin_size") or (period if period > COARSE else 0.0)
    return stated if stated > 0.99 * recording._clock_step else recording._clock_step


def time_resolution(recording: Recording) -> float:
    """Return how coarsely the input held its times, in seconds; 0 for float64."""
    return recording._time_resolution


def with_trains(recording: Recording, trains: Sequence[np.ndarray], note: str = "") -> Recording:
    """Return the recording with other sorted spike times, and their counts and rates."""
    table = recording.units.copy()
    rates, recorded = [], iv.merge(recording.segments)
    for unit, train in zip(table.index, trains, strict=True):
        train.flags.writeable = False
        watched = recorded
        if unit in recording.observed:
            watched = iv.intersect(recorded, recording.observed[unit])
        length = iv.total_length(watched)
        # A spike that ends the span counts too.
        count = iv.count_within(train, watched + np.array([0, iv.TOUCHING / 2]))
        rates.append(count / length if length else np.nan)
    table["n_spikes"] = np.array([len(train) for train in trains], dtype=np.int64)
    table["rate"] = rates
    table = table[["n_spikes", "rate", *table.columns.drop(["n_spikes", "rate"])]]
    notes = (*recording.notes, note) if note else recording.notes
    return replace(recording, _trains=tuple(trains), units=table, notes=notes)


def observed_intervals(recording: Recording, unit_id: Any) -> np.ndarray:
    """Return the parts of the recording's segments in which a unit was observed."""
    if unit_id not in recording.observed:
        return recording.segments
    return iv.intersect(recording.segments, recording.observed[unit_id])


def resolve_conditions(recording: Recording, conditions: Any) -> dict[str, np.ndarray]:
    """Turn the ``conditions`` option into merged intervals by name."""
    known = {WHOLE_RECORDING: np.array([[recording.t_start, recording.t_stop]])}
    if conditions is None:
        return dict(recording.conditions or known)
    if isinstance(conditions, Mapping):
        chosen = named_intervals(conditions)
    elif isinstance(conditions, str) and conditions == WHOLE_RECORDING:
        chosen = known
    elif isinstance(conditions, Iterable):
        known |= recording.other_conditions | recording.conditions
        chosen = {}
        for name in [conditions] if isinstance(conditions, str) else conditions:
            if str(name) not in known:
                raise unknown_name("condition", name, known)
            chosen[str(name)] = known[str(name)]
    else:
        raise PdifTypeError(
            "conditions must be a list of names, a mapping from name to intervals, or 'all', "
            f"not {conditions!r}"
        )
    if not chosen:
        raise PdifValueError("conditions is empty; name at least one, or use 'all'")
    return chosen


def fingerprint(recording: Recording) -> str:
    """Return a SHA-256 of the unit ids, the spike times, when they were observed, and events."""
    digest = hashlib.sha256(recording.segments.tobytes())
    for unit, train in zip(recording.unit_ids, recording._trains, strict=True):
        digest.update(f"{unit}:{len(train)}".encode())
        digest.update(np.ascontiguousarray(train).data)
        if unit in recording.observed:
            digest.update(recording.observed[unit].tobytes())
    for values in (recording.events, recording.event_labels):
        if values is not None:
            digest.update(values.tobytes())
    return digest.hexdigest()


def _trains_by_unit(
    times: Any, ids: Any, unit_ids: Any, units: Any
) -> tuple[Iterable[np.ndarray], pd.Index]:
    """Split one time and one id for each spike into trains, and return them with their ids."""
    spikes, ids = _unmasked_spikes(times, ids)
    table = None if units is None else _indexed_by_id(units)
    if table is not None and has_row_numbers(table):
        _check_row_numbers(len(table), ids, unit_ids)
    if unit_ids is None:
        known = np.sort(pd.unique(ids))
        # A table that names every firing unit also names the silent ones.
        if table is not None and np.isin(known, table.index).all():
            known = table.index.to_numpy()
        unit_ids = known
    index = _unit_index(unit_ids)
    rows = index.get_indexer(ids)
    if np.any(rows < 0):
        raise PdifValueError(
            f"spikes belong to units that are not in unit_ids: "
            f"{listing(pd.unique(ids[rows < 0]))}; add them there, or drop those spikes"
        )
    # NumPy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(rows.astype(np.uint16) if len(index) < 2**16 else rows, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(rows, minlength=len(index)))[:-1])
    return (spikes[part] for part in parts), index


def _unmasked_spikes(times: Any, ids: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return times and ids of one length. Narrow floats stay so, for a later check."""
    masks = [np.ma.getmaskarray(part) for part in (times, ids) if np.ma.isMaskedArray(part)]
    if not hasattr(times, "dimensionality"):
        times = np.asarray(times) if hasattr(times, "dtype") else seconds_array(times, "times")
    ids = _as_ids(ids, "ids") if isinstance(ids, list | tuple) else np.asarray(ids)
    if ids.ndim == 1 and times.shape != ids.shape:
        raise PdifValueError(
            f"times has the shape {times.shape} and ids {ids.shape}; "
            "give one time and one unit id for each spike"
        )
    if masks and ids.ndim == 1:
        kept = ~np.any(masks, axis=0)
        times, ids = times[kept], ids[kept]
    return times, _as_ids(ids, "ids")


def _check_row_numbers(n_rows: int, ids: np.ndarray, unit_ids: Any) -> None:
    """Refuse a unit table without ids whose rows fit the units in more than one way."""
    known = np.sort(pd.unique(ids)) if unit_ids is None else _as_ids(unit_ids, "unit_ids")
    if known.dtype == object or not len(known) or known.min() < 0 or known.max() >= n_rows:
        return
    remedy = "give the table a column 'unit_id', or index it by unit id"
    if known.min() > 0:
        raise PdifValueError(
            f"the unit table has {n_rows} rows and no ids, and the units are {listing(known)}, "
            f"so its first row could be unit 0 or unit 1; {remedy}"
        )
    if len(known) == n_rows and np.any(np.diff(known) < 0):
        warn(
            "the unit table has no ids, so its first row is taken for unit 0, and not for the "
            f"first of unit_ids; {remedy}"
        )


def _as_ids(values: Any, name: str) -> np.ndarray:
    """Return unit ids as int64 where all are whole numbers, and else as text."""
    ids = np.asarray(values)
    if ids.ndim != 1:
        raise PdifValueError(f"{name} has the shape {ids.shape}; give a flat array of unit ids")
    if ids.dtype.kind in "fO" and pd.isna(ids).any():
        raise PdifValueError(f"{name} has missing values; give every spike and unit an id")
    if ids.dtype.kind == "O" and pd.api.types.infer_dtype(ids) in ("integer", "floating"):
        ids = np.array(ids.tolist())
    if ids.dtype.kind == "f" and np.any(ids != np.round(ids)):
        raise PdifValueError(
            f"{name} has fractions, such as {ids[ids != np.round(ids)][0]}; unit ids are whole "
            "numbers or text. Are times and ids swapped?"
        )
    if ids.dtype.kind in "uf" and ids.max(initial=0) >= 2.0**63:  # as int64 they turn negative
        return np.array([str(int(unit)) for unit in values], dtype=object)
    if ids.dtype.kind in "iufb":
        return ids.astype(np.int64, copy=False)
    if ids.dtype.kind == "S":
        ids = np.char.decode(ids)
    return ids.astype(str).astype(object)


def _unit_index(unit_ids: Any) -> pd.Index:
    ids = _as_ids(unit_ids, "unit_ids")
    index = pd.Index(ids, dtype=ids.dtype, name="unit_id", copy=True)
    if len(index) == 0:
        raise PdifValueError("the input has no units; give spike times of at least two")
    if index.has_duplicates:
        raise PdifValueError(
            f"unit ids appear twice: {listing(index[index.duplicated()].unique())}; "
            "give each unit its own id"
        )
    return index


def _indexed_by_id(units: Any) -> pd.DataFrame:
    table = pd.DataFrame(units)
    return table.set_index("unit_id") if "unit_id" in table.columns else table


def _unit_table(units: Any, index: pd.Index) -> pd.DataFrame:
    if units is None:
        return pd.DataFrame(index=index)
    table = _indexed_by_id(units).rename(columns=str)
    labels = _unit_index(table.index) if len(table) else table.index
    if index.isin(labels).all():
        return table.set_axis(labels).loc[index].set_axis(index)
    if has_row_numbers(table) and len(table) == len(index):
        return table.set_axis(index)
    raise PdifValueError(
        f"the unit table has no row for the units {listing(index[~index.isin(labels)])}; "
        "index it by unit id, with a row for each"
    )


def named_intervals(conditions: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Check each name's ``(start, stop)`` pairs, and return them sorted and merged."""
    if not isinstance(conditions, Mapping):
        raise PdifTypeError("conditions must map each name to intervals, like {'a': [(0, 300)]}")
    named = {
        str(name): iv.merge(iv.as_intervals(when, f"condition '{name}'"))
        for name, when in conditions.items()
    }
    if len(named) < len(conditions):
        raise PdifValueError("two conditions have the same name as text; rename one")
    return named


def _recorded_segments(
    trains: Sequence[np.ndarray], t_start: Any, t_stop: Any, segments: Any
) -> np.ndarray:
    ends = np.array([train[[0, -1]] for train in trains if len(train)]).ravel()
    if segments is not None:
        segments = iv.as_intervals(segments, "segments")
        segments = segments[np.argsort(segments[:, 0], kind="stable")]
    extent = ends if segments is None else segments.ravel()
    if len(extent) == 0 and (t_start is None or t_stop is None):
        raise PdifValueError("the input has no spikes; check that it is the right data")
    start = extent.min() if t_start is None else seconds(t_start, "t_start")
    stop = extent.max() if t_stop is None else seconds(t_stop, "t_stop")
    if stop <= start:
        raise PdifValueError(
            f"the recording would run from {start:g} s to {stop:g} s; "
            "give a t_start before t_stop, both in seconds"
        )
    if len(ends) and (ends.min() > stop or ends.max() < start):
        raise PdifValueError(
            f"the spikes lie from {ends.min():g} to {ends.max():g}, all outside the span from "
            f"{start:g} s to {stop:g} s; check that both are seconds (not ms or samples) "
            "on the same clock"
        )
    span = np.array([[start, stop]])
    recorded = span if segments is None else iv.intersect(segments, span)
    if len(recorded) == 0:
        raise PdifValueError(
            f"nothing was recorded from {start:g} s to {stop:g} s; change t_start or t_stop"
        )
    return recorded
