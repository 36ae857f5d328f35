import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

import pdif_neuro as pn
from pdif_neuro import viz


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(ax, label):
    (artist,) = (artist for artist in ax.get_children() if artist.get_label() == label)
    return artist


def image(ax):
    return ax.images[0].get_array().filled(np.nan)


def test_every_plot_draws_on_the_given_axes_and_leaves_its_input_alone(simulation, result):
    arguments = {
        "plot_roc": (result, simulation.weights),
        "plot_precision_recall": (result, simulation.weights),
        "plot_raster": (simulation.recording,),
        "plot_history_choice": (simulation.recording,),
        "plot_delay_choice": (simulation.recording,),
    }
    before = result.copy(deep=True)
    for name in {name for name in viz.__all__ if not name.endswith("_summary")} - {
        "write_report",
        "plot_study",
        "plot_gallery",
        "plot_sensitivity",
        "plot_efficacy",
    }:
        ax = Figure(figsize=(2, 2), dpi=30).subplots()
        assert getattr(viz, name)(*arguments.get(name, (result,)), ax=ax) is ax
        assert ax.has_data()
        assert ax.get_xlabel() or name == "plot_graph"
    assert result.identical(before)


def test_matrix_has_sources_in_rows_ordered_by_area(result):
    areas = np.array(["V1", "", "CA1"] * 4, dtype=object)
    relabelled = result.assign(unit_area=result["unit_area"].copy(data=areas))
    ax = viz.plot_matrix(relabelled, variable="best_delay", condition="b")
    order = [2, 5, 8, 11, 0, 3, 6, 9, 1, 4, 7, 10]
    expected = result["best_delay"].sel(condition="b", source=order, target=order)
    np.testing.assert_array_equal(image(ax), expected)
    assert ticks(ax.yaxis) == ["CA1", "V1", "unknown"]
    assert ax.get_yticks().tolist() == [1.5, 5.5, 9.5]
    assert ax.get_title() == "b"


def test_matrix_of_a_block_keeps_its_unit_ids(result):
    ax = viz.plot_matrix(result.sel(source=[7, 2], target=[0, 5, 9]), order_by=None)
    assert (ticks(ax.yaxis), ticks(ax.xaxis)) == (["7", "2"], ["0", "5", "9"])


def test_matrix_takes_any_matrix(simulation, result):
    ax = viz.plot_matrix(simulation.weights)
    np.testing.assert_array_equal(image(ax), simulation.weights)
    assert ax.images[0].norm(0.0) == 0.5
    delays = result["best_delay"]
    transposed = viz.plot_matrix(delays.transpose("target", "condition", "source"), condition="b")
    np.testing.assert_array_equal(image(transposed), delays[1])
    table = viz.plot_matrix(pd.DataFrame([[1.0, 2.0]], index=["x"], columns=["y", "z"]))
    assert ticks(table.xaxis) == ["y", "z"]


def test_a_pdif_of_zero_is_drawn_as_small_and_not_as_missing(result):
    pdif = result["pdif"][0].copy()
    pdif[0, 1] = 0.0
    assert np.array_equal(np.isnan(image(viz.plot_matrix(pdif))), np.eye(12))


def test_mixture_counts_every_pair_once_by_its_truth(simulation, result):
    ax = viz.plot_mixture(result, weights=simulation.weights)
    weights = simulation.weights[~np.eye(12, dtype=bool)]
    kinds = {"excitatory": weights > 0, "inhibitory": weights < 0, "unconnected": weights == 0}
    for label, pairs in kinds.items():
        top, _, bottom = drawn(ax, label).get_data()
        assert np.sum(top - bottom) == pairs.sum()
    assert 10 ** drawn(ax, "threshold").get_xdata()[0] == pytest.approx(
        result["gmm_threshold"].values[0]
    )


