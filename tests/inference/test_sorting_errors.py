"""Duplicates, split units and dead times are told from synapses."""

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.inference.quality.examination import examine_all
from pdif_neuro.inference.quality.near_lags import near_lags
from pdif_neuro.inference.quality.sorting_errors import SortingError

NONE, DUPLICATE, SPLIT, DEAD_TIME = SortingError
DURATION = 600.0


def neuron(seed, rate=10.0):
    times = np.cumsum(2.5e-3 + np.random.default_rng(seed).exponential(1 / rate, 30_000))
    return times[times < DURATION]


def driven(share, delay, jitter, rate=10.0):
    """Two neurons; the second also fires after a share of the first's spikes."""
    rng, source = np.random.default_rng(2), neuron(0)
    added = source[rng.random(len(source)) < share]
    return source, np.r_[neuron(1, rate), added + rng.normal(delay, jitter, len(added))]


def blinded(one, other, start, stop):
    """Drop the other's spikes at these lags after the one's."""
    return one, other[np.searchsorted(one, other - start) == np.searchsorted(one, other - stop)]


def split_at_random():
    times = neuron(0, 30.0)
    moved = np.random.default_rng(1).random(len(times)) < 0.5
    return times[moved], times[~moved]


def later_spikes_moved():
    times = np.sort(np.random.default_rng(0).uniform(0, DURATION, 40_000))
    later = np.diff(times, prepend=-1) < 10e-3
    return times[~later], times[later]


def ringing():
    """Short trains at 400 Hz, of which each unit holds one phase."""
    cycles = (neuron(0, 0.5)[:, None] + np.arange(5) * 2.5e-3).ravel()
    jitter = np.random.default_rng(1).normal(0, 2e-4, (2, len(cycles)))
    return cycles + jitter[0], (cycles + jitter[1] + 1.1e-3)[::2]


def deep_rhythm():
    """A fast neuron that fires in one half of each cycle, and a slow one as that half ends."""
    cycles, fast = np.arange(0, DURATION, 0.06), neuron(0, 50.0)
    fast = np.r_[fast, fast + 0.03 - 1e-4]
    slow = np.random.default_rng(1).normal(cycles + 0.027, 3e-3)[::3]
    return fast[fast % 0.06 < 0.03], slow[slow < fast.max()]


def recording_of(trains, units=None, clock=1 / 30_000, start=0.0):
    times = np.round(np.concatenate(trains) / clock) * clock + start
    ids = np.repeat(range(len(trains)), [len(train) for train in trains])
    return pn.Recording.from_arrays(times, ids, units=units)


def verdict(trains, intervals=None, **options):
    recording = recording_of(trains, **options)
    when = recording.segments if intervals is None else np.array(intervals)
    found = examine_all(recording, when).pairs
    return (found.kind[0], found.doubtful[0]) if len(found.kind) else (NONE, False)


CASES = {
    "independent": (driven(0, 0, 0), NONE, False),
    "duplicate at zero": (driven(0.05, 0, 1e-4), DUPLICATE, False),
    "duplicate at 1 ms": (driven(0.1, 1e-3, 4e-5), DUPLICATE, False),
    "narrow peak at 1.35 ms": (driven(0.1, 1.35e-3, 4e-5), DUPLICATE, True),
    "fast synapse": (driven(0.1, 1e-3, 2e-4), NONE, False),
    "precise relay": (driven(0.5, 2.5e-3, 5e-5, rate=0.1), NONE, False),
    "synchrony": (driven(0.3, 0, 1e-3), NONE, False),
    "second spikes of bursts": (driven(0.3, 5e-3, 1e-3, rate=0.1), SPLIT, True),
    "later spikes of a fast unit": (later_spikes_moved(), SPLIT, True),
    "a sorter blind for 2 ms": (blinded(neuron(0, 30), neuron(1, 30), -2e-3, 2e-3), SPLIT, True),
    "split by amplitude": (split_at_random(), SPLIT, False),
    "dead time by a synapse": (blinded(*driven(0.05, 2e-3, 3e-4), -1e-3, 1e-3), DEAD_TIME, False),
    "a few shared spikes by a synapse": (
        (neuron(0), np.r_[driven(0.15, 3e-3, 2e-4)[1], neuron(0)[::12]]),
        NONE,
        False,
    ),
    "a narrow peak of ten spikes": (
        (
            neuron(0, 1.0),
            np.r_[neuron(1, 1.0), neuron(0, 1.0)[:10] + np.r_[[1e-3] * 8, 7e-4, 13e-4]],
        ),
        DUPLICATE,
        True,
    ),
    "a copy with loose timing": (driven(0.9, 6e-4, 1.5e-4, rate=0.1), DUPLICATE, True),
    "long dead time": (blinded(*driven(0, 0, 0), -1.2e-3, 1.2e-3), DEAD_TIME, False),
    "mutual inhibition": (
        blinded(*blinded(*driven(0, 0, 0), 4e-4, 3e-3), -3e-3, -4e-4),
        NONE,
        False,
    ),
    "two phases of one ringing signal": (ringing(), DUPLICATE, True),
    "a deep rhythm": (deep_rhythm(), NONE, False),
    "long mutual inhibition": (
        blinded(*blinded(*driven(0, 0, 0), 7e-4, 6e-3), -6e-3, -7e-4),
        NONE,
        False,
    ),
    "a low, narrow peak beside a dead time": (
        blinded(*driven(0.015, 1.3e-3, 3e-5, rate=40.0), -1e-3, 1e-3),
        DEAD_TIME,
        False,
    ),
    "weak synchrony": (driven(0.002, 0, 3e-5, rate=10.0), NONE, False),
    "excitation with feedback": (blinded(*driven(0.1, 2e-3, 3e-4), -8e-3, -0.8e-3), NONE, False),
    "complete inhibition": (blinded(*driven(0, 0, 0), 1e-3, 8e-3), NONE, False),
}


