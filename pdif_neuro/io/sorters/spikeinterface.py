"""SpikeInterface's sortings, known by their methods alone."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.times import seconds
from pdif_neuro.io.source import Options, Source, take_span
from pdif_neuro.io.trials import Trial, scalar_columns, trials_source


def open_sorting(sorting: Any, options: Options) -> Source:
    """Open a sorting, or a ``SortingAnalyzer``'s. Each of its segments is a trial."""
    sorting = getattr(sorting, "sorting", sorting)
    ids = list(sorting.get_unit_ids())
    n_segments = sorting.get_num_segments()
    span = take_span(options) if n_segments == 1 and not sorting.has_recording() else {}
    trials, counts = [], np.zeros(len(ids), dtype=np.int64)
    for segment in range(n_segments):
        trains = [
            sorting.get_unit_spike_train(unit, segment_index=segment, return_times=True)
            for unit in ids
        ]
        counts += np.array([len(train) for train in trains], dtype=np.int64)
        start, stop = _span(sorting, segment, trains)
        readers = {unit: partial(np.asarray, t) for unit, t in zip(ids, trains, strict=True)}
        start = seconds(span.get("t_start", start), "t_start")
        trials.append(Trial(start, seconds(span.get("t_stop", stop), "t_stop"), readers))
    return trials_source("SpikeInterface", trials, _unit_table(sorting).assign(n_spikes=counts))


def _span(sorting: Any, segment: int, trains: list[np.ndarray]) -> tuple[float, float]:
    """Return the registered recording's span, or else from the first spike's sample to the last."""
    period = 1 / sorting.get_sampling_frequency()
    if sorting.has_recording():
        recording = sorting._recording  # there is no public way to it
        last = recording.get_num_samples(segment) - 1
        start, end = (recording.sample_index_to_time(n, segment_index=segment) for n in (0, last))
        return start, end + period
    ends = [(train.min(), train.max()) for train in trains if len(train)]
    if not ends:
        raise PdifValueError(
            f"segment {segment} of the sorting has no spikes, so its length is unknown; "
            "register its recording, or leave the segment out"
        )
    return np.min(ends), np.max(ends) + (period if sorting.get_num_segments() > 1 else 0.0)


def _unit_table(sorting: Any) -> pd.DataFrame:
    properties = {name: sorting.get_property(name) for name in sorting.get_property_keys()}
    table = scalar_columns(
        {
            unit: {name: values[row] for name, values in properties.items()}
            for row, unit in enumerate(sorting.get_unit_ids())
        }
    )
    if "brain_area" in table and "area" not in table:
        table["area"] = table["brain_area"]
    return table.drop(columns="unit_id", errors="ignore")
