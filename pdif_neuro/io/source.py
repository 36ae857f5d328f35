"""An opened input: what it holds is known, but its spikes need not have been read."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.cell_types import CELL_TYPE, PUTATIVE_TYPE, WIDTH, with_cell_types
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing
from pdif_neuro.base.selection import columns_used, select_rows
from pdif_neuro.recording import Recording, assemble, time_resolution, trains_of

# The options of `read` that were given. An adapter pops those it uses; any left is refused.
Options = dict[str, Any]
# A DataFrame or a lazy mapping of columns, with start_time and stop_time among them.
IntervalTable = Any


@dataclass(frozen=True, eq=False)
class Source:
    """What every adapter returns.

    Attributes
    ----------
    format
        The kind of input, for people.
    units
        All units of the input, indexed by id, with ``n_spikes``.
    load
        Reads the units at some row positions, from a ``t_start`` to a ``t_stop`` or ``None``.
    rates
        Gives every unit's rate in Hz. Called only when the choice of units refers to it.
    span
        Start and stop, if they are known without reading spikes.
    conditions, other_conditions, tables
        Those analysed by default, those that can be named, and tables that can be grouped.
    unit_filters, default_filter
        Named choices of units, each a condition with its reason, and the one used by default.
    extra_tables
        Tables that ``events=`` or ``exclude=`` can name, but that are no conditions.
    default_events
        The tables whose rows are stimulus onsets, unless ``events=`` says otherwise.
    widths
        Gives every unit's spike width in ms, where that takes reading all waveforms. Called only
        when the choice of units refers to it or to the cell type.
    """

    format: str
    units: pd.DataFrame
    load: Callable[[np.ndarray, Any, Any], Recording]
    rates: Callable[[], np.ndarray]
    span: tuple[float, float] | None = None
    conditions: Mapping[str, np.ndarray] = field(default_factory=dict)
    other_conditions: Mapping[str, np.ndarray] = field(default_factory=dict)
    tables: Mapping[str, IntervalTable] = field(default_factory=dict)
    unit_filters: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    default_filter: str | None = None
    origin: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    extra_tables: Mapping[str, IntervalTable] = field(default_factory=dict)
    default_events: tuple[str, ...] = ()
    widths: Callable[[], np.ndarray] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", with_cell_types(self.units))


def loaded_source(recording: Recording, format: str, **details: Any) -> Source:
    """Wrap a recording that is in memory already. ``details`` are fields of :class:`Source`."""

    def load(rows: np.ndarray, t_start: Any, t_stop: Any) -> Recording:
        chosen = recording.select(recording.unit_ids[rows])
        return chosen if t_start is None and t_stop is None else _cut(chosen, t_start, t_stop)

    known: dict[str, Any] = {
        "span": (recording.t_start, recording.t_stop),
        "conditions": recording.conditions,
        "other_conditions": recording.other_conditions,
        "origin": {key: value for key, value in recording.origin.items() if key != "format"},
        "notes": recording.notes,
    }
    return Source(
        format, recording.units, load, recording.units["rate"].to_numpy, **known | details
    )


def _cut(recording: Recording, t_start: Any, t_stop: Any) -> Recording:
    cut = assemble(
        trains_of(recording),
        recording.unit_ids,
        t_start=t_start,
        t_stop=t_stop,
        segments=recording.segments,
        observed=recording.observed,
        units=recording.units,
        segment_offsets=recording.segment_offsets,
        check_seconds=False,
    )
    return replace(
        cut,
        _time_resolution=time_resolution(recording),
        events=recording.events,
        event_labels=recording.event_labels,
    )


def not_read(files: Iterable[Any], remedy: str) -> tuple[str, ...]:
    """Return a note that names the files, or other parts, whose spikes are left out, if any."""
    names = sorted(getattr(file, "name", file) for file in files)
    return (f"not read: {listing(names)}; {remedy}",) * bool(names)


def take_span(options: Options) -> dict[str, Any]:
    """Pop ``t_start`` and ``t_stop`` for an input that states no span, so that they set it."""
    return {name: options.pop(name) for name in ("t_start", "t_stop") if name in options}


def take_variables(options: Options) -> list[str]:
    """Pop the ``variables`` option as a list of names, which is empty if it was not given."""
    names = options.pop("variables", [])
    names = names.split(",") if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise PdifTypeError(f"variables must be a name or a list of names, not {names!r:.60}")
    return list(dict.fromkeys(name.strip() for name in names))


def choose_units(source: Source, units: Any) -> tuple[np.ndarray, list[str]]:
    """Return the row positions of the chosen units, and a line on how many were kept and why."""
    by_default = units is None and source.default_filter is not None
    choice, reason = source.default_filter if by_default else units, ""
    if isinstance(choice, str) and choice in source.unit_filters:
        choice, reason = source.unit_filters[choice]
    by_width = {WIDTH, PUTATIVE_TYPE, CELL_TYPE} & columns_used(choice)
    table = measured_units(source) if by_width else source.units
    if "rate" in columns_used(choice):
        table = table.assign(rate=source.rates())
    advice = "; units='all' (--units all) keeps all" if by_default else ""
    try:
        rows = select_rows(table, choice)
    except PdifValueError as error:
        raise PdifValueError(f"{reason}: {error}{advice}" if by_default else str(error)) from None
    if len(rows) == len(table) and not reason:
        return rows, []
    why = choice if isinstance(choice, str) and choice not in table.index else "chosen by id"
    why += f" ({reason})" if reason else ""
    return rows, [f"kept {len(rows):,} of {len(table):,} units: {why}{advice}"]


def measured_units(source: Source) -> pd.DataFrame:
    """Return all units, with their widths and types even if that takes reading the waveforms."""
    if source.widths is None:
        return source.units
    return with_cell_types(source.units.assign(**{WIDTH: source.widths()}))


def rates_over(counts: Any, intervals: list[np.ndarray]) -> np.ndarray:
    """Return each count over the length of its own intervals; NaN where they are empty."""
    lengths = np.array([iv.total_length(when) for when in intervals])
    return np.asarray(counts) / np.where(lengths > 0, lengths, np.nan)


def is_instance(data: Any, package: str, *names: str) -> bool:
    """Tell an object of another package by its class, without importing that package."""
    return any(
        kind.__module__.partition(".")[0] == package and kind.__name__ in names
        for kind in type(data).__mro__
    )
