"""Events of many channels merged in time, and the loop that counts them around other events.

This loop is where an analysis spends its time: one increment for each pair of events within the
window of lags, whatever the number of bins.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdif_neuro.base.jit import kernel

_EVENTS_PER_BUCKET = 2
_BATCH, _LOOK_AHEAD = 256, 8
_KEYS_PER_LINE = np.uint64(16)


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
    lows = np.empty(_BATCH + _LOOK_AHEAD, dtype=np.uint64)
    highs = np.empty(_BATCH + _LOOK_AHEAD, dtype=np.uint64)
    for batch in range(0, len(bins), _BATCH):
        # The windows lie far apart in memory. Finding many at once, and asking for each one's
        # keys before its turn, lets the waits overlap.
        for event in range(_BATCH + _LOOK_AHEAD):
            if batch + event >= len(bins):
                lows[event] = highs[event] = 0
                continue
            first = bins[batch + event] + first_lag
            low, high = first >> shift, ((first + n_lags - 1) >> shift) + 1
            lows[event] = starts[np.uint64(min(max(low, 0), last_bucket))]
            highs[event] = starts[np.uint64(min(max(high, 0), last_bucket))]
        for event in range(min(_BATCH, len(bins) - batch)):
            ahead, stop = lows[event + _LOOK_AHEAD], highs[event + _LOOK_AHEAD]
            while ahead < stop + _KEYS_PER_LINE:
                _prefetch(keys, ahead)
                ahead += _KEYS_PER_LINE
            base = np.uint32((bins[batch + event] + first_lag) * n_channels)
            for other in range(lows[event], highs[event]):
                counts[min(np.uint32(keys[other] - base), spare)] += 1


@intrinsic
def _prefetch(typing_context: Any, array: Any, position: Any) -> Any:
    """Ask the processor to load an element's cache line; harmless beyond the array's end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, keep close, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [address, *flags])

    return types.void(array, position), generate
