"""Shared activity without connections, and the false discovery rate beside planted edges."""

import numpy as np
import pytest

import pdif_neuro as pn
from sim.accuracy._scenarios import (
    FAST,
    UNCONNECTED,
    as_recording,
    draw_trains,
    excite,
    halves,
    plant_edges,
)
from tests.inference.ccg_test.small_recordings import analyse, called, poisson, verdict


@pytest.mark.parametrize("scenario", UNCONNECTED)
def test_unconnected_units_are_not_called_and_are_consistent_only_by_chance(scenario):
    trains = draw_trains(UNCONNECTED[scenario], 48, 800.0, np.random.default_rng(1))
    result = pn.reconstruct(as_recording(trains, 800.0, halves(800.0)))
    assert result["connected"].sum() <= 2
    assert (result["p_value"] < 0.01).sum() <= 0.02 * result["p_value"].count()
    across = pn.consistency(result)
    assert across["minimum"].item() == pytest.approx(across["minimum_chance"].item(), abs=0.1)


@pytest.mark.parametrize(
    "scenario",
    ["55 Hz rhythm in a quarter", "60 Hz screen in a quarter", "volleys", "sorter's dead time"],
)
@pytest.mark.parametrize("n_units", [7, 40])
def test_fast_activity_that_some_units_share_makes_hardly_any_edges(scenario, n_units):
    rng = np.random.default_rng(0)
    trains = draw_trains(FAST[scenario], n_units, 1800.0, rng)
    trains[1] = excite(trains[0], trains[1], 0.1, 4e-3, rng)
    edges = called(analyse(trains, 1800.0))
    assert (0, 1) in edges
    assert len(edges) <= 4


def test_two_units_that_follow_a_screen_are_not_connected_unless_one_drives_the_other():
    rng, frames = np.random.default_rng(0), np.arange(0, 1800, 1 / 60)
    first, second = (
        excite(frames, train, 0.05, phase, rng)
        for train, phase in zip(poisson(rng, 2, 1800.0), (2e-3, 7e-3), strict=True)
    )
    result = analyse([first, second], 1800.0)
    assert called(result) == set()
    assert result["efficacy_low"][0, 1] < 0 < result["efficacy_high"][0, 1]
    assert called(analyse([first, excite(first, second, 0.3, 2e-3, rng)], 1800.0)) == {(0, 1)}


def test_shared_events_get_the_verdict_synchrony():
    rng = np.random.default_rng(0)
    events, *trains = poisson(rng, 3, 1000.0)
    result = analyse([np.r_[t, rng.normal(rng.choice(events, 3000), 2e-3)] for t in trains], 1000.0)
    assert verdict(result, 0, 1) == verdict(result, 1, 0) == "synchrony"


def test_false_calls_stay_under_the_rate_and_intervals_cover():
    false, total, covered = 0, 0, []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        planted = plant_edges(draw_trains(UNCONNECTED["steady rates"], 40, 300.0, rng), 30, rng)
        result, edge = analyse(planted.trains, 300.0, fdr=0.1), planted.latency > 0
        false += np.sum(result["connected"].values & ~edge)
        total += result["connected"].values.sum()
        low, high = result["efficacy_low"].values, result["efficacy_high"].values
        covered.extend(((low <= planted.efficacy) & (planted.efficacy <= high))[edge])
    assert total > 150
    assert false / total <= 0.1
    assert np.mean(covered) >= 0.9


def test_pairs_with_a_dozen_coincidences_have_honest_p_values():
    result = analyse(poisson(np.random.default_rng(0), 150, 150.0, rate=1.0), 150.0)
    assert result["p_value"].count() > 15_000
    assert (result["p_value"] < 1e-3).sum() <= 1e-3 * result["p_value"].count()
    assert len(called(result)) <= 1


def test_a_real_network_is_more_consistent_than_chance():
    network = pn.sim.point_process(n_units=20, out_degree=6, duration=1200.0, random_state=0)
    result = pn.reconstruct(network.recording)
    across = pn.consistency(result)
    assert across["minimum"] > across["minimum_chance"] + 0.1
    assert (result["gmm_auc"] > result["gmm_auc_chance"]).all()
