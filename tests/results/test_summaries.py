import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pdif_neuro as pn
from pdif_neuro.results.layout import PAIR_DIMS, unit_variables
from pdif_neuro.results.summaries.estimates import connection_counts, medians
from pdif_neuro.viz import summaries as plots


@pytest.fixture
def result():
    rng = np.random.default_rng(0)
    ids, shape = np.arange(10, 19), (2, 9, 9)
    pdif = np.where((rng.random(shape) < 0.2) | np.eye(9, dtype=bool), np.nan, rng.random(shape))
    units = pd.DataFrame({"area": ["V1", "CA1", "V1", "", "CA1", "V1", "LGd", "V1", "CA1"]})
    variables = {"pdif": pdif, "connected": pdif > 0.6, "sign": rng.choice([-1, 1], shape)}
    return xr.Dataset(
        {name: (PAIR_DIMS, values) for name, values in variables.items()} | unit_variables(units),
        {"condition": ["a", "b"], "source": ids, "target": ids, "unit": ids},
    )


def test_agrees_with_grouping_the_table_of_pairs(result):
    result = result.sel(source=[18, 10, 13, 12, 16])
    pairs = pn.edges(result, all_pairs=True).dropna(subset="pdif").replace("", "unknown")
    pairs["inhibitory"] = pairs["connected"] & (pairs["sign"] < 0)
    expected = pairs.groupby(["condition", "source_area", "target_area"]).agg(
        n_pairs=("pdif", "size"),
        n_connected=("connected", "sum"),
        n_inhibitory=("inhibitory", "sum"),
        density=("connected", "mean"),
        median_pdif=("pdif", "median"),
    )
    found = pn.area_summary(result).to_dataframe()
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected)
    assert found.drop(expected.index)["density"].isna().all()
    assert found.loc[("a", "LGd", "LGd"), "n_pairs"] == 0


def test_unknown_column(result):
    with pytest.raises(pn.PdifError, match="did you mean 'area'"):
        pn.area_summary(result, by="areas")


def wired(edges, n_units=6, untested=()):
    """A result whose pooled call has these (source, target, sign) edges, and no condition any."""
    sign, p_value = np.zeros((n_units, n_units), dtype=np.int8), np.full((n_units, n_units), 0.5)
    for source, target, value in edges:
        sign[source, target] = value
    for pair in untested:
        p_value[pair] = np.nan
    latency = np.tile(1e-3 * np.arange(n_units), (n_units, 1))
    own = {"connected": sign != 0, "sign": sign, "p_value": p_value, "latency": latency}
    variables = {f"pooled_{name}": (PAIR_DIMS[1:], values) for name, values in own.items()}
    own |= {"connected": sign > 1, "pdif": np.ones_like(p_value)}
    variables |= {name: (PAIR_DIMS, [values, values]) for name, values in own.items()}
    ids = 10 + np.arange(n_units)
    units = pd.DataFrame({"area": np.where(ids < 13, "LGd", "V1"), "x": 0.0, "y": 30.0 * ids})
    coords = {"condition": ["b", "a"], "source": ids, "target": ids, "unit": ids}
    return xr.Dataset(variables | unit_variables(units), coords, {"rule": "test"})


EDGES = [(0, 3, 1), (0, 4, 1), (0, 5, -1), (3, 1, -1), (4, 5, 1)]


def test_areas_use_the_pooled_call_and_only_tested_pairs():
    summary = pn.area_summary(wired(EDGES, untested=[(2, 5)]))
    assert summary["condition"].values.tolist() == ["b", "a"] and not summary["n_connected"].any()
    assert summary["pooled_n_pairs"].values.tolist() == [[6, 8], [9, 6]]
    up, down = (summary.isel(source_area=i, target_area=1 - i) for i in (0, 1))
    assert up["pooled_excess"] == pytest.approx(3 / 8 - 1 / 9)
    assert up["pooled_excess_low"] == -down["pooled_excess_high"] < 0 < up["pooled_excess_high"]
    assert up["pooled_median_latency"] == 4e-3


def test_units_with_their_signs_and_dales_law():
    result = wired(EDGES, untested=[(0, 1)])
    table = pn.unit_summary(result)
    assert table["n_inputs"].tolist() == [0, 1, 0, 1, 1, 2]
    assert table["sign"].tolist() == [1, 0, 0, -1, 1, 0]
    assert table.index[table["breaks_dale"]].tolist() == [10]
    assert table.loc[10, ["output_density", "area"]].tolist() == [0.75, "LGd"]
    assert pn.unit_summary(result, condition="a")["n_outputs"].sum() == 0
    groups = pn.unit_summary(result, by="area").set_index("group")
    assert groups["share_inhibitory"].tolist() == [0, 0.5]
    assert groups["output_density"].tolist() == pytest.approx([0.25, 0.4 / 3])


def test_a_column_that_was_added_later():
    result = wired(EDGES).assign(unit_layer=("unit", [2, 2, 2, 2, 5, 5]))
    assert pn.area_summary(result, by="layer")["pooled_n_connected"].values.tolist() == [
        [2, 2],
        [0, 1],
    ]


