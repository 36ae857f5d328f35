"""Planted effects come back with their sign, latency and efficacy, wherever the test looks."""

import numpy as np
import pytest
import quantities as pq

import pdif_neuro as pn
from sim.accuracy._scenarios import UNCONNECTED, as_recording, draw_trains, excite, inhibit
from tests.inference.ccg_test.small_recordings import analyse, called, one_synapse, poisson

SHORT = (0.5e-3, 7e-3)


@pytest.mark.parametrize("latency", [1.5e-3, 4e-3, 11.3e-3, 19e-3])
def test_two_units_give_the_planted_sign_latency_and_efficacy(latency):
    result = analyse(one_synapse(2, 1500.0, 0.04, latency), 1500.0)
    assert called(result) == {(0, 1)}
    edge = result.sel(source=0, target=1)
    assert edge["sign"] == 1
    assert edge["latency"].item() == pytest.approx(latency, abs=0.5e-3)
    assert edge["efficacy"].item() == pytest.approx(0.04, rel=0.2)


@pytest.mark.parametrize("efficacy", [0.08, 0.3])
def test_a_strong_peak_is_not_shared_with_the_background(efficacy):
    for seed in range(6):
        result = analyse(one_synapse(2, 400.0, efficacy, seed=seed), 400.0)
        assert result["efficacy"][0, 1].item() == pytest.approx(efficacy, rel=0.2)


def with_peak(source, target, efficacy, latency, width, rng):
    causes = source[rng.random(len(source)) < efficacy]
    return np.sort(np.r_[target, causes + rng.normal(latency, width, len(causes))]).clip(0, 1200)


def test_the_drawn_fit_of_a_strong_peak_holds_its_efficacy_over_a_flat_baseline():
    rng = np.random.default_rng(0)
    source, target = poisson(rng, 2, 1200.0)
    result = analyse([source, with_peak(source, target, 0.3, 3e-3, 0.5e-3, rng)], 1200.0)
    curves = pn.pair_evidence(result, 0, 1)
    density = (curves["fine_baseline"] / curves["fine_width"]).sel(fine_lag=slice(0.5e-3, 10e-3))
    peak = (curves["fine_effect"] / curves["fine_width"]).max().item()
    np.testing.assert_allclose(density, len(source) * 13.0, atol=0.02 * peak)
    drawn = curves["fine_effect"].sum().item() / len(source)
    assert drawn == pytest.approx(result["efficacy"][0, 1].item(), rel=0.02)


@pytest.mark.parametrize(("latency", "width"), [(1.5e-3, 0.5e-3), (2e-3, 0.2e-3)])
def test_strong_peaks_on_both_sides_keep_their_efficacies(latency, width):
    rng = np.random.default_rng(0)
    trains = poisson(rng, 2, 1200.0, 8.0)
    trains = [with_peak(*pair, 0.4, latency, width, rng) for pair in (trains[::-1], trains)]
    efficacy = analyse(trains, 1200.0)["efficacy"].values[[0, 1], [1, 0]]
    np.testing.assert_allclose(efficacy, 0.4 / 1.4, rtol=0.1)  # added spikes drive nothing


def test_a_narrow_peak_at_0_6_ms_is_an_edge():
    rng = np.random.default_rng(0)
    source, target = poisson(rng, 2, 1500.0)
    result = analyse([source, np.r_[target, rng.normal(source[::100] + 0.65e-3, 0.1e-3)]], 1500.0)
    assert called(result) == {(0, 1)}
    assert result["latency"][0, 1].item() == pytest.approx(0.65e-3, abs=0.15e-3)


def test_inhibition_has_a_negative_sign_and_efficacy():
    rng = np.random.default_rng(0)
    source, target = poisson(rng, 2, 1500.0)
    result = analyse([source, inhibit(source, target, 0.7, 2e-3, rng)], 1500.0)
    assert called(result) == {(0, 1)}
    edge = result.sel(source=0, target=1)
    assert edge["sign"] == -1
    assert edge["latency"].item() == pytest.approx(4e-3, abs=1e-3)
    assert edge["efficacy"].item() == pytest.approx(-0.7 * 4e-3 * 10, rel=0.2)


@pytest.mark.parametrize("efficacy", [0.1, 0.3])
@pytest.mark.parametrize("latency", [1.5e-3, 2.5e-3, 4e-3])
def test_two_units_that_excite_each_other_keep_both_edges_and_no_flag(efficacy, latency):
    rng = np.random.default_rng(0)
    first, second = poisson(rng, 2, 1500.0)
    trains = [excite(*ends, efficacy, latency, rng) for ends in ((second, first), (first, second))]
    result = analyse(trains, 1500.0)
    assert called(result) == {(0, 1), (1, 0)}
    assert result["sign"].sum() == 2
    # So many spikes, so soon after another unit's, could also be one neuron's.
    assert not result["artefact"].any() or (efficacy, latency) == (0.3, 1.5e-3)


