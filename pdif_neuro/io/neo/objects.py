"""Neo's trains, signals, segments and blocks, and Elephant's trials."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import neo
import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name
from pdif_neuro.base.times import seconds, seconds_array
from pdif_neuro.io.arrays.signals import threshold_crossings
from pdif_neuro.io.arrays.trials import Trial, clock_offsets, scalar_columns, trials_source
from pdif_neuro.io.options.conditions import BOUNDS, group_intervals
from pdif_neuro.io.options.stimulus_columns import OWN_EVENTS
from pdif_neuro.io.source import Options, Source, is_instance

# The annotation in which to_neo keeps when a unit was observed.
OBSERVED = "obs_intervals"
_TRAINS, _SIGNALS = ("SpikeTrain", "SpikeTrainProxy"), ("AnalogSignal", "AnalogSignalProxy")
_NO_COLUMNS = ["unit_id", "n_spikes", "rate", "nix_name", "neo_name"]


class _Part(NamedTuple):
    """What is used of a Segment. The caller's objects are never put into new Neo containers."""

    trains: Sequence
    signals: Sequence = ()
    epochs: Sequence = ()
    annotations: dict | None = None
    events: Sequence = ()


def open_neo(data: Any, options: Options) -> Source:
    """Open any arrangement of Neo objects. Each segment, or each inner list, is a trial."""
    parts = _parts(data)
    notes: list[str] = []
    origin = {}
    if "threshold" in options or "series" in options or not any(p.trains for p in parts):
        parts, notes, origin["sampling_period"] = _binarized(parts, options)
    parts = [part._replace(trains=_once(part.trains, notes)) for part in parts if part.trains]
    ids = _unit_ids(parts, getattr(data, "groups", ()))
    trials = [_trial(part.trains, names, notes) for part, names in zip(parts, ids, strict=True)]
    trains_by_unit: dict[Any, list] = {}
    for part, names in zip(parts, ids, strict=True):
        for unit, train in zip(names, part.trains, strict=True):
            trains_by_unit.setdefault(unit, []).append(train)
    offsets = clock_offsets(trials)
    tables = _interval_tables(parts, trials, offsets)
    events = _event_tables(parts, offsets)
    # The segments that to_neo makes are no trials.
    onsets = [name for name in (OWN_EVENTS, "segments") if name in events | tables]
    observed = {
        unit: iv.merge(iv.as_intervals(trains[0].annotations[OBSERVED], OBSERVED))
        for unit, trains in trains_by_unit.items()
        if offsets is None and OBSERVED in trains[0].annotations
    }
    return trials_source(
        "Neo",
        trials,
        _unit_table(trains_by_unit),
        observed,
        conditions=group_intervals(tables["epochs"], "label") if "epochs" in tables else {},
        tables=tables,
        extra_tables=events,
        default_events=tuple(onsets[:1]),
        origin=origin,
        notes=tuple(dict.fromkeys(notes)),
    )


def _parts(data: Any) -> list[_Part]:
    if isinstance(data, neo.Block):
        return [part for segment in data.segments for part in _parts(segment)]
    if isinstance(data, neo.Segment):
        about = {"name": data.name, **data.annotations}
        signals = list(data.analogsignals)
        return [_Part(list(data.spiketrains), signals, data.epochs, about, data.events)]
    if isinstance(data, neo.Group):
        return [_Part(list(data.spiketrains), list(data.analogsignals), data.epochs)]
    if is_instance(data, "elephant", "Trials"):
        return [_parts(data.get_trial_as_segment(n))[0] for n in range(data.n_trials)]
    if is_instance(data, "neo", *_TRAINS, *_SIGNALS):
        data = [data]
    elif isinstance(data, neo.core.baseneo.BaseNeo):
        raise PdifTypeError(
            f"a Neo {type(data).__name__} holds no spike trains or regularly sampled signals; "
            "give SpikeTrains, an AnalogSignal, a Segment or a Block"
        )
    items = list(data)
    if all(is_instance(item, "neo", *_TRAINS) for item in items):
        return [_Part(items)]
    if all(is_instance(item, "neo", *_SIGNALS) for item in items):
        return [_Part([], items)]
    if all(isinstance(item, neo.Block) for item in items) and len(items) > 1:
        raise PdifValueError(
            f"there are {len(items)} Neo Blocks, which need not hold the same units; "
            "give pn.read one of them"
        )
    nested = neo.Block | neo.Segment | list | tuple | neo.core.spiketrainlist.SpikeTrainList
    if all(isinstance(item, nested) for item in items):
        return [part for item in items for part in _parts(item)]
    kinds = dict.fromkeys(type(item).__name__ for item in items)
    raise PdifTypeError(f"the list mixes {listing(kinds)}; give only SpikeTrains, or only Segments")


