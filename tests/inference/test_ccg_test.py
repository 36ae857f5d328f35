"""The calibrated test as users meet it: on public sets, on noise and on planted edges."""

import numpy as np
import pytest
from sim._scenarios import (
    FAST,
    UNCONNECTED,
    as_recording,
    draw_trains,
    excite,
    halves,
    inhibit,
    plant_edges,
)

import pdif_neuro as pn
from pdif_neuro.results.concerns import concerns

pytestmark = pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
STEADY = UNCONNECTED["steady rates"]


def poisson(rng, n_units, duration, rate=10.0):
    return [np.sort(rng.uniform(0, duration, rng.poisson(rate * duration))) for _ in range(n_units)]


def analyse(trains, duration, conditions=None, **options):
    result = pn.reconstruct(as_recording(trains, duration, conditions), chance=False, **options)
    return result if conditions and len(conditions) > 1 else result.isel(condition=0)


def called(result):
    return set(map(tuple, np.argwhere(result["connected"].values).tolist()))


@pytest.mark.parametrize(
    ("name", "average_precision", "mcc"),
    [
        ("hh100", 0.999, 0.98),
        ("spycon_20", 0.96, 0.90),
        ("ren_20", 0.87, 0.76),
        ("izhikevich_random", 0.995, 0.97),
        ("izhikevich_scale_free", 0.91, 0.78),
    ],
)
def test_public_sets(truth, name, average_precision, mcc):
    recording, weights = truth(name)
    result = pn.reconstruct(recording, chance=False)
    scores = pn.evaluate(result, weights)
    assert scores["average_precision"].item() >= average_precision
    assert scores["mcc"].item() >= mcc
    found = result["connected"].values[0] & (weights != 0)
    assert np.mean(result["sign"].values[0][found] == np.sign(weights[found])) >= 0.95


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


@pytest.mark.parametrize("tick", [1.5e-3, 2e-3, 5e-3])
def test_a_coarse_clock_makes_no_edges_and_the_warning_names_the_bin_size(tick):
    rng = np.random.default_rng(0)
    trains = poisson(rng, 4, 1500.0)
    trains[1] = excite(trains[0], trains[1], 0.05, 6e-3, rng)
    trains = [np.round(train / tick) * tick for train in trains]
    with pytest.warns(pn.PdifWarning, match=f"use a bin_size of {tick * 1e3:g} ms"):
        assert called(analyse(trains, 1500.0)) <= {(0, 1)}
    result = analyse(trains, 1500.0, bin_size=tick)
    assert called(result) == {(0, 1)}
    assert "grid" not in result.attrs["warnings"]


def test_two_units_that_excite_each_other_keep_both_edges_and_no_flag():
    rng = np.random.default_rng(0)
    first, second = poisson(rng, 2, 1500.0)
    trains = [excite(second, first, 0.1, 2.5e-3, rng), excite(first, second, 0.1, 2.5e-3, rng)]
    result = analyse(trains, 1500.0)
    assert called(result) == {(0, 1), (1, 0)}
    assert result["sign"].sum() == 2
    assert not result["artefact"].any()


def test_the_efficacy_of_bursting_sources_is_unbiased_within_a_tenth():
    rng = np.random.default_rng(0)
    sources = draw_trains(UNCONNECTED["bursting units"], 8, 3000.0, rng)
    targets = [excite(source, poisson(rng, 1, 3000.0)[0], 0.05, 5e-3, rng) for source in sources]
    efficacy = np.diag(analyse(sources + targets, 3000.0)["efficacy"].values, 8)
    assert efficacy.mean() == pytest.approx(0.05, rel=0.1)


def test_a_real_recording_with_shifted_units_has_no_edges(data_dir):
    with np.load(data_dir / "real" / "linear_track.npz") as file:
        times, ids = file["times"] - file["times"].min(), file["ids"]
    rng, duration = np.random.default_rng(0), float(times.max())
    trains = [(times[ids == unit] + rng.uniform(0, duration)) % duration for unit in np.unique(ids)]
    assert len(called(analyse(trains, duration))) <= 2


