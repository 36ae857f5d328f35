"""Edges that a third unit or a sorting error explains."""

import numpy as np
import pytest

from sim.accuracy._scenarios import excite
from tests.inference.ccg_test.small_recordings import analyse, called, poisson, verdict


def test_a_chain_is_explained_away_and_a_true_shortcut_is_not():
    rng = np.random.default_rng(0)
    trains = poisson(rng, 6, 1000.0, rate=5.0)
    for first, last_step in (0, 4e-3), (3, 9e-3):
        trains[first + 1] = excite(trains[first], trains[first + 1], 0.2, 3e-3, rng)
        trains[first + 2] = excite(trains[first + 1], trains[first + 2], 0.2, last_step, rng)
    trains[5] = excite(trains[3], trains[5], 0.1, 2e-3, rng)
    result = analyse(trains, 1000.0)
    assert called(result) == {(0, 1), (1, 2), (3, 4), (4, 5), (3, 5)}
    assert result["indirect"][0, 2]
    assert not (result["indirect"] & result["connected"]).any()
    assert result["pairwise_p_value"][0, 2] < 1e-10 < 1e-3 < result["p_value"][0, 2]


@pytest.mark.parametrize(
    ("sources", "targets"), [([0], [2]), ([0, 1], [2]), ([0], [1, 2]), ([2, 0], [2, 0])]
)
def test_a_relay_counts_though_it_is_no_source_or_no_target(sources, targets):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        trains = poisson(rng, 4, 1000.0, rate=5.0)
        trains[1] = excite(trains[0], trains[1], 0.3, 3e-3, rng)
        trains[2] = excite(trains[1], trains[2], 0.3, 4e-3, rng)
        assert verdict(analyse(trains, sources=sources, targets=targets), 0, 2) == "indirect"
    assert called(analyse(trains, units=[0, 2])) == {(0, 2)}


def test_a_recorded_common_source_is_explained_away_unless_the_edge_is_larger():
    rng = np.random.default_rng(0)
    trains = poisson(rng, 3, 2000.0, rate=5.0)
    trains[1] = excite(trains[0], trains[1], 0.3, 2e-3, rng)
    trains[2] = excite(trains[0], trains[2], 0.3, 6e-3, rng)
    result = analyse(trains, 2000.0)
    assert called(result) == {(0, 1), (0, 2)}
    assert called(result, "indirect") == {(1, 2)}
    trains[2] = excite(trains[1], trains[2], 0.06, 4e-3, rng)
    edge = analyse(trains, 2000.0).sel(source=1, target=2)
    assert edge["connected"]
    assert edge["indirect"]


def test_split_and_duplicated_units_are_no_edges_and_a_strong_synapse_is():
    rng = np.random.default_rng(0)
    neuron = np.cumsum(2e-3 + rng.exponential(0.05, 20_000))
    half = rng.random(len(neuron)) < 0.5
    a, b, c, d = poisson(rng, 4, 1000.0)
    trains = [neuron[half], neuron[~half], a, np.r_[b, a[::30] + 2e-4], c]
    result = analyse([*trains, excite(c, d, 0.3, 2.5e-3, rng)], 1000.0)
    assert called(result) == {(4, 5)}
    assert not result["artefact"].any()
    assert verdict(result, 0, 1) == verdict(result, 1, 0) in ("split_unit", "dead_time")
    assert verdict(result, 2, 3) == verdict(result, 3, 2) == "duplicate"


def test_a_unit_given_twice_is_a_duplicate():
    result = analyse(poisson(np.random.default_rng(0), 1, 400.0) * 2)
    assert verdict(result, 0, 1) == verdict(result, 1, 0) == "duplicate"
