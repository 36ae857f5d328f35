"""Events of many channels merged in time, and the loop that counts them around other events.

This loop is where an analysis spends its time: one increment for each pair of events within the
window of lags, whatever the number of bins.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel

_EVENTS_PER_BUCKET = 2


class EventIndex(NamedTuple):
    """Events grouped in buckets of ``2 ** shift`` bins; bucket ``b`` starts at ``starts[b]``.

    An event's key is ``bin * n_channels + channel`` modulo 2³². Subtracting the key of a window's
    first bin then gives the event's place in a ``(lag, channel)`` table at once.
    """

    keys: np.ndarray
    starts: np.ndarray
    shift: int
    n_channels: int


def index_events(
    bins: np.ndarray, channels: np.ndarray, n_channels: int, extent: int
) -> EventIndex:
    """Index events, given in any order, whose bins lie below ``extent``."""
    bins_per_bucket = _EVENTS_PER_BUCKET * extent // max(len(bins), 1)
    # A bucket's keys must span far less than 2³², or they would wrap into the window.
    shift = max(0, min(bins_per_bucket.bit_length() - 1, 30 - int(n_channels).bit_length()))
    keys = np.empty(len(bins), dtype=np.uint32)
    starts = np.zeros((extent >> shift) + 3, dtype=np.uint32)
    _sort_into_buckets(bins, channels, n_channels, shift, keys, starts)
    return EventIndex(keys, starts[:-1], shift, int(n_channels))


@kernel
def _sort_into_buckets(
    bins: np.ndarray,
    channels: np.ndarray,
    n_channels: int,
    shift: int,
    keys: np.ndarray,
    starts: np.ndarray,
) -> None:
    for event in range(len(bins)):
        starts[(bins[event] >> shift) + 2] += 1
    for bucket in range(2, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for event in range(len(bins)):
        bucket = (bins[event] >> shift) + 1
        keys[starts[bucket]] = bins[event] * n_channels + channels[event]
        starts[bucket] += 1


@kernel
def count_lags(
    bins: np.ndarray, index: EventIndex, first_lag: int, n_lags: int, counts: np.ndarray
) -> None:
    """Count the indexed events ``first_lag`` or more bins after each of ``bins``.

    ``counts`` is a flat ``(lag, channel)`` table, which is cleared first, and one spare cell that
    takes the events which share a bucket with the window but lie outside it.
    """
    keys, starts, shift, n_channels = index
    spare = np.uint32(n_lags * n_channels)
    last_bucket = len(starts) - 1
    for cell in range(n_lags * n_channels + 1):
        counts[cell] = 0
    for event in range(len(bins)):
        first = bins[event] + first_lag
        low = starts[np.uint64(min(max(first >> shift, 0), last_bucket))]
        high = starts[np.uint64(min(max(((first + n_lags - 1) >> shift) + 1, 0), last_bucket))]
        base = np.uint32(first * n_channels)
        for other in range(np.uint64(low), np.uint64(high)):
            counts[min(np.uint32(keys[other] - base), spare)] += 1