def test_the_efficacy_of_bursting_sources_is_unbiased_within_a_tenth():
    rng = np.random.default_rng(0)
    sources = draw_trains(UNCONNECTED["bursting units"], 8, 3000.0, rng)
    targets = [excite(source, poisson(rng, 1, 3000.0)[0], 0.05, 5e-3, rng) for source in sources]
    efficacy = np.diag(analyse(sources + targets, 3000.0)["efficacy"].values, 8)
    assert efficacy.mean() == pytest.approx(0.05, rel=0.1)


def test_a_bursting_source_is_not_driven_by_its_target():
    rng = np.random.default_rng(0)
    source = draw_trains(UNCONNECTED["bursting units"], 1, 3000.0, rng)[0]
    target = excite(source, poisson(rng, 1, 3000.0)[0], 0.1, 2e-3, rng)
    result = analyse([source, target], 3000.0)
    assert called(result) == {(0, 1)}
    assert result["efficacy"][0, 1].item() == pytest.approx(0.1, rel=0.2)


def test_the_sign_is_that_of_the_efficacy_even_with_hardly_any_spikes():
    result = analyse(poisson(np.random.default_rng(0), 20, 30.0, rate=2.0), 30.0)
    assert result["sign"].count() > 50
    assert not (result["sign"] * result["efficacy"] < 0).any()


def test_pacemakers_get_no_wild_efficacies():
    rng = np.random.default_rng(0)
    trains = [np.cumsum(rng.gamma(200, 1 / (200 * 60), 20_000)) for _ in range(40)]
    assert abs(analyse(trains, 300.0)["efficacy"]).max() < 1


def test_few_spikes_give_a_wide_interval_and_many_a_narrow_one():
    rng = np.random.default_rng(0)
    result = analyse([*poisson(rng, 2, 1000.0), *poisson(rng, 1, 1000.0, rate=0.03)], 1000.0)
    width = (result["efficacy_high"] - result["efficacy_low"]).values
    assert width[0, 1] < 0.03
    assert width[2, 1] > 10 * width[0, 1]


@pytest.mark.parametrize(
    ("latency", "peaks"),
    [(SHORT, [9e-3, 10e-3, 12e-3]), ((4e-3, 7e-3), [1.5e-3, 2.5e-3]), (None, [28e-3, 30e-3])],
)
def test_a_peak_outside_the_latencies_makes_no_edge_inside_them(latency, peaks):
    for peak in peaks:
        assert called(analyse(one_synapse(2, 1500.0, 0.1, peak), latency=latency)) == set()


@pytest.mark.parametrize(("latency", "peak"), [((3e-3, 3.1e-3), 3e-3), ((0.04, 0.06), 0.05)])
def test_a_narrow_or_late_range_finds_its_peak(latency, peak):
    result = analyse(one_synapse(2, 400.0, 0.1, peak), latency=latency)
    assert called(result) == {(0, 1)}
    assert result["latency"][0, 1].item() == pytest.approx(peak, rel=0.05)
    assert result["efficacy"][0, 1].item() == pytest.approx(0.1, rel=0.3)


def test_latencies_are_seconds_quantities_or_a_flag(pdif, tmp_path):
    recording = as_recording(one_synapse(), 400.0)
    expected = analyse(recording, latency=SHORT)
    assert called(expected) == {(0, 1)}
    assert analyse(recording, latency=[0.5, 7] * pq.ms).equals(expected)
    trains = [recording.spike_times(unit) for unit in range(4)]
    ids = np.repeat(range(4), list(map(len, trains)))
    np.savez(tmp_path / "spikes.npz", times=np.concatenate(trains), ids=ids)
    ran = pdif("run", tmp_path / "spikes.npz", "--latency", "0.5ms..7ms", "--out", tmp_path / "out")
    assert ran.code == 0
    np.testing.assert_allclose(pn.load(tmp_path / "out").attrs["latency"], SHORT)


@pytest.mark.parametrize(
    "latency", [7e-3, (7e-3, 1e-3), (3e-3, 3e-3), (1, 7), (0, 4e-4), (np.nan, 0.01), (-1e-3, 5e-3)]
)
def test_latencies_that_make_no_range_are_refused(latency):
    with pytest.raises(pn.PdifError, match=r"latency .* in seconds"):
        analyse(one_synapse(), latency=latency)


def test_a_block_in_which_every_pair_is_an_edge_keeps_its_efficacy():
    rng = np.random.default_rng(0)
    source, *targets = poisson(rng, 41, 300.0)
    targets = [excite(source, target, 0.1, 3e-3, rng) for target in targets]
    result = analyse([source, *targets], 300.0, sources=[0], targets=list(range(1, 41)))
    assert result["connected"].all()
    assert result["efficacy"].mean().item() == pytest.approx(0.1, rel=0.05)
