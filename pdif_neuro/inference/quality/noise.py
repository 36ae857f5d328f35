"""Units that pick up the same electrical transients.

A transient reaches every channel at once, and each cluster times it by its own part of the
waveform. Two such clusters share a *needle*: a peak near zero lag that is narrower than a
synapse's. One needle may be a duplicate or a fast synapse, but only noise joins many units all to
one another.
"""

import numpy as np

from pdif_neuro.core.all_pairs import look_at_pairs
from pdif_neuro.core.exact_correlograms import Timeline, lag_cells
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.quality import parameters as par
from pdif_neuro.inference.quality.near_lags import NearLags
from pdif_neuro.inference.quality.poisson import density_z
from pdif_neuro.recording import clock_step


def needle_shares(lags: NearLags, z: float = par.SORTING_Z) -> np.ndarray:
    """Return the share of the sparser unit's spikes in each pair's needle; 0 if it has none."""
    if lags.cell > par.DUPLICATE_WIDTH:  # such a clock makes a needle of every peak
        return np.zeros(len(lags.counts))
    sums, centres, width = lags.windows(par.NEEDLE_WIDTH)
    rows, within = np.arange(len(sums)), np.flatnonzero(np.abs(centres) < par.NEEDLE_REACH)
    place = within[sums[:, within].argmax(axis=1)]
    flanks, n_flank = lags.between(*par.FLANKS)
    peak, level = sums[rows, place], flanks * width / n_flank
    shoulders = (sums[rows, place - width] + sums[rows, place + width]) / 2 - level
    needle = (peak > par.NEEDLE_HEIGHT * level) & (density_z(peak, width, flanks, n_flank) > z)
    needle &= shoulders < (1 - par.EXPLAINED_SHARE) * (peak - level)
    return np.minimum(needle * (peak - level) / np.maximum(lags.n_spikes, 1), 1)


def noisy_units(links: np.ndarray, far: np.ndarray, n_units: int) -> np.ndarray:
    """Mark the units of the needles' densest part, and those with two needles into it.

    ``links`` is ``(needle, 2)`` unit positions, and ``far`` marks those known to lie far apart.
    """
    weights = np.where(far, par.NOISE_LINKS / (par.NOISE_LINKS - 1), 1.0)

    def links_into(group: np.ndarray) -> np.ndarray:
        inside = weights[:, None] * group[links[:, ::-1]]
        return np.bincount(links.ravel(), inside.ravel(), n_units) + 1e-9

    core = np.ones(n_units, dtype=bool)
    while (loose := core & (links_into(core) < par.NOISE_LINKS)).any():
        core &= ~loose
    return links_into(core) >= 2


def followers(scope: Scope, n_threads: int) -> np.ndarray:
    """Return, for each unit that is locked to many noisy ones, the spikes in its largest such peak.

    The scope's sources are the noisy units. The start and the end of a pulse can go to different
    clusters, which then share a peak many milliseconds from zero lag.
    """
    cells = lag_cells(clock_step(scope.recording), par.BURST_LENGTH)
    windows = (np.abs(cells.lags[:, None] - cells.lags) <= par.FOLLOWING_WIDTH / 2).astype(
        np.float32
    )
    widths, whole = cells.widths @ windows, cells.widths.sum()

    def look(units: np.ndarray, counts: np.ndarray) -> np.ndarray:
        sums = counts.astype(np.float32) @ windows
        place = (sums / widths).argmax(axis=1)
        peak, width = sums[np.arange(len(sums)), place], widths[place]
        rest = counts.sum(axis=1) - peak
        level = rest * width / (whole - width)
        tall = (peak > par.NEEDLE_HEIGHT * level) & (
            density_z(peak, width, rest, whole - width) > par.FOLLOWING_Z
        )
        return np.column_stack([units[:, 1], peak - level])[tall]

    timeline = Timeline(scope.recording, scope.intervals, cells)
    units, spikes = np.concatenate(look_at_pairs(scope, [timeline], [look], n_threads)[0]).T
    largest = np.zeros(len(scope.recording.units))
    np.maximum.at(largest, units.astype(int), spikes)
    return largest * (np.bincount(units.astype(int), minlength=len(largest)) >= par.NOISE_LINKS)
