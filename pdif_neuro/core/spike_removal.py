"""Optional clean-ups of spike trains before they are analysed."""

import numpy as np

from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.base.times import format_time
from pdif_neuro.core.binning import BinGrid, make_grid
from pdif_neuro.recording import Recording, trains_of, with_trains


def thin(recording: Recording, min_isi: float) -> Recording:
    """Drop each spike less than ``min_isi`` seconds after its unit's previous one, kept or not."""
    trains = [t[np.diff(t, prepend=-np.inf) >= min_isi - TOUCHING] for t in trains_of(recording)]
    why = f"within {format_time(min_isi)} of the same unit's previous spike"
    return _with_fewer_spikes(recording, trains, why)


def drop_synchronous(recording: Recording, bin_size: float, n_deviations: float) -> Recording:
    """Drop the spikes of bins whose population count is ``n_deviations`` or more above the mean."""
    grid = make_grid(recording.segments, bin_size)
    counts = np.zeros(grid.n_bins + 1, dtype=np.int64)  # the last takes spikes in no whole bin
    for train in trains_of(recording):
        counts += np.bincount(_bins_of(train, grid), minlength=len(counts))
    synchronous = np.zeros(len(counts), dtype=bool)
    if grid.n_bins and counts[:-1].std() > 0:
        synchronous[:-1] = counts[:-1] >= counts[:-1].mean() + n_deviations * counts[:-1].std()
    trains = [train[~synchronous[_bins_of(train, grid)]] for train in trains_of(recording)]
    return _with_fewer_spikes(recording, trains, f"in synchronous {format_time(bin_size)} bins")


def _bins_of(times: np.ndarray, grid: BinGrid) -> np.ndarray:
    """Return each spike's bin, or ``grid.n_bins`` for a spike in none."""
    if grid.n_bins == 0:
        return np.zeros(len(times), dtype=np.int64)
    interval = np.searchsorted(grid.t_starts, times + grid.tolerance * grid.bin_size, "right") - 1
    local = np.floor((times - grid.t_starts[interval]) / grid.bin_size + grid.tolerance)
    inside = (interval >= 0) & (local >= 0) & (local < grid.lengths[interval])
    return np.where(inside, grid.first_bins[interval] + local, grid.n_bins).astype(np.int64)


def _with_fewer_spikes(recording: Recording, trains: list[np.ndarray], why: str) -> Recording:
    before, after = (sum(map(len, each)) for each in (trains_of(recording), trains))
    return with_trains(recording, trains, f"Dropped {before - after:,} of {before:,} spikes {why}.")
