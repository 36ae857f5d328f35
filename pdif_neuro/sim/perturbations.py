"""Errors of measurement, added to spikes or traces."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import random_generator, real_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.base.times import format_time, positive_seconds
from pdif_neuro.base.types import RandomState, Time
from pdif_neuro.base.unit_slips import warn_if_milliseconds
from pdif_neuro.recording import Recording, observed_intervals, trains_of, with_trains

_VALUES_PER_BLOCK = 2**20


def jitter(recording: Recording, max_shift: Time, *, random_state: RandomState = None) -> Recording:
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

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=5, duration=60.0, random_state=0).recording
    >>> jittered = pn.sim.jitter(recording, 0.002, random_state=0)
    >>> jittered.units["n_spikes"].equals(recording.units["n_spikes"])
    True
    """
    if not isinstance(recording, Recording):
        raise PdifTypeError(
            f"jitter takes a Recording, not a {type(recording).__name__}; "
            "give a simulation's .recording, or what pn.read returns"
        )
    max_shift = positive_seconds(max_shift, "max_shift", allow_zero=True)
    warn_if_milliseconds(max_shift, "max_shift", implausible=1.0)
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


def add_noise(
    traces: ArrayLike, level: float, *, random_state: RandomState = None
) -> np.ndarray | xr.DataArray:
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

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.logistic(n_nodes=3, duration=1.0, sampling_period=1e-3, random_state=0)
    >>> pn.sim.add_noise(s.traces, 0.2, random_state=0).dims
    ('time', 'node')
    """
    level = real_number(level, "level", minimum=0)
    rng = random_generator(random_state)
    try:
        clean = np.asarray(traces)
    except (TypeError, ValueError):  # a Dataset, or rows of unequal length
        clean = np.asarray(None)
    if clean.dtype.kind not in "fiu" or clean.ndim == 0 or clean.size == 0:
        raise PdifTypeError(
            f"traces must be a (time, node) array of numbers, not {traces!r:.60}; "
            "a model keeps traces only if you give it a sampling_period"
        )
    noisy = clean.astype(np.float32 if clean.dtype == np.float32 else np.float64, order="C")
    # In blocks, since traces can fill most of the memory.
    blocks = np.array_split(noisy.reshape(-1), -(-noisy.size // _VALUES_PER_BLOCK))
    if np.ma.is_masked(traces) or not all(np.isfinite(block).all() for block in blocks):
        raise PdifValueError("traces has masked, NaN or infinite samples; remove or fill them")
    mean = noisy.mean(dtype=np.float64)
    squares = sum(np.square(block.astype(np.float64) - mean).sum() for block in blocks)
    deviation = level * float(np.sqrt(squares / noisy.size))
    for block in blocks:
        block += deviation * rng.standard_normal(len(block), dtype=block.dtype)
    return traces.copy(data=noisy) if isinstance(traces, xr.DataArray) else noisy
