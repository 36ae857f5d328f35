"""Spikes among named arrays whose names follow no standard, as in MATLAB and HDF5 files."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, unknown_name
from pdif_neuro.io.arrays.sampled import open_sampled, wants_samples
from pdif_neuro.io.source import Options, Source, not_read
from pdif_neuro.io.tables import spike_rows
from pdif_neuro.io.tables.headers import bare_name, columns_named, unit_in_name
from pdif_neuro.io.tables.layouts import (
    Trains,
    is_whole,
    rises,
    split_by_id,
    trains_in_matrix,
    trains_source,
    without_padding,
)

# By dotted name: an array, a list (MATLAB's cell array), a text, or an `Unreadable`.
Variables = Mapping[str, Any]

_EVENTS = re.compile(
    "stim|trial|event|onset|offset|reward|lick|cue|trig|laser|epoch|ttl|start|stop|ripple|strobe|"
    "marker|frame|sync",
    re.I,
)
_RATE = re.compile(r"(spk|spikes?)?(fs|sr|sf|srate|(sampl(e|ing)|samp)(rate|freq(uency)?))(hz)?")
_MIN_REGULAR, _UNEVEN = 10, 0.05
# In a train of so many spikes or more, two or this share of them may be out of place.
_MIN_SWAPPED, _OUT_OF_PLACE = 5, 0.1
# Beside a cell array of trains, a candidate with under this share of its times is no rival.
_SLIGHT = 0.1


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot hold spikes for us, with the words that say what it is."""

    what: str


class Nested(list):
    """A field of the structs in nested cells, with each one's place, counted from 1."""

    def __init__(self, values: Iterable[Any], places: list[tuple[int, ...]]) -> None:
        super().__init__(values)
        self.places = places


def is_about_events(name: str) -> bool:
    """Tell a name that speaks of the experiment's times, which rise as spike times do."""
    return bool(_EVENTS.search(name)) and not re.search(r"spi?ke?|unit|cell|neuron", name, re.I)


def open_variables(
    variables: Variables, names: list[str], path: Path, format: str, options: Options, first_id: int
) -> Source:
    """Open the variables with these ``names``, or else the only ones that look like spikes.

    Units without ids are numbered from ``first_id``.
    """
    names = [_full_name(name, variables) for name in names]
    if len(names) == 1 and names[0] not in variables:  # a struct
        variables = {n: v for n, v in variables.items() if n.startswith(f"{names[0]}.")}
        names = []
    elif structs := [name for name in names if name not in variables]:
        raise PdifValueError(f"{listing(structs)} in {path} is a struct; name fields of it")
    if len(names) == 1 and wants_samples(options):
        return open_sampled(variables[names[0]], options)
    if names:
        return _open_named(variables, names, path, format, options, first_id)
    names = _only_candidate(variables, path)
    source = _open_named(variables, names, path, format, options, first_id)
    remedy = "if these are spikes too, name all that are as variables (--variables)"
    return replace(source, notes=source.notes + not_read(_passed_over(variables, names), remedy))


def _open_named(
    variables: Variables, names: list[str], path: Path, format: str, options: Options, first_id: int
) -> Source:
    names = list(names)
    values = [variables[name] for name in names]
    if len(names) > 1 and _is_labels(values[0]) and not _is_labels(values[1]):
        names[:2], values[:2] = names[1::-1], values[1::-1]
    if len(names) > 1 and _is_vector(values[0]) and _labels_of(values[1], values[0]):
        return replace(_open_pair(variables, names, options), format=format)
    if len(names) == 1 and _is_asdf(values[0]):
        *bins, bin_ms, _ = values[0]
        layout = f"{names[0]} is read as ASDF, in bins of {float(bin_ms):g} ms"
        times = [np.atleast_1d(train) * float(bin_ms) for train in bins]
        trains = Trains(range(1, len(times) + 1), times, layout)
        return trains_source(trains, format, options, usual="ms")
    trains = _trains(variables, names, path, first_id)
    columns = None
    if len(names) == 1:
        columns = unit_columns(beside(variables, names[0]), len(trains.ids))
        own_ids = [n for n in columns_named(columns, spike_rows.UNIT) if columns[n].is_unique]
        if own_ids and _is_ids(ids := columns[own_ids[0]].to_numpy()):
            trains = replace(trains, ids=ids, layout=f"{trains.layout}, and {own_ids[0]} as ids")
        columns = columns.assign(**_standard_columns(columns))
        if isinstance(values[0], Nested) and len(values[0].places[0]) > 1:
            columns["tetrode"] = [place[0] for place in values[0].places]
    usual = _usual_unit(variables, names[0], all(map(is_whole, trains.times)))
    return trains_source(trains, format, options, usual=usual, columns=columns)


