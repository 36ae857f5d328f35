"""Correlograms on exact lags: the difference of two spike times, not of two bins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.event_index import (
    CHANNEL_BITS,
    EventIndex,
    Events,
    count_lags,
    index_events,
    room_for_lags,
)
from pdif_neuro.core.lags import count_in_blocks
from pdif_neuro.recording import Recording, trains_of

MAX_TARGETS = 1 << CHANNEL_BITS  # of one index, so that a source's counts stay in the cache
# Times are rounded to ticks. With five to a step, no lag on the clock comes near a cell's edge.
_TICKS_PER_STEP = 5
# Cells are this wide near lag 0, as synaptic peaks are about 0.5 ms wide, and further out this
# share of their lag, as later effects are wider.
FINEST_CELL, CELL_GROWTH = 0.2e-3, 1 / 16
# s. A spike this soon after its unit's previous one is noise, and would count a coincidence twice.
CLUMP = 0.9e-3


@dataclass(frozen=True, eq=False)
class LagCells:
    """Cells of lag, symmetric about 0, whose ``edges`` (s) lie midway between a clock's steps."""

    edges: np.ndarray
    step: float

    @property
    def lags(self) -> np.ndarray:
        """The cells' centres in seconds."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def widths(self) -> np.ndarray:
        """The cells' widths in seconds."""
        return np.diff(self.edges)

    @property
    def tick(self) -> float:
        """The seconds to which spike times are rounded."""
        return self.step / _TICKS_PER_STEP

    @cached_property
    def table(self) -> np.ndarray:
        """The cell of each lag in ticks, from the most negative one on."""
        reach = int(self.edges[-1] / self.tick)
        cells = np.searchsorted(self.edges, np.arange(-reach, reach + 1) * self.tick) - 1
        return cells.astype(np.uint8)

    @cached_property
    def wide_table(self) -> np.ndarray:
        """The same, in the type that the count of one pair takes."""
        return self.table.astype(np.int32)


