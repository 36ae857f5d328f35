"""PDIF of sparse trains, for a run of consecutive delays in one sweep over the spikes.

A sample joins the source's word at bin ``m`` with the target's word at ``m + 1 + delay``, whose
bit 0 is the predicted bin. Spikes and corrections (see :mod:`.words`) are counted against each
other by lag. The joint table's cells follow from those counts by shifts and subtractions, and the
cells with an empty word from each unit's own totals. Every step runs along the targets.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.jit import inner_kernel, plain_kernel
from pdif_neuro.core.binning import BinnedTrains
from pdif_neuro.core.entropy import n_log_n_table, outcome_entropy, summed_entropy
from pdif_neuro.core.event_index import (
    N_SPARE,
    EventIndex,
    Events,
    Room,
    count_lags,
    index_events,
    room_for_lags,
)
from pdif_neuro.core.settings import Settings
from pdif_neuro.core.words import Corrections, count_words, find_corrections, sort_by_kind

_MAX_TABLE_BYTES = 2**31


class TargetTile(NamedTuple):
    """Some targets, made ready for any source.

    The index has a channel for each kind of correction and each target, then one for each
    target's spikes.
    """

    events: EventIndex
    words: np.ndarray  # the word of each kind
    outcomes: np.ndarray  # (history, 2): the kinds that end silent and spiking, but for history 0
    totals: np.ndarray  # (delay, kind, target)
    own_entropy: np.ndarray  # (delay, target): given the target's history alone
    n_samples: np.ndarray  # (delay,)
    n_log_n: np.ndarray  # up to the most spikes of a target


def prepare_targets(targets: BinnedTrains, settings: Settings, delays: np.ndarray) -> TargetTile:
    """Index the targets' events and count their own words, for consecutive ``delays``."""
    width, n_targets = settings.target_history + 1, len(targets)
    corrections = find_corrections(targets, width, settings.n_threads)
    words = corrections.words
    n_channels = (len(words) + 1) * n_targets
    n_rows = len(delays) + width + settings.source_history
    if 4 * n_rows * n_channels * (settings.source_history + 4) > _MAX_TABLE_BYTES:
        raise PdifValueError(
            f"target_history={settings.target_history} gives {len(words):,} patterns in these "
            "trains, too many to count in memory; use a shorter history"
        )
    owners = np.repeat(np.arange(n_targets, dtype=np.int32), np.diff(corrections.offsets))
    spike_channels = np.arange(len(words) * n_targets, n_channels, dtype=np.int32)
    groups = [
        Events(corrections.bins, corrections.kinds * n_targets + owners, corrections.offsets),
        Events(targets.bins, np.repeat(spike_channels, targets.n_occupied), targets.offsets),
    ]
    index = index_events(groups, n_channels, targets.grid.extent, settings.n_threads)

    windows = settings.window(delays)
    n_samples = targets.grid.n_windows(windows)
    heads, tails = windows - 1, np.zeros_like(delays)
    totals = count_words(targets, corrections, width, heads, tails).transpose(1, 2, 0).copy()
    # A history that only ever has one outcome has no entropy.
    _, silent, spiking = np.intersect1d(words, words - 1, return_indices=True)
    outcomes = np.column_stack([silent, spiking])[words[silent] % 2 == 0]
    after_silence = np.stack([n_samples[:, None] - totals.sum(axis=1), totals[:, 0]], axis=1)
    by_history = np.concatenate([after_silence[:, None], totals[:, outcomes]], axis=1)
    by_history = np.ascontiguousarray(by_history.transpose(0, 3, 1, 2))
    own_entropy = summed_entropy(by_history.reshape(len(delays) * n_targets, -1, 2))
    return TargetTile(
        index,
        words,
        np.ascontiguousarray(outcomes),
        totals,
        own_entropy.reshape(len(delays), n_targets),
        n_samples,
        n_log_n_table(int(targets.n_occupied.max())),
    )


def sparse_information(
    sources: BinnedTrains, tile: TargetTile, settings: Settings, delays: np.ndarray
) -> np.ndarray:
    """Return PDIF times the number of samples, as ``(source, delay, target)``."""
    width, target_width = settings.source_history, settings.target_history + 1
    corrections = find_corrections(sources, width)
    heads, tails = np.maximum(target_width - 2 - delays, width - 1), delays + 1
    n_log_n = n_log_n_table(int(sources.n_occupied.max()))
    n_delays, n_kinds, n_targets = tile.totals.shape
    n_rows = n_delays + target_width - 1
    tables = _Tables(
        np.empty((n_rows + width - 1) * tile.events.n_channels + N_SPARE, dtype=np.int32),
        np.empty((width, n_rows * tile.events.n_channels), dtype=np.int32),
        np.empty((n_kinds + 1, n_targets), dtype=np.int32),
        np.empty((n_delays, n_kinds, n_targets), dtype=np.int32),
        np.empty(np.diff(corrections.offsets).max(), dtype=np.int64),
        np.empty(len(corrections.words) + 2, dtype=np.int64),
        room_for_lags(),
    )
    information = np.tile(tile.own_entropy, (len(sources), 1, 1))
    totals = count_words(sources, corrections, width, heads, tails)
    _sweep_sources(
        sources.bins,
        sources.offsets,
        corrections,
        totals,
        totals.sum(axis=2),
        tile,
        target_width,
        int(delays[0]) + 2 - target_width,
        n_log_n,
        tables,
        information,
    )
    return information


