"""Events of many channels merged in time, and the loop that counts them around other events.

This loop is where an analysis spends its time: one increment for each pair of events within the
window of lags, whatever the number of bins.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdif_neuro.base.jit import inner_kernel, plain_kernel
from pdif_neuro.base.threads import even_slices, map_threads

_EVENTS_PER_BUCKET = 2
_EVENTS_PER_STRETCH = 2**17
_SAMPLED_EVENTS, _MAX_CROWDING = 256, 16
_BATCH, _LOOK_AHEAD = 256, 8
_LANES, _KEYS_PER_LINE = 32, 16  # keys that are taken at once; that share a cache line
N_SPARE = _LANES  # with only one, each increment of it would wait for the last
_LISTED = 1024  # places that are listed before they are counted
# An index of so many channels can be counted in cells of several lags.
CHANNEL_BITS = 7


class EventIndex(NamedTuple):
    """Events grouped in buckets of ``2 ** shift`` bins; bucket ``b`` starts at ``starts[b]``.

    An event's key is ``bin * n_channels + channel`` modulo 2³². Subtracting the key of a window's
    first bin then gives the event's place in a ``(lag, channel)`` table at once. Unused keys
    follow the last, so that a whole vector can be read anywhere.

    Where the events fill only a small part of the axis, as a stray spike years after the others
    makes them, only the occupied bins have a bucket, and ``occupied`` lists them. Else it is empty.
    """

    keys: np.ndarray
    starts: np.ndarray
    shift: int
    n_channels: int
    occupied: np.ndarray


class Events(NamedTuple):
    """Events whose bins ascend from each of ``offsets`` to the next, as a unit's spikes do."""

    bins: np.ndarray
    channels: np.ndarray
    offsets: np.ndarray


def index_events(
    groups: Sequence[Events], n_channels: int, extent: int, n_threads: int = 1
) -> EventIndex:
    """Merge events whose bins lie below ``extent``, in stretches of time that fit the cache."""
    n_events = sum(len(events.bins) for events in groups)
    bins_per_bucket = _EVENTS_PER_BUCKET * extent // max(n_events, 1)
    # A bucket's keys must span far less than 2³², or they would wrap into the window.
    shift = max(0, min(bins_per_bucket.bit_length() - 1, 30 - int(n_channels).bit_length()))
    n_buckets = (extent >> shift) + 1
    if n_buckets > n_events + _EVENTS_PER_STRETCH or _are_crowded(groups, n_events, extent):
        return _index_occupied_bins(groups, n_channels)
    keys, starts = np.empty(n_events + _LANES, np.uint32), np.zeros(n_buckets + 1, np.uint32)
    starts[-1] = n_events

    def fill(buckets: slice) -> None:
        first, stop = buckets.start << shift, buckets.stop << shift
        spans = [np.empty((len(events.offsets) - 1, 2), dtype=np.int64) for events in groups]
        for events, span in zip(groups, spans, strict=True):
            _count_buckets(events, first, stop, shift, starts, span)
        starts[buckets.start] += sum(
            int(np.sum(span[:, 0] - events.offsets[:-1]))
            for events, span in zip(groups, spans, strict=True)
        )
        np.cumsum(starts[buckets], out=starts[buckets])
        for events, span in zip(groups, spans, strict=True):
            _place_keys(events, span, n_channels, shift, keys, starts)

    size = n_buckets * _EVENTS_PER_STRETCH // max(n_events, 1)
    map_threads(fill, even_slices(n_buckets, size), n_threads)
    return EventIndex(keys, starts, shift, int(n_channels), np.empty(0, dtype=np.int64))