def beside(variables: Variables, name: str) -> dict[str, Any]:
    """Return the other fields of a variable's struct, by their own names."""
    parent = name.rpartition(".")[0]
    return {
        other.rpartition(".")[2]: value
        for other, value in variables.items()
        if other.rpartition(".")[0] == parent and other != name
    }


def unit_columns(fields: Mapping[str, Any], n_units: int) -> pd.DataFrame:
    """Return the fields that have one number or text for each unit."""
    columns: dict[str, Any] = {}
    for name, value in fields.items():
        items = value if isinstance(value, list) else np.atleast_1d(value)
        if len(items) != n_units or isinstance(value, Unreadable) or name in ("rate", "unit_id"):
            continue
        if any(np.size(item) > 1 or isinstance(item, Unreadable | list) for item in items):
            continue
        if any(isinstance(item, str) for item in items):
            columns[name] = [item if isinstance(item, str) else "" for item in items]
        elif any(np.size(item) for item in items):
            numbers = np.array([np.asarray(i).item() if np.size(i) else np.nan for i in items])
            if numbers.dtype.kind in "biuf":
                columns[name] = numbers
    return pd.DataFrame(columns, index=range(n_units))


def _standard_columns(columns: pd.DataFrame) -> dict[str, pd.Series]:
    standard = {spike_rows.standard_name(name): columns[name] for name in columns}
    return {
        n: standard[n] for n in ("area", "channel", *spike_rows.SITES.values()) if n in standard
    }


def _full_name(name: str, variables: Variables) -> str:
    """Find a variable or a struct by its name, or by the end of it."""
    name = name.strip("/").replace("/", ".")
    known = list(variables)
    known += [full[: dot.start()] for full in variables for dot in re.finditer(r"\.", full)]
    found = [name] if name in known else sorted({k for k in known if k.endswith(f".{name}")})
    if not found:
        raise unknown_name("variable", name, variables)
    if len(found) > 1:
        raise PdifValueError(f"'{name}' may be any of {listing(found)}; give the whole name")
    return found[0]