class _Tables(NamedTuple):
    """One thread's working memory."""

    lags: np.ndarray  # flat (lag, channel) counts around one kind of source event
    one_bit: np.ndarray  # the same for each one-bit source word
    cells: np.ndarray  # (target kind, target) for one source word and delay; last, the empty word
    with_source: np.ndarray  # (delay, target kind, target): the cells summed over source words
    bins: np.ndarray  # one source's corrections, by kind
    kind_starts: np.ndarray
    room: Room


@plain_kernel
def _sweep_sources(
    spikes: np.ndarray,
    offsets: np.ndarray,
    corrections: Corrections,
    totals: np.ndarray,
    n_with_source: np.ndarray,
    tile: TargetTile,
    target_width: int,
    first_lag: int,
    n_log_n: np.ndarray,
    tables: _Tables,
    information: np.ndarray,
) -> None:
    """Subtract from each source's ``information`` the entropy that is left given its words."""
    lags, one_bit, _, with_source, bins, kind_starts, room = tables
    width, size = one_bit.shape
    events, words = tile.events, corrections.words
    n_rows = size // events.n_channels
    for source in range(len(information)):
        for cell in range(with_source.size):
            with_source.flat[cell] = 0
        sort_by_kind(corrections, source, bins, kind_starts)
        own = spikes[offsets[source] : offsets[source + 1]]
        count_lags(own, events, first_lag, n_rows + width - 1, lags, room)
        for bit in range(width):
            shifted, counts = lags[bit * events.n_channels :], one_bit[bit]
            for cell in range(size):
                counts[cell] = shifted[cell]
        found = information[source]
        # Backwards, so that each one-bit word is complete when its turn comes.
        for kind in range(len(words) - 1, -1, -1):
            own = bins[kind_starts[kind] : kind_starts[kind + 1]]
            if len(own):
                count_lags(own, events, first_lag, n_rows, lags, room)
                for bit in range(width):
                    if words[kind] >> bit & 1:
                        counts = one_bit[bit]
                        for cell in range(size):
                            counts[cell] -= lags[cell]
            if kind < width or len(own):
                counts = one_bit[kind] if kind < width else lags
                _subtract_word(
                    counts, totals[source], kind, tile, target_width, n_log_n, tables, found
                )
        _subtract_empty_word(tile, with_source, n_with_source[source], found)


@inner_kernel
def _subtract_word(
    counts: np.ndarray,
    totals: np.ndarray,
    source_kind: int,
    tile: TargetTile,
    width: int,
    n_log_n: np.ndarray,
    tables: _Tables,
    information: np.ndarray,
) -> None:
    """Turn one source word's counts by lag into cells by delay, and subtract their entropy."""
    cells, with_source = tables.cells, tables.with_source
    n_delays, n_kinds, n_targets = with_source.shape
    n_channels = tile.events.n_channels
    empty = cells[n_kinds]
    for delay in range(n_delays):
        total = np.int32(totals[delay, source_kind])
        row = (delay + width - 1) * n_channels
        for target in range(n_targets):
            empty[target] = total
        for kind in range(n_kinds - 1, -1, -1):
            start = np.uint64(row + kind * n_targets)
            if kind >= width:
                for target in range(n_targets):
                    cells[kind, target] = counts[start + np.uint64(target)]
            else:
                spikes = np.uint64(row - kind * n_channels + n_kinds * n_targets)
                for target in range(n_targets):
                    cells[kind, target] = (
                        counts[spikes + np.uint64(target)] - counts[start + np.uint64(target)]
                    )
                for other in range(width, n_kinds):
                    if tile.words[other] >> kind & 1:
                        for target in range(n_targets):
                            cells[kind, target] -= cells[other, target]
            for target in range(n_targets):
                empty[target] -= cells[kind, target]
                with_source[delay, kind, target] += cells[kind, target]
        for history in range(-1, len(tile.outcomes)):
            silent = n_kinds if history < 0 else tile.outcomes[history, 0]
            spiking = 0 if history < 0 else tile.outcomes[history, 1]
            any_spike = np.int32(0)
            for target in range(n_targets):
                any_spike |= cells[spiking, target]
            if any_spike:
                for target in range(n_targets):
                    u, v = np.uint32(cells[silent, target]), np.uint32(cells[spiking, target])
                    information[delay, target] -= n_log_n[u + v] - n_log_n[u] - n_log_n[v]


@inner_kernel
def _subtract_empty_word(
    tile: TargetTile, with_source: np.ndarray, n_with_source: np.ndarray, information: np.ndarray
) -> None:
    """Subtract the entropy of the samples whose source word is empty: all that remain."""
    totals, n_log_n = tile.totals, tile.n_log_n
    n_delays, n_kinds, n_targets = totals.shape
    for delay in range(n_delays):
        for target in range(n_targets):
            n_empty = tile.n_samples[delay] - n_with_source[delay]
            for kind in range(n_kinds):
                n_empty -= totals[delay, kind, target] - with_source[delay, kind, target]
            entropy = outcome_entropy(
                n_empty, totals[delay, 0, target] - with_source[delay, 0, target]
            )
            for history in range(len(tile.outcomes)):
                silent, spiking = tile.outcomes[history, 0], tile.outcomes[history, 1]
                # A history with a spike is no more frequent than the target's spikes.
                u = np.uint64(totals[delay, silent, target] - with_source[delay, silent, target])
                v = np.uint64(totals[delay, spiking, target] - with_source[delay, spiking, target])
                entropy += n_log_n[u + v] - n_log_n[u] - n_log_n[v]
            information[delay, target] -= entropy
