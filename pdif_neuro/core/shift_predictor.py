"""The correlogram that two units' responses to a stimulus predict, with no connection.

Each spike of the first unit is set against the second unit's peri-stimulus time histogram (PSTH),
taken over the repeats of the same stimulus. That is the mean of all shift predictors.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.intervals import joined_ranges
from pdif_neuro.base.jit import inner_kernel, plain_kernel, read_only
from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.exact_correlograms import Timeline

# Bounds the memory to half an hour of distinct stimulus. Longer trials' ends get no prediction.
_MOST_BINS = 2**23
_LAG_BITS, _AT_ONCE = 16, 6


class Trials(NamedTuple):
    """The repeats of each stimulus, laid over one another on one axis of time bins."""

    onsets: np.ndarray  # s
    lengths: np.ndarray  # s, up to the next onset
    places: np.ndarray  # the bin of each onset
    weights: np.ndarray  # (bin,): 1 over the repeats that were recorded in it
    bin_size: float
    reach: int  # the bins of the longest lag, which each trial has as a margin on both sides


class Prediction(NamedTuple):
    """What the responses predict for each pair."""

    counts: np.ndarray  # (pair, cell), for the first unit's spikes in repeated trials
    covered: np.ndarray  # the share of its spikes that those are
    own_share: np.ndarray  # the share of the pair's own coincidences that the PSTH holds too


def lay_trials(timeline: Timeline, onsets: np.ndarray, labels: np.ndarray) -> Trials | None:
    """Find the repeated stimuli among sorted onsets; ``None`` if the timeline has none."""
    if len(onsets) < 2 or len(timeline.intervals) == 0:
        return None
    starts, stops = timeline.intervals.T
    ends = np.r_[onsets[1:], stops[-1]]
    inside = np.searchsorted(starts, ends) > np.searchsorted(stops, onsets, "right")
    _, labels, repeats = np.unique(labels[inside], return_inverse=True, return_counts=True)
    if not np.any(repeats > 1):
        return None
    onsets, lengths = onsets[inside], (np.minimum(ends, stops[-1]) - onsets)[inside]
    # Beyond its second longest trial, a stimulus has no repeat.
    longest = lengths[np.lexsort((lengths, labels))][np.cumsum(repeats) - 2] * (repeats > 1)
    bin_size = float(timeline.cells.widths[len(timeline.cells.lags) // 2 + 1])
    reach = int(timeline.cells.edges[-1] / bin_size) + 1
    while longest.sum() > _MOST_BINS * bin_size:
        longest = np.minimum(longest, longest.max() / 2)
    kept = repeats[labels] > 1
    onsets, labels, lengths = onsets[kept], labels[kept], np.minimum(lengths, longest[labels])[kept]
    sizes = (np.ceil(longest / bin_size).astype(np.int64) + 2 * reach + 2) * (repeats > 1)
    places = (np.cumsum(sizes) - sizes + reach)[labels]

    # Each trial, with its margins, adds one repeat where it overlaps an interval.
    low, high = onsets - reach * bin_size, onsets + lengths + reach * bin_size
    first, stop = np.searchsorted(stops, low, "right"), np.searchsorted(starts, high)
    trial = np.repeat(np.arange(len(onsets)), stop - first)
    interval = joined_ranges(first, stop - first)
    begin = np.floor((np.maximum(starts[interval], low[trial]) - onsets[trial]) / bin_size + 1e-6)
    end = np.ceil((np.minimum(stops[interval], high[trial]) - onsets[trial]) / bin_size - 1e-6)
    steps = [
        np.bincount(places[trial] + at.astype(int), minlength=sizes.sum()) for at in (begin, end)
    ]
    weights = 1 / np.maximum(np.cumsum(steps[0] - steps[1]), 1).astype(np.float32)
    return Trials(onsets, lengths, places, weights, bin_size, reach)


def shift_predictor(
    units: np.ndarray, timeline: Timeline, trials: Trials, n_threads: int
) -> Prediction:
    """Predict the correlograms of ``(pair, 2)`` unit positions."""
    by_lag = np.zeros((len(units), 2 * trials.reach + 1), dtype=np.float32)
    # These steps are too short to share: threads would mostly wait for the GIL.
    times = {unit: timeline.spikes(unit) for unit in np.unique(units)}
    spikes = {unit: _place_source(times[unit], timeline, trials) for unit in np.unique(units[:, 0])}

    def task(targets: np.ndarray) -> None:
        psth = np.zeros(len(trials.weights), dtype=np.float32)
        for target in targets:
            bins = _target_bins(times[target][0], trials)
            _add_spikes(bins, trials.weights, psth)
            for pair in np.flatnonzero(units[:, 1] == target):
                _sum_windows(spikes[units[pair, 0]][0], psth, by_lag[pair])
            psth[bins] = 0

    targets = np.unique(units[:, 1])
    map_threads(task, [targets[part] for part in even_slices(len(targets), 16)], n_threads)
    # Each lag's bin gives every cell the part that overlaps it.
    edges = np.arange(-trials.reach, trials.reach + 1)[:, None] - 0.5
    overlap = np.diff(np.clip(timeline.cells.edges / trials.bin_size - edges, 0, 1))
    covered, own_share = np.reshape([spikes[unit][1:] for unit in units[:, 0]], (-1, 2)).T
    return Prediction(by_lag @ overlap.astype(np.float32), covered, own_share)


def _in_trials(
    times: np.ndarray, trials: Trials, before: float, after: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the number and the bin of each spike in each trial, with margins in seconds."""
    times = read_only(times)
    given = times, trials.onsets, trials.lengths, trials.places, trials.bin_size, before, after
    found = np.empty((2, 2 * len(times)), dtype=np.int64)
    n_found = _lay_spikes(*given, found)
    if n_found > found.shape[1]:  # short trials' margins overlap many times
        found = np.empty((2, n_found), dtype=np.int64)
        _lay_spikes(*given, found)
    return found[0, :n_found], found[1, :n_found]


