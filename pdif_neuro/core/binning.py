"""Spike times to binary trains, kept as the numbers of their occupied bins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.jit import plain_kernel, read_only
from pdif_neuro.base.times import format_time

# Elephant's: a time this close below a bin's edge, in bins, belongs to the next bin.
EDGE_TOLERANCE = 1e-8
MAX_BINS = 2**42


@dataclass(frozen=True, eq=False)
class BinGrid:
    """The whole bins of some intervals, numbered along one axis.

    Unused numbers lie before, between and after the intervals, so that no lag up to that gap
    joins two of them.
    """

    bin_size: float
    t_starts: np.ndarray
    first_bins: np.ndarray
    lengths: np.ndarray
    gap: int
    tolerance: float

    @property
    def n_bins(self) -> int:
        """The number of bins within the intervals."""
        return int(self.lengths.sum())

    @property
    def extent(self) -> int:
        """The length of the axis, gaps included."""
        return self.n_bins + self.gap * (len(self.lengths) + 1)

    def n_windows(self, widths: np.ndarray) -> np.ndarray:
        """Count, for each width, the runs of that many bins that fit within an interval."""
        lengths, repeats = np.unique(self.lengths, return_counts=True)
        return np.maximum(lengths - np.asarray(widths)[..., None] + 1, 0) @ repeats


@dataclass(frozen=True, eq=False)
class BinnedTrains:
    """Unit ``u`` occupies the sorted bins ``bins[offsets[u]:offsets[u + 1]]`` of ``grid``."""

    grid: BinGrid
    bins: np.ndarray
    offsets: np.ndarray
    n_crowded: np.ndarray  # for each unit, the bins that hold more than one spike

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, unit: int) -> np.ndarray:
        return self.bins[self.offsets[unit] : self.offsets[unit + 1]]

    @property
    def n_occupied(self) -> np.ndarray:
        """Each unit's number of bins with a spike."""
        return np.diff(self.offsets)

    @property
    def owners(self) -> np.ndarray:
        """The unit of each entry of ``bins``."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.n_occupied)

    def part(self, start: int, stop: int) -> BinnedTrains:
        """Return a view of the units from ``start`` up to ``stop``."""
        offsets = self.offsets[start : stop + 1]
        bins = self.bins[offsets[0] : offsets[-1]]
        return BinnedTrains(self.grid, bins, offsets - offsets[0], self.n_crowded[start:stop])


def make_grid(intervals: np.ndarray, bin_size: float, gap: int = 0) -> BinGrid:
    """Lay bins over sorted intervals, from each one's start; a last partial bin is dropped."""
    # Hours into a recording, or on a Unix clock, rounding errors outgrow Elephant's tolerance.
    rounding = 2 * float(np.spacing(np.abs(intervals).max(initial=0.0))) / bin_size
    tolerance = max(EDGE_TOLERANCE, rounding)
    lengths = np.floor((intervals[:, 1] - intervals[:, 0]) / bin_size + tolerance)
    if lengths.sum() + gap * (len(lengths) + 1.0) > MAX_BINS or tolerance > 0.1:
        raise PdifValueError(
            f"bins of {format_time(bin_size)} are too fine for times up to "
            f"{np.abs(intervals).max():g} s; check that bin_size and the times are seconds"
        )
    kept = lengths > 0
    lengths = lengths[kept].astype(np.int64)
    first_bins = np.cumsum(lengths + gap) - lengths
    return BinGrid(bin_size, intervals[kept, 0], first_bins, lengths, gap, tolerance)


def bin_trains(trains: Sequence[np.ndarray], grid: BinGrid) -> BinnedTrains:
    """Bin sorted spike times. Several spikes in a bin count as one."""
    bins = np.empty(sum(len(train) for train in trains), dtype=np.int64)
    offsets = np.zeros(len(trains) + 1, dtype=np.int64)
    n_crowded = np.zeros(len(trains), dtype=np.int64)
    for unit, train in enumerate(trains):
        offsets[unit + 1], n_crowded[unit] = bin_train(
            read_only(train),
            grid.t_starts,
            grid.first_bins,
            grid.lengths,
            grid.bin_size,
            grid.tolerance,
            bins,
            offsets[unit],
        )
    return BinnedTrains(grid, bins[: offsets[-1]], offsets, n_crowded)


@plain_kernel
def bin_train(
    times: np.ndarray,
    t_starts: np.ndarray,
    first_bins: np.ndarray,
    lengths: np.ndarray,
    bin_size: float,
    tolerance: float,
    bins: np.ndarray,
    end: int,
) -> tuple[int, int]:
    """Append the occupied bins at ``bins[end:]``; return the new end and the crowded bins."""
    scale = 1.0 / bin_size
    previous, last_crowded, n_crowded, spike = -1, -1, 0, 0
    for interval in range(len(t_starts)):
        high = len(times)
        while spike < high:  # bisect to the interval's first spike
            middle = (spike + high) // 2
            if (times[middle] - t_starts[interval]) * scale + tolerance < 0:
                spike = middle + 1
            else:
                high = middle
        while spike < len(times):
            position = (times[spike] - t_starts[interval]) * scale + tolerance
            if position >= lengths[interval]:
                break
            current = first_bins[interval] + np.int64(position)
            if current != previous:
                bins[end] = previous = current
                end += 1
            elif current != last_crowded:
                last_crowded = current
                n_crowded += 1
            spike += 1
    return end, n_crowded
