"""Δp: how far a source pattern moves the target's probability of firing."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pdif_neuro.core.flow import map_joint_counts
from pdif_neuro.core.pair_blocks import PairBlock
from pdif_neuro.core.settings import Scope, Settings


class ProbabilityShift(NamedTuple):
    """Arrays over ``(source, target, target pattern, source pattern)``, or their first axes."""

    delta_p: np.ndarray
    baseline: np.ndarray
    counts: np.ndarray
    quadratic: np.ndarray


def probability_shift(scope: Scope, settings: Settings) -> ProbabilityShift:
    """Return Δp, the probability after an empty source pattern, and PDIF to second order in Δp."""
    counts = _pattern_counts(scope, settings)
    seen = counts.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        firing = counts[..., 1] / seen
        baseline = firing[..., 0]
        delta_p = firing - baseline[..., None]
        share = seen / seen.sum(axis=(2, 3), keepdims=True)
        first = np.nansum(share * delta_p, axis=-1)
        spread = np.nansum(share * delta_p**2, axis=-1) - first**2 / share.sum(axis=-1)
        terms = spread / (2 * baseline * (1 - baseline))
    # The expansion does not exist around a probability of 0 or 1.
    quadratic = np.where((baseline > 0) & (baseline < 1), terms, 0.0).sum(axis=-1)
    quadratic[~seen.any(axis=(2, 3))] = np.nan
    return ProbabilityShift(delta_p, baseline, seen, quadratic)


def _pattern_counts(scope: Scope, settings: Settings) -> np.ndarray:
    """Count ``(source, target, target pattern, source pattern, next bin)`` at the one delay."""
    k, width = settings.target_history, settings.source_history
    counts = np.zeros((*scope.shape, 1 << width, 2 << k), dtype=np.int64)
    for block in scope.blocks(settings.bin_size, gap=0):
        short, n_silent = _without_long_silences(block, int(settings.window(settings.delays[0])))
        store = partial(_store, counts, block, n_silent)
        map_joint_counts(short, settings, np.array(settings.delays), store)
    counts = counts.reshape(*scope.shape, 1 << width, 1 << k, 2).swapaxes(2, 3)
    return counts[:, :, _newest_bit_first(k)][:, :, :, _newest_bit_first(width)]


def _without_long_silences(block: PairBlock, window: int) -> tuple[PairBlock, int]:
    """Cut each silence of all units to two windows, as packed trains cost memory for every bin.

    Returns the shorter block, and the number of samples that went, all of them empty.
    """
    grid = block.sources.grid
    ends = grid.first_bins + grid.lengths
    marks = np.unique(np.r_[block.sources.bins, block.targets.bins, grid.first_bins, ends])
    cut_before = np.r_[0, np.cumsum(np.maximum(np.diff(marks) - 2 * window, 0))]

    def moved(bins: np.ndarray) -> np.ndarray:
        return bins - cut_before[np.searchsorted(marks, bins)]

    first_bins = moved(grid.first_bins)
    grid = replace(grid, first_bins=first_bins, lengths=moved(ends) - first_bins)
    sources, targets = (
        replace(trains, grid=grid, bins=moved(trains.bins))
        for trains in (block.sources, block.targets)
    )
    return replace(block, sources=sources, targets=targets), int(cut_before[-1])


def _store(
    counts: np.ndarray, block: PairBlock, n_silent: int, rows: slice, _: int, table: np.ndarray
) -> None:
    table[..., 0, 0] += n_silent
    table[~block.estimable[rows]] = 0
    counts[np.ix_(block.rows[rows], block.columns)] = table


def _newest_bit_first(width: int) -> np.ndarray:
    """Reverse the bits of every word: the paper numbers patterns with the newest bin on top."""
    return np.array([int(f"{word:0{width}b}"[::-1], 2) for word in range(1 << width)])
