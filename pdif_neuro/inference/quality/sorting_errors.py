"""Sorting errors as rival explanations of a pair's correlogram.

- A **duplicate** is one spike detected twice: a peak a few samples wide, at a lag shorter than
  a spike's waveform. Where such spikes come in fast trains, there is a peak on either side.
- A **split unit** is one neuron sorted into two. The two share a refractory gap, or one holds
  the later spikes of the other's bursts.
- A **dead time** is a hole at zero lag, where the sorter cannot see two overlapping spikes. A
  synapse may lie beside it.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pdif_neuro.inference.quality.near_lags import NearLags, cell_width, near_lags
from pdif_neuro.inference.quality.noise import needle_shares
from pdif_neuro.inference.quality.parameters import (
    DUPLICATE_WIDTH,
    EXPLAINED_SHARE,
    FASTEST_SYNAPSE,
    NOTABLE_SHARE,
    PARTIAL_GAP,
    REFRACTORY_PERIOD,
    SORTING_Z,
)
from pdif_neuro.inference.quality.poisson import density_z
from pdif_neuro.inference.quality.sites import far_apart, known_to_be_near, same_channel
from pdif_neuro.recording import Recording, clock_step

_WAVEFORM = REFRACTORY_PERIOD / 2
_LATEST_DUPLICATE = REFRACTORY_PERIOD - FASTEST_SYNAPSE
_BURST_INTERVAL = 3 * REFRACTORY_PERIOD
_REST = 1 - EXPLAINED_SHARE
_CHUNK = 512  # pairs that are held at once


class SortingError(IntEnum):
    """What went wrong in sorting a pair of units."""

    NONE = 0
    DUPLICATE = 1
    SPLIT = 2
    DEAD_TIME = 3


class PairFaults(NamedTuple):
    """What the rules say of some unordered pairs."""

    units: np.ndarray  # (pair, 2): positions in the recording
    kind: np.ndarray  # a SortingError
    doubtful: np.ndarray  # a duplicate or split unit that could also be a synapse
    share: np.ndarray  # of the poorer unit's spikes, that a duplicate's peak holds; 1 for a split
    needle: np.ndarray  # of those, that a needle holds

    @property
    def severe(self) -> np.ndarray:
        """The mask of the faults that are clear, and large enough to mend."""
        return ~self.doubtful & (self.share >= NOTABLE_SHARE)


def classify_pairs(
    recording: Recording, trains: Sequence[np.ndarray], units: np.ndarray, n_threads: int = 1
) -> PairFaults:
    """Apply the rules to ``(pair, 2)`` unit positions. ``trains`` holds the spikes to look at."""
    cell, parts = cell_width(clock_step(recording)), []
    for some in np.array_split(units, len(units) // _CHUNK + 1):
        lags = near_lags([(trains[one], trains[other]) for one, other in some], cell, n_threads)
        near = known_to_be_near(recording.units, *some.T)
        kind, doubtful, share = _classify(lags, same_channel(recording.units, *some.T), near)
        kind[far_apart(recording.units, *some.T)] = SortingError.NONE
        for row in np.flatnonzero((kind == SortingError.SPLIT) & ~doubtful):
            doubtful[row] = _recovers_too_soon(trains[some[row, 0]], trains[some[row, 1]], cell)
        parts.append((kind, doubtful & (kind > 0), share, needle_shares(lags)))
    return PairFaults(units, *map(np.concatenate, zip(*parts, strict=True)))


def _classify(
    lags: NearLags, shared_channel: np.ndarray, near: np.ndarray
) -> tuple[np.ndarray, ...]:
    duplicate, clear_duplicate = _duplicate(lags)
    duplicate |= _alternate(lags)
    gap, clear_gap = _shared_gap(lags)
    burst = _only_follows(lags) | _never_leads(lags)
    clear_split = clear_gap | (gap & shared_channel)
    # As a probe drifts, one unit may hold another's spikes for only a part of the time.
    partly = near & _shared_gap(lags, PARTIAL_GAP)[0]
    kind = np.select(
        [duplicate, gap | burst, _dead_time(lags), partly],
        [SortingError.DUPLICATE, SortingError.SPLIT, SortingError.DEAD_TIME, SortingError.SPLIT],
    )
    split = kind == SortingError.SPLIT
    sums, centres, width = lags.windows(2 * DUPLICATE_WIDTH)
    far, n_far = lags.between(REFRACTORY_PERIOD, np.inf)
    peak = sums[:, np.abs(centres) < _LATEST_DUPLICATE].max(axis=1) - far * width / n_far
    share = np.where(duplicate, np.clip(peak / np.maximum(lags.n_spikes, 1), 0, 1), split)
    doubtful = np.where(duplicate, ~clear_duplicate, split & ~clear_split)
    return kind.astype(np.int8), doubtful, share


def _duplicate(lags: NearLags) -> tuple[np.ndarray, np.ndarray]:
    """Tell where the correlogram's tallest peak may be a duplicate, and where it clearly is."""
    (sums, centres, width), n_cells = lags.windows(DUPLICATE_WIDTH), lags.counts.shape[1]
    place, peak = sums.argmax(axis=1), sums.max(axis=1)
    rest = lags.counts.sum(axis=1) - peak
    level = rest / (n_cells - width) * width
    stands_out = (density_z(peak, width, rest, n_cells - width) > SORTING_Z) & (
        level < _REST * peak
    )

    # The peak's shoulders are two of its widths on either side; other peaks lie beyond them.
    offsets = np.arange(n_cells) - place[:, None]
    around = (offsets >= -2 * width) & (offsets < 3 * width)
    shoulders = np.maximum((lags.counts * around).sum(axis=1) - peak - 4 * level, 0)
    other = (sums * (np.abs(offsets[:, : sums.shape[1]]) >= 3 * width)).max(axis=1) - level
    excess = peak - level
    alone = stands_out & (other < excess / 2)
    narrow = excess >= EXPLAINED_SHARE * (excess + shoulders)

    lag = np.abs(centres[place])
    too_fast = alone & (lag < FASTEST_SYNAPSE) & (excess > shoulders)
    coincident, n_near = lags.between(0, _WAVEFORM + DUPLICATE_WIDTH)
    copied = alone & (coincident - level / width * n_near > EXPLAINED_SHARE * lags.n_spikes)
    if lags.cell > DUPLICATE_WIDTH:  # such a clock cannot show how narrow a peak is
        return (too_fast & narrow) | copied, too_fast & copied
    clearly_narrow = narrow & (density_z(excess, 1, shoulders, 1) > SORTING_Z / 2)
    clear = too_fast | (alone & clearly_narrow & (lag < _WAVEFORM + DUPLICATE_WIDTH))
    return clear | copied | (alone & narrow & (lag < _LATEST_DUPLICATE)), clear


