"""Joint counts of bit-packed trains, 64 samples at a time. The faster way for dense trains."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pdif_neuro.base.jit import kernel
from pdif_neuro.core.binning import BinGrid, BinnedTrains
from pdif_neuro.core.entropy import summed_entropy
from pdif_neuro.core.settings import Settings

# Machine words a pass: a pair's masks then stay in the processor's cache.
_CHUNK = 256


def pack_trains(trains: BinnedTrains) -> np.ndarray:
    """Return ``(unit, machine word)`` with bin ``n`` as bit ``n % 64`` of word ``n // 64``."""
    packed = np.zeros((len(trains), _n_machine_words(trains.grid)), dtype=np.uint64)
    for unit in range(len(trains)):
        _set_bits(trains[unit], packed[unit])
    return packed


def joint_counts(
    sources: np.ndarray, targets: np.ndarray, grid: BinGrid, settings: Settings, delay: int
) -> np.ndarray:
    """Count the samples of packed trains by ``(source, target, source word, target word)``.

    Bit ``j`` of a word is the bin ``j`` before its newest; the target's newest is the predicted.
    """
    valid = np.zeros(_n_machine_words(grid), dtype=np.uint64)
    _set_ranges(grid.first_bins + settings.window(delay) - 1, grid.first_bins + grid.lengths, valid)
    widths = settings.source_history, settings.target_history + 1
    counts = np.zeros((len(sources), len(targets), *(1 << w for w in widths)), dtype=np.int64)
    _count_joint(sources, targets, valid, delay + 1, *widths, counts)
    return counts


def dense_information(counts: np.ndarray) -> np.ndarray:
    """Return PDIF times the number of samples, ``(source, target)``, from the joint counts."""
    n_pairs = counts.shape[0] * counts.shape[1]
    own = summed_entropy(counts.sum(axis=2).reshape(n_pairs, -1, 2))
    return (own - summed_entropy(counts.reshape(n_pairs, -1, 2))).reshape(counts.shape[:2])


def _n_machine_words(grid: BinGrid) -> int:
    return -(-grid.extent // (64 * _CHUNK)) * _CHUNK


@intrinsic
def _popcount(typing_context: Any, value: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, args: builder.ctpop(args[0])


@kernel
def _set_bits(bins: np.ndarray, packed: np.ndarray) -> None:
    for position in bins:
        packed[position >> 6] |= np.uint64(1) << np.uint64(position & 63)


@kernel
def _set_ranges(starts: np.ndarray, stops: np.ndarray, packed: np.ndarray) -> None:
    for interval in range(len(starts)):
        position = starts[interval]
        while position < stops[interval]:
            n_bits = min(64 - (position & 63), stops[interval] - position)
            ones = ~np.uint64(0) >> np.uint64(64 - n_bits)
            packed[position >> 6] |= ones << np.uint64(position & 63)
            position += n_bits


@kernel
def _word_masks(
    train: np.ndarray,
    valid: np.ndarray,
    start: int,
    lag: int,
    width: int,
    masks: np.ndarray,
    words: np.ndarray,
) -> int:
    """Mark, for each word that occurs in this chunk, the samples that have it; return how many.

    The valid samples are split by one bit after another, and empty parts are dropped.
    """
    plane = masks[-1]
    for i in range(_CHUNK):
        masks[0, i] = valid[start + i]
    words[0], n_words = 0, 1
    for bit in range(width):
        first, shift = start - ((lag + bit) >> 6), np.uint64((lag + bit) & 63)
        for i in range(_CHUNK):
            plane[i] = train[first + i] << shift if first + i >= 0 else np.uint64(0)
            if shift and first + i >= 1:
                plane[i] |= train[first + i - 1] >> (np.uint64(64) - shift)
        for part in range(n_words):
            any_set = any_clear = np.uint64(0)
            for i in range(_CHUNK):
                any_set |= masks[part, i] & plane[i]
                any_clear |= masks[part, i] & ~plane[i]
            if any_set and any_clear:
                for i in range(_CHUNK):
                    masks[n_words, i] = masks[part, i] & plane[i]
                for i in range(_CHUNK):
                    masks[part, i] &= ~plane[i]
                words[n_words] = words[part] | 1 << bit
                n_words += 1
            elif any_set:
                words[part] |= 1 << bit
    return n_words


@kernel
def _count_joint(
    sources: np.ndarray,
    targets: np.ndarray,
    valid: np.ndarray,
    lag: int,
    source_width: int,
    target_width: int,
    counts: np.ndarray,
) -> None:
    n_sources, n_targets, n_source_words, n_target_words = counts.shape
    # A chunk has no more words than samples. The extra mask is working space.
    source_room, target_room = min(n_source_words, 64 * _CHUNK), min(n_target_words, 64 * _CHUNK)
    source_masks = np.empty((n_sources, source_room + 1, _CHUNK), dtype=np.uint64)
    target_masks = np.empty((target_room + 1, _CHUNK), dtype=np.uint64)
    source_words = np.empty((n_sources, source_room), dtype=np.int64)
    target_words = np.empty(target_room, dtype=np.int64)
    n_found = np.empty(n_sources, dtype=np.int64)
    for start in range(0, len(valid), _CHUNK):
        for s in range(n_sources):
            n_found[s] = _word_masks(
                sources[s], valid, start, lag, source_width, source_masks[s], source_words[s]
            )
        for t in range(n_targets):
            n_target = _word_masks(
                targets[t], valid, start, np.int64(0), target_width, target_masks, target_words
            )
            for s in range(n_sources):
                for b in range(n_found[s]):
                    for a in range(n_target):
                        total = 0
                        for i in range(_CHUNK):
                            both = source_masks[s, b, i] & target_masks[a, i]
                            total += _popcount(both)  # type: ignore[call-arg]
                        counts[s, t, source_words[s, b], target_words[a]] += total
