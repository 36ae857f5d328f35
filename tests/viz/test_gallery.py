import numpy as np
import pytest
from matplotlib.figure import Figure

import pdif_neuro as pn
from pdif_neuro.results.network import network
from pdif_neuro.results.schema import Verdict
from pdif_neuro.viz.lists import listed


def titles(figure):
    return [ax.get_title().split("\n")[0] for ax in figure.axes]


def arrows(table):
    return [f"{s} → {t}" for s, t in zip(table["source"], table["target"], strict=True)]


def test_panels_hold_the_strongest_pooled_edges_and_their_fits(result):
    figure, table = Figure(), pn.edges(result, pooled=True)
    assert pn.viz.plot_gallery(result, max_pairs=3, max_lag=5e-3, figure=figure) is figure
    assert titles(figure) == arrows(table)[:3]
    assert figure.texts[-1].get_text() == f"3 of {len(table)} edges, pooled"
    ax, edge = figure.axes[2], table.iloc[2]
    pair = pn.pair_evidence(result, edge["source"], edge["target"], pooled=True)
    heights, edges, _ = ax.patches[0].get_data()
    lags = 1e3 * pair["fine_lag"].values
    expected = {
        "counted": (heights, pair["fine_correlogram"]),
        "fit": (ax.lines[0].get_ydata(), pair["fine_baseline"] + pair["fine_effect"]),
        "background": (ax.lines[1].get_ydata(), pair["fine_baseline"]),
    }
    for drawn, counts in expected.values():
        in_bars = np.histogram(lags, edges, weights=counts.values.astype(float))[0]
        np.testing.assert_allclose(drawn * np.diff(edges), in_bars, rtol=1e-4, atol=1e-3)
    assert np.diff(edges).min() < 0.3


def test_a_wide_view_merges_narrow_bins_and_keeps_the_counts(result):
    edge = pn.edges(result).iloc[0]
    heights, edges, _ = pn.viz.plot_correlogram(result, max_lag=0.05).patches[0].get_data()
    pair = pn.pair_evidence(result, edge["source"], edge["target"])
    assert np.diff(edges).min() >= 0.99
    assert heights @ np.diff(edges) == pytest.approx(float(pair["fine_correlogram"].sum()))


def test_the_lists_follow_curation(result):
    table = pn.edges(result, pooled=True)
    curated = pn.curate(result, table.loc[:0, ["source", "target"]].assign(decision="reject"))
    assert titles(pn.viz.plot_gallery(curated, max_pairs=2)) == arrows(table)[1:3]
    assert pn.viz.plot_gallery(curated, table[:1]).axes[0].get_title().endswith("rejected")


def test_near_misses_and_sorting_errors_have_their_own_lists(result, doubted):
    first, second = arrows(pn.edges(result, pooled=True))[:2]
    assert titles(pn.viz.plot_gallery(doubted, "near_misses", condition="a"))[0] == first
    assert (
        pn.viz.plot_gallery(doubted, "sorting_errors").axes[0].get_title() == f"{second}\nduplicate"
    )
    assert pn.viz.plot_gallery(result, "sorting_errors").texts[0].get_text().startswith("no sort")


@pytest.mark.parametrize(
    ("pairs", "options", "cause"),
    [
        ("near", {}, "near_misses"),
        ([(0, 99)], {}, "unknown target unit '99'"),
        ((0, 1), {}, "pairs of unit ids"),
        ([(0, 0)], {}, "keeps no correlogram of 0 → 0"),
        ("edges", {"max_lag": 10}, "in seconds"),
        ("edges", {"condition": "c"}, "unknown condition"),
    ],
)
def test_mistakes_are_named(result, pairs, options, cause):
    with pytest.raises(pn.PdifError, match=cause):
        pn.viz.plot_gallery(result, pairs, **options)


def test_the_mixture_rule_has_no_gallery(mixture_result):
    with pytest.raises(pn.PdifError, match="keeps no correlograms"):
        pn.viz.plot_gallery(mixture_result)


def test_plots_show_a_units_name_in_the_sorter(result):
    names = np.array([f"c{unit}" for unit in range(12)], dtype=object)
    named = result.assign(unit_unit_name=("unit", names, {"column": "unit_name"}))
    source = pn.edges(result)["source"][0]
    label = f"{source} (name c{source})"
    assert pn.viz.plot_correlogram(named).get_title().startswith(label)
    assert titles(pn.viz.plot_gallery(named, condition="a", max_pairs=1))[0].startswith(label)
    assert label in [text.get_text() for text in pn.viz.plot_graph(named).texts]
    ticks = pn.viz.plot_matrix(named, order_by=None).get_yticklabels()
    assert ticks[source].get_text() == label


def test_a_sorting_error_is_listed_in_one_direction(doubted):
    both = doubted.copy(deep=True)
    verdict = both["pooled_verdict"].values
    verdict[verdict.T == Verdict.DUPLICATE] = Verdict.DUPLICATE
    assert (verdict == Verdict.DUPLICATE).sum() == 2
    figure = pn.viz.plot_gallery(both, "sorting_errors")
    assert [text.get_text() for text in figure.texts][-1] == "1 sorting error, pooled"


@pytest.mark.whole_product
@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
def test_a_real_sorting_has_the_curves_of_its_near_misses_and_split_units(data_dir):
    recording = pn.read(data_dir / "real/phy_no_params", sampling_rate=30_000)
    found = network(pn.reconstruct(recording, chance=False))
    errors = listed(found, "sorting_errors")
    split = errors[found.verdicts.flat[errors] == Verdict.SPLIT_UNIT]
    for pairs in (listed(found, "near_misses")[:200], split):  # a result keeps up to 200
        assert len(pairs) > 0 and (found.slots_of(pairs) >= 0).all()
