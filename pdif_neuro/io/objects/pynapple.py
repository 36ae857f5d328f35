"""pynapple's groups, signals and interval sets, known by their attributes alone."""

from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.io.arrays.signals import ScaledTraces, threshold_crossings
from pdif_neuro.io.arrays.trials import scalar_columns
from pdif_neuro.io.source import Options, Source, loaded_source
from pdif_neuro.recording import assemble


def open_group(group: Any, options: Options) -> Source:
    """Open a ``TsGroup``. Its time support is what was recorded."""
    ids = list(group.keys())
    recording = assemble(
        (group[unit].t for unit in ids),
        ids,
        segments=iv.as_intervals(group.time_support, "the time support"),
        units=scalar_columns(_metadata(group).to_dict("index")),
    )
    return loaded_source(recording, "pynapple")


def open_signal(signal: Any, options: Options) -> Source:
    """Open a ``Tsd`` or a ``TsdFrame``."""
    recording = threshold_crossings(
        ScaledTraces(signal.d, 1.0, 0.0),
        options,
        timestamps=signal.t,
        unit_ids=getattr(signal, "columns", None),
    )
    return loaded_source(recording, "pynapple signal")


def interval_table(intervals: Any) -> pd.DataFrame:
    """Return an ``IntervalSet`` with its metadata."""
    bounds = {"start_time": np.asarray(intervals.start), "stop_time": np.asarray(intervals.end)}
    return pd.DataFrame(bounds).join(_metadata(intervals))


def _metadata(data: Any) -> pd.DataFrame:
    return pd.DataFrame(getattr(data, "metadata", None))