def _are_crowded(groups: Sequence[Events], n_events: int, extent: int) -> bool:
    """Tell from a sample whether many events lie far closer than an even spread would put them."""
    if n_events < _SAMPLED_EVENTS:
        return False
    sample = np.concatenate([events.bins[:: n_events // _SAMPLED_EVENTS] for events in groups])
    gaps = np.diff(np.sort(sample))
    return bool(np.sort(gaps)[len(gaps) // 2] * len(gaps) * _MAX_CROWDING < extent)


def _index_occupied_bins(groups: Sequence[Events], n_channels: int) -> EventIndex:
    bins = np.concatenate([events.bins for events in groups])
    keys = (bins * n_channels + np.concatenate([e.channels for e in groups])).astype(np.uint32)
    order = np.argsort(bins)
    # One more bucket, empty and beyond any window, so that the list is never empty.
    occupied, starts = np.unique(np.r_[bins[order], np.iinfo(np.int64).max], return_index=True)
    keys = np.pad(keys[order], (0, _LANES))
    return EventIndex(keys, starts.astype(np.uint32), 0, int(n_channels), occupied)


@inner_kernel
def n_below(ascending: np.ndarray, value: int) -> int:
    """Bisect, as ``np.searchsorted`` does; that takes far longer to compile."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@plain_kernel
def _count_buckets(
    events: Events, first: int, stop: int, shift: int, counts: np.ndarray, spans: np.ndarray
) -> None:
    """Count the events from bin ``first`` up to ``stop``, and note each sorted run's span."""
    bins, _, offsets = events
    for run in range(len(spans)):
        event = offsets[run] + n_below(bins[offsets[run] : offsets[run + 1]], first)
        spans[run, 0] = event
        while event < offsets[run + 1] and bins[event] < stop:
            counts[np.uint64(bins[event] >> shift)] += 1
            event += 1
        spans[run, 1] = event


@plain_kernel
def _place_keys(
    events: Events,
    spans: np.ndarray,
    n_channels: int,
    shift: int,
    keys: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Fill each bucket from its end, which moves down until it is the bucket's start."""
    bins, channels, _ = events
    for run in range(len(spans)):
        for event in range(spans[run, 0], spans[run, 1]):
            bucket = np.uint64(bins[event] >> shift)
            ends[bucket] -= 1
            keys[ends[bucket]] = bins[event] * n_channels + channels[event]


class Room(NamedTuple):
    """One thread's working memory for :func:`count_lags`, and the cells that it counts in."""

    windows: np.ndarray  # (2, event): where the keys around a batch of events start and stop
    places: np.ndarray
    cells: np.ndarray  # where each lag's row of the counts starts; empty if each has its own


def room_for_lags(cells: np.ndarray | None = None) -> Room:
    """Make room. ``cells`` gives each lag's cell, and one more for the spare; see CHANNEL_BITS."""
    return Room(
        np.empty((2, _BATCH + _LOOK_AHEAD), dtype=np.uint64),
        np.empty(_LISTED + _LANES, dtype=np.uint32),
        np.asarray([] if cells is None else cells, dtype=np.uint16) << CHANNEL_BITS,
    )


@plain_kernel
def count_lags(
    bins: np.ndarray, index: EventIndex, first_lag: int, n_lags: int, counts: np.ndarray, room: Room
) -> None:
    """Count the indexed events ``first_lag`` or more bins after each of ``bins``.

    ``counts`` is a flat ``(lag or cell, channel)`` table, which is cleared first, and ``N_SPARE``
    elements that take the events which share a bucket with the window but lie outside it.

    A processor cannot guess how many events a window holds. So their places in the table are first
    listed, a vector at a time, and then counted in one long loop.
    """
    keys, starts, shift, n_channels, occupied = index
    windows, places, cells = room
    spare, last_bucket = np.uint32(n_lags * n_channels), len(starts) - 1
    for cell in range((cells[-1] if len(cells) else spare) + N_SPARE):
        counts[cell] = 0
    n_listed, lanes = np.uint64(0), np.uint64(_LANES)
    for batch in range(0, len(bins), _BATCH):
        # The windows lie far apart in memory. Finding many at once, and asking for each one's
        # keys before its turn, lets the waits overlap.
        for event in range(min(_BATCH + _LOOK_AHEAD, len(bins) - batch)):
            first = bins[np.uint64(batch + event)] + first_lag
            low, high = first >> shift, ((first + n_lags - 1) >> shift) + 1
            if len(occupied):
                low, high = n_below(occupied, low), n_below(occupied, high)
            windows[0, event] = starts[np.uint64(min(max(low, 0), last_bucket))]
            windows[1, event] = starts[np.uint64(min(max(high, 0), last_bucket))]
        for event in range(min(_BATCH, len(bins) - batch)):
            base = np.uint32((bins[np.uint64(batch + event)] + first_lag) * n_channels)
            other, stop, ahead = (
                windows[0, event],
                windows[1, event],
                windows[0, event + _LOOK_AHEAD],
            )
            while True:
                for line in range(0, _LANES + 1, _KEYS_PER_LINE):
                    _prefetch(keys, ahead + np.uint64(line))  # type: ignore[call-arg]
                _list_places(keys, other, base, spare, places, n_listed)  # type: ignore[call-arg]
                n_listed += min(stop - other, lanes)
                if n_listed >= _LISTED:
                    _count_places(places[:n_listed], cells, counts)
                    n_listed = np.uint64(0)
                other, ahead = other + lanes, ahead + lanes
                if other >= stop:
                    break
    _count_places(places[:n_listed], cells, counts)


@inner_kernel
def _count_places(places: np.ndarray, cells: np.ndarray, counts: np.ndarray) -> None:
    bits, mask = np.uint64(CHANNEL_BITS), np.uint64((1 << CHANNEL_BITS) - 1)
    if len(cells):
        for each in range(len(places)):
            place = np.uint64(places[each])
            counts[np.uint64(cells[place >> bits]) + (place & mask)] += 1
    else:
        for each in range(len(places)):
            counts[places[each]] += 1


@intrinsic
def _list_places(
    typing_context: Any, keys: Any, start: Any, base: Any, spare: Any, places: Any, end: Any
) -> Any:
    """Set ``places[end:]`` to ``minimum(keys[start:] - base, spare + arange(_LANES))``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(cgutils.int32_t, _LANES)

        def address(array: int) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.bitcast(builder.gep(data, [arguments[array + 1]]), vector.as_pointer())

        def repeated(number: Any) -> Any:
            first = builder.insert_element(vector(None), number, cgutils.int32_t(0))
            return builder.shuffle_vector(first, first, vector(None))

        found = builder.sub(builder.load(address(0), align=4), repeated(arguments[2]))
        limit = builder.add(repeated(arguments[3]), vector(list(range(_LANES))))
        found = builder.select(builder.icmp_unsigned("<", found, limit), found, limit)
        builder.store(found, address(4), align=4)

    return types.void(keys, start, types.uint32, types.uint32, places, end), generate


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
