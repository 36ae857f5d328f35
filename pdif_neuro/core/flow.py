"""PDIF of all pairs in a scope: the work is cut into blocks and given to threads."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.binning import BinnedTrains
from pdif_neuro.core.dense_flow import dense_information, joint_counts, pack_trains
from pdif_neuro.core.pair_blocks import PairBlock
from pdif_neuro.core.pair_flow import flow_from, lone_units, prefers_single_pairs
from pdif_neuro.core.settings import Scope, Settings, check_output_size
from pdif_neuro.core.sparse_flow import prepare_targets, sparse_information
from pdif_neuro.core.words import find_corrections

_MAX_RUN = 64  # delays in one sweep
_MAX_TILE = 1024  # targets in one index: beyond this, the counts leave the cache
_TILE_CELLS = 2**19
_SOURCES_PER_TASK = 16
_DENSE_CELLS = 2**23
_MAX_DENSE_BITS = 14
_SAMPLED_UNITS, _SAMPLED_SPIKES = 4, 2000
# The cost of one coincidence on the sparse path, in machine words counted on the dense one.
_COINCIDENCE_COST = 5.0


class BestFlow(NamedTuple):
    """Each pair's highest PDIF (nats per bin), its delay (s) and its number of samples."""

    pdif: np.ndarray
    delay: np.ndarray
    n_samples: np.ndarray
    by_delay: np.ndarray  # (pair, delay): PDIF of the pairs that were asked for, row by row


class _Piece(NamedTuple):
    """PDIF times the samples, ``(source, delay, target)``, and where in a block it belongs."""

    sources: slice
    targets: slice
    delays: np.ndarray
    information: np.ndarray


_Store = Callable[[tuple[np.ndarray, ...], np.ndarray, np.ndarray, np.ndarray], None]


def pdif_by_delay(scope: Scope, settings: Settings, advance: Advance = no_progress) -> np.ndarray:
    """Return PDIF in nats per bin as ``(source, target, delay)``; NaN where it has no estimate."""
    shape = (*scope.shape, len(settings.delays))
    check_output_size(math.prod(shape), "choose fewer units or delays")
    values = np.full(shape, np.nan)

    def store(cells: tuple, positions: np.ndarray, flow: np.ndarray, _: np.ndarray) -> None:
        rows, columns = cells
        values[rows[..., None], columns[..., None], positions] = flow.transpose(0, 2, 1)

    _sweep(scope, settings, store, advance)
    return values


def best_pdif(
    scope: Scope,
    settings: Settings,
    advance: Advance = no_progress,
    kept: np.ndarray | None = None,
) -> BestFlow:
    """Return each pair's highest PDIF over the delays, the shortest delay winning a tie.

    The pairs of the ``(source, target)`` mask ``kept`` also keep their PDIF at every delay.
    """
    listed = np.flatnonzero(False if kept is None else kept)
    pdif, delay = np.full((2, *scope.shape), np.nan)
    by_delay, seconds = np.full((len(listed), len(settings.delays)), np.nan), settings.delay_seconds
    best = BestFlow(pdif, delay, np.zeros(scope.shape, dtype=np.int64), by_delay)

    def store(cells: tuple, positions: np.ndarray, flow: np.ndarray, n_samples: np.ndarray) -> None:
        if kept is not None:
            rows, columns = np.nonzero(kept[cells])
            slots = listed.searchsorted(np.ravel_multi_index(cells, kept.shape)[rows, columns])
            by_delay[slots[:, None], positions] = flow[rows, :, columns]
        flow = np.fmax(flow, -1.0)  # a delay without an estimate loses to any other
        peak, highest = flow.argmax(axis=1), flow.max(axis=1)
        better = (highest >= 0) & ~(highest <= best.pdif[cells])
        at_peak = np.take_along_axis(np.broadcast_to(n_samples, flow.shape), peak[:, None], 1)[:, 0]
        for matrix, new in zip(best[:3], (highest, seconds[positions[peak]], at_peak), strict=True):
            matrix[cells] = np.where(better, new, matrix[cells])

    _sweep(scope, settings, store, advance)
    return best


def _sweep(scope: Scope, settings: Settings, store: _Store, advance: Advance) -> None:
    """Hand every piece of PDIF to ``store``, and report progress in pairs."""
    if scope.groups is not None:
        _sweep_groups(scope, scope.groups, settings, store, advance)
        return
    if prefers_single_pairs(scope, settings):
        _pair_by_pair(scope, settings, store, advance)
        return
    position_of = {delay: position for position, delay in enumerate(settings.delays)}
    gap = max(settings.delays) + settings.source_history + settings.target_history + 1
    for block in scope.blocks(settings.bin_size, gap):
        delays = np.sort(settings.delays)
        delays = delays[settings.window(delays) <= block.sources.grid.lengths.max()]
        keep = partial(_keep, block, block.estimable, settings, position_of, store, advance)
        path = _dense_path if prefers_dense(block.targets, settings) else _sparse_path
        path(block, settings, delays, keep)


def _sweep_groups(
    scope: Scope, groups: np.ndarray, settings: Settings, store: _Store, advance: Advance
) -> None:
    """Sweep each group of units by itself, so that pairs across groups cost nothing."""

    def store_at(rows: np.ndarray, columns: np.ndarray, cells: tuple, *values: np.ndarray) -> None:
        store((rows[cells[0]], columns[cells[1]]), *values)

    of_sources, of_targets = groups[scope.sources], groups[scope.targets]
    for group in np.intersect1d(of_sources, of_targets):
        rows, columns = np.flatnonzero(of_sources == group), np.flatnonzero(of_targets == group)
        part = replace(
            scope, sources=scope.sources[rows], targets=scope.targets[columns], groups=None
        )
        _sweep(part, settings, partial(store_at, rows, columns), advance)
    advance(int(np.sum(of_sources[:, None] != of_targets)))


