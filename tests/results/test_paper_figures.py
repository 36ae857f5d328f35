import numpy as np
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.chance import against_chance, chance_limit
from pdif_neuro.results.paper_figures import efficacy_agreement, paper_figures, remarks

HALVES = {"a": [(0, 60)], "b": [(60, 120)], "c": [(120, 180)]}


@pytest.fixture(scope="module")
def independent():
    rng = np.random.default_rng(0)
    return [np.sort(rng.uniform(0, 180, n)) for n in rng.integers(900, 5000, 12)]


def test_one_surrogate_in_twenty_passes_the_limit_of_three_others():
    values = np.tanh(np.random.default_rng(0).normal(1.2, 0.4, (20_000, 4)))
    limits = chance_limit("consistency", values[:, :3])
    assert np.mean(values[:, 3] > limits) == pytest.approx(0.05, abs=0.005)
    assert chance_limit("gmm_auc", np.array([0.7, 0.95, 0.8])) < 1
    assert np.isnan(chance_limit("gmm_auc", np.array([0.6, np.nan])))


def test_a_figure_must_pass_the_margin_and_the_spread():
    figure = [0.70, 0.70, 0.62, 0.70, 0.70, np.nan]
    level = [0.59, 0.59, 0.59, 0.59, np.nan, 0.59]
    limit = [0.66, 0.75, 0.60, np.nan, np.nan, 0.60]
    above, below = "above chance", "not above chance"
    expected = [above, below, below, above, "no chance level", ""]
    assert against_chance("gmm_auc", figure, level, limit).tolist() == expected


def test_under_the_test_the_mixture_is_no_reason_for_a_warning(independent):
    result = pn.reconstruct(independent, conditions=HALVES)
    assert "mixture" not in result.attrs["warnings"]
    assert set(paper_figures(result)["gmm_auc_verdict"]) == {"not above chance"}
    assert any("no better than chance" in text for text in remarks(result))
    across = pn.consistency(result)
    lowest = across["correlation"] == across["minimum"]
    assert across["correlation_chance"].where(lowest).max() == across["minimum_chance"]


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
def test_the_mixture_rule_has_chance_levels_unless_they_are_turned_off(independent):
    result = pn.reconstruct(independent, rule="mixture")
    assert result["gmm_auc_chance_limit"] > result["gmm_auc_chance"] > 0.5
    assert "no better than chance" in result.attrs["warnings"]
    assert "gmm_auc_chance" not in pn.reconstruct(independent, preset="paper", chance=False)


def test_a_correlation_over_its_ceiling_is_no_contradiction():
    def words(lowest):
        return efficacy_agreement(
            xr.Dataset({"minimum_efficacy": lowest, "minimum_efficacy_ceiling": 0.74})
        )

    assert "0.74" not in words(0.84) and "as well as unchanged" in words(0.84)
    assert "would give about 0.74" in words(0.4)
