"""The same spikes give the same calls, whatever the bookkeeping."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from pdif_neuro.api.planning import make_plan
from pdif_neuro.inference.reconstruct import reconstruct_network
from sim.accuracy._scenarios import UNCONNECTED, as_recording, draw_trains, halves, plant_edges
from tests.inference.ccg_test.small_recordings import analyse, called, on_clock

DURATION = 300.0
FIGURES = ["verdict", "score", "latency", "efficacy"]


@pytest.fixture(scope="module")
def trains():
    """More pairs than the test's sample holds, on a clock of 30 kHz."""
    rng = np.random.default_rng(0)
    shared = draw_trains(UNCONNECTED["shared slow rate"], 60, DURATION, rng)
    return on_clock(plant_edges(shared, 60, rng).trains, 1 / 30_000)


@pytest.fixture(scope="module")
def result(trains):
    found = analyse(trains, delay=None)
    assert len(called(found)) > 20
    return found


def assert_same_calls(one, other):
    for name in FIGURES:
        np.testing.assert_allclose(one[name], other[name], rtol=2e-3, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("shift", [0.4e-3, -1000.0])
def test_the_start_time(trains, result, shift):
    assert_same_calls(analyse([train + shift for train in trains]), result)


def test_a_unix_clock(trains, result):
    assert called(analyse([train + 1.7e9 for train in trains])) == called(result)


def test_a_stray_spike_decades_later(trains, result):
    assert called(analyse([np.r_[trains[0], 1.7e9], *trains[1:]])) >= {
        pair for pair in called(result) if result["q_value"][pair] < 1e-4
    }


def test_the_order_and_the_names_of_the_units(trains, result):
    order = np.random.default_rng(0).permutation(len(trains))
    shuffled = analyse({f"u{unit}": trains[unit] for unit in order})
    names = [f"u{unit}" for unit in range(len(trains))]
    assert_same_calls(shuffled.sel(source=names, target=names), result)


@pytest.mark.parametrize(
    "options",
    [{"random_state": 5}, {"bin_size": 0.5e-3}, {"delay": 2e-3, "source_history": 1}],
    ids=str,
)
def test_the_seed_and_the_settings_of_pdif(trains, result, options):
    assert_same_calls(analyse(trains, **options), result)


def test_units_with_five_spikes(trains, result):
    extra = np.random.default_rng(0).uniform(1, DURATION - 1, (100, 5))
    assert called(analyse([*trains, *extra])) == called(result)


def test_the_order_of_the_conditions(trains):
    forward = analyse(trains, conditions=halves(DURATION))
    backward = analyse(trains, conditions=dict(reversed(halves(DURATION).items())))
    names = [*FIGURES, *(f"pooled_{name}" for name in FIGURES), "shared_efficacy"]
    xr.testing.assert_equal(backward[names].sel(condition=["first", "second"]), forward[names])


def test_time_that_conditions_share_counts_once(trains, result):
    overlapping = analyse(trains, conditions={"a": [(-1, 200)], "b": [(100, DURATION + 1)]})
    assert_same_calls({name: overlapping[f"pooled_{name}"] for name in FIGURES}, result)


def test_threads_and_a_cluster_among_several_blocks_of_targets():
    rng = np.random.default_rng(0)
    planted = plant_edges(draw_trains(UNCONNECTED["steady rates"], 140, 200.0, rng), 100, rng)
    one, two = (analyse(planted.trains, 200.0, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert one.equals(two)
    assert one["connected"].values[planted.efficacy > 0.04].mean() > 0.8

    plan = make_plan(as_recording(planted.trains, 200.0), chance=False, delay=0.0)
    cluster = SimpleNamespace(
        n_threads=1,
        block_size=50,
        map=lambda task, blocks: [task(plan.recording, b) for b in blocks],
    )
    assert reconstruct_network(plan, cluster=cluster).isel(condition=0).equals(one)
