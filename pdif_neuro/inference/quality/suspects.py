"""The first look at all pairs: which correlograms come near a sorting error or a needle."""

from functools import lru_cache

import numpy as np

from pdif_neuro.base.clock import COARSE
from pdif_neuro.core.all_pairs import look_at_pairs
from pdif_neuro.core.exact_correlograms import LagCells, Timeline, lag_cells
from pdif_neuro.core.settings import DEFAULT_LATENCY, Scope
from pdif_neuro.inference.quality import parameters as par
from pdif_neuro.inference.quality.poisson import density_z
from pdif_neuro.recording import clock_step


def find_suspects(scope: Scope, n_threads: int) -> np.ndarray:
    """Count a scope's pairs, and return the ``(pair, 2)`` unit positions of the suspect ones."""
    recording, units = scope.recording, np.union1d(scope.sources, scope.targets)
    step, n_spikes = clock_step(recording), np.zeros(len(recording.units))
    timeline = Timeline(recording, scope.intervals, lag_cells(step, par.BURST_LENGTH))
    n_spikes[units] = timeline.n_spikes(units)

    # A pair with too few spikes for the test is left out here too, so that the two agree.
    as_tested = Timeline(recording, scope.intervals, lag_cells(step, 2 * DEFAULT_LATENCY[1]))

    def look(pairs: np.ndarray, counts: np.ndarray) -> np.ndarray:
        fewer = n_spikes[pairs].min(axis=1)
        found = suspects_among(counts, timeline.cells, fewer) & (fewer >= par.FEWEST)
        for row in np.flatnonzero(found & (counts.sum(axis=1) < par.FEWEST)):
            found[row] = as_tested.count_pair(*pairs[row]).sum() >= par.FEWEST
        return pairs[found]

    return np.concatenate(look_at_pairs(scope, [timeline], [look], n_threads)[0])


def suspects_among(counts: np.ndarray, cells: LagCells, n_spikes: np.ndarray) -> np.ndarray:
    """Mark them among ``(pair, cell)`` counts, given each pair's fewer spikes.

    Every limit is laxer than that of the rules.
    """
    found = np.zeros(len(counts), dtype=bool)
    if cells.step > COARSE:
        return found
    windows = _windows(cells)
    sums, widths = (counts.astype(np.float32, copy=False) @ windows).T, cells.widths @ windows
    (centre, gap), flanks, near, far, peaks = np.split(sums, [2, 4, 6, 8])
    w_centre, w_gap, w_flank, w_near, w_far, w_peak = widths[[0, 1, 2, 4, 6, 8]]
    for count, width, other, other_width in [
        (peaks.max(axis=0), w_peak, flanks.sum(axis=0), 2 * w_flank),
        (peaks.max(axis=0), w_peak, (near + far).sum(axis=0), 2 * (w_near + w_far)),
        (flanks.min(axis=0), w_flank, centre, w_centre),
        (far.sum(axis=0), 2 * w_far, centre, w_centre),
        (far.sum(axis=0), 2 * w_far, gap, w_gap),
        (far[0], w_far, near[0], w_near),
        (far[1], w_far, near[1], w_near),
    ]:
        rows = np.flatnonzero(count * other_width > par.SUSPECT_RATIO * other * width)
        found[rows] |= density_z(count[rows], width, other[rows], other_width) > par.SUSPECT_Z
    # The later spikes of bursts lie on one side of the first.
    before, after = near + far
    rows = np.flatnonzero(np.abs(after - before) > (1 - par.EXPLAINED_SHARE) * n_spikes)
    found[rows] |= np.abs(density_z(after[rows], 1, before[rows], 1)) > par.SUSPECT_Z
    return found


@lru_cache(maxsize=4)
def _windows(cells: LagCells) -> np.ndarray:
    """Return ``(cell, window)``: centre, gap; each side's flank, near and far lags; and peaks."""
    lags, size = cells.lags, np.abs(cells.lags)
    early, late = par.FLANKS
    near, far = size < late, (size >= late) & (size < par.BURST_LENGTH)
    central = np.flatnonzero(size < par.NEEDLE_REACH + par.NEEDLE_WIDTH)
    width = max(round(par.NEEDLE_WIDTH / cells.widths[central[0]]), 1)
    offsets = np.arange(len(lags)) - central[: len(central) - width + 1, None]
    sides = [side * lags > cells.step / 2 for side in (-1, 1)]
    windows = [size < par.FASTEST_SYNAPSE, size < par.REFRACTORY_PERIOD]
    windows += [part & side for part in (near & (size >= early), near, far) for side in sides]
    return np.array([*windows, *((offsets >= 0) & (offsets < width))], dtype=np.float32).T