def _once(trains: Sequence, notes: list[str]) -> list:
    """Drop the repeats that ``NeuralynxIO`` makes of a tetrode's units, one for each wire."""
    first: dict[Any, Any] = {}
    for number, train in enumerate(trains):
        file, name = str(train.file_origin), str(train.name)
        is_tetrodes = file.lower().endswith(".ntt") and name.count("#") == 2
        first.setdefault((file, name.rpartition("#")[2]) if is_tetrodes else number, train)
    if len(first) < len(trains):
        notes.append("Neo gives a tetrode's units once for each wire; the repeats are left out")
    return list(first.values())


def _loaded(item: Any) -> Any:
    return item.load() if hasattr(item, "load") else item


def _binarized(parts: list[_Part], options: Options) -> tuple[list[_Part], list[str], float]:
    """Replace each part's trains by its signals' crossings. The longest period comes last."""
    names = dict.fromkeys(signal.name for part in parts for signal in part.signals)
    if not names:
        wanted = "continuous signals; drop threshold" if any(p.trains for p in parts) else None
        raise PdifValueError(f"the input has no {wanted or 'spike trains; give sorted spikes'}")
    series = options.pop("series", None)
    if series is not None and series not in names:
        raise unknown_name("series", series, names)
    crossing: tuple[str, ...] = "threshold", "refractory"
    settings = {name: options.pop(name) for name in crossing if name in options}
    binarized, period = [], 0.0
    notes: list[str] = []
    for part in parts:
        signals = [signal for signal in part.signals if series in (None, signal.name)]
        if len({str(signal.units) for signal in signals}) > 1:
            raise PdifValueError(
                f"the signals {listing(names)} differ in their units, so one threshold cannot "
                "serve all; choose one with series= (--series)"
            )
        trains = []
        for signal in signals:
            crossings = threshold_crossings(
                _loaded(signal) if "threshold" in settings else signal,
                dict(settings),
                sampling_period=signal.sampling_period,
                t_start=signal.t_start,
            )
            notes += crossings.notes
            period = max(period, crossings.origin["sampling_period"])
            labels = signal.array_annotations.get("channel_names")
            trains += [
                neo.SpikeTrain(
                    crossings.spike_times(node),
                    units="s",
                    t_start=crossings.t_start,
                    t_stop=crossings.t_stop,
                    name=signal.name if labels is None else str(labels[node]),
                )
                for node in crossings.unit_ids
            ]
        binarized.append(part._replace(trains=trains))
    return binarized, notes, period


def _unit_ids(parts: list[_Part], groups: Sequence) -> list[list]:
    """Return each part's unit ids, by the first thing that tells its trains apart."""
    group_of = {
        id(train): group.name or number
        for number, group in enumerate(groups)
        for train in group.spiketrains
    }
    for label in (
        lambda train: train.annotations.get("unit_id"),
        lambda train: train.annotations.get("id"),
        lambda train: group_of.get(id(train)),
        lambda train: train.name or None,
    ):
        ids = [[label(train) for train in part.trains] for part in parts]
        if all(np.isscalar(unit) for names in ids for unit in names):
            distinct = all(len(set(names)) == len(names) for names in ids)
            # Labels that never recur name a train, such as "trial 2 unit 7", and not a unit.
            counts = Counter(unit for names in ids for unit in names)
            if distinct and (len(parts) == 1 or max(counts.values()) > 1):
                return ids
    sizes = {len(part.trains) for part in parts}
    if len(sizes) > 1:
        raise PdifValueError(
            f"the segments hold different numbers of spike trains ({listing(sorted(sizes))}), and "
            "nothing says which unit each is; annotate every train with its unit_id"
        )
    return [list(range(len(part.trains))) for part in parts]


