"""Every function that takes a result, on every kind of result, and one count of its edges."""

import inspect
import json
import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.network import network
from pdif_neuro.study.outputs import write_outputs

FORMATS = Path(__file__).parents[1] / "formats"
pytestmark = pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
PAIR = ["source", "target"]


def joined(*parts):
    return xr.concat(
        parts, "condition", data_vars="all", coords="different", compat="equals", join="outer"
    )


@pytest.fixture(scope="module")
def model():
    return pn.sim.point_process(n_units=7, duration=400.0, conditions=("a", "b"), random_state=0)


@pytest.fixture(scope="module")
def analyse(model):
    def analysed(**options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pn.PdifWarning)
            return pn.reconstruct(model.recording, chance=False, **options)

    return analysed


@pytest.fixture(scope="module")
def result(analyse):
    return analyse(conditions={"a": [(0, 360)], "b": [(360, 400)]})


def curated(result):
    return pn.curate(result, pn.edges(result, pooled=True).loc[:0, PAIR].assign(decision="reject"))


# How each kind is made, and whether it has a pooled network.
KINDS = {
    "several": (lambda r, analyse: r, True),
    "one": (lambda r, analyse: analyse(conditions="all"), True),
    "mixture, one": (lambda r, analyse: analyse(conditions="all", rule="mixture"), True),
    "mixture, several": (lambda r, analyse: analyse(rule="mixture"), False),
    "selected": (lambda r, analyse: r.sel(condition="b"), True),
    "sorted": (lambda r, analyse: r.sortby(["source", "condition"], ascending=False), True),
    "joined": (lambda r, analyse: joined(r.sel(condition=["b"]), r.sel(condition=["a"])), True),
    "curated": (lambda r, analyse: curated(r), True),
    "joined with curated": (
        lambda r, analyse: joined(r.sel(condition=["a"]), curated(r).sel(condition=["b"])),
        False,
    ),
    "format 1": (lambda r, analyse: pn.load(FORMATS / "result-1.nc"), False),
    "format 2": (lambda r, analyse: pn.load(FORMATS / "result-2.nc"), True),
}


@pytest.fixture(scope="module", params=KINDS)
def kind(request, result, analyse):
    make, has_pooled = KINDS[request.param]
    made = make(result, analyse)
    places = ("unit", 30.0 * np.arange(made.sizes["unit"]))
    return made.assign(unit_x=places, unit_y=places), has_pooled


def no_wiring(result):
    return np.zeros((result.sizes["unit"],) * 2)


def lines_in(path):
    return len(pd.read_csv(path))


def arrows(ax):
    return len(ax.patches)


# Each gives the number of edges that a function counts in one network.
COUNTS = {
    "edges": lambda r, out, **which: len(pn.edges(r, **which)),
    "to_networkx": lambda r, out, **which: pn.to_networkx(r, **which).number_of_edges(),
    "write_edges": lambda r, out, **which: lines_in(
        pn.write_edges(r, out / "e.csv", overwrite=True, **which)
    ),
    "evaluate": lambda r, out, **which: pn.evaluate(r, no_wiring(r), **which)["false_positives"],
    "area_summary": lambda r, out, **which: pn.area_summary(r, **which)["n_connected"].sum(),
    "distance_summary": lambda r, out, **which: sum(pn.distance_summary(r, **which)["n_connected"]),
    "network_summary": lambda r, out, **which: pn.network_summary(r, **which)["n_connected"].max(),
    "covariate_summary": lambda r, out, **which: sum(
        pn.covariate_summary(r, "x", **which)["n_connected"]
    ),
    "unit_summary": lambda r, out, **which: pn.unit_summary(r, **which)["n_inputs"].sum(),
}
DRAWN_COUNTS = {
    "plot_graph": lambda r, out, **which: arrows(pn.viz.plot_graph(r, **which)),
    "plot_matrix": lambda r, out, **which: (
        pn.viz.plot_matrix(r, variable="connected", **which).images[0].get_array().sum()
    ),
    "plot_areas": lambda r, out, **which: sum(
        int(text.get_text().split()[0]) for text in pn.viz.plot_areas(r, **which).texts
    ),
}


