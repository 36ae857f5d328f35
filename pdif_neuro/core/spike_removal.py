"""Optional clean-ups of spike trains before they are analysed."""

import numpy as np

from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.base.jit import kernel
from pdif_neuro.base.times import format_time
from pdif_neuro.core.binning import BinGrid, make_grid
from pdif_neuro.recording import Recording, trains_of, with_trains


def thin(recording: Recording, min_isi: float) -> Recording:
    """Drop each spike less than ``min_isi`` seconds after the last of its unit's that was kept."""
    trains = [t[spaced_events(np.array(t), min_isi - TOUCHING)] for t in trains_of(recording)]
    why = f"within {format_time(min_isi)} of the same unit's last kept spike"
    return _with_fewer_spikes(recording, trains, why)


@kernel
def spaced_events(times: np.ndarray, spacing: float) -> np.ndarray:
    """Mark the sorted times that come at least ``spacing`` after the last one marked."""
    kept = np.zeros(len(times), dtype=np.bool_)
    last = -np.inf
    for event in range(len(times)):
        if times[event] - last >= spacing:
            kept[event], last = True, times[event]
    return kept


def drop_synchronous(recording: Recording, bin_size: float, n_deviations: float) -> Recording:
    """Drop the spikes of bins whose population count is ``n_deviations`` or more above the mean."""
    grid = make_grid(recording.segments, bin_size)
    bins = [_bins_of(train, grid) for train in trains_of(recording)]
    # Only the occupied bins are listed, so that the cost follows the spikes and not the span.
    occupied, counts = np.unique(np.concatenate(bins), return_counts=True)
    occupied, counts = occupied[occupied < grid.n_bins], counts[occupied < grid.n_bins]
    mean = counts.sum() / max(grid.n_bins, 1)
    squares = np.sum((counts - mean) ** 2) + (grid.n_bins - len(counts)) * mean**2
    deviation = np.sqrt(squares / max(grid.n_bins, 1))
    synchronous = occupied[(counts >= mean + n_deviations * deviation) & (deviation > 0)]
    synchronous = np.r_[synchronous, -1]  # for the spikes after the last such bin to compare with
    trains = [
        train[synchronous[np.searchsorted(synchronous[:-1], own)] != own]
        for train, own in zip(trains_of(recording), bins, strict=True)
    ]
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