def _trial(trains: Sequence, ids: list, notes: list[str]) -> Trial:
    """Return the trains over the span that all of them share."""
    starts = np.array([seconds(train.t_start, "a train's t_start") for train in trains])
    stops = np.array([seconds(train.t_stop, "a train's t_stop") for train in trains])
    if starts.max() >= stops.min():
        raise PdifValueError(
            f"the spike trains share no time: unit {ids[starts.argmax()]} starts at "
            f"{starts.max():g} s, and unit {ids[stops.argmin()]} stops at {stops.min():g} s; "
            "check their t_start and t_stop, and give trials as the Segments of a Block"
        )
    if np.ptp(starts) + np.ptp(stops) > 1e-6:
        notes.append("the trains differ in t_start or t_stop; only the time that all share is read")
    readers = {unit: partial(_loaded, train) for unit, train in zip(ids, trains, strict=True)}
    return Trial(starts.max(), stops.min(), readers)


def _unit_table(trains_by_unit: dict[Any, list]) -> pd.DataFrame:
    table = scalar_columns(
        {unit: {"name": own[0].name, **own[0].annotations} for unit, own in trains_by_unit.items()}
    )
    repeats_id = [
        name
        for name in ("name", "id")
        if name in table and list(map(str, table[name])) == list(map(str, table.index))
    ]
    table = table.drop(columns=_NO_COLUMNS + repeats_id, errors="ignore")
    table.insert(0, "n_spikes", [sum(t.shape[0] for t in own) for own in trains_by_unit.values()])
    return table


def epoch_table(epoch: Any) -> pd.DataFrame:
    """Return an Epoch's intervals with their labels (or else its name) and array annotations."""
    epoch = _loaded(epoch)
    starts = seconds_array(epoch.times, "an epoch's times").ravel()
    stops = starts + seconds_array(epoch.durations, "an epoch's durations").ravel()
    labels = np.asarray(epoch.labels if len(epoch.labels) else [""] * len(starts)).astype(str)
    columns = {name: np.asarray(values) for name, values in epoch.array_annotations.items()}
    columns["label"] = np.where(labels == "", epoch.name or "epoch", labels)
    return pd.DataFrame(columns | dict(zip(BOUNDS, (starts, stops), strict=True)))


def event_table(event: Any) -> pd.DataFrame:
    """Return an Event's times with their labels."""
    event = _loaded(event)
    times = seconds_array(event.times, "an event's times").ravel()
    labels = np.asarray(event.labels).astype(str) if len(event.labels) else ""
    return pd.DataFrame({"start_time": times, "label": labels})


def _event_tables(parts: list[_Part], offsets: np.ndarray | None) -> dict[str, pd.DataFrame]:
    """Return the Events of all segments by name, on the recording's clock."""
    found: dict[str, list] = {}
    for number, part in enumerate(parts):
        for event in part.events:
            table = event_table(event)
            table["start_time"] += 0.0 if offsets is None else offsets[number]
            found.setdefault(str(event.name or "events"), []).append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in found.items()}


def _interval_tables(
    parts: list[_Part], trials: list[Trial], offsets: np.ndarray | None
) -> dict[str, pd.DataFrame]:
    shifts = np.zeros(len(trials)) if offsets is None else offsets
    epochs = []
    for part, trial, shift in zip(parts, trials, shifts, strict=True):
        for table in map(epoch_table, part.epochs):
            if offsets is not None:  # or an epoch would reach into the next trial
                table[[*BOUNDS]] = table[[*BOUNDS]].clip(trial.start, trial.stop) + shift
            # Acquisition systems store events as epochs without a duration.
            epochs.append(table[table["stop_time"] > table["start_time"]])
    epochs = [table for table in epochs if len(table)]
    tables = {"epochs": pd.concat(epochs, ignore_index=True)} if epochs else {}
    if len(parts) > 1:
        tables["segments"] = scalar_columns(
            {n: {**(part.annotations or {}), "segment": n} for n, part in enumerate(parts)}
        ).assign(
            start_time=[trial.start for trial in trials] + shifts,
            stop_time=[trial.stop for trial in trials] + shifts,
        )
    return tables