def _pair_by_pair(scope: Scope, settings: Settings, store: _Store, advance: Advance) -> None:
    order = np.argsort(settings.delays)
    units = lone_units(scope)

    def task(row: int) -> None:
        flow, n_samples = flow_from(scope.sources[row], scope.targets, units, settings)
        cells = np.ix_(np.array([row]), np.arange(len(scope.targets)))
        store(cells, order, flow[None], n_samples[None])
        advance(len(scope.targets))

    map_threads(task, range(len(scope.sources)), settings.n_threads)


def _keep(
    block: PairBlock,
    estimable: np.ndarray,
    settings: Settings,
    position_of: dict[int, int],
    store: _Store,
    advance: Advance,
    piece: _Piece,
) -> None:
    n_samples = block.sources.grid.n_windows(settings.window(piece.delays))
    # Rounding can leave a true zero just below it.
    flow = np.maximum(piece.information, 0.0, out=piece.information)
    flow /= n_samples[:, None]
    flow.transpose(0, 2, 1)[~estimable[piece.sources, piece.targets]] = np.nan
    cells = np.ix_(block.rows[piece.sources], block.columns[piece.targets])
    store(cells, np.array([position_of[delay] for delay in piece.delays]), flow, n_samples[:, None])
    advance(flow.size / len(settings.delays))


def _sparse_path(
    block: PairBlock, settings: Settings, delays: np.ndarray, keep: Callable[[_Piece], None]
) -> None:
    for wanted in _runs(delays, settings):
        run = np.arange(wanted[0], wanted[-1] + 1)
        n_rows = len(run) + settings.target_history + settings.source_history
        tile_size = min(_MAX_TILE, _TILE_CELLS // (n_rows << (settings.target_history + 1)))
        for targets in even_slices(len(block.targets), tile_size):
            _sweep_tile(block, targets, settings, run, wanted, keep)


def _sweep_tile(
    block: PairBlock,
    targets: slice,
    settings: Settings,
    run: np.ndarray,
    wanted: np.ndarray,
    keep: Callable[[_Piece], None],
) -> None:
    tile = prepare_targets(block.targets.part(targets.start, targets.stop), settings, run)

    def task(sources: slice) -> None:
        trains = block.sources.part(sources.start, sources.stop)
        information = sparse_information(trains, tile, settings, run)
        if len(wanted) < len(run):
            information = information[:, wanted - run[0]]
        keep(_Piece(sources, targets, wanted, information))

    size = min(_SOURCES_PER_TASK, len(block.sources) // (4 * settings.n_threads))
    map_threads(task, even_slices(len(block.sources), size), settings.n_threads)


def _dense_path(
    block: PairBlock, settings: Settings, delays: np.ndarray, keep: Callable[[_Piece], None]
) -> None:
    def task(sources: slice, delay: int, counts: np.ndarray) -> None:
        information = dense_information(counts)[:, None]
        keep(_Piece(sources, slice(None), np.array([delay]), information))

    map_joint_counts(block, settings, delays, task)


def map_joint_counts(
    block: PairBlock,
    settings: Settings,
    delays: np.ndarray,
    use: Callable[[slice, int, np.ndarray], None],
) -> None:
    """Hand the whole joint tables of a few sources at a time to ``use``, delay by delay."""
    sources = targets = pack_trains(block.sources)
    if block.targets is not block.sources:
        targets = pack_trains(block.targets)

    def task(rows: slice) -> None:
        for delay in map(int, delays):
            counts = joint_counts(sources[rows], targets, block.sources.grid, settings, delay)
            use(rows, delay, counts)

    cells = len(targets) << (settings.source_history + settings.target_history + 1)
    size = min(_SOURCES_PER_TASK, _DENSE_CELLS // cells, len(sources) // settings.n_threads)
    map_threads(task, even_slices(len(sources), size), settings.n_threads)


def prefers_dense(targets: BinnedTrains, settings: Settings) -> bool:
    """Estimate from a sample of spikes whether the bit-packed path is the faster.

    The targets stand in for the sources too, so that the choice, and with it the last digits of
    the result, does not depend on how the sources are split.
    """
    widths = settings.source_history, settings.target_history + 1
    density = len(targets.bins) / len(targets) / targets.grid.n_bins
    if sum(widths) > _MAX_DENSE_BITS or density < 1 / 256:
        return False
    units = np.linspace(0, len(targets) - 1, _SAMPLED_UNITS).astype(int)
    trains = [targets[unit][:_SAMPLED_SPIKES] for unit in units]
    offsets = np.cumsum([0, *map(len, trains)])
    sample = BinnedTrains(targets.grid, np.concatenate(trains), offsets, targets.n_crowded[units])
    sparse_cost = _COINCIDENCE_COST * (len(settings.delays) + sum(widths) - 2)
    dense_cost = len(settings.delays) / 64
    for width in widths:
        corrections = find_corrections(sample, width)
        sparse_cost *= density * (1 + len(corrections.bins) / max(len(sample.bins), 1))
        dense_cost *= len(corrections.words) + 1
    return dense_cost < sparse_cost


def _runs(delays: np.ndarray, settings: Settings) -> Iterator[np.ndarray]:
    """Split sorted delays into groups close enough together to share a sweep."""
    start, overlap = 0, settings.source_history + settings.target_history
    for stop in range(1, len(delays) + 1):
        if (
            stop == len(delays)
            or delays[stop] - delays[stop - 1] > overlap
            or delays[stop] - delays[start] >= _MAX_RUN
        ):
            yield delays[start:stop]
            start = stop