def test_false_calls_stay_under_the_rate_and_intervals_cover():
    false, total, covered = 0, 0, []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        planted = plant_edges(draw_trains(STEADY, 40, 300.0, rng), 30, rng)
        result, edge = analyse(planted.trains, 300.0, fdr=0.1), planted.latency > 0
        false += np.sum(result["connected"].values & ~edge)
        total += result["connected"].values.sum()
        low, high = result["efficacy_low"].values, result["efficacy_high"].values
        covered.extend(((low <= planted.efficacy) & (planted.efficacy <= high))[edge])
    assert total > 300
    assert false / total <= 0.1
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("latency", [1.5e-3, 4e-3, 11.3e-3, 19e-3])
@pytest.mark.parametrize("bin_size", [1e-3, 0.5e-3])
def test_two_units_give_the_planted_sign_latency_and_efficacy(latency, bin_size):
    rng = np.random.default_rng(0)
    source, target = poisson(rng, 2, 1500.0)
    trains = [source, excite(source, target, 0.04, latency, rng)]
    result = analyse(trains, 1500.0, bin_size=bin_size)
    assert called(result) == {(0, 1)}
    edge = result.sel(source=0, target=1)
    assert edge["sign"] == 1
    assert edge["latency"].item() == pytest.approx(latency, abs=0.5e-3)
    assert edge["efficacy"].item() == pytest.approx(0.04, rel=0.2)


def test_inhibition_has_a_negative_sign_and_efficacy():
    rng = np.random.default_rng(0)
    source, target = poisson(rng, 2, 1500.0)
    result = analyse([source, inhibit(source, target, 0.7, 2e-3, rng)], 1500.0)
    assert called(result) == {(0, 1)}
    edge = result.sel(source=0, target=1)
    assert edge["sign"] == -1
    assert edge["latency"].item() == pytest.approx(4e-3, abs=1e-3)
    assert edge["efficacy"].item() == pytest.approx(-0.7 * 4e-3 * 10, rel=0.2)


def test_the_sign_is_that_of_the_efficacy_even_with_hardly_any_spikes():
    result = analyse(poisson(np.random.default_rng(0), 20, 30.0, rate=2.0), 30.0)
    assert not (result["sign"] * result["efficacy"] < 0).any()


def test_a_peak_with_a_gap_behind_it_in_real_bursts_is_excitatory(data_dir):
    recording = pn.read(data_dir / "real" / "phy_no_params", sampling_rate=30_000)
    with pytest.warns(pn.PdifWarning, match="part of the time"):
        result = pn.reconstruct(recording, chance=False)
    edge = result.sel(source=285, target=280).squeeze()
    assert edge["connected"]
    assert edge["sign"] == 1
    assert edge["efficacy"] > 0
    assert edge["latency"] == pytest.approx(1e-3, abs=3e-4)


def test_a_bursting_source_is_not_driven_by_its_target():
    rng = np.random.default_rng(0)
    source = draw_trains(UNCONNECTED["bursting units"], 1, 3000.0, rng)[0]
    target = excite(source, poisson(rng, 1, 3000.0)[0], 0.1, 2e-3, rng)
    result = analyse([source, target], 3000.0)
    assert called(result) == {(0, 1)}
    assert result["efficacy"][0, 1].item() == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize("trial", [0.04, 0.25])
def test_the_ends_of_short_trials_make_no_edges(trial):
    rng = np.random.default_rng(0)
    trains = poisson(rng, 6, 2000.0, rate=30.0)
    trains[1] = excite(trains[0], trains[1], 0.1, 3e-3, rng)
    starts = np.arange(0, 2000, 0.4)
    result = analyse(trains, 2000.0, {"trials": np.column_stack([starts, starts + trial])})
    assert called(result) == {(0, 1)}
    assert result["efficacy"][0, 1].item() == pytest.approx(0.1, rel=0.2)


def test_trials_too_short_for_the_test_are_named():
    trains, starts = poisson(np.random.default_rng(0), 3, 100.0), np.arange(0, 99, 0.05)
    with pytest.warns(pn.PdifWarning, match="'brief' has intervals too short for the test"):
        result = analyse(trains, 100.0, {"brief": np.c_[starts, starts + 0.012]}, delay=2e-3)
    assert result["pdif"].count() == 6
    assert result["p_value"].count() == 0


def test_pacemakers_get_no_wild_efficacies():
    rng = np.random.default_rng(0)
    trains = [np.cumsum(rng.gamma(200, 1 / (200 * 60), 20_000)) for _ in range(40)]
    assert abs(analyse(trains, 300.0)["efficacy"]).max() < 1


def test_few_spikes_give_a_wide_interval_and_many_a_narrow_one():
    rng = np.random.default_rng(0)
    result = analyse([*poisson(rng, 2, 1000.0), *poisson(rng, 1, 1000.0, rate=0.03)], 1000.0)
    width = (result["efficacy_high"] - result["efficacy_low"]).values
    assert width[0, 1] < 0.03
    assert width[2, 1] > 0.2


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


