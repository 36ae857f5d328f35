from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.curation import changes
from pdif_neuro.results.decisions import result_id
from tests.results.curation_cases import CASES, PAIRS, Refused, texts, with_cast

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def recording():
    options = {"n_units": 6, "duration": 900.0, "conditions": ("a", "b"), "random_state": 0}
    return pn.sim.point_process(**options).recording


@pytest.fixture(scope="module")
def result(recording):
    return pn.reconstruct(recording, chance=False)


@pytest.fixture(scope="module", params=["test", "mixture", "format 1"])
def any_result(request, recording, result):
    if request.param == "format 1":
        return pn.load(FORMATS / "result-1.nc")
    return result if request.param == "test" else pn.reconstruct(recording, rule="mixture")


def pair_that_is(result, *, called):
    """A pair with the same call in every condition."""
    mask = ((result["connected"] == called) & result["pdif"].notnull()).all("condition")
    row, column = np.argwhere(mask.values)[0]
    return {"source": result["source"].values[row], "target": result["target"].values[column]}


def rows(*decisions):
    return pd.DataFrame(decisions)


def test_calls_follow_the_decisions_and_the_rules_own_are_kept(any_result, tmp_path):
    before = any_result.copy(deep=True)
    edge, other = (pair_that_is(any_result, called=called) for called in (True, False))
    decisions = rows(edge | {"decision": "reject"}, other | {"decision": "accept", "note": "NA"})
    pn.save(pn.curate(any_result, decisions), tmp_path / "curated.nc")
    curated = pn.load(tmp_path / "curated.nc")
    assert any_result.identical(before)
    for name in {"connected", "pooled_connected"} & set(before):
        expected = before[name].copy()
        expected.loc[edge], expected.loc[other] = False, True
        np.testing.assert_array_equal(curated[name], expected)
        np.testing.assert_array_equal(curated[f"{name}_rule"], before[name])
    for name in {"q_value", "verdict", "pooled_q_value", "connected_gmm"} & set(before):
        np.testing.assert_array_equal(curated[name], before[name])
    found = changes(curated)
    assert (found.decided, found.added, found.removed, found.by_hand) == (2, 1, 1, 0)

    table = pn.edges(curated)
    added = table[table["rule"] == "curated"]
    assert added[[*other, "decision", "note"]].drop_duplicates().to_numpy().tolist() == [
        [*other.values(), "accept", "NA"]
    ]
    graph = pn.to_networkx(curated)
    assert graph.has_edge(*other.values())
    assert not graph.has_edge(*edge.values())


@pytest.mark.parametrize("case", CASES)
def test_the_rules(case, result, tmp_path):
    (files, expected), curated = CASES[case], with_cast(result)
    for text in texts(files, curated):
        (tmp_path / "d.csv").write_text(text)
        if isinstance(expected, Refused):
            with pytest.raises(pn.PdifError, match=expected.python):
                pn.curate(curated, tmp_path / "d.csv")
            return
        curated = pn.curate(curated, tmp_path / "d.csv")
    for part, calls in expected.items():
        pair = curated.sel(dict(zip(("source", "target"), PAIRS[part], strict=True)))
        found = [pair["pooled_connected"].item(), *pair["connected"].values]
        assert "".join(str(int(call)) for call in found) == calls


def test_the_pooled_call_waits_for_the_conditions_that_were_selected_away(result):
    edge = pair_that_is(result, called=True)
    reject = rows(edge | {"decision": "reject"})
    only_b = pn.curate(result.sel(condition=["b"]), reject, condition="b")
    assert only_b["pooled_connected"].sel(edge) and not only_b["connected"].sel(edge)
    in_a = pn.curate(result, reject, condition="a")
    both = pn.curate(in_a.sel(condition=["b"]), reject, condition="b")
    assert not both["pooled_connected"].sel(edge)
    with pytest.raises(pn.PdifError, match="name the condition 'a'; remove those rows"):
        pn.curate(result, reject.assign(condition="a"), pooled=True)


