"""Every function takes a result that xarray's own operations have reshaped."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.layout import as_result, unit_table

HALVES = {"a": [(0, 150)], "b": [(150, 300)]}
CHANGES = {
    "drop": lambda r: r.sel(condition="a", drop=True),
    "where": lambda r: r.where(r["q_value"] < 0.01),
    "where, drop": lambda r: r.where(r["q_value"] < 0.01, drop=True),
    "where, none": lambda r: r.where(r["q_value"] < 0),
    "concat": lambda r: joined(r.sel(condition=["b"]), r.sel(condition=["a"])),
}


def joined(*parts):
    return xr.concat(
        parts, "condition", data_vars="all", coords="different", compat="equals", join="outer"
    )


@pytest.fixture(scope="module")
def model():
    return pn.sim.point_process(n_units=8, duration=300.0, random_state=0)


def analysed(model, conditions):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)
        return pn.reconstruct(model.recording, conditions=conditions)


@pytest.fixture(scope="module")
def result(model):
    return analysed(model, HALVES)


def test_selecting_and_joining_again_gives_the_result_back(result):
    xr.testing.assert_identical(as_result(joined(*(result.sel(condition=c) for c in "ab"))), result)
    xr.testing.assert_identical(as_result(result.sel(condition="b")), result.sel(condition=["b"]))


def test_a_mask_keeps_the_edges_in_it_and_all_that_is_not_about_pairs(result):
    strong = result["connected"] & (
        result["efficacy"] > result["efficacy"].where(result["connected"]).median()
    )
    masked = as_result(result.where(strong))
    expected = pn.edges(result.assign(connected=strong)).drop(columns="rule")
    assert 0 < len(expected) < len(pn.edges(result))
    pd.testing.assert_frame_equal(
        pn.edges(masked).drop(columns="rule"), expected, check_dtype=False
    )
    for name, variable in result.data_vars.items():
        assert masked[name].dims == variable.dims
        if "source" not in variable.dims:
            np.testing.assert_array_equal(masked[name], variable)


def test_separate_analyses_can_be_joined(model, result, tmp_path):
    whole = as_result(joined(*(analysed(model, {name: HALVES[name]}) for name in "ab")))
    assert whole["interval_stop"].values.tolist() == [150, 300]
    assert pn.consistency(whole)["minimum"] == pn.consistency(result)["minimum"]
    assert "pooled_connected" not in whole  # neither analysis's own is that of both
    pn.viz.write_report(whole, tmp_path / "report.html")


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
def test_functions_take_it(change, model, result, tmp_path):
    changed = CHANGES[change](result)
    assert len(pn.edges(changed)) == changed["connected"].sum()
    assert pn.evaluate(changed, model.weights)["true_positives"].sum() <= len(pn.edges(changed))
    assert pn.to_networkx(changed).number_of_edges() == len(pn.edges(changed))
    pn.consistency(changed)
    pn.area_summary(changed)
    pn.save(changed, tmp_path / "result.nc")
    assert len(pn.edges(pn.load(tmp_path))) == len(pn.edges(changed))
    pn.viz.write_report(changed, tmp_path / "report.html")
    pn.viz.plot_matrix(changed)
    plt.close("all")


def test_columns_that_were_added_later_are_unit_columns(result):
    added = result.assign(layer=("unit", np.arange(8))).assign_coords(side=("unit", ["l", "r"] * 4))
    table = unit_table(as_result(added.sel(condition="a")))
    assert set(table) - set(unit_table(result)) == {"layer", "side"} and "presence" not in table


def test_what_cannot_be_restored_is_named(result):
    for changed, message in [
        (joined(result, result), "the condition a, b twice"),
        (result.expand_dims("session"), "extra dimension, session"),
        (result.isel(condition=[]), "is empty"),
    ]:
        with pytest.raises(pn.PdifError, match=message):
            pn.edges(changed)