def _alternate(lags: NearLags) -> np.ndarray:
    """Tell where many spikes have a partner just before, and many just after, but few at zero lag.

    Two units that hold different phases of one burst or ringing signal take turns like that. No
    two neurons drive each other so strongly within a refractory period.
    """
    sides, n_side = _sides(lags, FASTEST_SYNAPSE, REFRACTORY_PERIOD)
    far, n_far = lags.between(REFRACTORY_PERIOD, np.inf)
    centre, n_centre = lags.between(0, FASTEST_SYNAPSE)
    both = density_z(sides.min(axis=0), n_side, far, n_far) > SORTING_Z / 2
    many = sides.min(axis=0) - n_side * far / n_far > _REST / 2 * lags.n_spikes
    return both & many & (centre * n_side < sides.min(axis=0) * n_centre / 2)


def _shared_gap(lags: NearLags, rest: float = _REST) -> tuple[np.ndarray, np.ndarray]:
    """Tell where the units may share a refractory period, and where they clearly do."""
    # A dead time empties only the inner half, and mutual inhibition only the outer.
    inner, n_inner = lags.between(0, _WAVEFORM)
    outer, n_outer = lags.between(_WAVEFORM, REFRACTORY_PERIOD)
    weaker, n_weaker = _weaker_flank(lags, 2 * REFRACTORY_PERIOD, 2 * _BURST_INTERVAL)
    allowed = rest * weaker / n_weaker
    empty = (inner < allowed * n_inner) & (outer < allowed * n_outer)
    gap = (inner + outer, n_inner + n_outer)
    # A synapse raises one flank, so only the weaker one proves a gap.
    proof = -density_z(*gap, weaker, n_weaker)
    stands_out = -density_z(*gap, *lags.between(REFRACTORY_PERIOD, np.inf)) > SORTING_Z
    possible = empty & stands_out & (proof > SORTING_Z / 2)
    return possible, possible & (proof > SORTING_Z)


