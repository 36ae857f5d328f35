"""How well a condition's time is covered by each unit's spikes, and what to warn of."""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import listing
from pdif_neuro.base.times import format_time
from pdif_neuro.base.wording import counted
from pdif_neuro.core.binning import BinGrid, bin_trains, make_grid
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.recording import observed_intervals, trains_of

N_SLICES = 20
MIN_PRESENCE = 0.8
# With fewer spikes, a steady unit leaves slices empty by chance.
MIN_SPIKES_FOR_PRESENCE = 5 * N_SLICES
_MAX_CROWDED = 0.1
PARTLY_PRESENT = "fired for only part of the time"  # what marks that warning


class Coverage(NamedTuple):
    """One condition's figures. The arrays run over the recording's units; NaN if not analysed."""

    duration: float  # seconds
    active_bins: np.ndarray  # bins with a spike
    presence: np.ndarray  # the share of equal slices of the unit's time that hold a spike
    multi_spike_share: float  # of the bins with a spike, those that hold several


def measure_coverages(scopes: dict[str, Scope], settings: Settings) -> dict[str, Coverage]:
    """Measure the coverage of each scope's sources and targets."""
    return {name: _measure(scope, settings) for name, scope in scopes.items()}


def duration_of(scope: Scope, bin_size: float) -> float:
    """Return the seconds in the whole bins of a scope's recorded time."""
    return _grid(scope, bin_size).n_bins * bin_size


def _grid(scope: Scope, bin_size: float) -> BinGrid:
    return make_grid(iv.intersect(scope.intervals, scope.recording.segments), bin_size)


def _measure(scope: Scope, settings: Settings) -> Coverage:
    recording, bin_size = scope.recording, settings.bin_size
    active, presence, crowded = np.full((3, len(recording.units)), np.nan)
    shared_grid = _grid(scope, bin_size)
    unit_ids, trains = recording.unit_ids, trains_of(recording)

    for unit in np.union1d(scope.sources, scope.targets):
        grid = shared_grid
        if unit_ids[unit] in recording.observed:
            watched = observed_intervals(recording, unit_ids[unit])
            grid = make_grid(iv.intersect(scope.intervals, watched), bin_size)
        train = bin_trains([trains[unit]], grid)
        bounds = np.arange(N_SLICES + 1, dtype=np.int64) * grid.n_bins // N_SLICES
        before = np.searchsorted(train.bins, bounds)
        active[unit], crowded[unit] = len(train.bins), train.n_crowded[0]
        presence[unit] = np.count_nonzero(before[1:] > before[:-1]) / N_SLICES
    share = np.nansum(crowded) / max(np.nansum(active), 1)
    return Coverage(duration_of(scope, bin_size), active, presence, float(share))


def partly_present(presence: np.ndarray, active_bins: np.ndarray) -> np.ndarray:
    """Mark the units that are silent for longer than their number of spikes explains."""
    return (presence < MIN_PRESENCE) & (active_bins >= MIN_SPIKES_FOR_PRESENCE)


def coverage_cautions(
    coverages: dict[str, Coverage], unit_ids: np.ndarray, bin_size: float
) -> list[str]:
    """Say, in words, what about the coverage can make PDIF misleading."""
    partial = {name: partly_present(c.presence, c.active_bins) for name, c in coverages.items()}
    cautions = []
    affected = unit_ids[np.any(list(partial.values()), axis=0)]
    if len(affected):
        cautions.append(
            f"{counted(len(affected), 'unit')} {PARTLY_PRESENT}: silent in over "
            f"{1 - MIN_PRESENCE:.0%} of {listing(repr(n) for n in partial if partial[n].any())} "
            f"(units {listing(affected)}). Silence that two units share raises their PDIF; "
            "leave them out, or analyse only the time in which they fire"
        )
    crowded = max(found.multi_spike_share for found in coverages.values())
    if crowded > _MAX_CROWDED:
        cautions.append(
            f"{crowded:.0%} of the {format_time(bin_size)} bins with a spike hold several, which "
            "count as one; use a smaller bin_size, and check that the times are seconds. If the "
            "input has no finer times, its efficacies are too small, and edges may be missed"
        )
    return cautions