def same_count_everywhere(counts, kind, folder):
    result, has_pooled = kind
    name = np.atleast_1d(result["condition"].values)[-1]
    own = (
        result["connected"].sel(condition=name) if "condition" in result.dims else result.connected
    )
    for function, count in counts.items():
        assert count(result, folder, condition=name) == own.sum(), function
        if has_pooled:
            pooled = result.get("pooled_connected", own)
            pooled = pooled.isel(condition=0, missing_dims="ignore")
            assert count(result, folder, pooled=True) == pooled.sum() > 0, function
        else:
            with pytest.raises(pn.PdifError, match="no pooled network"):
                count(result, folder, pooled=True)
        with pytest.raises(pn.PdifError, match="leave out condition= or pooled="):
            count(result, folder, condition=name, pooled=True)
        plt.close("all")


def test_tables_count_the_same_edges(kind, tmp_path):
    same_count_everywhere(COUNTS, kind, tmp_path)


def ring(result):
    return np.roll(np.eye(result.sizes["unit"]), 1, axis=1)


def strongest(result, **which):
    return pn.edges(result, **which).loc[0, PAIR].tolist()


# The other functions of one network. Those of correlograms need the test's.
OF_A_NETWORK = {
    "plot_roc": lambda r, **which: pn.viz.plot_roc(r, ring(r), **which),
    "plot_precision_recall": lambda r, **which: pn.viz.plot_precision_recall(r, ring(r), **which),
    "plot_area_summary": lambda r, **which: pn.viz.plot_area_summary(
        pn.area_summary(r, **which), **which
    ),
}
OF_CORRELOGRAMS = {
    "pair_evidence": lambda r, **which: pn.pair_evidence(r, *strongest(r, **which), **which),
    "plot_correlogram": lambda r, **which: pn.viz.plot_correlogram(r, **which),
    "plot_delay_profile": lambda r, **which: pn.viz.plot_delay_profile(r, **which),
    "plot_gallery": lambda r, **which: pn.viz.plot_gallery(r, max_pairs=1, **which),
}
OF_A_RESULT = {
    "consistency": pn.consistency,
    "plot_consistency": pn.viz.plot_consistency,
    "plot_mixture": pn.viz.plot_mixture,
}
CALLED_BY_NAME = {"curate", "save", "write_report", "compare_conditions", "efficacy"}


def test_no_function_that_takes_a_result_is_left_out():
    public = {name: getattr(m, name) for m in (pn, pn.viz) for name in m.__all__}
    taking = {
        name
        for name, function in public.items()
        if inspect.isfunction(function)
        and {"result", "scores"} & set(inspect.signature(function).parameters)
    }
    tried = {*COUNTS, *DRAWN_COUNTS, *OF_A_NETWORK, *OF_CORRELOGRAMS, *OF_A_RESULT}
    assert taking <= tried | CALLED_BY_NAME