def lag_cells(step: float, max_lag: float) -> LagCells:
    """Lay cells of whole steps of the clock, 0 for none, up to ``max_lag``. Times are seconds."""
    step = step or FINEST_CELL / _TICKS_PER_STEP
    unit = max(round(FINEST_CELL / step), 1)
    edges = [(unit - 1) // 2 + 0.5]
    while edges[-1] * step < max_lag:
        edges.append(edges[-1] + unit * max(round(edges[-1] * CELL_GROWTH / unit), 1))
    return LagCells(np.r_[-np.array(edges[::-1]), edges] * step, step)


@dataclass(frozen=True, eq=False)
class Timeline:
    """A recording's spikes within sorted ``intervals``, as ticks on one axis.

    The intervals are moved apart, so that no lag joins two of them. A spike within ``CLUMP`` of
    its unit's previous one is left out. If the intervals are those of some ``parts``
    together, their counts are summed in place of counting again.
    """

    recording: Recording
    intervals: np.ndarray
    cells: LagCells
    parts: tuple[Timeline, ...] = ()
    keeps_clumps: bool = False
    _ticks: dict[int, np.ndarray] = field(default_factory=dict)
    _autocorrelograms: dict[int, np.ndarray] = field(default_factory=dict)

    @cached_property
    def exposure(self) -> np.ndarray:
        """For each cell, the share of the time whose partner at that lag is in its interval."""
        lengths = np.diff(self.intervals, axis=1)
        shared = np.maximum(lengths - np.abs(self.cells.lags), 0).sum(axis=0)
        return shared / max(lengths.sum(), iv.TOUCHING)

    @cached_property
    def _origin(self) -> float:
        """A spike's time, so that the rounding to ticks moves with the spikes."""
        longest = max(trains_of(self.recording), key=len)
        return float(longest[-1]) if len(longest) else 0.0

    @cached_property
    def _first_ticks(self) -> np.ndarray:
        """What is added to each interval's ticks, so that none is negative or near another's."""
        before = np.ceil((self._origin - self.intervals[:1, 0]) / self.cells.tick) + 1
        places = np.arange(len(self.intervals), dtype=np.int64)
        return places * len(self.cells.table) + int(before.sum())

    def spikes(self, unit: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times of the unit at this position, and how many lie in each interval."""
        train = trains_of(self.recording)[unit]
        watched = self.recording.observed.get(self.recording.unit_ids[unit])
        if watched is not None:
            train = _within(train, watched)[0]
        return _within(train, self.intervals, 0.0 if self.keeps_clumps else CLUMP)

    def ticks(self, unit: int) -> np.ndarray:
        """Return the places of a unit's spikes on the axis."""
        if unit not in self._ticks:
            times, counts = self.spikes(unit)
            ticks = np.rint((times - self._origin) * (1 / self.cells.tick)).astype(np.int64)
            ticks += self._first_ticks if len(counts) == 1 else np.repeat(self._first_ticks, counts)
            self._ticks[unit] = ticks
        return self._ticks[unit]

    def n_spikes(self, units: Sequence[int] | np.ndarray) -> np.ndarray:
        """Return each unit's number of spikes on the axis."""
        if self.parts:
            return np.sum([part.n_spikes(units) for part in self.parts], axis=0)
        return np.array([len(self.ticks(unit)) for unit in units], dtype=np.int64)

    def n_watched(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Count each source's spikes in the time in which its target was observed."""
        recording, units = self.recording, np.flatnonzero(np.bincount(sources))
        totals = np.zeros(len(recording.units), dtype=np.int64)
        totals[units] = self.n_spikes(units)
        watched = {
            unit: when
            for unit, when in enumerate(map(recording.observed.get, recording.unit_ids))
            if when is not None and len(iv.subtract(self.intervals, when))
        }
        if not watched:
            return totals[sources]
        bounds, partly = np.concatenate(list(watched.values())), list(watched)
        owner: np.ndarray = np.repeat(partly, [len(when) for when in watched.values()])
        joint = np.repeat(totals[:, None], len(totals), axis=1)
        for unit in units.tolist():
            first, stop = np.searchsorted(self.spikes(unit)[0], bounds).T
            joint[unit, partly] = np.bincount(owner, stop - first, len(totals))[partly]
        return joint[sources, targets]

    def index(self, targets: Sequence[int] | np.ndarray, n_threads: int = 1) -> EventIndex:
        """Merge the spikes of up to ``MAX_TARGETS`` units in time, for :meth:`count`."""
        trains = [self.ticks(unit) for unit in targets]
        sizes, ticks = [len(train) for train in trains], np.concatenate(trains)
        places = np.repeat(np.arange(len(trains), dtype=np.int32), sizes)
        events = Events(ticks, places, np.cumsum([0, *sizes]))
        return index_events([events], MAX_TARGETS, int(ticks.max(initial=0)) + 1, n_threads)

    def count(
        self, sources: Sequence[int] | np.ndarray, index: EventIndex, n_targets: int
    ) -> np.ndarray:
        """Return ``(source, target, cell)`` counts of target spikes around each source spike."""
        table = self.cells.table
        return self._count(sources, index, n_targets, table, -(len(table) // 2))

    def count_among(self, units: np.ndarray, index: EventIndex, n_threads: int) -> np.ndarray:
        """Do as :meth:`count` for the indexed units themselves, in half the time.

        Only lags from 0 on are counted, as the others are those of the transposed pair.
        """
        reach, centre = len(self.cells.table) // 2, len(self.cells.lags) // 2
        # Lag 0 gets a cell of its own, since both orders of a pair count it.
        table = self.cells.table[reach:] - np.uint8(centre) + np.uint8(1)
        table[0] = 0
        slices = even_slices(len(units), -(-len(units) // n_threads))
        forward = np.concatenate(
            map_threads(
                lambda rows: self._count(units[rows], index, len(units), table, 0),
                slices,
                n_threads,
            )
        )
        backward = forward.transpose(1, 0, 2)
        counts = np.concatenate([backward[:, :, :1:-1], forward[:, :, 1:]], axis=2)
        counts[:, :, centre] += forward[:, :, 0] + backward[:, :, 1]
        for place, unit in enumerate(units):
            self._keep_autocorrelogram(unit, counts[place, place].copy())
        return counts

    def count_pair(self, source: int, target: int, n_blocks: int = 1) -> np.ndarray:
        """Return one pair's ``(block, cell)`` counts, for equal blocks of the source's spikes."""
        if self.parts:
            return np.sum(
                [part.count_pair(source, target, n_blocks) for part in self.parts], axis=0
            )
        trains, table = (self.ticks(source), self.ticks(target)), self.cells.wide_table
        return count_in_blocks(*trains, -(len(table) // 2), 1, table, n_blocks).astype(np.int32)

    def autocorrelogram(self, unit: int) -> np.ndarray:
        """Return a unit's counts around its own spikes, in which no spike is its own partner."""
        if self.parts:
            return np.sum([part.autocorrelogram(unit) for part in self.parts], axis=0)
        if unit not in self._autocorrelograms:
            self._keep_autocorrelogram(unit, self.count_pair(unit, unit)[0])
        return self._autocorrelograms[unit]

    def _keep_autocorrelogram(self, unit: int, counts: np.ndarray) -> None:
        counts[len(counts) // 2] -= len(self.ticks(unit))
        self._autocorrelograms[unit] = counts

    def _count(
        self,
        sources: Sequence[int] | np.ndarray,
        index: EventIndex,
        n_targets: int,
        table: np.ndarray,
        first_lag: int,
    ) -> np.ndarray:
        n_cells = int(table[-1]) + 1
        room, found = (
            room_for_lags(np.r_[table, n_cells]),
            np.empty((n_cells + 1, MAX_TARGETS), np.int32),
        )
        counts = np.empty((len(sources), n_targets, n_cells), dtype=np.int32)
        for source, own in zip(sources, counts, strict=True):
            count_lags(self.ticks(source), index, first_lag, len(table), found.ravel(), room)
            own[:] = found[:-1, :n_targets].T
        return counts


def _within(
    train: np.ndarray, intervals: np.ndarray, min_isi: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the spikes in the intervals, and their number in each."""
    if len(intervals) == 0:
        return train[:0], np.zeros(0, dtype=np.intp)
    first, stop = np.searchsorted(train, [intervals[0, 0], intervals[-1, 1]])
    train = train[max(first - 1, 0) : stop]
    close = np.flatnonzero(np.diff(train) < min_isi - iv.TOUCHING)
    if len(close):
        train = np.delete(train, close + 1)
    bounds = np.searchsorted(train, intervals)
    counts = bounds[:, 1] - bounds[:, 0]
    if np.array_equal(bounds[1:, 0], bounds[:-1, 1]):
        return train[bounds[0, 0] : bounds[-1, 1]], counts
    return train[iv.joined_ranges(bounds[:, 0], counts)], counts
