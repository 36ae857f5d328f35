"""Errors of measurement, added to spikes or traces."""

from typing import Any

import numpy as np

from pdif_neuro.base.checks import random_generator, real_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.base.times import format_time, positive_seconds
from pdif_neuro.recording import Recording, observed_intervals, trains_of, with_trains

_VALUES_PER_BLOCK = 2**20


def jitter(recording: Recording, max_shift: Any, *, random_state: Any = None) -> Recording:
    """Move each spike by its own uniform shift between ``-max_shift`` and ``max_shift``.

    No spike is lost: one that would leave its recorded stretch is reflected at the stretch's end.

    Parameters
    ----------
    recording : Recording
        It is left unchanged.
    max_shift : float
        Seconds. The paper uses 0.002.
    random_state : int or numpy.random.Generator, optional
        Seeds the shifts.

    Returns
    -------
    Recording
    """
    if not isinstance(recording, Recording):
        raise PdifTypeError(
            f"jitter takes a Recording, not a {type(recording).__name__}; "
            "give a simulation's .recording, or what pn.read returns"
        )
    max_shift = positive_seconds(max_shift, "max_shift", allow_zero=True)
    rng = random_generator(random_state)
    trains = []
    for unit, train in zip(recording.unit_ids, trains_of(recording), strict=True):
        moved = train.copy()
        stretches = observed_intervals(recording, unit)
        ends = np.searchsorted(train, stretches)
        if len(ends):  # a spike that ends the recording belongs to it
            ends[-1, 1] = np.searchsorted(train, stretches[-1, 1] + TOUCHING)
        for (start, stop), (low, high) in zip(stretches, ends, strict=True):
            times = train[low:high] + rng.uniform(-max_shift, max_shift, high - low)
            outside = (times < start) | (times > stop)
            times[outside] = stop - np.abs(
                (times[outside] - start) % (2 * (stop - start)) - (stop - start)
            )
            moved[low:high] = times
        trains.append(np.sort(moved))
    return with_trains(recording, trains, f"spikes were jittered by ±{format_time(max_shift)}")


def add_noise(traces: Any, level: float, *, random_state: Any = None) -> Any:
    """Add independent Gaussian noise to every sample.

    Noise makes a trace cross its threshold several times in a row, so binarise the result with a
    refractory time.

    Parameters
    ----------
    traces : array_like or xarray.DataArray
        ``(time, node)``. It is left unchanged.
    level : float
        The noise's standard deviation, as a multiple of that of all samples pooled.
    random_state : int or numpy.random.Generator, optional
        Seeds the noise.

    Returns
    -------
    numpy.ndarray or xarray.DataArray
        Of the same shape, with the labels and ``attrs`` of a DataArray.
    """
    level = real_number(level, "level", minimum=0)
    rng = random_generator(random_state)
    try:
        clean = np.asarray(traces)
    except ValueError:  # rows of unequal length
        clean = np.asarray(None)
    if clean.dtype.kind not in "fiu" or clean.ndim == 0 or clean.size == 0:
        raise PdifTypeError(
            f"traces must be a (time, node) array of numbers, not {traces!r:.60}; "
            "a model keeps traces only if you give it a sampling_period"
        )
    noisy = clean.astype(np.float32 if clean.dtype == np.float32 else np.float64, order="C")
    # In blocks, since traces can fill most of the memory.
    blocks = np.array_split(noisy.reshape(-1), -(-noisy.size // _VALUES_PER_BLOCK))
    if not all(np.isfinite(block).all() for block in blocks):
        raise PdifValueError("traces has NaN or infinite samples; remove or fill them first")
    mean = noisy.mean(dtype=np.float64)
    squares = sum(np.square(block.astype(np.float64) - mean).sum() for block in blocks)
    deviation = level * float(np.sqrt(squares / noisy.size))
    for block in blocks:
        block += deviation * rng.standard_normal(len(block), dtype=block.dtype)
    return traces.copy(data=noisy) if hasattr(traces, "dims") else noisy