@pytest.mark.whole_product
def test_every_function_takes_every_kind(kind, model, tmp_path):
    same_count_everywhere(DRAWN_COUNTS, kind, tmp_path)
    result, has_pooled = kind
    tested, names = "sign" in result, np.atleast_1d(result["condition"].values)
    for function in (OF_A_NETWORK | (OF_CORRELOGRAMS if tested else {})).values():
        function(result, pooled=has_pooled)
    for function in OF_A_RESULT.values():
        function(result)
    plt.close("all")

    write_outputs(
        pn.curate(result, pd.DataFrame(columns=[*PAIR, "decision"])), tmp_path, overwrite=True
    )
    pd.testing.assert_frame_equal(
        pn.edges(pn.load(tmp_path))[PAIR], pn.edges(result)[PAIR], check_dtype=False
    )
    if not has_pooled:
        assert not (tmp_path / "edges_pooled.csv").exists()
        return
    n_edges = len(pn.edges(result, pooled=True))
    table = tmp_path / ("edges.csv" if names.tolist() == ["all"] else "edges_pooled.csv")
    assert lines_in(table) == n_edges
    pn.viz.write_report(result, tmp_path / "report.html", pooled=True, overwrite=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(rf">{n_edges} of \d+ directed pairs", page)
    if tested and len(names) == 2:
        assert len(pn.compare_conditions(result, *names)) == n_edges
    if json.loads(result.attrs["input_origin"]) == json.loads(json.dumps(model.recording.origin)):
        assert len(pn.efficacy(model.recording, result).groupby(PAIR)) == n_edges


def test_a_selection_leaves_the_pooled_network_as_it_was(result):
    selected = result.sel(condition=["b"])
    assert selected["connected"].sum() < result["pooled_connected"].sum()
    pd.testing.assert_frame_equal(pn.edges(selected, pooled=True), pn.edges(result, pooled=True))
    pd.testing.assert_frame_equal(pn.unit_summary(selected, pooled=True), pn.unit_summary(result))
    name = "pooled_n_connected"
    xr.testing.assert_equal(pn.area_summary(selected)[name], pn.area_summary(result)[name])
    assert set(pn.unit_summary(selected)["condition"]) == {"b"}  # by default, what was selected


def test_pooled_pdif_is_the_conditions_weighted_by_time(result, analyse):
    expected = (0.9 * result["pdif"][0] + 0.1 * result["pdif"][1]).values
    np.testing.assert_allclose(network(result).values["pdif"], expected, rtol=1e-3)
    one = analyse(conditions="all")
    assert pn.edges(one, pooled=True)["pdif"].equals(pn.edges(one)["pdif"])

    earlier = result.drop_vars("pooled_pdif").copy(deep=True)  # as a release stored it
    assert pn.edges(earlier, pooled=True)["pdif"].equals(pn.edges(result, pooled=True)["pdif"])
    assert pn.edges(earlier.sel(condition="a"), pooled=True)["pdif"].isna().all()
    earlier["pdif"][1] = np.nan
    np.testing.assert_allclose(network(earlier).values["pdif"], result["pdif"][0])


def test_a_pooled_edge_is_drawn_with_its_pooled_curve(result):
    source, target = strongest(result, pooled=True)
    ax = pn.viz.plot_correlogram(result, source, target, pooled=True)
    own = pn.pair_evidence(result, source, target)["correlogram"]
    pooled = pn.pair_evidence(result, source, target, pooled=True)["correlogram"]
    np.testing.assert_array_equal(ax.patches[0].get_data().values, pooled)
    assert pooled.sum() > own.sum() and ax.get_title().endswith("pooled")

    short = result.sel(condition=["b"])
    weak = pn.edges(short, pooled=True).merge(pn.edges(short)[PAIR], how="left", indicator=True)
    ends = weak.query("_merge == 'left_only'").iloc[0][PAIR].tolist()
    assert pn.viz.plot_correlogram(short, *ends).get_title().endswith("pooled")
    with pytest.raises(pn.PdifError, match="give pooled=True"):
        pn.pair_evidence(short, *ends)
    plt.close("all")


def test_only_edges_are_painted_with_their_efficacy(result):
    for options in ({"variable": "efficacy", "pooled": True}, {"variable": "pooled_efficacy"}):
        painted = ~pn.viz.plot_matrix(result, order_by=None, **options).images[0].get_array().mask
        np.testing.assert_array_equal(painted, result["pooled_connected"])
    rows = np.arange(56) % 7  # so many that a cell is too small to see
    ids = dict.fromkeys(("source", "target", "unit"), np.arange(56))
    large = result.isel(source=rows, target=rows, unit=rows).assign_coords(ids)
    marks = pn.viz.plot_matrix(large, variable="efficacy", pooled=True, order_by=None).collections
    np.testing.assert_array_equal(
        marks[0].get_offsets()[:, ::-1], np.argwhere(large["pooled_connected"].values)
    )
    plt.close("all")


def test_a_change_between_conditions_shows_a_likely_sorting_error(result):
    flagged = result.copy(deep=True)
    pair = strongest(result, pooled=True)
    flagged["pooled_artefact"].loc[tuple(pair)] = True
    table = pn.compare_conditions(flagged, "a", "b")
    assert table.loc[table["artefact"], PAIR].to_numpy().tolist() == [pair]
