"""PDIF one pair at a time, for units that were each observed in intervals of their own.

A pair's bins start where its shared time does, so then no two pairs share their binned trains and
the sweep over all targets has nothing to offer. Here a pair's joint table is counted directly: the
samples in which both words hold a spike from the spikes that are near each other, and the rest
from each unit's own words.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.jit import inner_kernel, plain_kernel
from pdif_neuro.core.binning import EDGE_TOLERANCE, bin_train
from pdif_neuro.core.entropy import outcome_entropy
from pdif_neuro.core.pair_blocks import observation_groups
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.recording import trains_of

_MAX_WORD_BITS = 10  # of both words together: each pair clears and sums a whole table
_MAX_REACH = 60  # bins from the first delay's newest to the last one's oldest: one machine word
# A block has a fixed cost of about a hundred pairs. A few blocks never matter.
_MAX_GROUP_SIZE, _MIN_GROUPS = 8, 4
_PADDING = 4


class LoneUnits(NamedTuple):
    """Each unit's spikes and observed intervals within a condition, by position in the recording.

    Unit ``u`` has ``times[spike_offsets[u]:spike_offsets[u + 1]]``, and its intervals likewise.
    """

    times: np.ndarray
    spike_offsets: np.ndarray
    intervals: np.ndarray
    interval_offsets: np.ndarray


def _suits_single_pairs(settings: Settings) -> bool:
    """Tell whether the histories and delays fit this way of counting."""
    reach = max(settings.delays) - min(settings.delays) + settings.source_history
    bits = settings.source_history + settings.target_history + 1
    return bits <= _MAX_WORD_BITS and reach <= _MAX_REACH


def prefers_single_pairs(scope: Scope, settings: Settings) -> bool:
    """Tell whether the targets fall in many small groups. No split of the sources changes that."""
    recording = scope.recording
    if not recording.observed or not _suits_single_pairs(settings):
        return False
    recorded = iv.intersect(scope.intervals, recording.segments)
    n_groups = len(observation_groups(recording, scope.targets, recorded))
    return n_groups >= _MIN_GROUPS and len(scope.targets) <= _MAX_GROUP_SIZE * n_groups


def lone_units(scope: Scope) -> LoneUnits:
    """Gather the scope's units. Others get no spikes and no intervals."""
    recording, units = scope.recording, np.union1d(scope.sources, scope.targets)
    recorded = iv.intersect(scope.intervals, recording.segments)
    times = [np.empty(0)] * len(recording.units)
    intervals = [np.empty((0, 2))] * len(recording.units)
    for members, watched in observation_groups(recording, units, recorded):
        for unit in units[members] if len(watched) else ():
            train = trains_of(recording)[unit]
            # A second more, for the spikes that rounding puts in the first bin.
            first, stop = np.searchsorted(train, [watched[0, 0] - 1.0, watched[-1, 1]])
            times[unit], intervals[unit] = train[first:stop], watched
    spike_offsets, interval_offsets = (np.cumsum([0, *map(len, x)]) for x in (times, intervals))
    joined = np.concatenate(times)
    joined.flags.writeable = False  # as the trains that `bin_train` is compiled for
    return LoneUnits(joined, spike_offsets, np.concatenate(intervals), interval_offsets)


