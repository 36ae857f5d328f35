"""Coincidence counts of binned trains against lag."""

import numpy as np

from pdif_neuro.core.binning import BinnedTrains
from pdif_neuro.core.event_index import (
    N_SPARE,
    EventIndex,
    Events,
    count_lags,
    index_events,
    room_for_lags,
)


def index_spikes(targets: BinnedTrains, n_threads: int = 1) -> EventIndex:
    """Index the occupied bins, with a channel for each unit. Threads may share the index."""
    spikes = Events(targets.bins, targets.owners, targets.offsets)
    return index_events([spikes], len(targets), targets.grid.extent, n_threads)


def correlograms(
    sources: BinnedTrains, targets: EventIndex, min_lag: int, max_lag: int
) -> np.ndarray:
    """Count target spikes ``min_lag`` to ``max_lag`` bins after each source's spikes.

    Returns int32 ``(source, lag, target)``, the order in which they are counted. Both sides must
    be binned on one grid whose gap is at least the largest absolute lag.
    """
    n_lags = max_lag - min_lag + 1
    size = n_lags * targets.n_channels
    counts = np.empty(len(sources) * size + N_SPARE, dtype=np.int32)
    room = room_for_lags()
    for source in range(len(sources)):
        # Each source's spare cells are the next one's first, which that one clears.
        count_lags(sources[source], targets, min_lag, n_lags, counts[source * size :], room)
    return counts[:-N_SPARE].reshape(len(sources), n_lags, targets.n_channels)