def test_mixture_components_are_on_the_scale_of_the_bars(result):
    from scipy.stats import norm

    ax = viz.plot_mixture(result)
    x, y = drawn(ax, "lower fit").get_data()
    fit = result.isel(condition=0, component=0)
    width = np.diff(drawn(ax, "all pairs").get_data().edges)[0]
    density = norm.pdf(x, float(fit["gmm_mean"]), float(fit["gmm_deviation"]))
    np.testing.assert_allclose(y, 132 * width * float(fit["gmm_weight"]) * density)


def test_ranking_curves_enclose_the_areas_that_evaluate_gives(simulation, result):
    noisy = result.assign(score=result["best_delay"])
    scores = pn.evaluate(noisy, simulation.weights).sel(condition="b")
    ax = viz.plot_roc(noisy, simulation.weights, condition="b")
    x, y = ax.lines[-1].get_data()
    assert np.sum(np.diff(x) * (y[1:] + y[:-1]) / 2) == pytest.approx(scores["auc"].item())
    viz.plot_roc(result["pdif"].values[1], simulation.weights, label="plain", ax=ax)
    assert legend(ax) == [
        f"score (AUC {float(scores['auc']):.3f})",
        f"plain (AUC {float(scores['pdif_auc']):.3f})",
    ]
    recall, precision = (
        viz.plot_precision_recall(noisy, simulation.weights, condition="b").lines[-1].get_data()
    )
    assert -np.sum(np.diff(recall) * precision[:-1]) == pytest.approx(
        scores["average_precision"].item()
    )


def test_consistency_stands_beside_chance(result, mixture_result):
    found = pn.consistency(result)
    widths = [bar.get_width() for bar in viz.plot_consistency(result).patches]
    assert widths == pytest.approx([float(found["minimum"]), float(found["minimum_chance"])])
    without = mixture_result.drop_dims("chance_pair")
    assert "chance: not computed" in legend(viz.plot_consistency(without))


def test_pair_plots_show_the_pair_that_was_asked_for(simulation, result):
    source, target = pn.edges(result).query("condition == 'b'").iloc[2][["source", "target"]]
    evidence = pn.pair_evidence(simulation.recording, source, target, condition="b")
    for data in ((result, source, target), (evidence,)):
        ax = viz.plot_correlogram(*data, condition="b")
        counts, bins, _ = drawn(ax, "counted").get_data()
        np.testing.assert_array_equal(counts, evidence["correlogram"])
        np.testing.assert_allclose(bins[1:] + bins[:-1], 2e3 * evidence["lag"], atol=1e-9)
        assert ax.get_title() == f"{source} → {target}, b"
    profile = viz.plot_delay_profile(result, source, target, condition="b").lines[0].get_ydata()
    assert profile.max() == pytest.approx(result["pdif"].loc["b", source, target].item(), rel=1e-6)


def test_shared_axes_clip_no_curve(result):
    weak, strong = pn.edges(result.isel(condition=0)).iloc[[5, 0]][["source", "target"]].to_numpy()
    axes = Figure().subplots(1, 2, sharey=True)
    for pair, ax in zip((weak, strong), axes, strict=True):
        viz.plot_delay_profile(result, *pair, ax=ax)
    low, high = axes[0].get_ylim()
    assert low == 0
    assert high > axes[1].lines[0].get_ydata().max() > axes[0].lines[0].get_ydata().max()


def test_graph_draws_each_edge_from_its_source_in_its_sign(result):
    ax = viz.plot_graph(result)
    places = ax.collections[0].get_offsets()

    def unit_at(point):
        return int(np.linalg.norm(places - point, axis=1).argmin())

    arrows = {
        (*map(unit_at, arrow._posA_posB), 1 if arrow.get_edgecolor()[0] > 0.5 else -1)
        for arrow in ax.findobj(FancyArrowPatch)
    }
    called = pn.edges(result.isel(condition=0))
    assert set(called["sign"]) == {1, -1}
    assert arrows == set(zip(called["source"], called["target"], called["sign"], strict=True))
    title = viz.plot_graph(result, max_edges=2).get_legend().get_title().get_text()
    assert title == f"the strongest 2 of {len(called)} edges"


