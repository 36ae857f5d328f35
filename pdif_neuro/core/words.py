"""A binary train as a sequence of words, described by its spikes and a few corrections.

The word at a bin has bit ``j`` set if there was a spike ``j`` bins earlier. A lone spike gives
the one-bit words at ``width`` successive bins, so it needs no events of its own. Two kinds of
correction remain, both rare in sparse trains:

- a word with several bits, which replaces the one-bit words that its spikes would give;
- a one-bit word at a bin whose window reaches out of its interval, which must not count.

Words are numbered by ``kind``: the ``width`` one-bit words first, then the others that occur.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import inner_kernel, plain_kernel
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.binning import BinnedTrains


class Corrections(NamedTuple):
    """Unit ``u``'s corrections are ``offsets[u]`` to ``offsets[u + 1]``, in time order."""

    bins: np.ndarray
    kinds: np.ndarray
    offsets: np.ndarray
    words: np.ndarray  # the word of each kind


def find_corrections(trains: BinnedTrains, width: int, n_threads: int = 1) -> Corrections:
    """List every unit's corrections for words of ``width`` bins. The grid's gap must be as wide."""
    grid, groups = trains.grid, even_slices(len(trains), -(-len(trains) // n_threads))
    offsets, occurs = np.zeros(len(trains) + 1, dtype=np.int64), np.zeros(1 << width, dtype=bool)

    def scan(bins: np.ndarray, words: np.ndarray, units: slice) -> None:
        spikes = trains.bins, trains.offsets, grid.first_bins, grid.lengths
        _scan_units(*spikes, units.start, units.stop, width, offsets, bins, words, occurs)

    # Once to count them, and once to write them down.
    map_threads(partial(scan, np.empty(0, np.int64), np.empty(0, np.int32)), groups, n_threads)
    np.cumsum(offsets, out=offsets)
    bins, words = np.empty(offsets[-1], dtype=np.int64), np.empty(offsets[-1], dtype=np.int32)
    if len(bins):
        map_threads(partial(scan, bins, words), groups, n_threads)
    one_bit = 1 << np.arange(width)
    occurs[one_bit] = False
    vocabulary = np.concatenate([one_bit, np.flatnonzero(occurs)])
    kind_of = np.zeros(1 << width, dtype=np.int32)
    kind_of[vocabulary] = np.arange(len(vocabulary))
    return Corrections(bins, kind_of[words], offsets, vocabulary)


@plain_kernel
def _scan_units(
    spikes: np.ndarray,
    spike_offsets: np.ndarray,
    first_bins: np.ndarray,
    lengths: np.ndarray,
    start: int,
    stop: int,
    width: int,
    offsets: np.ndarray,
    bins: np.ndarray,
    words: np.ndarray,
    occurs: np.ndarray,
) -> None:
    """Write each unit's corrections at its offset; without room for them, only count them."""
    for unit in range(start, stop):
        own = spikes[spike_offsets[unit] : spike_offsets[unit + 1]]
        if len(bins):
            span = slice(offsets[unit], offsets[unit + 1])
            _scan(own, first_bins, lengths, width, bins[span], words[span])
            for word in words[span]:
                occurs[word] = True
        else:
            offsets[unit + 1] = _scan(own, first_bins, lengths, width, bins, words)


@inner_kernel
def _scan(
    spikes: np.ndarray,
    first_bins: np.ndarray,
    lengths: np.ndarray,
    width: int,
    bins: np.ndarray,
    words: np.ndarray,
) -> int:
    mask = (1 << width) - 1
    n_found, interval, word, previous, first_whole, end = 0, -1, 0, -width, 0, 0
    for number in range(len(spikes)):
        spike = spikes[number]
        if spike - previous >= width and first_whole <= spike <= end - width:
            word, previous = 1, spike
            continue
        while spike >= end:
            interval += 1
            first_whole = first_bins[interval] + width - 1
            end = first_bins[interval] + lengths[interval]
        word = ((word << min(spike - previous, width)) | 1) & mask
        previous = spike
        stop = spike + width
        if number + 1 < len(spikes):
            stop = min(stop, spikes[number + 1])
        for position in range(spike, stop):
            shifted = (word << (position - spike)) & mask
            if position < first_whole or position >= end:
                for bit in range(width):
                    if shifted >> bit & 1:
                        if len(bins):
                            bins[n_found], words[n_found] = position, 1 << bit
                        n_found += 1
            elif shifted & (shifted - 1):
                if len(bins):
                    bins[n_found], words[n_found] = position, shifted
                n_found += 1
    return n_found


@inner_kernel
def sort_by_kind(corrections: Corrections, unit: int, bins: np.ndarray, starts: np.ndarray) -> None:
    """Fill ``bins`` with a unit's corrections, grouped by kind, and ``starts`` with each group's.

    ``starts`` has two more entries than there are kinds.
    """
    first, stop = corrections.offsets[unit], corrections.offsets[unit + 1]
    for kind in range(len(starts)):
        starts[kind] = 0
    for correction in range(first, stop):
        starts[corrections.kinds[correction] + 2] += 1
    for kind in range(2, len(starts)):
        starts[kind] += starts[kind - 1]
    for correction in range(first, stop):
        place = corrections.kinds[correction] + 1
        bins[starts[place]] = corrections.bins[correction]
        starts[place] += 1


def count_words(
    trains: BinnedTrains, corrections: Corrections, width: int, heads: np.ndarray, tails: np.ndarray
) -> np.ndarray:
    """Count each unit's words, as ``(unit, range, kind)``.

    Range ``r`` leaves out the first ``heads[r]`` bins of each interval, at least ``width - 1``,
    and the last ``tails[r]``.
    """
    grid = trains.grid
    counts = np.zeros((len(trains), len(heads) + 1, len(corrections.words)), dtype=np.int64)
    margins = (grid.first_bins, grid.lengths, heads, tails, int(heads.max()), int(tails.max()))
    _count_units(trains.bins, trains.offsets, corrections, width, margins, counts)
    counts = counts[:, :-1] + counts[:, -1:]
    bits = corrections.words[width:, None] >> np.arange(width) & 1
    counts[..., :width] -= counts[..., width:] @ bits
    return counts


@plain_kernel
def _count_units(
    spikes: np.ndarray,
    offsets: np.ndarray,
    corrections: Corrections,
    width: int,
    margins: tuple,
    counts: np.ndarray,
) -> None:
    """Count set bits and many-bit words by range; the last row takes those within every range."""
    first_bins, lengths, heads, tails, max_head, max_tail = margins
    bins, kinds, correction_offsets, _ = corrections
    n_ranges = len(heads)
    for unit in range(len(counts)):
        spike, correction, n_inner = offsets[unit], correction_offsets[unit], 0
        last_spike, last_correction = offsets[unit + 1], correction_offsets[unit + 1]
        for interval in range(len(first_bins)):
            first = first_bins[interval]
            end = first + lengths[interval]
            while spike < last_spike and spikes[spike] < end:
                position = spikes[spike]
                spike += 1
                if first + max_head <= position <= end - max_tail - width:
                    n_inner += 1
                    continue
                for bit in range(width):
                    for r in range(n_ranges):
                        if first + heads[r] <= position + bit < end - tails[r]:
                            counts[unit, r, bit] += 1
            while correction < last_correction and bins[correction] < end:
                position, kind = bins[correction], kinds[correction]
                correction += 1
                if kind < width:
                    continue
                if first + max_head <= position < end - max_tail:
                    counts[unit, n_ranges, kind] += 1
                    continue
                for r in range(n_ranges):
                    if first + heads[r] <= position < end - tails[r]:
                        counts[unit, r, kind] += 1
        for bit in range(width):
            counts[unit, n_ranges, bit] = n_inner
