"""SpikeInterface's sortings and analyzers, known by their methods alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.times import seconds
from pdif_neuro.io.arrays.trials import Trial, scalar_columns, trials_source
from pdif_neuro.io.source import Options, Source, take_span

METRICS = ("quality_metrics", "template_metrics")
_STANDARD = {
    "area": ("brain_area",),
    "channel": ("main_channel_id", "extremum_channel", "max_channel", "ch"),
}
# A step of the time vector is a pause if it is longer than both, so that jitter is none.
_PAUSE_SAMPLES, _PAUSE_SECONDS = 2.5, 1e-3
_CHUNK_SAMPLES = 1 << 22


def open_sorting(data: Any, options: Options) -> Source:
    """Open a sorting, or a ``SortingAnalyzer``. Each of its segments is a trial."""
    sorting = getattr(data, "sorting", data)
    ids, period = list(sorting.get_unit_ids()), 1 / sorting.get_sampling_frequency()
    properties = {name: sorting.get_property(name) for name in sorting.get_property_keys()}
    units = unit_table(ids, properties, **({} if data is sorting else _extensions(data)))
    segments = range(sorting.get_num_segments())
    recording = _recording(data, sorting)
    if recording is not None:
        trials = [trial for n in segments for trial in _recorded_trials(sorting, recording, n)]
        return sorting_source(trials, units)
    trains = [
        {unit: sorting.get_unit_spike_train(unit, n, return_times=True) for unit in ids}
        for n in segments
    ]
    spans = None
    if data is not sorting:
        starts = [_start(sorting, n) for n in segments]
        spans = [(starts[n], starts[n] + period * data.get_num_samples(n)) for n in segments]
    return sorting_source(segment_trials(trains, spans, period, options), units)


def sorting_source(trials: Sequence[Trial], units: pd.DataFrame, **details: Any) -> Source:
    """Open a sorting's trials. ``details`` are fields of :class:`Source`."""
    counts = [sum(len(trial.trains[unit]()) for trial in trials) for unit in units.index]
    return trials_source("SpikeInterface", trials, units.assign(n_spikes=counts), **details)


def segment_trials(
    trains: Sequence[Mapping[Any, np.ndarray]],
    spans: Sequence[tuple[float, float]] | None,
    period: float,
    options: Options,
) -> list[Trial]:
    """Make a trial of each segment, which without ``spans`` runs from first spike to last."""
    given = take_span(options) if spans is None and len(trains) == 1 else {}
    trials = []
    for segment, own in enumerate(trains):
        ends = [(train.min(), train.max()) for train in own.values() if len(train)]
        if spans is not None:
            start, stop = spans[segment]
        elif ends:
            start, stop = np.min(ends), np.max(ends) + (period if len(trains) > 1 else 0.0)
        else:
            raise PdifValueError(
                f"segment {segment} of the sorting has no spikes, so its length is unknown; "
                "register its recording, or leave the segment out"
            )
        start = seconds(given.get("t_start", start), "t_start")
        trials.append(_trial(start, seconds(given.get("t_stop", stop), "t_stop"), own))
    return trials


def _trial(start: float, stop: float, trains: Mapping[Any, np.ndarray]) -> Trial:
    return Trial(start, stop, {unit: partial(np.asarray, t) for unit, t in trains.items()})


def _recording(data: Any, sorting: Any) -> Any:
    if sorting.has_recording():
        return sorting._recording  # there is no public way to it
    if data is not sorting and (data.has_recording() or data.has_temporary_recording()):
        return data.recording
    return None


def _start(sorting: Any, segment: int) -> float:
    """Return the time of a sorting's first sample. Older versions have no method for it."""
    if hasattr(sorting, "get_start_time"):
        return sorting.get_start_time(segment)
    return sorting._sorting_segments[segment]._t_start or 0.0