def test_a_recorded_common_source_is_explained_away_unless_the_edge_is_larger():
    rng = np.random.default_rng(0)
    trains = poisson(rng, 3, 2000.0, rate=5.0)
    trains[1] = excite(trains[0], trains[1], 0.3, 2e-3, rng)
    trains[2] = excite(trains[0], trains[2], 0.3, 6e-3, rng)
    result = analyse(trains, 2000.0)
    assert called(result) == {(0, 1), (0, 2)}
    assert np.argwhere(result["indirect"].values).tolist() == [[1, 2]]
    trains[2] = excite(trains[1], trains[2], 0.06, 4e-3, rng)
    edge = analyse(trains, 2000.0).sel(source=1, target=2)
    assert edge["connected"]
    assert edge["indirect"]


def test_split_and_duplicated_units_are_flagged_and_a_strong_synapse_is_not():
    rng = np.random.default_rng(0)
    neuron = np.cumsum(2e-3 + rng.exponential(0.05, 20_000))
    half = rng.random(len(neuron)) < 0.5
    a, b, c, d = poisson(rng, 4, 1000.0)
    trains = [neuron[half], neuron[~half], a, np.r_[b, a[::30] + 2e-4], c]
    result = analyse([*trains, excite(c, d, 0.3, 2.5e-3, rng)], 1000.0)
    assert np.argwhere(result["artefact"].values).tolist() == [[0, 1], [1, 0], [2, 3], [3, 2]]
    assert called(result) == {(4, 5)}
    assert "at zero lag in 2 pairs of units (0 & 1, 2 & 3)" in concerns(result)[-1]


def test_conditions_differ_by_efficacy_and_not_by_their_length():
    rng = np.random.default_rng(0)
    trains = poisson(rng, 6, 1300.0)
    trains[1] = excite(trains[0], trains[1], 0.012, 3e-3, rng)
    trains[3] = excite(trains[2][trains[2] < 1200], trains[3], 0.15, 3e-3, rng)
    result = analyse(trains, 1300.0, {"long": [(0, 1200)], "short": [(1200, 1300)]})
    table = pn.compare_conditions(result, "long", "short").set_index(["source", "target"])
    assert table["connected_a"].all()
    assert not table["connected_b"].any()
    assert table["differs"].to_dict() == {(2, 3): True, (0, 1): False}
    with pytest.raises(pn.PdifError, match="two different"):
        pn.compare_conditions(result, "long", "long")


def test_a_real_network_is_more_consistent_than_chance():
    network = pn.sim.point_process(n_units=20, out_degree=6, duration=1200.0, random_state=0)
    result = pn.reconstruct(network.recording)
    across = pn.consistency(result)
    assert across["minimum"] > across["minimum_chance"] + 0.1
    assert (result["gmm_auc"] > result["gmm_auc_chance"]).all()


def test_the_evidence_is_the_plain_correlogram_from_spikes_and_from_the_result():
    rng = np.random.default_rng(0)
    trains = poisson(rng, 10, 300.0)
    trains[4] = excite(trains[2], trains[4], 0.1, 3e-3, rng)
    recording = as_recording(trains, 300.0)
    computed = pn.pair_evidence(recording, 2, 4)
    source, target = (np.unique((recording.spike_times(u) * 1e3).astype(int)) for u in (2, 4))
    plain = [np.isin(source + lag, target).sum() for lag in range(-50, 51)]
    np.testing.assert_array_equal(computed["correlogram"], plain)
    assert computed["baseline"].max() < 1.3 * np.median(plain) < max(plain) / 2
    result = pn.reconstruct(recording, chance=False)
    for name in "correlogram", "baseline", "pdif":
        np.testing.assert_allclose(pn.pair_evidence(result, 2, 4)[name], computed[name], rtol=1e-6)
    with pytest.raises(pn.PdifError, match="give the spike data"):
        pn.pair_evidence(result, 7, 8)


def test_a_sample_of_many_pairs_finds_the_edges_with_any_number_of_threads():
    rng = np.random.default_rng(0)
    planted = plant_edges(draw_trains(STEADY, 140, 200.0, rng), 100, rng)
    one, two = (analyse(planted.trains, 200.0, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert one.equals(two)
    assert one["connected"].values[planted.efficacy > 0.04].mean() > 0.8
