import numpy as np
import pytest
from matplotlib.figure import Figure

import pdif_neuro as pn
from pdif_neuro.recording import assemble


@pytest.fixture(scope="module")
def recording():
    """Ten units at 1 Hz and ten at 15 Hz."""
    rng = np.random.default_rng(0)
    trains = [rng.uniform(0, 600, 600 * rate) for rate in [1, 15] * 10]
    conditions = {"brief": [(0, 20)], "rest": [(20, 600)]}
    return assemble(trains, np.arange(100, 120), conditions=conditions)


@pytest.fixture(scope="module")
def table(recording):
    return pn.sensitivity(recording, n_edges=180)


def share(rows):
    return rows["n_found"].sum() / rows["n_planted"].sum()


def test_strong_edges_between_fast_units_are_found_and_weak_ones_between_slow_are_not(table):
    assert table.attrs["n_runs"] == 8 and table["n_planted"].sum() == 8 * 23
    assert sorted(table["source_rate"].round().unique()) == [1, 15]
    assert share(table.query("0.02 <= strength <= 0.05 and source_rate > 5")) > 0.9
    assert share(table.query("strength <= 0.005 and source_rate < 5")) < 0.15
    assert share(table.query("strength == 0.8 and source_rate > 5 and target_rate > 5")) > 0.9
    assert share(table.query("strength >= 0.2 and source_rate < 5 and target_rate < 5")) < 0.15


def test_the_columns_agree(table):
    assert (np.sign(table["efficacy"]) * table["sign"] >= 0).all()
    fast = table.query("0.01 <= strength <= 0.05 and source_rate > 5")
    assert np.allclose(fast["efficacy"], fast["strength"], rtol=0.25)
    assert table["share_found"].between(table["share_found_low"], table["share_found_high"]).all()
    n_calls, n_false = table.attrs["n_calls"], table.attrs["n_false"]
    assert n_calls - n_false == pytest.approx(table["n_found"].sum(), abs=1)
    assert (table["false_share"] == n_false / n_calls).all() and n_false / n_calls < 0.15


def test_a_brief_condition_finds_less(recording, table):
    assert share(pn.sensitivity(recording, conditions="brief", n_edges=60)) < share(table) / 2


def test_edges_outside_the_latency_are_not_found(recording):
    assert share(pn.sensitivity(recording, n_edges=40, latency=(8e-3, 20e-3))) < 0.1


def test_calls_of_pairs_that_were_not_planted_count_as_false(recording, monkeypatch):
    def call_every_pair(data, **options):
        assert options["fdr"] == 0.6
        result = pn.reconstruct(data, **options)
        return result.assign(connected=result["pdif"].notnull())

    monkeypatch.setattr("pdif_neuro.api.sensitivity.reconstruct", call_every_pair)
    table = pn.sensitivity(recording, n_edges=40, fdr=0.6)
    n_pairs = table.attrs["n_runs"] * 380
    assert table.attrs["n_calls"] == n_pairs
    # A planted edge that changed no spike is no edge.
    assert 0.8 < (n_pairs - table.attrs["n_false"]) / table["n_planted"].sum() <= 1


def test_a_condition_without_spikes_is_refused(recording):
    with pytest.raises(pn.PdifError, match="condition"):
        pn.sensitivity(recording, conditions={"later": [(700, 800)]})


@pytest.mark.parametrize("sign", [1, -1])
def test_the_plot_has_a_line_for_each_pair_of_rates(table, sign):
    ax = pn.viz.plot_sensitivity(table, sign=sign, ax=Figure().subplots())
    assert len(ax.containers) == 4
    rows = table[table["sign"] == sign].query("source_rate > 5 and target_rate > 5")
    assert np.allclose(ax.containers[-1][0].get_xydata()[:, 1], 100 * rows["share_found"])


def test_the_plot_refuses_other_input(recording, table):
    with pytest.raises(pn.PdifError, match=r"pn\.sensitivity"):
        pn.viz.plot_sensitivity(recording)
    with pytest.raises(pn.PdifError, match="1 for excitation"):
        pn.viz.plot_sensitivity(table, sign="inhibitory")