def _place_source(
    spikes: tuple[np.ndarray, np.ndarray], timeline: Timeline, trials: Trials
) -> tuple[np.ndarray, float, float]:
    """Return each spike's first bin of lags, packed with the lags that lie in its interval."""
    times, counts = spikes
    (inside, bins), n_spikes = _in_trials(times, trials, 1e-9, -1e-9), max(len(times), 1)
    # Sorting one packed number for each spike is much faster than sorting rows.
    windows = (bins - trials.reach) << 2 * _LAG_BITS | (2 * trials.reach + 1)
    margin = (trials.reach + 1) * trials.bin_size
    # Only near the end of its interval does a spike have fewer lags.
    starts, stops = (np.repeat(bounds, counts) - times for bounds in timeline.intervals.T)
    near = np.flatnonzero(((starts > -margin) | (stops < margin))[inside])
    room = np.rint(np.array([starts[inside[near]], stops[inside[near]]]) / trials.bin_size)
    first, stop = np.clip(room + trials.reach + [[0], [1]], 0, 2 * trials.reach + 1).astype(int)
    windows[near] = ((bins[near] - trials.reach) << _LAG_BITS | first) << _LAG_BITS | stop
    return np.sort(windows), len(bins) / n_spikes, trials.weights[bins].sum() / n_spikes


def _target_bins(times: np.ndarray, trials: Trials) -> np.ndarray:
    """Return the bin of each spike in each trial, margins included."""
    margin = (trials.reach - 0.01) * trials.bin_size
    return _in_trials(times, trials, margin, margin)[1]


@plain_kernel
def _lay_spikes(
    times: np.ndarray,
    onsets: np.ndarray,
    lengths: np.ndarray,
    places: np.ndarray,
    bin_size: float,
    before: float,
    after: float,
    found: np.ndarray,
) -> int:
    """Fill ``found`` as far as it has room, and return the room that is needed."""
    first = n_found = 0
    for trial in range(len(onsets)):
        while first < len(times) and times[first] < onsets[trial] - before:
            first += 1
        spike = first
        while spike < len(times) and times[spike] < onsets[trial] + lengths[trial] + after:
            if n_found < found.shape[1]:
                since = np.floor((times[spike] - onsets[trial]) / bin_size + 1e-3)
                found[0, n_found], found[1, n_found] = spike, places[trial] + int(since)
            spike, n_found = spike + 1, n_found + 1
    return n_found


@plain_kernel
def _add_spikes(bins: np.ndarray, weights: np.ndarray, psth: np.ndarray) -> None:
    for place in bins:
        psth[place] += weights[place]


@plain_kernel
def _sum_windows(windows: np.ndarray, psth: np.ndarray, by_lag: np.ndarray) -> None:
    mask, spike = (1 << _LAG_BITS) - 1, 0
    while spike < len(windows):
        window = windows[spike]
        lags = range(np.uint64(window >> _LAG_BITS & mask), np.uint64(window & mask))
        # Most spikes have the same lags. Several of them then share one pass over the sums.
        alike = spike + _AT_ONCE <= len(windows)
        for other in range(1, _AT_ONCE * alike):
            alike &= np.uint32(windows[spike + other]) == np.uint32(window)
        if alike:
            a, b, c, d, e, f = windows[spike : spike + _AT_ONCE]
            for lag in lags:
                by_lag[lag] += (psth[_bin(a) + lag] + psth[_bin(b) + lag] + psth[_bin(c) + lag]) + (
                    psth[_bin(d) + lag] + psth[_bin(e) + lag] + psth[_bin(f) + lag]
                )
        else:
            for lag in lags:
                by_lag[lag] += psth[_bin(window) + lag]
        spike += _AT_ONCE if alike else 1


@inner_kernel
def _bin(window: int) -> np.uint64:
    return np.uint64(window >> 2 * _LAG_BITS)
