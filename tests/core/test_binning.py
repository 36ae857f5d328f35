import warnings

import numpy as np
import pytest

from pdif_neuro.core.binning import bin_trains, make_grid


def occupied(times, start, stop, bin_size=1e-3):
    grid = make_grid(np.array([[start, stop]], dtype=float), bin_size)
    return bin_trains([np.array(times, dtype=float)], grid)[0].tolist(), grid.n_bins


def test_a_spike_on_an_edge_opens_the_next_bin():
    assert occupied([0.043], 0, 1) == ([43], 1000)


def test_the_stop_and_a_last_partial_bin_are_left_out():
    assert occupied([0.0, 0.01], 0, 0.01) == ([0], 10)
    assert occupied([0.0095, 0.0102], 0, 0.0105) == ([9], 10)


def test_negative_times_count_from_the_start():
    assert occupied([-0.5, -0.0005, 0.0], -0.5, 0.5)[0] == [0, 499, 500]


def test_edges_hold_on_a_unix_clock():
    start = 1.7e9
    assert occupied(start + np.arange(500) * 1e-3, start, start + 1)[0] == list(range(500))


@pytest.mark.parametrize("seed", range(6))
def test_bins_agree_with_elephant(seed):
    import neo
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain

    rng = np.random.default_rng(seed)
    bin_size, start = rng.choice([1e-4, 5e-4, 1e-3, 3e-3]), np.round(rng.uniform(-5, 50), 3)
    stop = start + rng.choice([2.0, 1.9993])
    on_edges = start + rng.integers(0, 600, 200) * bin_size
    times = np.sort(np.r_[on_edges, rng.uniform(start, stop, 200), stop])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        train = neo.SpikeTrain(times, units="s", t_start=start, t_stop=stop)
        theirs = BinnedSpikeTrain(train, bin_size=bin_size * pq.s).to_bool_array()[0]
    assert occupied(times, start, stop, bin_size) == (np.flatnonzero(theirs).tolist(), len(theirs))