def test_an_accepted_edge_has_the_pooled_sign_where_a_condition_has_no_fit(result):
    edge = pair_that_is(result, called=True)
    weak, in_b = result.copy(deep=True), edge | {"condition": "b"}
    sign = result["pooled_sign"].sel(edge).item()
    for p_value in (1.0, 0.3):  # dismissed, and fitted with the other sign
        noise = {"connected": False, "verdict": 2, "sign": -sign, "latency": 0.02, "efficacy": -1}
        for name, value in (noise | {"p_value": p_value, "pairwise_p_value": p_value}).items():
            weak[name].loc[in_b] = value
        curated = pn.curate(weak, rows(edge | {"decision": "accept"}))
        own = curated.sel(in_b)
        assert own["connected"] and own["sign"] == sign
        assert own["latency"] == own["pooled_latency"]
        assert own["efficacy_low"] < own["efficacy"] == own["shared_efficacy"]
        # As a release stored it.
        released = curated.assign({name: weak[name] for name in ("sign", "latency", "efficacy")})
        pd.testing.assert_frame_equal(pn.edges(released), pn.edges(curated))
        undone = pn.curate(
            curated.isel(source=slice(None, None, -1)), rows(edge | {"decision": ""})
        )
        assert all(undone[name].sortby("source").equals(weak[name]) for name in noise)


def test_an_accepted_pair_without_any_fit_has_no_sign(result):
    source = pair_that_is(result, called=True)["source"]
    dismissed = (result["pooled_pairwise_p_value"] == 1) & (result["p_value"] == 1).all("condition")
    target = result["target"].values[dismissed.sel(source=source).values][0]
    pair, noisy = {"source": source, "target": target}, result.copy(deep=True)
    own = pn.unit_summary(result).loc[source]
    noisy["pooled_sign"].loc[pair] = noisy["sign"].loc[pair] = -own["sign"]
    curated = pn.curate(noisy, rows(pair | {"decision": "accept"}))
    assert curated["sign"].sel(pair).isnull().all() and curated["pooled_sign"].sel(pair).isnull()
    after = pn.unit_summary(curated).loc[source]
    assert after["n_outputs"] == own["n_outputs"] + 1 and not after["breaks_dale"]
    assert pn.viz.plot_graph(curated).get_legend().texts[-1].get_text() == "sign unknown"


@pytest.mark.parametrize(("decision", "code"), [("accept", 1), ("reject", 2)])
def test_joining_neither_loses_nor_spreads_decisions(result, decision, code):
    edge, other = (pair_that_is(result, called=called) for called in (True, False))
    curated = pn.curate(result, rows(edge | {"decision": decision}))
    plain, curated = result.sel(condition=["a"]), curated.sel(condition=["b"])
    # Older versions of xarray join only what has all the variables of the first.
    undecided = pn.curate(plain, rows(edge | {"decision": ""}))
    first = undecided if xr.__version__.startswith("2023.1.") else plain
    for parts in ([first, curated], [curated, undecided]):
        options = {"data_vars": "all", "coords": "different", "compat": "equals", "join": "outer"}
        joined = xr.concat(parts, "condition", **options)
        again = pn.curate(joined, rows(other | {"decision": "reject"}))
        assert again["decision"].sel(edge).sortby("condition").values.tolist() == [0, code]


def test_a_results_code_holds_its_conditions_and_their_intervals(result):
    later = result.assign(interval_stop=result["interval_stop"] - 1)
    swapped = result.assign(interval_condition=result["interval_condition"][::-1])
    assert len({result_id(each) for each in (result, later, swapped)}) == 3
    assert result_id(result.isel(interval=slice(None, None, -1))) == result_id(result)


def test_later_decisions_replace_earlier_ones_and_keep_the_rest(result):
    edge, other = (pair_that_is(result, called=called) for called in (True, False))
    first = rows(edge | {"decision": "reject", "condition": "a"}, other | {"decision": "accept"})
    curated = pn.curate(pn.curate(result, first), rows(edge | {"decision": "accept"}))
    assert curated["connected"].sel(edge).all()
    assert curated["connected"].sel(other).all()
    undone = pn.curate(curated, rows(other | {"decision": None}))
    assert undone["connected"].equals(result["connected"])
    assert changes(undone).describe() == "After inspection of 1 pair, no call was changed."


