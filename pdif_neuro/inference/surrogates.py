"""Surrogate spike trains, in which no unit has a fast effect on another.

A condition's time is cut into pieces, and each unit's spikes are rotated within each piece by a
random shift. Unlike jittering each spike, that keeps bursts and refractoriness.
"""

from dataclasses import replace

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.jit import kernel, plain_kernel, read_only
from pdif_neuro.core.settings import Scope
from pdif_neuro.recording import observed_intervals, trains_of

# In seconds.
PIECE_LENGTH = 1.0
MAX_SHIFT = 12.5e-3
_MIN_SHIFT_IN_BINS = 5


def surrogate(scope: Scope, bin_size: float, seeds: dict[int, np.uint64]) -> Scope:
    """Return the scope with the train at each position in ``seeds`` rotated piece by piece."""
    recording = scope.recording
    max_shift = max(MAX_SHIFT, _MIN_SHIFT_IN_BINS * bin_size)
    length = PIECE_LENGTH * max_shift / MAX_SHIFT
    trains, unit_ids = list(trains_of(recording)), recording.unit_ids
    shared = iv.intersect(scope.intervals, recording.segments)
    for unit, seed in seeds.items():
        watched = shared
        if unit_ids[unit] in recording.observed:
            watched = iv.intersect(scope.intervals, observed_intervals(recording, unit_ids[unit]))
        trains[unit] = rotated(trains[unit], watched, length, max_shift, seed)
    return replace(scope, recording=replace(recording, _trains=tuple(trains)))


def rotated(
    train: np.ndarray, intervals: np.ndarray, length: float, max_shift: float, seed: np.uint64
) -> np.ndarray:
    """Rotate the spikes in each interval's equal pieces of about ``length``; drop the others."""
    spans = np.searchsorted(train, intervals)
    moved = np.empty((spans[:, 1] - spans[:, 0]).sum())
    train = read_only(train)
    _rotate(train, np.ascontiguousarray(intervals), spans, length, max_shift, seed, moved)
    return moved


@plain_kernel
def _rotate(
    train: np.ndarray,
    intervals: np.ndarray,
    spans: np.ndarray,
    length: float,
    max_shift: float,
    seed: np.uint64,
    moved: np.ndarray,
) -> None:
    """Visit only the pieces that hold spikes, so that the cost does not follow the duration."""
    n_moved = 0
    for interval in range(len(intervals)):
        origin, span = intervals[interval, 0], intervals[interval, 1] - intervals[interval, 0]
        size = span / max(np.rint(span / length), 1.0)
        first, last = spans[interval, 0], spans[interval, 1]
        while first < last:
            start = origin + np.floor((train[first] - origin) / size) * size
            end = start + size
            shift = max_shift * random_shift(seed, start)
            shift -= np.floor(shift / size) * size
            stop, n_wrapped = first, 0
            while stop < last and (train[stop] < end or stop == first):
                n_wrapped += train[stop] + shift >= end
                stop += 1
            for spike in range(stop - n_wrapped, stop):
                moved[n_moved] = max(train[spike] + shift - size, start)
                n_moved += 1
            for spike in range(first, stop - n_wrapped):
                moved[n_moved] = train[spike] + shift
                n_moved += 1
            first = stop


@kernel(inline="always")
def random_shift(seed: np.uint64, start: float) -> float:
    """Return a uniform number from −1 to 1 that depends only on the seed and a piece's start.

    This is the generator SplitMix64, read at the start's number in milliseconds.
    """
    bits = seed + np.uint64(np.int64(np.rint(start * 1e3))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31))) * 2.0**-63