@pytest.mark.parametrize("name", CASES)
def test_each_case_gets_its_verdict_at_any_start_time(name):
    trains, *expected = CASES[name]
    assert verdict(trains) == verdict(trains, start=4397.00025) == tuple(expected)


def test_a_coarse_clock_leaves_doubt_at_zero_lag_and_spares_a_delay_of_one_tick():
    source = np.round(neuron(0), 3)
    for delay, expected in ((0, (DUPLICATE, True)), (1e-3, (NONE, False))):
        target = np.r_[neuron(1), source[::5] + delay]
        assert verdict((source, np.unique(np.round(target, 3))), clock=1e-3) == expected
    assert verdict((source, source), clock=1e-3) == (DUPLICATE, False)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"probe": ["a", "b"]}, NONE),
        ({"probe": ["a", ""]}, DUPLICATE),
        ({"probe_y": [0.0, 400.0]}, NONE),
        ({"probe_y": [0.0, np.nan]}, DUPLICATE),
        ({"probe_y": [0.0, 40.0], "x": [0.0, 400.0]}, DUPLICATE),
    ],
)
def test_units_far_apart_are_no_duplicates(columns, expected):
    assert verdict(CASES["duplicate at zero"][0], units=pd.DataFrame(columns))[0] == expected


def test_a_shared_channel_settles_a_sparse_gap():
    trains = [train[train < 25] for train in split_at_random()]
    assert verdict(trains) == (SPLIT, True)
    assert verdict(trains, units=pd.DataFrame({"channel": [7, 7]})) == (SPLIT, False)


def test_only_the_intervals_count():
    source = neuron(0)
    trains = source, np.r_[neuron(1), source[source > 400]]
    assert verdict(trains, [(0, 100), (200, 390)])[0] == NONE
    assert verdict(trains, [(0, 100), (500, 600)])[0] == DUPLICATE


def test_neighbours_that_are_one_neuron_for_most_of_the_time_are_in_doubt():
    (one, other), own = split_at_random(), neuron(3, 15.0)
    trains = [one, np.r_[other[other < 410], own[own > 410]]]
    assert verdict(trains, units=pd.DataFrame({"channel": [7, 7]})) == (SPLIT, True)
    assert verdict(trains) == (NONE, False)


def test_the_kernel_agrees_with_all_differences():
    sparse, dense = neuron(0, 5.0)[:300], neuron(1, 30.0)[:2000]
    dense = np.sort(np.r_[dense, sparse[::2] + 0.01])  # so that one side has more
    found = near_lags([(dense, sparse)], 1e-4)
    cells = np.floor((dense - sparse[:, None]) / 1e-4 + 0.501)
    assert found.counts[0].tolist() == [np.sum(cells == cell) for cell in range(-200, 201)]
    assert found.n_preceded[0] == ((cells < 0) & (cells >= -200)).any(axis=1).sum()
    assert found.n_followed[0] == ((cells > 0) & (cells <= 200)).any(axis=1).sum()


def test_the_labelled_pairs_of_a_kilosort_output(data_dir):
    recording = pn.read(data_dir / "real/phy_no_params", sampling_rate=30_000, units="all")
    first = [330, 423, 385, 329, 330, 379, 385, 376, 341, 88, 304, 295, 226, 88, 289, 293, 289, 83]
    second = [349, 425, 387, 340, 346, 382, 351, 351, 348]
    second += [199, 313, 307, 178, 129, 321, 297, 307, 190]
    found = examine_all(recording, recording.segments).pairs
    clear = recording.unit_ids[found.units[(found.kind == DUPLICATE) & ~found.doubtful]]
    faulty = recording.unit_ids[found.units[found.kind != DEAD_TIME]]
    labelled = [set(pair) for pair in zip(first, second, strict=True)]
    assert [pair in map(set, clear) for pair in labelled[:9]] == [True] * 9
    assert not any(pair in map(set, faulty) for pair in labelled[9:])
