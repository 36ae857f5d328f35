"""Which columns of a table of trials say when the stimulus came, and which stimulus it was."""

import re

import numpy as np
import pandas as pd

from pdif_neuro.io.source import IntervalTable

# The table in which write_nwb and to_neo keep a recording's onsets, with their exact labels.
OWN_EVENTS = "stimulus_onsets"
_TIME = re.compile(r"time|onset|(^|_)(start|stop|end|offset)", re.I)
_STIMULUS_ONSET = re.compile(r"stim(ulus)?_?(on|onset|start)?_?(times?)?$", re.I)
_STIMULUS = re.compile(
    r"stim(?!ulus_(block|index))|condition|label|trial_?type|image|^frame$|orientation|^dir|speed"
    r"|contrast|frequency|phase|colou?r|position|^pos_|size|odou?r|tone|^(is_change|active)$",
    re.I,
)
# The least mean number of repeats that a column must leave. A response is estimated from repeats,
# so a column that may have nothing to do with the stimulus has to leave many.
_REPEATS_BY_STIMULUS, _REPEATS_BY_OTHER = 2, 20


def is_time_column(name: str) -> bool:
    """Tell by its name a column that holds times."""
    return _TIME.search(name) is not None or name.lower().endswith(("stim_on", "stimon"))


def is_stimulus_column(name: str) -> bool:
    """Tell by its name a column that says which stimulus it was."""
    return _STIMULUS.search(name) is not None


def onset_column(table: IntervalTable) -> str:
    """Return a column like ``stimOn_times`` if its times lie in the trials, or else their start."""
    starts = np.asarray(table["start_time"], dtype=np.float64)
    stops = np.asarray(table["stop_time"], dtype=np.float64) if "stop_time" in table else np.inf
    for name in table:
        if is_time_column(name) and _STIMULUS_ONSET.search(name):
            times = _scalars(table, name)
            if times is not None and times.dtype.kind == "f":
                within = (times >= starts) & ~(times > stops)
                if 2 * within.sum() > len(times) and np.isnan(times[~within]).all():
                    return name
    return "start_time"


def stimulus_labels(table: IntervalTable, column: str | None) -> tuple[np.ndarray, list[str]]:
    """Return a number for each row, equal for repeats of a stimulus, and the columns that tell.

    Unless a ``column`` is given, these are the ones named like a stimulus's properties or, if none
    of those varies, any others with few values.
    """
    if column:
        labels, used = pd.factorize(np.array([str(cell) for cell in table[column]]))[0], [column]
    else:
        names = [name for name in table if name != "id" and not is_time_column(name)]
        labels, used = _split(table, list(filter(is_stimulus_column, names)), _REPEATS_BY_STIMULUS)
        if not used:
            labels, used = _split(table, names, _REPEATS_BY_OTHER)
    # Stimuli that were shown once have no repeat, but share the response to any onset.
    once = np.bincount(labels)[labels] == 1
    return pd.factorize(np.where(once, -1, labels))[0], used


def _split(table: IntervalTable, names: list[str], repeats: int) -> tuple[np.ndarray, list[str]]:
    """Split the rows by one column after another, coarse ones first, while enough repeats stay."""
    codes = {
        name: pd.factorize(values)[0] + 1  # NaN is one more value
        for name in names
        if (values := _scalars(table, name)) is not None and len(values)
    }
    labels, used = np.zeros(len(table["start_time"]), dtype=np.int64), []
    for name in sorted(codes, key=lambda name: (codes[name].max(), name)):
        finer, kinds = pd.factorize(labels * (len(labels) + 1) + codes[name])
        if labels.max() + 1 < len(kinds) <= len(labels) / repeats:
            labels = finer
            used.append(name)
    return labels, used


def _scalars(table: IntervalTable, name: str) -> np.ndarray | None:
    """Return a column if it holds one number or text in each row."""
    if not isinstance(table, dict | pd.DataFrame) and not table.is_flat(name):
        return None  # a column of an NWB table may be large, and is not read in vain
    values = np.asarray(table[name])
    values = values.astype(np.float64) if values.dtype.kind == "f" else values
    plain = values.dtype.kind in "biufU" or (
        values.dtype == object and all(cell is None or np.isscalar(cell) for cell in values)
    )
    return values if plain and values.ndim == 1 else None