def test_decisions_follow_ids_through_a_selection(result):
    edge = pair_that_is(result, called=True)
    curated = pn.curate(result, rows(edge | {"decision": "reject", "note": "drift"}))
    turned = curated.isel(source=slice(None, None, -1)).sel(condition="b")
    table = pn.edges(turned, all_pairs=True).query("note == 'drift'")
    assert table[[*edge, "connected"]].to_numpy().tolist() == [[*edge.values(), False]]
    assert not changes(pn.curate(curated.drop_sel(source=[edge["source"]]), table[:0])).decided


def test_an_edit_by_hand_is_noticed_also_after_curation(any_result):
    assert changes(any_result).describe() == ""
    edge, other = (pair_that_is(any_result, called=called) for called in (True, False))
    edited = any_result.copy(deep=True)
    edited["connected"].loc[other] = True
    for changed in (edited, pn.curate(edited, rows(edge | {"decision": "reject"}))):
        assert "edited by hand for 1 pair" in changes(changed).describe()
        assert (pn.edges(changed)["rule"] == "edited by hand").sum() == changed.sizes["condition"]
        assert "fdr" not in pn.to_networkx(changed).graph
    assert not changes(pn.curate(edited, rows(other | {"decision": "accept"}))).by_hand


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("source,target,decision\n,1,reject", "source unit ''"),
        ("source,target,decision,note\n0,1,accept,small, early", "more cells"),
        ('source,target,decision\n0,1,"accept', "cannot read"),
        ("source,target\n0,1", "lack the column decision"),
        ("", "is empty"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(result, tmp_path, text, cause):
    (tmp_path / "decisions.csv").write_text(text)
    with pytest.raises(pn.PdifError, match=cause):
        pn.curate(result, tmp_path / "decisions.csv")


def test_decisions_belong_to_spikes_and_settings(result, tmp_path):
    decisions = rows(
        {"source": 0, "target": 1.0, "decision": "reject", "result": result_id(result)}
    )
    pn.save(result, tmp_path / "result.nc")
    assert changes(pn.curate(pn.load(tmp_path).sel(condition="a"), decisions)).decided == 1
    with pytest.raises(pn.PdifError, match="same spikes with other settings"):
        pn.curate(result.assign_attrs(fdr=0.01), decisions)


def test_ids_and_notes_stay_text(tmp_path):
    old = pn.load(FORMATS / "result-1.nc")
    ids = np.array(["007", "7", "-1", *map(str, range(10, 7 + old.sizes["unit"]))], dtype=object)
    text = "\ufeffsource;target;decision;note\n007;'-1;accept;'=1,5\n"
    (tmp_path / "d.csv").write_text(text, encoding="utf-8")
    curated = pn.curate(old.assign_coords(source=ids, target=ids, unit=ids), tmp_path / "d.csv")
    table = pn.edges(curated.isel(condition=0)).query("decision == 'accept'")
    assert table[["source", "target", "note"]].to_numpy().tolist() == [["007", "-1", "=1,5"]]


def test_the_command_writes_a_folder_and_spares_its_inputs(result, pdif, tmp_path):
    pn.save(result, tmp_path / "result.nc")
    decisions = tmp_path / "decisions.csv"
    rows(pair_that_is(result, called=True) | {"decision": "reject"}).to_csv(decisions)
    done = pdif("curate", tmp_path, decisions, "--out", tmp_path / "new")
    assert "1 edge that the rule had called was removed" in done.out
    assert len(pd.read_csv(tmp_path / "new" / "edges.csv")) == len(pn.edges(result)) - 2
    assert pdif("curate", tmp_path, decisions, "--out", tmp_path / "alone.nc").code == 0
    assert pn.load(tmp_path / "alone.nc").identical(pn.load(tmp_path / "new"))
    assert "--overwrite" in pdif("curate", tmp_path, decisions, "--out", tmp_path / "new").err
    assert "is an input" in pdif("curate", tmp_path, decisions, "-o", tmp_path, "--overwrite").err
    assert "connected_rule" not in pn.load(tmp_path)


def test_a_rejection_in_one_condition_is_not_counted_as_a_removed_pooled_edge(result):
    edge = pair_that_is(result, called=True)
    curated = pn.curate(result, rows(edge | {"decision": "reject", "condition": "a"}))
    assert curated["pooled_connected"].equals(result["pooled_connected"])
    assert (changes(curated).removed, changes(curated).in_conditions) == (0, 1)