def _recorded_trials(sorting: Any, recording: Any, segment: int) -> Iterator[Trial]:
    """Yield the stretches of a segment between the pauses of its recording's time vector."""
    period, n_samples = 1 / sorting.get_sampling_frequency(), recording.get_num_samples(segment)
    recorded = partial(recording.sample_index_to_time, segment_index=segment)
    # shift_times moves a sorting against its recording.
    has_own_start = sorting.has_recording() and hasattr(sorting, "shift_times")
    start = _start(sorting, segment)
    shift = start - recorded(0) if has_own_start or (start and not sorting.has_recording()) else 0.0
    pauses = _pauses(recorded, n_samples, period) if recording.has_time_vector(segment) else []
    frames = {unit: sorting.get_unit_spike_train(unit, segment) for unit in sorting.get_unit_ids()}
    for first, end in zip([0, *pauses], [*pauses, n_samples], strict=True):
        trains = {
            unit: recorded(own[(own >= first) & (own < end)]) + shift
            for unit, own in frames.items()
        }
        if end == n_samples:  # spikes beyond the recording are counted as left out
            for unit, own in frames.items():
                beyond = np.full(np.sum((own < 0) | (own >= end)), recorded(end - 1) + shift + 1)
                trains[unit] = np.r_[trains[unit], beyond]
        yield _trial(recorded(first) + shift, recorded(end - 1) + shift + period, trains)


def _pauses(recorded: Callable, n_samples: int, period: float) -> list[int]:
    """Return the samples before which the clock jumps, either way."""
    found: list[int] = []
    for first in range(0, n_samples, _CHUNK_SAMPLES):
        steps = np.diff(recorded(np.arange(first, min(first + _CHUNK_SAMPLES + 1, n_samples))))
        jumps = np.abs(steps) > max(_PAUSE_SAMPLES * period, _PAUSE_SECONDS)
        found += (first + 1 + np.flatnonzero(jumps)).tolist()
    return found


def _extensions(analyzer: Any) -> dict[str, Any]:
    def computed(name: str, **choice: Any) -> Any:
        has = analyzer.has_extension(name)
        return analyzer.get_extension(name).get_data(**choice) if has else None

    templates = analyzer.get_extension("templates") if analyzer.has_extension("templates") else None
    return {
        "metrics": [table for name in METRICS if (table := computed(name)) is not None],
        "locations": computed("unit_locations"),
        "templates": None if templates is None else templates.data.get("average"),
        "channel_ids": analyzer.channel_ids,
    }


def unit_table(
    ids: Sequence,
    properties: Mapping[str, Any],
    metrics: Sequence[pd.DataFrame] = (),
    locations: np.ndarray | None = None,
    templates: np.ndarray | None = None,
    channel_ids: Any = (),
) -> pd.DataFrame:
    """Join a sorting's properties with what an analyzer computed, all in the order of ``ids``.

    ``locations`` are (unit, axis) in µm, and ``templates`` (unit, sample, channel).
    """
    table = scalar_columns(
        {unit: {name: v[row] for name, v in properties.items()} for row, unit in enumerate(ids)}
    )
    for computed in metrics:
        rows = computed.set_axis(computed.index.astype(str)).reindex([str(unit) for unit in ids])
        for name, values in rows.items():
            table[name] = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    for name, sources in _STANDARD.items():
        if name not in table and (found := [source for source in sources if source in table]):
            table[name] = table[found[0]]
    if "channel" not in table and templates is not None:
        table["channel"] = np.asarray(channel_ids)[np.ptp(templates, axis=1).argmax(axis=1)]
    locations = properties.get("hs_location") if locations is None else locations
    if locations is not None:
        table["probe_x"], table["probe_y"] = np.asarray(locations, dtype=np.float64).T[:2]
    if "shank" not in table and "group" in table and table["group"].dtype.kind in "iu":
        table["shank"] = table["group"]  # sorted apart from the other groups
    return table.drop(columns="unit_id", errors="ignore")