def _recovers_too_soon(one: np.ndarray, other: np.ndarray, cell: float) -> bool:
    """Tell whether two units fire at lags from each other at which neither fires by itself.

    One neuron would not, so their gap may be a sorter's long dead time, or mutual inhibition.
    """
    lags = near_lags([(one, other), (one, one), (other, other)], cell)
    sides = np.array([lags.counts[:, (lags.lags * way > 0)][:, ::way] for way in (-1, 1)])
    # Up to each lag. A burst's later spikes fill one side, so the weaker counts.
    running = sides.cumsum(axis=2).min(axis=0)
    across, alone = running[0], running[1] + running[2]
    sizes = float(len(one) * len(other)), float(len(one) ** 2 + len(other) ** 2)
    fuller = alone / sizes[1] < _REST * across / sizes[0]
    return bool(np.any(fuller & (density_z(across, sizes[0], alone, sizes[1]) > SORTING_Z)))


def _only_follows(lags: NearLags) -> np.ndarray:
    """Tell where one unit fires almost only on one side of the other's spikes, and loosely so."""
    sides = lags.n_preceded, lags.n_followed
    one_sided = (_one_sided_share(lags) > EXPLAINED_SHARE) & (
        np.abs(density_z(sides[0], 1, sides[1], 1)) > SORTING_Z
    )
    # A relay cell also fires only after its driver, but at a precise delay.
    peak = lags.windows(FASTEST_SYNAPSE)[0].max(axis=1)
    loose = peak < np.abs(sides[0] - sides[1]) / 2
    # A deep rhythm also favours one side, but has no refractory gap at zero lag.
    centre, n_centre = lags.between(0, FASTEST_SYNAPSE)
    flanks, n_flank = _sides(lags, FASTEST_SYNAPSE)
    return one_sided & loose & (centre * n_flank < flanks.max(axis=0) * n_centre / 2)


def _never_leads(lags: NearLags) -> np.ndarray:
    """Tell where short lags abound on one side and are absent on the other, right from zero.

    A burst's first spike cannot come just after a later one. Inhibition is neither so prompt
    nor so complete.
    """
    (near, n_near), (far, n_far) = _sides(lags, 0, _BURST_INTERVAL), _sides(lags, _BURST_INTERVAL)
    prompt, n_prompt = _sides(lags, 0, REFRACTORY_PERIOD)
    allowed = _REST * far / n_far
    absent = (near < allowed * n_near) & (prompt < allowed * n_prompt)
    absent &= -density_z(near, n_near, far, n_far) > SORTING_Z / 2
    abound = (near[::-1] * n_far > far * n_near) & (density_z(near[::-1], 1, near, 1) > SORTING_Z)
    return (absent & abound).any(axis=0)


def _dead_time(lags: NearLags) -> np.ndarray:
    """Tell where zero lag is nearly empty, beside the lags just outside a waveform's length."""
    hole, n_hole = lags.between(0, FASTEST_SYNAPSE)
    beside, n_beside = _weaker_flank(lags, _WAVEFORM, _BURST_INTERVAL)
    hollow = hole * n_beside < _REST * beside * n_hole
    return hollow & (-density_z(hole, n_hole, beside, n_beside) > SORTING_Z)


def _one_sided_share(lags: NearLags) -> np.ndarray:
    """Return the share of spikes with a partner on one side, beyond the other side's chance."""
    fewer = np.minimum(lags.n_preceded, lags.n_followed)
    return np.abs(lags.n_preceded - lags.n_followed) / np.maximum(lags.n_spikes - fewer, 1)


def _sides(lags: NearLags, low: float, high: float = np.inf) -> tuple[np.ndarray, int]:
    """Return the ``(side, pair)`` counts at ``low <= |lag| < high``, and one side's cells."""
    side = (lags.lags > 0) & (lags.lags >= low) & (lags.lags < high)
    counts = [lags.counts[:, cells].sum(axis=1) for cells in (side[::-1], side)]
    return np.array(counts), max(int(side.sum()), 1)


def _weaker_flank(lags: NearLags, low: float, high: float) -> tuple[np.ndarray, int]:
    counts, n_cells = _sides(lags, low, high)
    return counts.min(axis=0), n_cells
