from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.evidence import CURVES
from sim.accuracy._scenarios import halves
from tests.inference.ccg_test.small_recordings import one_synapse

CONDITIONS = halves(400.0)
pytestmark = pytest.mark.filterwarnings("ignore:too few pairs for a mixture")


@pytest.fixture(scope="module")
def spikes():
    trains = dict(zip(["b", "a", "10", "9", "c"], one_synapse(5), strict=True))
    return pn.read(trains, conditions=CONDITIONS)


@pytest.fixture(scope="module")
def result(spikes):
    return pn.reconstruct(spikes, chance=False)


def assert_same_curves(one, other):
    for name in CURVES:
        np.testing.assert_allclose(one[name], other[name], rtol=1e-4, atol=1e-3, err_msg=name)


def test_the_curves_are_plain_counts_and_a_fit_to_them(spikes, result):
    evidence = pn.pair_evidence(result, "b", "a", pooled=True)
    source, target = (spikes.spike_times(unit) for unit in "ba")
    bins = [np.unique(((train - spikes.t_start) * 1e3).astype(int)) for train in (source, target)]
    whole = pn.pair_evidence(spikes, "b", "a", conditions="all")
    plain = [np.isin(bins[0] + lag, bins[1]).sum() for lag in range(-50, 51)]
    np.testing.assert_array_equal(whole["correlogram"], plain)
    assert whole["baseline"].max() < 1.3 * np.median(plain) < max(plain) / 2

    lags, widths = evidence["fine_lag"].values, evidence["fine_width"].values
    edges = np.r_[lags - widths / 2, lags[-1] + widths[-1] / 2]
    source, target = (t[np.diff(t, prepend=-1) >= 0.9e-3] for t in (source, target))
    for name, (first, second) in {
        "fine_correlogram": (source, target),
        "source_autocorrelogram": (source, source),
        "target_autocorrelogram": (target, target),
    }.items():
        below = [np.searchsorted(second, first + edge).sum() for edge in edges]
        plain = np.diff(below) - (first is second) * len(first) * (lags == 0)
        # Times are rounded to 8 µs, which moves a few lags into the next cell.
        assert np.abs(np.cumsum(evidence[name].values - plain)).max() <= 5
    fitted = evidence["fine_baseline"] + evidence["fine_effect"]
    assert ((evidence["fine_correlogram"] - fitted) ** 2 / fitted).mean() < 1.5
    added = evidence["fine_effect"].sum().item() / len(source)
    assert added == pytest.approx(evidence["efficacy"].item(), rel=0.2)


@pytest.mark.parametrize("where", [{}, {"condition": "second"}, {"pooled": True}], ids=str)
@pytest.mark.parametrize("block", [{}, {"sources": ["b"], "targets": ["9", "a"]}], ids=str)
def test_spikes_give_the_evidence_that_the_result_keeps(spikes, where, block):
    stored = pn.pair_evidence(pn.reconstruct(spikes, chance=False, **block), "b", "a", **where)
    assert_same_curves(pn.pair_evidence(spikes, "b", "a", **where, **block), stored)


def test_the_opposite_direction_has_the_mirrored_counts(spikes):
    forward, back = (pn.pair_evidence(spikes, *pair) for pair in ("ba", "ab"))
    np.testing.assert_array_equal(back["fine_correlogram"], forward["fine_correlogram"][::-1])
    np.testing.assert_array_equal(back["source_autocorrelogram"], forward["target_autocorrelogram"])


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r.sortby("unit_rate"),
        lambda r: r.sortby("source", ascending=False).transpose("target", "source", ...),
        lambda r: r.sel(source=["b"], target=["a"], unit=["a", "b"]),
        lambda r: r.sel(condition="second"),
        lambda r: r.where(r["connected"], drop=True),
        lambda r: xr.concat([r.isel(condition=[1]), r.isel(condition=[0])], "condition", "minimal"),
    ],
)
def test_a_rearranged_result_gives_the_same_pairs_evidence(result, change):
    expected = pn.pair_evidence(result, "b", "a", condition="second")
    assert_same_curves(pn.pair_evidence(change(result), "b", "a", condition="second"), expected)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_results_of_single_conditions_can_be_joined(spikes, result):
    parts = [pn.reconstruct(spikes, conditions=[name], chance=False) for name in CONDITIONS]
    joined = xr.concat(parts, "condition", join="outer")
    for name in CONDITIONS:
        expected = pn.pair_evidence(result, "b", "a", condition=name)
        assert_same_curves(pn.pair_evidence(joined, "b", "a", condition=name), expected)
    with pytest.raises(pn.PdifError, match="analyse them in one call"):
        pn.edges(joined, pooled=True)


@pytest.mark.parametrize(
    ("pair", "options", "message"),
    [
        (("10", "9"), {}, "give the spike data"),
        (("b", "b"), {}, "two different units"),
        (("b", 9), {}, "unknown unit id"),
        (("b", "a"), {"condition": "third"}, "unknown condition"),
        (("b", "a"), {"condition": "first", "pooled": True}, "leave out condition"),
        (("b", "a"), {"bin_size": 2e-3}, "leave out bin_size"),
    ],
)
def test_what_a_result_cannot_give_is_named(result, pair, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.pair_evidence(result, *pair, **options)


def test_a_pair_with_too_few_spikes_has_no_evidence(spikes):
    with pytest.raises(pn.PdifError, match="too few spikes"):
        pn.pair_evidence([spikes.spike_times("a"), np.array([1.0])], 0, 1)


def test_units_of_different_groups_have_no_evidence(spikes):
    grouped = replace(spikes, units=spikes.units.assign(well=list("ABAAB")))
    with pytest.raises(pn.PdifError, match="do not have the same well"):
        pn.pair_evidence(grouped, *grouped.unit_ids[:2], within="well")