def test_distances():
    result = wired(EDGES, untested=[(0, 1)])
    table = pn.distance_summary(result, bins=[0, 60, 121, 140])
    assert table["n_pairs"].tolist() == [9, 18, 0] and table["n_connected"].tolist() == [1, 3, 0]
    assert pn.distance_summary(result)["distance_from"].tolist() == [25, 50, 100]
    with pytest.raises(pn.PdifError, match="no positions"):
        pn.distance_summary(result.drop_vars(["unit_x", "unit_y"]))
    with pytest.raises(pn.PdifError, match="rising edges"):
        pn.distance_summary(result, bins=5)


def test_results_without_a_pooled_call_or_signs(result):
    with pytest.warns(pn.PdifWarning, match="no signs"):
        table = pn.unit_summary(result.drop_vars("sign"))
    assert table.groupby("condition")["n_outputs"].sum().tolist() == [
        int(part.sum()) for part in result["connected"]
    ]
    with pytest.raises(pn.PdifError, match="no latencies"):
        plots.plot_area_summary(pn.area_summary(result), variable="median_latency")


def test_a_study_takes_the_session_as_the_sample(tmp_path):
    study = {"small": wired(EDGES), "empty": wired([]), "large": wired(EDGES[:1], n_units=40)}
    shares = [3 / 9, 0, 1 / 111]
    cell = pn.area_summary(study).sel(source_area="LGd", target_area="V1")
    assert (cell["pooled_n_sessions"], cell["pooled_n_pairs"]) == (3, 129)
    assert cell["pooled_density"] == pytest.approx(np.mean(shares))
    high = stats.t.interval(0.95, 2, np.mean(shares), stats.sem(shares))[1]
    assert cell["pooled_density_high"] == pytest.approx(high)
    none = pn.area_summary([wired([])] * 4).sel(source_area="LGd", target_area="V1")
    assert 0.05 < none["pooled_density_high"] < 0.2
    assert pn.distance_summary(study.values())["n_sessions"].tolist()[:4] == [3, 3, 3, 1]
    assert pn.unit_summary(study)["session"].value_counts()["large"] == 40

    for name, result in study.items():
        pn.save(result, tmp_path / name / "result.nc")
    rows = {"session": [*study, "broken"], "status": ["ok"] * 3 + ["failed"]}
    pd.DataFrame(rows).to_csv(tmp_path / "study.csv")
    pd.testing.assert_frame_equal(
        pn.unit_summary(tmp_path, by="area"), pn.unit_summary(study, by="area")
    )
    with pytest.raises(pn.PdifError, match="session 'small': unknown unit column"):
        pn.area_summary(tmp_path, by="layer")


def test_a_densitys_interval_covers_the_truth_though_edges_cluster_on_hubs():
    rng, (source, target) = np.random.default_rng(0), np.indices((40, 40)).reshape(2, -1)
    chance = rng.uniform(0, 0.4, (400, 40))[:, source].ravel()
    pairs = pd.DataFrame({"source": np.tile(source, 400), "target": np.tile(target, 400)})
    pairs["connected"] = rng.random(len(pairs)) < chance
    found = connection_counts(pairs, np.repeat(np.arange(400), 1600), 400)
    assert 0.91 < np.mean((found["density_low"] < 0.2) & (found["density_high"] > 0.2)) < 0.98


def test_a_medians_interval_is_that_of_the_sign_test():
    sizes = [0, 5, 6, 9, 100]
    values = np.concatenate([np.arange(size, 0.0, -1) for size in sizes])
    found = medians("m", values, np.repeat(range(5), sizes), 5)
    np.testing.assert_array_equal(found["m"], [np.nan, 3, 3.5, 5, 50.5])
    np.testing.assert_array_equal(found["m_low"], [np.nan, np.nan, 1, 2, 40])
    np.testing.assert_array_equal(found["m_high"], [np.nan, np.nan, 6, 8, 61])


def test_the_plots_show_the_summaries():
    from matplotlib.figure import Figure

    result, axes = wired(EDGES), Figure().subplots(4)
    ax = plots.plot_area_summary(pn.area_summary(result), variable="excess", ax=axes[0])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["LGd → V1"]
    assert list(ax.lines[0].get_xdata()) == pytest.approx([100 * 2 / 9])
    table = pn.distance_summary(result)
    ax = plots.plot_distance_summary(table, ax=axes[1])
    assert list(ax.lines[0].get_ydata()) == pytest.approx(list(100 * table["density"]))
    ax = plots.plot_unit_summary(pn.unit_summary(result), ax=axes[2])
    assert [bar.get_height() for bar in ax.containers[0]] == [2, 0, 1, 0, 0, 0]
    ax = plots.plot_unit_summary(pn.unit_summary([result, result], by="area"), ax=axes[3])
    assert ax.get_title() == "pooled, mean of 2 sessions"
    with pytest.raises(pn.PdifError, match=r"pn\.distance_summary"):
        plots.plot_distance_summary(result)
