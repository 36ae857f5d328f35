"""A scope's correlograms, a few sources at a time, shared between threads."""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.correlograms import correlograms, index_spikes
from pdif_neuro.core.pair_blocks import PairBlock
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.calibrated.bursts import dispersions, echoes, spectra, window_gains
from pdif_neuro.inference.calibrated.lags import LagDesign

Outcome = TypeVar("Outcome")
_MAX_TILE = 512  # targets in one index: beyond this, the counts leave the cache
_PAIRS_PER_BATCH = 512


class Batch(NamedTuple):
    """Pairs that can be tested and that share their intervals. The first axis is the pair."""

    rows: np.ndarray  # positions in the scope's sources
    columns: np.ndarray  # and in its targets
    counts: np.ndarray  # (pair, cell)
    n_source_spikes: np.ndarray
    dispersion: np.ndarray  # (pair, width)
    source_echo: np.ndarray  # (pair, lag)
    target_echo: np.ndarray
    exposure: np.ndarray  # (cell,)

    def take(self, pairs: np.ndarray | slice) -> "Batch":
        """Return some of the pairs."""
        return Batch._make([*(values[pairs] for values in self[:-1]), self.exposure])


def thinned(batches: list[Batch], stride: int) -> list[Batch]:
    """Return every ``stride``-th pair, joined again into batches of a useful size."""
    joined: list[Batch] = []
    for _, alike in itertools.groupby(batches, lambda batch: id(batch.exposure)):
        parts = [batch.take(slice(None, None, stride)) for batch in alike]
        columns = map(np.concatenate, zip(*(part[:-1] for part in parts), strict=True))
        whole = Batch._make([*columns, parts[0].exposure])
        joined += map(whole.take, even_slices(len(whole.rows), _PAIRS_PER_BATCH // 4))
    return joined


def map_batches(
    function: Callable[[Batch], Outcome], scope: Scope, design: LagDesign, n_threads: int
) -> list[Outcome]:
    """Count every testable pair's correlogram, and apply ``function`` to them in batches."""
    return [
        outcome
        for block in scope.blocks(design.step, design.half + 1)
        if block.sources.grid.lengths.max() > design.reach // 2
        for targets in even_slices(len(block.targets), _MAX_TILE)
        for outcome in _map_tile(function, block, targets, design, n_threads)
    ]


def _map_tile(
    function: Callable[[Batch], Outcome],
    block: PairBlock,
    targets: slice,
    design: LagDesign,
    n_threads: int,
) -> list[Outcome]:
    tile = block.targets.part(targets.start, targets.stop)
    index, target_echoes = index_spikes(tile, n_threads), echoes(tile, design)
    target_spectra = spectra(target_echoes, design)
    gains, exposure = window_gains(design), design.exposure(tile.grid)
    estimable = block.estimable[:, targets]

    def task(sources: slice) -> Outcome:
        trains = block.sources.part(sources.start, sources.stop)
        rows, columns = np.nonzero(estimable[sources])
        counts = correlograms(trains, index, -design.half, design.half)
        source_echoes = echoes(trains, design)
        dispersion = dispersions(spectra(source_echoes, design), target_spectra, gains)
        return function(
            Batch(
                block.rows[sources][rows],
                block.columns[targets][columns],
                np.ascontiguousarray(counts[rows, :, columns]),
                trains.n_occupied[rows],
                dispersion[rows * len(tile) + columns],
                source_echoes[rows],
                target_echoes[columns],
                exposure,
            )
        )

    slices = even_slices(len(block.sources), _PAIRS_PER_BATCH // len(tile))
    return map_threads(task, [rows for rows in slices if estimable[rows].any()], n_threads)