def flow_from(
    source: int, targets: np.ndarray, units: LoneUnits, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return PDIF and its number of samples, ``(delay, target)``, with the delays ascending."""
    delays = np.arange(min(settings.delays), max(settings.delays) + 1)
    flow = np.full((len(delays), len(targets)), np.nan)
    n_samples = np.zeros(flow.shape, dtype=np.int64)
    widths = settings.source_history, settings.target_history + 1
    most_spikes, most_intervals = (
        np.diff(offsets).max() for offsets in (units.spike_offsets, units.interval_offsets)
    )
    room = _Room(
        np.empty(2 * most_intervals),
        np.empty(2 * most_intervals, dtype=np.int64),
        np.empty(2 * most_intervals, dtype=np.int64),
        np.empty(most_spikes + _PADDING, dtype=np.int64),
        np.empty(most_spikes, dtype=np.int64),
        np.empty(1 << max(widths), dtype=np.int64),
        np.empty((len(delays), *(1 << width for width in widths)), dtype=np.int64),
    )
    windows = settings.window(delays)
    _flow_to_each(
        source, targets, units, settings.bin_size, delays, windows, *widths, room, flow, n_samples
    )
    wanted = np.sort(settings.delays) - delays[0]
    return flow[wanted], n_samples[wanted]


class _Room(NamedTuple):
    """Working memory: a pair's grid, its binned trains and its joint table."""

    t_starts: np.ndarray
    first_bins: np.ndarray
    lengths: np.ndarray
    source: np.ndarray
    target: np.ndarray
    inner: np.ndarray  # one train's words
    table: np.ndarray  # (delay, source word, target word)


@plain_kernel
def _flow_to_each(
    source: int,
    targets: np.ndarray,
    units: LoneUnits,
    bin_size: float,
    delays: np.ndarray,
    windows: np.ndarray,
    source_width: int,
    target_width: int,
    room: _Room,
    flow: np.ndarray,
    n_samples: np.ndarray,
) -> None:
    times, spike_offsets, intervals, interval_offsets = units
    own = intervals[interval_offsets[source] : interval_offsets[source + 1]]
    gap = windows[-1] + source_width + target_width
    for column in range(len(targets)):
        target = targets[column]
        other = intervals[interval_offsets[target] : interval_offsets[target + 1]]
        n, tolerance = _shared_grid(own, other, bin_size, gap, room)
        grid = room.t_starts[:n], room.first_bins[:n], room.lengths[:n], bin_size, tolerance
        train = times[spike_offsets[source] : spike_offsets[source + 1]]
        xs = room.source[: bin_train(train, *grid, room.source, np.int64(0))[0]]
        train = times[spike_offsets[target] : spike_offsets[target + 1]]
        ys = room.target[: bin_train(train, *grid, room.target, np.int64(0))[0]]
        if target == source or len(xs) == 0 or len(ys) == 0:
            continue
        _count_table(xs, ys, grid[1], grid[2], delays, windows, source_width, target_width, room)
        for d in range(len(delays)):
            total = 0
            for length in grid[2]:
                total += max(length - windows[d] + 1, 0)
            if total:
                n_samples[d, column] = total
                flow[d, column] = max(_information(room.table[d], total), 0.0) / total


@inner_kernel
def _shared_grid(
    one: np.ndarray, other: np.ndarray, bin_size: float, gap: int, room: _Room
) -> tuple[int, float]:
    """Lay bins over the time in both, as `make_grid` does; return its intervals and tolerance."""
    tolerance = EDGE_TOLERANCE
    for _ in range(2):  # the first pass finds the tolerance
        n, a, b, next_bin, farthest = 0, 0, 0, gap, 0.0
        while a < len(one) and b < len(other):
            start, stop = max(one[a, 0], other[b, 0]), min(one[a, 1], other[b, 1])
            if stop > start:
                farthest = max(farthest, abs(start), abs(stop))
                length = int((stop - start) / bin_size + tolerance)
                if length:
                    room.t_starts[n], room.first_bins[n], room.lengths[n] = start, next_bin, length
                    n, next_bin = n + 1, next_bin + length + gap
            a, b = (a + 1, b) if one[a, 1] < other[b, 1] else (a, b + 1)
        tolerance = max(EDGE_TOLERANCE, 2 * np.spacing(farthest) / bin_size)
    return n, tolerance


@inner_kernel
def _count_table(
    xs: np.ndarray,
    ys: np.ndarray,
    first_bins: np.ndarray,
    lengths: np.ndarray,
    delays: np.ndarray,
    windows: np.ndarray,
    source_width: int,
    target_width: int,
    room: _Room,
) -> None:
    """Count the cells in which both words hold a spike. Those of an empty word get the margins."""
    table = room.table
    for cell in range(table.size):
        table.flat[cell] = 0
    # A sample's predicted bin lies from `window - 1` into its interval up to the end.
    for is_source in range(2):
        spikes, width = (xs, source_width) if is_source else (ys, target_width)
        margin = table[:, :, 0] if is_source else table[:, 0, :]
        _count_words(
            spikes, first_bins, lengths, width, windows, delays, is_source, room.inner, margin
        )
    nearest, farthest = delays[0] + 1, delays[-1] + source_width
    padded = room.source  # xs, and after them spikes that never come
    for ahead in range(_PADDING):
        padded[len(xs) + ahead] = 1 << 62
    x, interval, word, previous = 0, 0, 0, -target_width
    for y in range(len(ys)):
        word = (word << min(ys[y] - previous, target_width) | 1) & ((1 << target_width) - 1)
        previous = ys[y]
        passed = 0  # most steps without a branch, which the processor could not predict
        for ahead in range(_PADDING):
            passed += padded[np.uint64(x + ahead)] < ys[y] - farthest
        x += passed
        while padded[x] < ys[y] - farthest:
            x += 1
        if padded[x] > ys[y] + target_width - 1 - nearest:
            continue
        while ys[y] >= first_bins[interval] + lengths[interval]:
            interval += 1
        stop = min(ys[y] + target_width, first_bins[interval] + lengths[interval])
        for predicted in range(ys[y], min(stop, ys[y + 1]) if y + 1 < len(ys) else stop):
            target_word = (word << (predicted - ys[y])) & ((1 << target_width) - 1)
            # Bit j of `past` is a source spike `nearest + j` bins before the predicted one.
            past, newest, near = 0, len(delays) + source_width, x
            while padded[near] <= predicted - nearest:
                newest = predicted - nearest - padded[near]
                past |= 1 << newest if newest <= farthest - nearest else 0
                near += 1
            oldest = min(predicted - nearest - padded[x], len(delays) - 1)
            for d in range(max(newest - source_width + 1, 0), oldest + 1):
                source_word = past >> d & ((1 << source_width) - 1)
                if source_word and predicted - first_bins[interval] >= windows[d] - 1:
                    table[d, source_word, target_word] += 1


@inner_kernel
def _count_words(
    spikes: np.ndarray,
    first_bins: np.ndarray,
    lengths: np.ndarray,
    width: int,
    windows: np.ndarray,
    delays: np.ndarray,
    is_source: int,
    inner: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Count a train's words that hold a spike, ``(delay, word)``, over the whole samples."""
    mask, margin = (1 << width) - 1, windows[-1] + width
    for word in range(mask + 1):
        inner[word] = 0  # far from the ends, every delay counts alike
    n_lone, interval, word, previous = 0, 0, 0, -width
    first, end = first_bins[0], first_bins[0] + lengths[0]
    for number in range(len(spikes)):
        spike = spikes[number]
        following = spikes[number + 1] if number + 1 < len(spikes) else spike + width
        while spike >= end:
            interval += 1
            first, end = first_bins[interval], first_bins[interval] + lengths[interval]
        is_inner = first + margin <= spike < end - margin
        if is_inner and spike - previous >= width and following - spike >= width:
            n_lone, word, previous = n_lone + 1, 1, spike
            continue
        word = (word << min(spike - previous, width) | 1) & mask
        previous, n_bins = spike, min(following - spike, width)
        for age in range(n_bins):
            if is_inner:
                inner[word << age & mask] += 1
                continue
            for d in range(len(delays)):
                predicted = spike + age + (delays[d] + 1) * is_source
                counts[d, word << age & mask] += first + windows[d] - 1 <= predicted < end
    for age in range(width):
        inner[1 << age] += n_lone
    for d in range(len(delays)):
        for word in range(1, mask + 1):
            counts[d, word] += inner[word]


@inner_kernel
def _information(table: np.ndarray, n_samples: int) -> float:
    """Return PDIF times the samples, from a table that has margins in place of the empty words."""
    n_source_words, n_target_words = table.shape
    table[0, 0] = n_samples
    for a in range(1, n_target_words):
        table[0, 0] -= table[0, a]
    information = 0.0
    for a in range(0, n_target_words, 2):
        information += outcome_entropy(table[0, a], table[0, a + 1])
    for b in range(1, n_source_words):
        if table[b, 0]:
            for a in range(1, n_target_words):
                table[b, 0] -= table[b, a]
            for a in range(n_target_words):
                table[0, a] -= table[b, a]
            for a in range(0, n_target_words, 2):
                information -= outcome_entropy(table[b, a], table[b, a + 1])
    for a in range(0, n_target_words, 2):
        information -= outcome_entropy(table[0, a], table[0, a + 1])
    return information
