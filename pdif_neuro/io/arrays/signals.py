"""Continuous signals, whose upward crossings of a threshold count as spikes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.io.source import Options
from pdif_neuro.recording import Recording, assemble, trains_of

# A step between timestamps this many times the usual one there is a pause in the recording.
_PAUSE, _NEIGHBOURS, _MAX_UNEVEN = 2.5, 15, 10.0


class ScaledTraces:
    """Stored samples as ``(time, node)`` in their physical unit, read piece by piece."""

    def __init__(self, data: Any, gain: Any, offset: float) -> None:
        self.data, self.gain, self.offset = data, gain, offset
        self.shape = (*data.shape, 1) if len(data.shape) == 1 else tuple(data.shape)
        self.dtype = data.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, samples: slice) -> np.ndarray:
        stored = np.asarray(self.data[samples], dtype=np.float64)
        return stored.reshape(len(stored), -1) * self.gain + self.offset


def pauses(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which steps between timestamps are pauses, and the usual step at each.

    The rate may change along a signal, so the usual step is the longer of those just before and
    just after. Where steps vary at random, a pause must be longer still.
    """
    from scipy.ndimage import median_filter

    usual = np.full(len(steps), np.median(steps))
    if len(steps) > 2 * _NEIGHBOURS:
        padded = np.pad(steps, _NEIGHBOURS, constant_values=usual[0])
        local, side = median_filter(padded, _NEIGHBOURS), _NEIGHBOURS // 2
        usual = np.max([usual, local[side:][: len(steps)], local[-side - len(steps) : -side]], 0)
    changes = np.abs(np.diff(np.log(steps[steps > 0])))
    uneven = np.exp(2 * np.median(changes)) if len(changes) >= _NEIGHBOURS else 1.0
    return steps > _PAUSE * min(uneven, _MAX_UNEVEN) * usual, usual


def threshold_crossings(
    traces: Any,
    options: Options,
    *,
    sampling_period: Any = None,
    t_start: Any = 0.0,
    timestamps: Any = None,
    unit_ids: Any = None,
    **details: Any,
) -> Recording:
    """Binarise ``(time, node)`` traces, sampled at ``timestamps`` or else at a fixed period.

    ``details`` go to :func:`pdif_neuro.recording.assemble`.
    """
    from pdif_neuro.core.binarization import binarize_columns

    if "threshold" not in options:
        raise PdifValueError(
            "the input is a continuous signal, not spike times; give the level whose upward "
            "crossings count as spikes, like threshold=-20 (--threshold -20)"
        )
    if timestamps is not None:
        timestamps = np.asarray(timestamps[:], dtype=np.float64)
        steps = np.diff(timestamps)
        if len(timestamps) != len(traces) or len(steps) == 0 or not np.all(steps > 0):
            raise PdifValueError("the signal needs one timestamp a sample, in rising order")
        sampling_period, t_start = float(np.median(steps)), 0.0
        pause = pauses(steps)[0]
    threshold = options.pop("threshold")
    refractory = options.pop("refractory", 0.0)
    regular = binarize_columns(traces, sampling_period, threshold, refractory, t_start, unit_ids)
    trains, segments = list(trains_of(regular)), regular.segments
    if timestamps is not None:
        grid = np.arange(len(timestamps)) * sampling_period
        # A crossing between the samples on either side of a pause has no known time.
        trains = [t[~pause[np.searchsorted(grid[1:-1], t - TOUCHING)]] for t in trains]
        trains = [np.interp(train, grid, timestamps) for train in trains]
        segments = np.column_stack(
            [timestamps[np.r_[True, pause]], timestamps[np.r_[pause, True]] + sampling_period]
        )
    recording = assemble(
        trains, regular.unit_ids, segments=segments, check_seconds=False, **details
    )
    origin = recording.origin | {"sampling_period": regular.origin["sampling_period"]}
    return replace(recording, origin=origin, notes=(f"spikes are upward crossings of {threshold}",))


def load_npy(path: Path) -> np.ndarray:
    """Map an ``.npy`` file into memory, refusing pickled objects."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" not in str(error):
            raise
        raise PdifValueError(
            f"{path} holds pickled objects, which can run code and are never loaded; "
            "save plain arrays, such as an .npz file with times and ids"
        ) from None