def test_areas_show_the_summary(result):
    expected = 100 * pn.area_summary(result, by="cell_type")["density"].sel(condition="b")
    np.testing.assert_allclose(
        image(viz.plot_areas(result, by="cell_type", condition="b")), expected
    )


def test_raster_draws_spikes_or_rates_under_the_conditions(simulation):
    recording = simulation.recording
    ax = viz.plot_raster(recording, t_start=224.0, t_stop=227.0)
    marks = np.array(ax.collections[0].get_segments()).mean(axis=1)
    times = recording.spike_times(5)
    np.testing.assert_allclose(
        marks[np.isclose(marks[:, 1], 5), 0], times[(times >= 224) & (times <= 227)]
    )
    assert legend(ax) == ["a", "b"]
    rates = image(viz.plot_raster(recording)).mean(axis=1)
    np.testing.assert_allclose(rates, recording.units["rate"])


def test_choice_plots_mark_what_the_steps_choose(simulation):
    recording = simulation.recording
    k = pn.choose_target_history(recording, threshold=0.004)
    assert k > 1
    assert (
        drawn(viz.plot_history_choice(recording, threshold=0.004), f"k = {k}").get_xdata()[0] == k
    )
    delay = 1e3 * pn.choose_delay(recording)
    x, y = drawn(ax := viz.plot_delay_choice(recording), "mean of all pairs").get_data()
    assert x[np.argmax(y)] == drawn(ax, f"τ = {delay:g} ms").get_xdata()[0]


def test_two_silent_units_with_odd_names_can_be_drawn():
    recording = pn.Recording.from_arrays(
        [0.5],
        ["$\\x$"],
        unit_ids=["$\\x$", "007"],
        t_start=0,
        t_stop=9,
        conditions={"_$\\y$": (0, 9)},
    )
    with pytest.warns(pn.PdifWarning):
        empty = pn.reconstruct(recording, rule="mixture")
    figure = Figure(dpi=30)
    axes = figure.subplots(1, 5)
    plots = (viz.plot_matrix, viz.plot_mixture, viz.plot_graph, viz.plot_consistency)
    for plot, ax in zip(plots, axes, strict=False):
        plot(empty, ax=ax)
    viz.plot_raster(recording, ax=axes[4])
    figure.draw_without_rendering()
    assert ticks(axes[0].xaxis)[1] == "007"
    assert axes[2].texts[-1].get_text() == "no edge"
    assert len(legend(axes[4])) == 1


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r, s: viz.plot_matrix(r, condition="c"), "unknown condition 'c'"),
        (lambda r, s: viz.plot_matrix(r["pdif"][0], condition="b"), "unknown condition 'b'"),
        (lambda r, s: viz.plot_matrix(r, variable="latncy"), "did you mean 'latency'"),
        (lambda r, s: viz.plot_matrix(r, order_by="depth"), "unknown unit column"),
        (lambda r, s: viz.plot_matrix(s.recording), "not this Recording"),
        (lambda r, s: viz.plot_matrix(r["pdif"].expand_dims("delay")), "select or reduce"),
        (lambda r, s: viz.plot_mixture(r, ax=[1, 2]), "one matplotlib Axes"),
        (lambda r, s: viz.plot_roc(r, np.zeros((12, 12))), "none of the pairs"),
        (lambda r, s: viz.plot_correlogram(r, 3), "both the source and the target"),
        (lambda r, s: viz.plot_raster(s.recording, t_start=5e3, t_stop=6e3), "nothing was rec"),
    ],
)
def test_mistakes_are_named(result, simulation, draw, message):
    with pytest.raises(pn.PdifError, match=message):
        draw(result, simulation)
