"""The values of ``conditions``, ``events``, ``exclude`` and ``sync``, read before the input."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name, warn
from pdif_neuro.base.times import seconds_array
from pdif_neuro.io.objects.interval_tables import stored_array, timed_table
from pdif_neuro.io.options.conditions import bounds_of, group_intervals
from pdif_neuro.io.options.events import Onsets, onsets_of_tables
from pdif_neuro.io.options.exclusion import Exclusion
from pdif_neuro.io.options.probes import by_probe_name
from pdif_neuro.io.options.stimulus_columns import is_stimulus_column
from pdif_neuro.io.source import Options, is_instance
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.headers import one_column
from pdif_neuro.io.tables.table import ROW_NAMES, is_number

_LABEL = (
    *("condition", "conditionname", "conditions", "label", "labels", "trialtype", "name"),
    *("tags", "tag", "stimulus", "stimulusname", "state", "epoch"),
)


def tabled_conditions(conditions: Any, group_by: Any, options: Options) -> dict[str, Any] | None:
    """Return intervals by name, or ``None`` if ``conditions`` is no table."""
    if isinstance(conditions, pd.DataFrame) and conditions.index.inferred_type == "string":
        name = conditions.index.name or ROW_NAMES
        conditions = conditions if name in conditions else conditions.reset_index(names=name)
    table = timed_table(conditions, "conditions", options)
    if table is None:
        return None
    origin, cells = table.others.origin, table.others.cells
    label = _label_column(cells, group_by)
    if label is None:
        return {"intervals" if origin.is_frame else Path(conditions).stem: bounds_of(table.times)}
    names = cell_values.labels(origin, cells[label], "condition")
    return group_intervals(table.times.assign(**{str(label): list(names)}), str(label))


def _label_column(others: pd.DataFrame, group_by: Any) -> Any:
    if group_by is not None:
        found = [name for name in others if str(name).lower() == str(group_by).lower()]
        if not found:
            raise unknown_name("column of the conditions", group_by, others)
        return found[0]
    label = one_column(others, _LABEL)
    texts = [name for name in others if not all(is_number(str(cell)) for cell in others[name])]
    varying = [name for name in texts if others[name].astype(str).nunique() > 1]
    if label is not None and varying and others[label].astype(str).nunique() == 1:
        warn(
            f"the column '{label}' names the conditions and is the same in all rows, so there is "
            f"only one; if you meant '{varying[0]}', give that as group_by (--group-by)"
        )
    if label is not None or others.shape[1] == 0:
        return label
    texts = [name for name in texts if name != ROW_NAMES] or texts
    if len(texts) == 1:
        return texts[0]
    raise PdifValueError(
        f"which of the columns {listing(others)} names the condition? "
        "Call it 'condition', or give it as group_by (--group-by)"
    )


def given_events(events: Any, options: Options) -> Onsets | str | bool:
    """Read onsets that the user gave. A table's name, and on or off, wait for the input."""
    if events is None or isinstance(events, bool | np.bool_):
        return events is None or bool(events)
    events = _plain_instants(events)
    if table := timed_table(events, "events", options):
        origin, cells = table.others.origin, table.others.cells
        columns = {
            str(name): cell_values.typed(origin, column, table.mark).to_numpy()
            for name, column in cells.items()
        }
        for name in [] if origin.is_frame else filter(is_stimulus_column, columns):
            cell_values.warn_of_typos(origin, columns[name], "label")
        place = "events=" if origin.is_frame else Path(events).name
        return onsets_of_tables({place: columns | dict(table.times)})
    if isinstance(events, str):
        return events
    if isinstance(events, list | tuple) and len(events) > 1 and all(map(_is_stream, events)):
        events = dict(enumerate(events))
    trains = [_flat(t) for t in (events.values() if isinstance(events, Mapping) else [events])]
    labels = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    return Onsets(np.concatenate([np.empty(0), *trains]), labels, "events=")


def given_pulses(sync: Any, options: Options) -> dict[str, np.ndarray] | list[np.ndarray]:
    """Read each input's sync pulses, by its name or in the inputs' order."""

    def pulses(given: Any) -> np.ndarray:
        given = _plain_instants(Path(given) if isinstance(given, str) else given)
        own = dict(options)
        table = timed_table(given, "sync", own)
        used.update(options.keys() - own)
        return table.times["start_time"].to_numpy() if table else _flat(given, "sync")

    if not isinstance(sync, Mapping | list | tuple):
        raise PdifTypeError(
            "sync must give the pulses of each input, like sync={'a': pulses_a, 'b': pulses_b} "
            "(--sync a.txt,b.txt)"
        )
    used: set[str] = set()
    found = [pulses(given) for given in (sync.values() if isinstance(sync, Mapping) else sync)]
    for name in used:
        del options[name]
    return (
        by_probe_name(dict(zip(sync, found, strict=True))) if isinstance(sync, Mapping) else found
    )


def _plain_instants(given: Any) -> Any:
    """Return an ``.npy`` file, an Event or a ``Ts`` as an array or a table; all else as it is."""
    given = stored_array(given)
    if is_instance(given, "neo", "Event", "EventProxy"):
        from pdif_neuro.io.neo.objects import event_table

        return event_table(given)
    return given.t if is_instance(given, "pynapple", "Ts", "Tsd") else given


def _is_stream(times: Any) -> bool:
    """Tell one stimulus's onsets from a single time, or from an interval's start and stop."""
    return np.ndim(times) == 1 and len(times) > 2


def _flat(times: Any, option: str = "events") -> np.ndarray:
    array = seconds_array(times, option)
    if array.size not in (0, max(array.shape, default=-1)):
        raise PdifTypeError(
            f"{option} has the shape {array.shape}; give a flat array with one time for each, "
            "such as intervals[:, 0]"
        )
    return array.ravel()


def given_exclusions(exclude: Any, options: Options) -> list[Exclusion | str]:
    """Read the intervals that the user gave. Names wait for the input."""
    if exclude is None or exclude is False:
        return []
    several = isinstance(exclude, list | tuple) and any(
        isinstance(part, str | os.PathLike) for part in exclude
    )
    return [_given(part, options) for part in (exclude if several else [exclude])]


def _given(part: Any, options: Options) -> Exclusion | str:
    name = Path(part).name if isinstance(part, str | os.PathLike) else "exclude="
    part = stored_array(part)
    if table := timed_table(part, "exclude", options):
        part = bounds_of(table.times)
    return part if isinstance(part, str) else Exclusion(name, iv.as_intervals(part, "exclude"))