def _is_vector(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim <= 1 and value.dtype.kind in "iuf"


def _is_ids(values: np.ndarray) -> bool:
    return values.dtype.kind in "OUS" or (values.dtype.kind in "iuf" and is_whole(values))


def _is_labels(value: Any) -> bool:
    """Tell a vector of ids, in which each stands for several spikes."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = np.array(value)
    if not isinstance(value, np.ndarray) or value.ndim != 1 or not _is_ids(value):
        return False
    return 0 < 2 * len(pd.unique(value)) <= len(value)


def _labels_of(labels: Any, times: np.ndarray) -> bool:
    return _is_labels(labels) and len(labels) == times.size


def _is_train(value: Any) -> bool:
    """Tell spike times from other vectors, a signal's evenly spaced time axis among them."""
    if not _is_vector(value):
        return False
    stored = without_padding(np.atleast_1d(value))
    times = np.sort(stored)
    allowed = max(2, _OUT_OF_PLACE * len(times)) if len(times) >= _MIN_SWAPPED else 0
    return (
        bool(np.sum(stored != times) <= allowed)
        and rises(times)
        and not _is_axis(times, _MIN_REGULAR)
    )


def _is_axis(values: np.ndarray, least: int) -> bool:
    steps = np.diff(values.astype(np.float64))
    return len(steps) >= least and bool(np.ptp(steps) <= _UNEVEN * np.median(steps))


def _is_cell_of_trains(value: Any) -> bool:
    if not isinstance(value, list) or not all(map(_is_vector, value)):
        return False
    trains = [without_padding(train) for train in value if train.size > 1]
    n_rising = sum(map(_is_train, trains))
    # A unit that was merged from two may be out of order.
    falls = sum(np.count_nonzero(train[1:] < train[:-1]) for train in trains)
    in_order = n_rising == len(trains) or falls <= _OUT_OF_PLACE * sum(map(len, trains))
    return n_rising > max(1, len(trains) / 2) and bool(in_order)


def _is_matrix_of_trains(value: Any) -> bool:
    trains = trains_in_matrix(value) if isinstance(value, np.ndarray) else None
    return trains is not None and sum(len(train) > 2 for train in trains.times) > 1


def _is_asdf(value: Any) -> bool:
    """Tell a cell array that ends with the bin size, and the numbers of units and of bins."""
    if not isinstance(value, list) or len(value) < 4 or not all(map(_is_vector, value)):
        return False
    return value[-2].size == 1 and value[-1].size == 2 and value[-1][0] == len(value) - 2


def _only_candidate(variables: Variables, path: Path) -> list[str]:
    found = _candidates({n: v for n, v in variables.items() if not is_about_events(n)})
    sizes = [sum(_n_values(variables[name]) for name in names) for names in found]
    if found and isinstance(variables[found[np.argmax(sizes)][0]], list):
        found = [n for n, size in zip(found, sizes, strict=True) if size >= _SLIGHT * max(sizes)]
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(f"'{','.join(names[:6])}'" for names in found[:6])
        problem = f"has several variables that could be the spikes; give {choices} as variables"
    else:
        problem = (
            "has no variables that are plainly the spikes of several units; name a cell array of "
            "trains, a vector of times and one of units, or a vector for each unit as variables"
        )
    shown = sorted(variables, key=lambda name: name.count("."))
    raise PdifValueError(
        f"{path} {problem} (--variables). It holds: "
        f"{listing(f'{name} ({_described(variables[name])})' for name in shown) or 'nothing'}"
    )


def _n_values(value: Any) -> int:
    return sum(map(np.size, value)) if isinstance(value, list) else np.size(value)


def _passed_over(variables: Variables, names: list[str]) -> list[str]:
    """Return the variables that were not chosen, but could hold spikes."""
    chosen = variables[names[0]]
    is_pair = len(names) == 2 and _is_vector(chosen) and _labels_of(variables[names[1]], chosen)
    is_vector_each = _is_vector(chosen) and not is_pair
    siblings = beside(variables, names[0])

    def could_be(name: str, value: Any) -> bool:
        if not _is_vector(value):
            return _is_cell_of_trains(value) or _is_matrix_of_trains(value)
        if is_vector_each:  # a unit may have few spikes, or have them in any order
            return value.ndim == 1 and (name.rpartition(".")[2] in siblings or _is_train(value))
        # Vectors of the chosen one's length describe its units, or its spikes.
        return value.size > 2 and value.size != len(chosen) and _is_train(value)

    pairs = _pairs({n: v for n, v in variables.items() if _is_vector(v) and v.size != len(chosen)})
    others = [n for n, v in variables.items() if could_be(n, v)] + [times for times, _ in pairs]
    return [name for name in dict.fromkeys(others) if name not in names]


def _described(value: Any) -> str:
    if isinstance(value, list):
        return f"cell array of {len(value):,}"
    if isinstance(value, np.ndarray):
        return "×".join(f"{size:,}" for size in value.shape) or "number"
    return value.what if isinstance(value, Unreadable) else "text"


def _candidates(variables: Variables) -> list[list[str]]:
    found = [
        [name]
        for name, value in variables.items()
        if _is_cell_of_trains(value) or _is_matrix_of_trains(value)
    ]
    # A number for each unit of a cell array, such as its depth or a label, is no spike.
    n_units = {len(variables[name]) for (name,) in found if isinstance(variables[name], list)}
    structs: dict[str, dict[str, Any]] = {}
    for name, value in variables.items():
        if not (_is_vector(value) and value.size in n_units):
            structs.setdefault(name.rpartition(".")[0], {})[name] = value
    for fields in structs.values():
        pairs = _pairs(fields)
        paired = {len(fields[times]) for times, _ in pairs}
        vectors = [
            name
            for name, value in fields.items()
            if _is_train(value) and value.size > 2 and value.size not in paired
        ]
        found += pairs + ([vectors] if len(vectors) > 1 else [])
    return found


def _pairs(fields: Variables) -> list[list[str]]:
    """Return each vector of times with each of ids, under which those times rise."""
    labels = [name for name, value in fields.items() if _is_labels(value)]
    by_field = {name.rpartition(".")[2]: name for name in labels}
    named = [by_field[field] for field in columns_named(by_field, [*spike_rows.UNIT, "clu"])]
    return [
        [name, label]
        for name, times in fields.items()
        if _is_vector(times) and not (name in labels and len(labels) < 2)
        for label in named or labels
        if label != name and len(fields[label]) == times.size
        if _is_times_of(times, np.asarray(fields[label]))
    ]


def _is_times_of(times: np.ndarray, ids: np.ndarray) -> bool:
    trains = split_by_id(times, ids).values()
    # Ids that recur on several tetrodes interleave their times, but the falls are few.
    falls = sum(np.count_nonzero(train[1:] <= train[:-1]) for train in trains)
    distinct = np.unique(times)
    is_varied = len(distinct) > len(trains) > 1 and not _is_axis(distinct, 3)
    return is_varied and 10 * int(falls) < len(times)


def _open_pair(variables: Variables, names: list[str], options: Options) -> Source:
    time, unit = (name.rpartition(".")[2] for name in names[:2])
    times = variables[names[0]]
    columns = {
        field: value
        for field, value in beside(variables, names[0]).items()
        if bare_name(field) in [*spike_rows.SITES, *spike_rows.CHANNELS, *spike_rows.TRIAL]
        if _labels_of(value, times)
    }
    for name in names[1:]:
        if not _labels_of(variables[name], times):
            raise PdifValueError(f"{name} has no id for each time in {names[0]}; leave it out")
        columns[name.rpartition(".")[2]] = variables[name]
    usual = _usual_unit(variables, names[0], is_whole(times))
    spikes = pd.DataFrame({**columns, time: times})
    source = spike_rows.open_spike_rows(spikes, time, unit, options, usual=usual)
    layout = f"{names[0]} is read as spike times, and {names[1]} as their units"
    return replace(source, notes=(layout, *source.notes))


def _trains(variables: Variables, names: list[str], path: Path, first_id: int) -> Trains:
    if len(names) > 1 and all(_is_vector(variables[name]) for name in names):
        fields = [name.rpartition(".")[2] for name in names]
        times = [without_padding(np.atleast_1d(variables[name])) for name in names]
        layout = f"each of {listing(names)} is read as one unit's spike times"
        return Trains(fields if len(set(fields)) == len(names) else names, times, layout)
    parts = {name: _trains_in(name, variables[name], path, first_id) for name in names}
    if len(parts) == 1:
        return parts[names[0]]
    return Trains(
        [f"{name}_{unit}" for name, part in parts.items() for unit in part.ids],
        [times for part in parts.values() for times in part.times],
        "; ".join(part.layout for part in parts.values()),
    )


def _trains_in(name: str, value: Any, path: Path, first_id: int) -> Trains:
    if isinstance(value, list) and all(map(_is_vector, value)):
        layout = f"each cell of {name} is read as one unit's spike times"
        times = [without_padding(np.atleast_1d(train)) for train in value]
        if not isinstance(value, Nested):
            return Trains(range(first_id, first_id + len(value)), times, layout)
        if len(value.places[0]) == 1:
            return Trains([place[0] for place in value.places], times, layout)
        ids = ["_".join(map(str, place)) for place in value.places]
        return Trains(ids, times, f"{layout}, and the outer cells as tetrodes")
    if isinstance(value, np.ndarray) and (trains := trains_in_matrix(value, first_id=first_id)):
        return replace(trains, layout=f"of {name}, {trains.layout}")
    raise PdifValueError(
        f"{name} in {path} ({_described(value)}) is not the spike times of several units; name a "
        "cell array with a vector in each cell, a vector of times and one of units, a vector for "
        "each unit, or a matrix with a unit's rising times in each row or column"
    )


def _usual_unit(variables: Variables, name: str, whole: bool) -> str | float | None:
    """Return the unit in a variable's name, or for whole numbers the file's sampling rate."""
    if unit := unit_in_name(name.rpartition(".")[2]):
        return unit
    rates = {
        float(value)
        for other, value in variables.items()
        if _RATE.fullmatch(other.rpartition(".")[2].lower().replace("_", ""))
        if _is_vector(value) and value.ndim == 0 and value > 0
    }
    return rates.pop() if whole and len(rates) == 1 else None
