"""A binary train as a sequence of words, described by its spikes and a few corrections.

The word at a bin has bit ``j`` set if there was a spike ``j`` bins earlier. A lone spike gives
the one-bit words at ``width`` successive bins, so it needs no events of its own. Two kinds of
correction remain, both rare in sparse trains:

- a word with several bits, which replaces the one-bit words that its spikes would give;
- a one-bit word at a bin whose window reaches out of its interval, which must not count.

Words are numbered by ``kind``: the ``width`` one-bit words first, then the others that occur.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.binning import BinnedTrains


class Corrections(NamedTuple):
    """Unit ``u``'s corrections are ``offsets[u]`` to ``offsets[u + 1]``, in time order."""

    bins: np.ndarray
    kinds: np.ndarray
    offsets: np.ndarray
    words: np.ndarray  # the word of each kind

    def of(self, unit: int) -> tuple[np.ndarray, np.ndarray]:
        """Return one unit's bins and kinds."""
        span = slice(self.offsets[unit], self.offsets[unit + 1])
        return self.bins[span], self.kinds[span]


def find_corrections(trains: BinnedTrains, width: int, n_threads: int = 1) -> Corrections:
    """List every unit's corrections for words of ``width`` bins. The grid's gap must be as wide."""
    grid = trains.grid

    def scan(unit: int) -> tuple[np.ndarray, np.ndarray]:
        capacity = width * len(trains[unit])
        bins, words = np.empty(capacity, dtype=np.int64), np.empty(capacity, dtype=np.int32)
        n_found = _scan(trains[unit], grid.first_bins, grid.lengths, width, bins, words)
        return bins[:n_found].copy(), words[:n_found].copy()

    found_bins, found_words = zip(*map_threads(scan, range(len(trains)), n_threads), strict=True)
    words = np.concatenate(found_words)
    one_bit = 1 << np.arange(width)
    occurs = np.zeros(1 << width, dtype=bool)
    occurs[words] = True
    occurs[one_bit] = False
    vocabulary = np.concatenate([one_bit, np.flatnonzero(occurs)])
    kind_of = np.zeros(1 << width, dtype=np.int32)
    kind_of[vocabulary] = np.arange(len(vocabulary))
    offsets = np.cumsum([0, *map(len, found_bins)])
    return Corrections(np.concatenate(found_bins), kind_of[words], offsets, vocabulary)


@kernel
def _scan(
    spikes: np.ndarray,
    first_bins: np.ndarray,
    lengths: np.ndarray,
    width: int,
    bins: np.ndarray,
    words: np.ndarray,
) -> int:
    mask = (1 << width) - 1
    n_found, interval, word, previous = 0, 0, 0, -width
    for number in range(len(spikes)):
        spike = spikes[number]
        while spike >= first_bins[interval] + lengths[interval]:
            interval += 1
        first_whole = first_bins[interval] + width - 1
        end = first_bins[interval] + lengths[interval]
        word = ((word << min(spike - previous, width)) | 1) & mask
        previous = spike
        if word == 1 and first_whole <= spike <= end - width:
            continue
        stop = spike + width
        if number + 1 < len(spikes):
            stop = min(stop, spikes[number + 1])
        for position in range(spike, stop):
            shifted = (word << (position - spike)) & mask
            if position < first_whole or position >= end:
                for bit in range(width):
                    if shifted >> bit & 1:
                        bins[n_found], words[n_found] = position, 1 << bit
                        n_found += 1
            elif shifted & (shifted - 1):
                bins[n_found], words[n_found] = position, shifted
                n_found += 1
    return n_found


def count_words(
    trains: BinnedTrains,
    corrections: Corrections,
    unit: int,
    width: int,
    heads: np.ndarray,
    tails: np.ndarray,
) -> np.ndarray:
    """Count a unit's words, as ``(range, kind)``.

    Range ``r`` leaves out the first ``heads[r]`` bins of each interval, at least ``width - 1``,
    and the last ``tails[r]``.
    """
    grid = trains.grid
    counts = np.zeros((len(heads) + 1, len(corrections.words)), dtype=np.int64)
    bins, kinds = corrections.of(unit)
    margins = (grid.first_bins, grid.lengths, heads, tails, int(heads.max()), int(tails.max()))
    _count_in_ranges(trains[unit], bins, kinds, width, *margins, counts)
    counts = counts[:-1] + counts[-1]
    bits = corrections.words[width:, None] >> np.arange(width) & 1
    counts[:, :width] -= counts[:, width:] @ bits
    return counts


@kernel
def _count_in_ranges(
    spikes: np.ndarray,
    bins: np.ndarray,
    kinds: np.ndarray,
    width: int,
    first_bins: np.ndarray,
    lengths: np.ndarray,
    heads: np.ndarray,
    tails: np.ndarray,
    max_head: int,
    max_tail: int,
    counts: np.ndarray,
) -> None:
    """Count set bits and many-bit words by range; the last row takes those within every range."""
    n_ranges = len(heads)
    spike, correction, n_inner = 0, 0, 0
    for interval in range(len(first_bins)):
        first = first_bins[interval]
        end = first + lengths[interval]
        while spike < len(spikes) and spikes[spike] < end:
            if first + max_head <= spikes[spike] <= end - max_tail - width:
                n_inner += 1
            else:
                for bit in range(width):
                    for r in range(n_ranges):
                        counts[r, bit] += first + heads[r] <= spikes[spike] + bit < end - tails[r]
            spike += 1
        while correction < len(bins) and bins[correction] < end:
            position, kind = bins[correction], kinds[correction]
            correction += 1
            if kind < width:
                continue
            if first + max_head <= position < end - max_tail:
                counts[n_ranges, kind] += 1
            else:
                for r in range(n_ranges):
                    counts[r, kind] += first + heads[r] <= position < end - tails[r]
    for bit in range(width):
        counts[n_ranges, bit] = n_inner
