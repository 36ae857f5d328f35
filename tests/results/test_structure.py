"""Motifs, covariates and groups against the null model, on networks drawn without spikes."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import expit

import pdif_neuro as pn
from pdif_neuro.results.network import network
from pdif_neuro.results.schema import PAIR_DIMS, Verdict
from pdif_neuro.results.summaries import covariates, motifs, null_model
from pdif_neuro.results.summaries.null_model import Null, callable_pairs, fit_null

N = 60
RNG = np.random.default_rng(0)
COUNT, DEPTH, TUNING = RNG.normal(8, 1, N), RNG.uniform(0, 600, N), RNG.uniform(-1, 1, N)
SIMILARITY = np.outer(TUNING, TUNING)
EASE = expit(2 * (COUNT[:, None] - COUNT)) * np.exp(-np.abs(DEPTH[:, None] - DEPTH) / 200)


def result_of(connected, **units):
    n_units = len(connected)
    connected, ids = connected & ~np.eye(n_units, dtype=bool), 100 + np.arange(n_units)
    pairs = {
        "connected": connected,
        "pdif": np.ones(connected.shape),
        "sign": np.where(ids[:, None] % 4, 1, -1) + 0 * ids,
        "verdict": np.where(connected, Verdict.EDGE, Verdict.NO_EFFECT),
    }
    units = {"x": 0 * DEPTH, "y": DEPTH} | units
    return xr.Dataset(
        {name: (PAIR_DIMS, values[None]) for name, values in pairs.items()}
        | {f"unit_{name}": ("unit", values[:n_units]) for name, values in units.items()}
        | {"active_bins": (("condition", "unit"), np.exp(COUNT[None, :n_units]))},
        {"condition": ["all"], "source": ids, "target": ids, "unit": ids},
    )


def drawn(chance, seed=0, **units):
    return result_of(np.random.default_rng(seed).random(chance.shape) < chance, **units)


def plain_counts(a):
    total = np.zeros(6)
    for i, j, k in permutations(range(len(a)), 3):
        chain = a[i, j] * a[j, k]
        stars = a[i, k] * a[j, k] / 2, a[i, j] * a[i, k] / 2
        total[1:] += *stars, chain, chain * a[i, k], chain * a[k, i] / 3
    total[0] = np.triu(a * a.T, 1).sum()
    return total


@pytest.mark.parametrize("sign", [None, 1, -1])
def test_counts_agree_with_a_loop_over_triples(sign):
    result = drawn(np.full((9, 9), 0.5))
    edges = result["connected"] & (result["sign"] == sign if sign else True)
    shuffled = result.isel(source=np.roll(range(9), 2))
    found = pn.network_summary(shuffled, sign=sign)["observed"]
    np.testing.assert_allclose(found, plain_counts(edges.values[0]))


def test_moments_agree_with_draws_from_known_chances():
    rng, (source, target) = np.random.default_rng(0), np.nonzero(~np.eye(12, dtype=bool))
    chance = rng.uniform(0, 0.3, len(source))
    known = Null(np.arange(len(source)), chance, np.zeros((len(source), 1)))
    mean, variance, _ = motifs._moments(source, target, known, 12)
    matrix = np.zeros((12, 12))
    matrix[source, target] = chance
    np.testing.assert_allclose(mean, plain_counts(matrix), rtol=1e-5)
    draws = rng.random((600, len(source))) < chance
    counts = [motifs.count_motifs(source[draw], target[draw], 12) for draw in draws]
    np.testing.assert_allclose(variance, np.var(counts, axis=0), rtol=0.2)


def test_edges_that_follow_rates_and_distances_make_no_motifs():
    tables = [motifs.motif_table(network(drawn(0.5 * EASE, seed)), None) for seed in range(20)]
    z = np.array([t.eval("(observed - expected) / variance ** 0.5") for t in tables])
    assert np.abs(z.mean(axis=0)).max() < 0.5 and 0.7 < z[:, 1:4].std() < 1.2
    table = pd.concat(tables)
    assert (table["p_value"] < 0.05).mean() < 0.08
    assert table.eval("low <= observed <= high").equals(table["p_value"] >= 0.05)


def test_returned_edges_are_found():
    edges = drawn(0.3 * EASE)["connected"].values[0]
    result = result_of(edges | (edges.T & (np.random.default_rng(1).random((N, N)) < 0.3)))
    table = pn.network_summary(result)
    assert table.loc["reciprocal", "p_value"] < 1e-4
    ax = pn.viz.plot_network_summary(table, ax=Figure().subplots())
    assert list(np.abs(ax.lines[0].get_xdata()) > 1) == list(table["p_value"] < 0.05)


def test_hidden_pairs_are_in_neither_count():
    result = drawn(0.5 * EASE)
    result["connected"][0, 0] = False
    counted = {"edge", "no_effect", "synchrony", "dead_time", "indirect", "stimulus"}
    for verdict in Verdict:
        result["verdict"][0, 0] = verdict
        n_sources = N - (verdict.name.lower() not in counted)
        assert len(callable_pairs(network(result))) == n_sources * (N - 1)


def test_the_null_knows_areas_and_unknown_places():
    area = np.where(np.arange(N) < 30, "a", "b")
    chance = np.where(area[:, None] < area, 0.3, 0.02)
    result = drawn(chance, area=area, y=np.where(TUNING > 0.8, np.nan, DEPTH))
    pairs = callable_pairs(network(result))
    assert np.abs(fit_null(pairs).chance - chance.ravel()[pairs.index]).mean() < 0.02


@pytest.mark.parametrize("n_edges", [0, 1])
def test_nearly_empty_networks(n_edges):
    result = result_of(np.arange(36).reshape(6, 6) <= n_edges)
    table = pn.network_summary(result)
    assert (table["p_value"] == 1).all() and not table["observed"].any()
    with pytest.warns(pn.PdifWarning, match="needs 10 edges"):
        assert pn.covariate_summary(result, "y")["odds_ratio"].isna().all()


def test_a_covariate_is_measured_beyond_the_null(monkeypatch):
    result = drawn(0.3 * EASE * np.exp(SIMILARITY))
    table = pn.covariate_summary(result, SIMILARITY)
    row = table.iloc[0]
    assert 1 < row["low"] < np.e < row["high"] and row["p_value"] < 0.01
    ax = pn.viz.plot_covariate_summary(table, ax=Figure().subplots())
    assert ax.lines[0].get_xdata()[0] == row["odds_ratio"]
    for follower in np.exp(COUNT)[:, None] + 0 * COUNT, "y":
        assert pn.covariate_summary(result, follower)["p_value"].iloc[0] > 0.05

    assert pn.covariate_summary(result, result["connected"][0])["p_value"].iloc[0] < 1e-4

    monkeypatch.setattr(covariates, "_MAX_UNCONNECTED", 1000)
    sampled = pn.covariate_summary(result, SIMILARITY)
    assert row["low"] < sampled["odds_ratio"].iloc[0] < row["high"]
    labelled = pd.DataFrame(SIMILARITY, result["unit"].values, result["unit"].values)
    backwards = result.sortby(["source", "target", "unit"], ascending=False)
    pd.testing.assert_frame_equal(pn.covariate_summary(backwards, labelled), sampled)


def test_hubs_do_not_make_a_property_of_units_significant():
    rng = np.random.default_rng(0)
    result = drawn(rng.beta(0.5, 3, (N, 1)) + np.zeros(N))
    tables = [pn.covariate_summary(result, rng.random((N, 1)) + np.zeros(N)) for _ in range(12)]
    assert (pd.concat(tables)["p_value"] < 0.05).sum() <= 2


def test_a_column_of_text_is_one_where_the_units_differ():
    result = result_of(np.eye(3, dtype=bool), layer=np.array(["L4", "L5", ""]))
    values = covariates.pair_values(network(result), "layer")
    np.testing.assert_array_equal(values[0], [0, 1, np.nan])


def test_bad_options():
    result = drawn(0.5 * EASE)
    wrong = {"shape": TUNING, "unit column": "depth", "lack 100": pd.DataFrame(SIMILARITY)}
    for message, covariate in (wrong | {"not this dict": {}}).items():
        with pytest.raises(pn.PdifError, match=message):
            pn.covariate_summary(result, covariate)
    with pytest.warns(pn.PdifWarning, match="same for all pairs"):
        pn.covariate_summary(result, "x")
    with pytest.warns(pn.PdifWarning, match="^session 'mouse': no odds ratio"):
        pn.covariate_summary({"mouse": result}, "x")
    with pytest.raises(pn.PdifError, match="sign must be"):
        pn.network_summary(result, sign="excitatory")
    with pytest.raises(pn.PdifError, match="no signs"):
        pn.network_summary(result.drop_vars("sign"), sign=1)
    with pytest.raises(pn.PdifError, match="must name unit columns"):
        pn.area_summary(result, by=[])


def test_a_study_takes_the_session_as_the_sample():
    edges = drawn(0.3 * EASE * np.exp(3 * SIMILARITY))["connected"].values[0]
    study = [result_of(edges | edges.T), drawn(0.3 * EASE, 1), drawn(0.3 * EASE, 2)]
    for summary in pn.network_summary, lambda r: pn.covariate_summary(r, lambda one: SIMILARITY):
        each, whole = pd.DataFrame([summary(one).iloc[0] for one in study]), summary(study).iloc[0]
        assert each["p_value"].iloc[0] < 1e-3 and whole["p_value"] > 0.2
        assert (whole["n_sessions"], whole["n_connected"]) == (3, each["n_connected"].sum())
        assert summary(study[:1] * 4)["p_value"].iloc[0] < 0.01
        assert summary(study[:1])["p_value"].isna().all()
    assert whole["odds_ratio"] == pytest.approx(each["odds_ratio"].prod() ** (1 / 3))


def test_a_fast_area_seems_to_lead_but_only_a_wired_one_does():
    area = np.where(COUNT > 8, "fast", "slow")
    summary = pn.area_summary(drawn(0.6 * EASE, area=area)).isel(condition=0)
    assert summary["excess_low"][0, 1] > 0
    np.testing.assert_allclose(summary["density"], summary["expected_density"], rtol=0.2)
    assert np.abs(summary["feedforward_order"]).max() < 0.1

    stage = np.arange(N) % 4  # the last is not wired
    chain = EASE * (stage[:, None] + 1 == stage) * (stage < 3)
    result = drawn(chain, area=np.array(list("cabd"))[stage])
    for given in result, [result, result]:
        order = pn.area_summary(given)["feedforward_order"][0]
        np.testing.assert_allclose(order, [0, 1, -1, np.nan], atol=1e-9)


@pytest.mark.parametrize("column", ["putative_type", "cell_type"])
def test_types_against_signs_and_groups_of_two_columns(column):
    types = np.array(["fast_spiking", "fast_spiking", "regular_spiking", "", "regular_spiking"])
    result = result_of(np.ones((5, 5), bool), area=np.array(list("aaabb")), **{column: types})
    assert pn.unit_summary(result)["contradicts_type"].tolist() == [0, 1, 0, 0, 1]
    groups = pn.unit_summary(result, by=["area", column]).set_index("group")
    assert groups["n_contradicting_type"].tolist() == [1, 0, 1, 0]
    summary = pn.area_summary(result, by=("area", column))
    assert list(summary["source_area"]) == list(groups.index) and "b, unknown" in groups.index


@pytest.mark.parametrize("seed", range(3))
def test_the_null_is_scikit_learns_logistic_regression_on_its_splines(seed):
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import SplineTransformer

    splines = SplineTransformer(4, degree=2).fit_transform(COUNT[:, None])
    np.testing.assert_allclose(null_model._splines(COUNT).T, splines, atol=1e-12)
    result = drawn(EASE ** (1 + seed) / 3, seed, area=np.array(list("abc"))[np.arange(N) % 3])
    pairs = callable_pairs(network(result))
    terms, connected = null_model.design(pairs), pairs["connected"].to_numpy()
    chance, _, factor = null_model.fit_logistic(terms, 1.0 * connected, np.ones(len(pairs)))
    dense = np.hstack([terms.curves, terms.areas.toarray()])
    plain = LogisticRegression(solver="newton-cholesky", tol=1e-10).fit(dense[:, 1:], connected)
    np.testing.assert_allclose(chance, plain.predict_proba(dense[:, 1:])[:, 1], rtol=1e-3)
    information = dense.T * (chance * (1 - chance)) @ dense + np.diag(np.arange(len(factor)) > 0)
    np.testing.assert_allclose(factor.T @ information @ factor, np.eye(len(factor)), atol=1e-8)
