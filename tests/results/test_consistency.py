import itertools
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.layout import PAIR_DIMS

pytestmark = pytest.mark.filterwarnings("ignore:(two components|the mixture)")


def made_up(pdif, **variables):
    pairs = {"pdif": pdif, "connected": np.zeros(pdif.shape, dtype=bool), **variables}
    coords = {dim: np.arange(size) for dim, size in zip(PAIR_DIMS, pdif.shape, strict=True)}
    return xr.Dataset({k: (PAIR_DIMS[3 - v.ndim :], v) for k, v in pairs.items()}, coords)


@pytest.fixture(scope="module")
def independent():
    rng = np.random.default_rng(0)
    rates = np.r_[np.full(10, 10), np.geomspace(1, 40, 6)]
    trains = [np.sort(rng.uniform(0, 300, int(300 * rate))) for rate in rates]
    return pn.read(trains, t_start=0, t_stop=300)


def test_the_figures_equal_plain_ones_for_each_two_conditions():
    rng = np.random.default_rng(0)
    pdif = rng.lognormal(-14, 1, (4, 9, 9)) * rng.choice([np.nan, 0, 1, 1, 1], (4, 9, 9))
    called = rng.random(pdif.shape) < 0.3
    found = pn.consistency(made_up(pdif, connected=called))
    for a, b in itertools.product(range(4), repeat=2):
        logs = np.log(pdif[[a, b]][:, (pdif[a] > 0) & (pdif[b] > 0)])
        one, other = called[[a, b]][:, ~np.isnan(pdif[a] + pdif[b])]
        assert found["correlation"].values[a, b] == pytest.approx(np.corrcoef(logs)[0, 1])
        assert found["agreement"].values[a, b] == pytest.approx(np.mean(one == other))
        assert found["jaccard"].values[a, b] == pytest.approx(sum(one & other) / sum(one | other))
    assert found["minimum"] == found["correlation"].min()
    assert np.isnan(pn.consistency(made_up(np.full((2, 5, 5), 0.3)))["minimum"])


def test_conditions_that_share_time_are_left_out_of_the_minimum(independent):
    conditions = {"a": [(0, 200)], "b": [(20, 100), (110, 200)], "c": [(200, 300)]}
    result = pn.reconstruct(independent, conditions=conditions, rule="mixture")
    with pytest.warns(pn.PdifWarning, match="conditions 'a' and 'b' share time"):
        found = pn.consistency(result)
    assert found["shared_time"].values.tolist() == [[200, 170, 0], [170, 170, 0], [0, 0, 100]]
    assert found["minimum"] == found["correlation"].values[2, :2].min()
    with pytest.warns(pn.PdifWarning, match="no other pair is left"):
        assert np.isnan(pn.consistency(result.sel(condition=["b", "a"]))["minimum"])
    assert pn.consistency(result.sel(condition=["c", "a"])).attrs["note"] == ""


def test_a_selection_of_units_has_its_own_chance_level(independent):
    result = pn.reconstruct(independent, conditions={"a": [(0, 150)], "b": [(150, 300)]})
    alike = np.arange(10)  # equal rates, so nothing repeats between conditions
    assert pn.consistency(result)["minimum_chance"] > 0.15
    assert abs(pn.consistency(result.sel(source=alike, target=alike))["minimum_chance"]) < 0.1


def test_a_fixed_network_keeps_its_efficacies_and_noise_has_none(independent):
    model = pn.sim.point_process(n_units=16, duration=600.0, conditions=["a", "b"], random_state=0)
    found = pn.consistency(pn.reconstruct(model.recording, chance=False))
    assert found["minimum_efficacy"] > 0.7
    assert abs(found["minimum_efficacy"] - found["minimum_efficacy_ceiling"]) < 0.1
    noise = pn.reconstruct(independent, conditions={"a": [(0, 150)], "b": [(150, 300)]})
    assert np.isnan(pn.consistency(noise)["minimum_efficacy"])


def test_a_selection_of_a_first_format_result_has_no_chance_level():
    stored = pn.load(Path(__file__).parents[1] / "formats/result-1.nc")
    assert np.isfinite(pn.consistency(stored)["minimum_chance"])
    assert np.isnan(pn.consistency(stored.isel(source=[0, 1, 2]))["minimum_chance"])


def test_efficacies_reach_their_ceiling_unless_they_change():
    rng = np.random.default_rng(1)
    edges, true = rng.random((80, 80)) < 0.5, rng.normal(0.05, 0.02, (80, 80))
    error = np.array([0.01, 0.02, 0.01])[:, None, None] * rng.uniform(0.5, 1.5, true.shape)
    measured = np.array([true, true, rng.permutation(true)]) + rng.normal(0, error)
    variables = {"shared_efficacy": measured, "shared_efficacy_se": error}
    found = pn.consistency(made_up(np.ones(error.shape), pooled_connected=edges, **variables))
    r, ceiling = found["efficacy_correlation"].values, found["efficacy_ceiling"].values
    assert r[0, 1] == pytest.approx(ceiling[0, 1], abs=0.03) and r[0, 1] < 0.7
    assert abs(found["minimum_efficacy"]) < 0.06 and found["minimum_efficacy_ceiling"] > 0.55
