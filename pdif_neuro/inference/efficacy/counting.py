"""An edge's correlograms in each period, for each group of source spikes and block of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.lags import count_in_parts
from pdif_neuro.inference.ccg_test import stimulus

N_BLOCKS = 32  # of a period, whose scatter gives the error


class Source(NamedTuple):
    """A source's spikes, which may be split into groups that each count as a unit."""

    ticks: list[np.ndarray]  # of each group
    offsets: list[np.ndarray]  # where each block of each period starts among them
    n_spikes: np.ndarray  # (period, group, block)
    neighbours: np.ndarray  # (period, group, other group, block, cell): without the spike itself


class Periods:
    """Timelines one after another on one axis, so that one sweep counts them all."""

    def __init__(self, timelines: Sequence[Timeline], units: np.ndarray, n_threads: int) -> None:
        self.timelines, self.cells = timelines, timelines[0].cells
        self.exposure = np.array([each.exposure for each in timelines])
        bounds = np.concatenate([each.intervals for each in timelines])
        gaps = (max(len(each.intervals) for each in timelines) + 1) * len(self.cells.table)
        span = int(np.ptp(bounds) / self.cells.tick) if len(bounds) else 0
        self._shifts = np.arange(len(timelines)) * (span + gaps)
        self.n_spikes = {
            unit: np.array([len(each.ticks(unit)) for each in timelines]) for unit in units
        }
        self._ticks = dict(zip(units, map_threads(self._joined, units, n_threads), strict=True))

    def source(self, groups: Sequence[int], watched: np.ndarray | None) -> Source:
        """Cut the spikes of these units into blocks; only those in ``watched``, if it is given."""
        ticks, sizes = zip(*(self._spikes(unit, watched) for unit in groups), strict=True)
        # The groups share their blocks, which hold equal numbers of all the spikes.
        totals = np.sum(sizes, axis=0)[:, None]
        starts = np.cumsum(totals)[:, None] - totals + totals * np.arange(N_BLOCKS) // N_BLOCKS
        offsets = [np.r_[starts.ravel(), totals.sum()]]
        if len(groups) > 1:
            cuts = np.r_[np.sort(np.concatenate(ticks)), np.iinfo(np.int64).max][offsets[0]]
            offsets = [np.searchsorted(each, cuts) for each in ticks]
        n_spikes = np.diff(offsets).reshape(len(groups), -1, N_BLOCKS).swapaxes(0, 1)
        source = Source(list(ticks), offsets, n_spikes, np.empty(0))
        neighbours = np.stack([self.around(source, unit) for unit in groups], axis=2)
        own = np.arange(len(groups))
        neighbours[..., len(self.cells.lags) // 2][:, own, own] -= n_spikes
        return source._replace(neighbours=neighbours)

    def around(self, source: Source, unit: int) -> np.ndarray:
        """Count a unit's spikes around the source's, as ``(period, group, block, cell)``."""
        counts = [
            count_in_parts(ticks, self._ticks[unit], self.cells.table, offsets)
            for ticks, offsets in zip(source.ticks, source.offsets, strict=True)
        ]
        shape = len(counts), len(self.timelines), N_BLOCKS, -1
        return np.array(counts, dtype=np.float32).reshape(shape).swapaxes(0, 1)

    def predicted(self, pairs: np.ndarray, n_threads: int) -> stimulus.Prediction | None:
        """Return what repeated stimuli predict for ``(pair, 2)`` units, as ``(pair, period)``."""
        trials = [stimulus.lay_trials(each) for each in self.timelines]
        if all(each is None for each in trials):
            return None
        counts = np.zeros((len(pairs), len(trials), len(self.cells.lags)), dtype=np.float32)
        found = stimulus.Prediction(counts, *np.zeros((2, *counts.shape[:2]), dtype=np.float32))
        for period, (timeline, own) in enumerate(zip(self.timelines, trials, strict=True)):
            if own is not None:
                new = stimulus.predict(pairs, timeline, own, n_threads)
                for kept, values in zip(found, new, strict=True):
                    kept[:, period] = values
        return found

    def _joined(self, unit: int) -> np.ndarray:
        shifted = zip(self.timelines, self._shifts, strict=True)
        return np.concatenate([each.ticks(unit) + shift for each, shift in shifted])

    def _spikes(self, unit: int, watched: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        if watched is None:
            return self._ticks[unit], self.n_spikes[unit]
        times = [each.spikes(unit)[0] for each in self.timelines]
        kept = [np.searchsorted(watched.ravel(), each, "right") % 2 == 1 for each in times]
        return self._ticks[unit][np.concatenate(kept)], np.array([each.sum() for each in kept])
