import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn


@pytest.fixture(scope="module")
def simulation():
    return pn.sim.point_process(n_units=12, duration=900.0, conditions=["a", "b"], random_state=1)


@pytest.fixture(scope="module")
def result(simulation):
    return pn.reconstruct(simulation.recording, n_jobs=1)


def test_each_condition_holds_its_own_pdif(simulation, result):
    expected = pn.pdif(simulation.recording, conditions=["a", "b"])
    np.testing.assert_array_equal(result["pdif"], expected)
    np.testing.assert_array_equal(result["best_delay"], expected["best_delay"])
    assert result["connected_gmm"].equals(result["pdif"] > result["gmm_threshold"])
    assert result["duration"].values.tolist() == [450, 450]
    assert (result.attrs["source_history"], result.attrs["rule"]) == (5, "test")


def test_the_wiring_is_found(simulation, result):
    assert (pn.evaluate(result, simulation.weights)["mcc"] > 0.85).all()


def test_threads_change_nothing(simulation, result):
    xr.testing.assert_identical(pn.reconstruct(simulation.recording, n_jobs=3), result)


def test_the_papers_preset_thins_and_calls_by_the_mixture(simulation):
    found = pn.reconstruct(simulation.recording, preset="paper")
    thinned = pn.pdif(pn.thin_spikes(simulation.recording), conditions=["a", "b"])
    np.testing.assert_array_equal(found["pdif"], thinned)
    np.testing.assert_array_equal(found["connected"], found["connected_gmm"])
    assert {"score", "p_value", "gmm_auc_chance"} & set(found.data_vars) == {"gmm_auc_chance"}


def test_two_units_get_pdif_but_no_mixture(simulation):
    with pytest.warns(pn.PdifWarning, match="too few pairs"):
        found = pn.reconstruct(simulation.recording, units=[0, 1], rule="mixture")
    assert found["pdif"].count() == 4 and not found["connected"].any()
    assert found["gmm_auc"].isnull().all() and found["gmm_threshold"].isnull().all()
    assert "too few pairs" in found.attrs["warnings"]


def test_edges_are_the_called_pairs_with_both_calls(result):
    table = pn.edges(result)
    assert len(table) == result["connected"].sum() > 0
    for row in table.itertuples():
        pair = result.sel(condition=row.condition, source=row.source, target=row.target)
        assert pair["connected"] and (row.pdif, row.latency) == (pair["pdif"], pair["latency"])
        assert row.connected_gmm == pair["connected_gmm"]
        assert row.target_area == pair["unit_area"].sel(unit=row.target)
    assert table.query("condition == 'a'")["score"].is_monotonic_decreasing
    assert len(pn.edges(result, all_pairs=True)) == 2 * 12 * 11


def test_a_selection_of_a_result_is_a_result(result):
    table = pn.edges(result).query("condition == 'b' and source < 6").reset_index(drop=True)
    part = result.sel(condition="b", source=[5, 4, 3, 2, 1, 0])
    pd.testing.assert_frame_equal(pn.edges(part), table)


def test_edges_have_distances_and_shared_channels(result):
    def column(name, values):
        return {f"unit_{name}": ("unit", np.resize(values, 12), {"column": name})}

    placed = result.assign(
        column("probe", ["p", "p", "p", "q"])
        | column("channel", [1, 1, 2, 1])
        | column("probe_x", [0.0, 0, 30, 0])
        | column("probe_y", [0.0, 0, 40, 0])
    )
    table = pn.edges(placed, all_pairs=True).query("condition == 'a' and source == 0")
    table = table.set_index("target").loc[[1, 2, 3]]
    np.testing.assert_array_equal(table["distance"], [0, 50, np.nan])
    assert table["same_channel"].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "mixtur"}, "did you mean 'mixture'"),
        ({"preset": "papers"}, "did you mean 'paper'"),
        ({"fdr": 5}, "between 0 and 1"),
        ({"random_state": -1}, "random_state"),
        ({"conditions": ["c"]}, "Choose from: .*a, b"),
    ],
)
def test_bad_options_are_named(simulation, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.reconstruct(simulation.recording, **options)


def test_a_mode_of_pairs_without_coincidences_is_not_passed_off_as_a_network():
    rng = np.random.default_rng(0)
    trains = [rng.uniform(0, 200, n_spikes) for n_spikes in [1000] * 16 + [1] * 4]
    with pytest.warns(pn.PdifWarning, match="hardly any coincidence"):
        result = pn.reconstruct(trains, rule="mixture")
    assert result["gmm_auc"] > 0.9
