"""Efficacy by interval, time and condition, against what was planted."""

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.recording import assemble, trains_of
from sim.accuracy._data import recording_of
from sim.accuracy._scenarios import as_recording, excite, halves, inhibit

pytestmark = pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
COLUMNS = ["source", "target", "group", "efficacy", "efficacy_low", "efficacy_high", "n_spikes"]
BINS = [0.0, 0.02, 0.1, 10.0]


def poisson(rng, duration, rate=20.0):
    return np.sort(rng.uniform(0, duration, rng.poisson(rate * duration)))


def planted(table):
    """Keep the edges from each even unit to the next."""
    return table[(table["source"] % 2 == 0) & (table["target"] == table["source"] + 1)]


def covers(table, truth):
    truth = np.resize(truth, len(table))
    return (table["efficacy_low"] <= truth) & (truth <= table["efficacy_high"])


def analyse(trains, duration, conditions=None, **options):
    recording = as_recording(trains, duration, conditions)
    return recording, pn.reconstruct(recording, chance=False, **options)


@pytest.fixture(scope="module")
def simple():
    """Unit 0 excites 1 twice as much in the second half; 2 and 3 are unconnected."""
    rng = np.random.default_rng(0)
    trains = [poisson(rng, 600) for _ in range(4)]
    trains[1] = excite(trains[0], trains[1], np.where(trains[0] < 300, 0.05, 0.1), 2e-3, rng)
    return analyse(trains, 600.0, halves(600.0))


@pytest.mark.parametrize("bursting", [False, True], ids=["steady", "bursting"])
@pytest.mark.parametrize(("short", "long"), [(0.02, 0.08), (0.05, 0.05)])
def test_planted_efficacies_come_back_by_interval_and_the_intervals_cover(bursting, short, long):
    rng, n_edges, duration = np.random.default_rng(0), 40, 400.0
    trains = []
    for _ in range(n_edges):
        source = poisson(rng, duration, 8.0 if bursting else 20.0)
        if bursting:
            second = source + rng.uniform(2e-3, 4e-3, len(source))
            source = np.sort(np.r_[source, second, second + rng.uniform(2e-3, 4e-3, len(source))])
        chance = np.where(np.diff(source, prepend=-1) < BINS[1], short, long)
        trains += [source, excite(source, poisson(rng, duration, 8), chance, 2.5e-3, rng)]
    units = np.arange(len(trains))
    recording, result = analyse(trains, duration, sources=units[::2], targets=units[1::2])
    table = planted(pn.efficacy(recording, result, by="interval", bins=BINS))
    assert len(table) == 3 * n_edges
    means = table["efficacy"].to_numpy().reshape(-1, 3).mean(axis=0)
    np.testing.assert_allclose(means, [short, long, long], atol=0.008)
    # The shape is fitted with one efficacy, and is least exact where bursts have several.
    assert covers(table, [short, long, long]).mean() >= (0.9 if bursting and short < long else 0.93)
    assert (table["efficacy_high"] - table["efficacy"]).median() < 0.02


def test_a_burst_does_not_repeat_a_wide_effect():
    rng = np.random.default_rng(0)
    starts = poisson(rng, 1500, 5.0)
    source = np.sort(np.r_[starts, starts + 2e-3, starts + 4e-3])
    causes = source[rng.random(len(source)) < 0.1]
    target = np.r_[poisson(rng, 1500, 5.0), causes + 1e-3 + rng.gamma(4, 0.6e-3, len(causes))]
    recording, result = analyse([source, np.sort(target)], 1500.0, halves(1500.0))
    np.testing.assert_allclose(result["shared_efficacy"][:, 0, 1], 0.1, atol=0.015)
    table = planted(pn.efficacy(recording, result, by="interval", bins=[0, 0.005, 10]))
    np.testing.assert_allclose(table["efficacy"], 0.1, atol=0.015)


def test_inhibition_is_measured_too():
    rng = np.random.default_rng(0)
    source, target = poisson(rng, 1000, 10.0), poisson(rng, 1000, 30.0)
    left = inhibit(source, target, 0.7, 1.5e-3, rng)
    table = planted(pn.efficacy(*analyse([source, left], 1000.0), by="time", bins=2))
    assert len(table) == 2
    assert table["efficacy"].mean() == pytest.approx(
        (len(left) - len(target)) / len(source), abs=0.012
    )


def test_the_table_has_a_row_for_each_edge_and_group_in_order(simple):
    recording, result = simple
    table = pn.efficacy(recording, result, by="time", bins=[0, 150, 300, 600, 900])
    assert list(table.columns) == COLUMNS
    assert [group.left for group in table["group"]] == [0, 150, 300, 600]
    counts = np.histogram(recording.spike_times(0), [0, 150, 300, 600, 900])[0]
    assert table["n_spikes"].tolist() == counts.tolist()
    assert covers(table[:3], [0.05, 0.05, 0.1]).all()
    assert table.iloc[3][COLUMNS[3:6]].isna().all()

    by_condition = pn.efficacy(recording, result)
    assert by_condition["group"].tolist() == list(recording.conditions)
    shared = result["shared_efficacy"].values
    np.testing.assert_allclose(by_condition["efficacy"], shared[:, 0, 1], atol=0.006)
    assert np.array_equal(np.isfinite(shared[0]), result["pooled_connected"])


def test_no_preceding_interval_crosses_a_gap(simple):
    blocks = [(start, start + 0.5) for start in range(600)]
    result = pn.reconstruct(simple[0], conditions={"on": blocks}, chance=False)
    table = pn.efficacy(simple[0], result, by="interval", bins=[0, 0.5, np.inf])
    times = simple[0].spike_times(0)
    inside = times[times % 1 < 0.5]
    assert table["n_spikes"].tolist() == [len(inside) - len(np.unique(inside // 1)), 0]
    assert np.array_equal(result["shared_efficacy"][0, 0, 1], result["pooled_efficacy"][0, 1])


def test_only_spikes_during_the_targets_observation_count(simple):
    trains = trains_of(simple[0])
    recording = assemble(trains, range(4), t_start=0, t_stop=600, observed={1: [(0, 200)]})
    table = pn.efficacy(recording, pn.reconstruct(recording, chance=False), by="time", bins=2)
    assert table["n_spikes"].tolist() == [np.sum(trains[0] < 200), 0]
    assert covers(table[:1], 0.05).all()


def test_a_conditions_own_synchrony_is_no_change_of_efficacy():
    rng, trains = np.random.default_rng(0), []
    for _ in range(20):
        events = poisson(rng, 100, 10.0)
        source, target = (
            np.sort(np.r_[poisson(rng, 1000, 8.0), events + rng.normal(0, 3e-3, len(events))])
            for _ in range(2)
        )
        trains += [source, excite(source, target, 0.06, 2.5e-3, rng)]
    conditions = {"volleys": [(0, 100)], "quiet": [(100, 1000)]}
    table = planted(pn.efficacy(*analyse(trains, 1000.0, conditions)))
    means = table.groupby("group", observed=True)["efficacy"].mean()
    assert means["quiet"] == pytest.approx(0.06, abs=0.005)
    assert means["volleys"] == pytest.approx(0.06, abs=0.025)  # they add 0.15 to the window
    assert covers(table, 0.06).mean() >= 0.85


def test_responses_to_a_stimulus_are_no_change_of_efficacy():
    rng, onsets = np.random.default_rng(0), np.arange(0, 600, 0.25)

    def answering(latency):
        times = onsets[rng.random(len(onsets)) < 0.3]
        responses = times + rng.normal(latency, 1e-3, len(times))
        return np.sort(np.r_[poisson(rng, 1200, 10.0), responses])

    source = answering(0.03)
    trains = [source, excite(source, answering(0.0325), 0.06, 2.5e-3, rng)]
    plain = as_recording(trains, 1200.0, halves(1200.0))
    recording = pn.read(plain, events=onsets)
    result = pn.reconstruct(recording, chance=False)
    np.testing.assert_allclose(result["shared_efficacy"][:, 0, 1], 0.06, atol=0.012)
    table = planted(pn.efficacy(recording, result, by="interval", bins=[0, 0.1, 10]))
    np.testing.assert_allclose(table["efficacy"], 0.06, atol=0.012)
    with pytest.warns(pn.PdifWarning, match="no onsets"):
        assert planted(pn.efficacy(plain, result))["efficacy"].iloc[0] > 0.075


def test_an_accepted_pair_is_measured_and_a_rejected_one_is_not(simple):
    decisions = pd.DataFrame({"source": [0, 2], "target": [1, 3], "decision": ["reject", "accept"]})
    with pytest.warns(pn.PdifWarning, match="curation added 1 edge"):
        table = pn.efficacy(simple[0], pn.curate(simple[1], decisions))
    assert table[["source", "target"]].to_numpy().tolist() == [[2, 3]] * 2
    assert table["efficacy"].abs().max() < 0.02


def test_results_without_a_pooled_network_are_measured_from_their_own_calls(simple):
    recording, result = simple
    older = result.drop_vars([name for name in result if name.startswith(("pooled", "shared"))])
    older.attrs.pop("latency")
    mixture = pn.reconstruct(recording, rule="mixture", chance=False)
    mixture["connected"] = result["connected"]  # twelve pairs are too few for its own calls
    for each in (older, mixture):
        assert covers(planted(pn.efficacy(recording, each)), [0.05, 0.1]).tolist() == [True] * 2


def test_a_result_without_edges_gives_an_empty_table_and_plot(simple):
    result = simple[1].sel(source=[2, 3])
    for by in ("condition", "time", "interval"):
        table = pn.efficacy(simple[0], result, by=by)
        assert (list(table.columns), len(table)) == (COLUMNS, 0)
    assert pn.viz.plot_efficacy(table).texts[0].get_text() == "No edge was called"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "intervals"}, "interval"),
        ({"bins": [0, 1]}, "bins apply"),
        ({"by": "interval", "bins": 5}, "rising bounds"),
        ({"by": "interval", "bins": [0.1, 0.02]}, "rising bounds"),
        ({"by": "interval", "bins": [0, np.nan]}, "rising bounds"),
        ({"by": "interval", "bins": [-1, 1]}, "negative"),
        ({"by": "time", "bins": 10**9}, "at most"),
        ({"by": "time", "bins": [1e3, 2e3]}, "outside"),
    ],
)
def test_bad_options_are_refused(simple, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.efficacy(*simple, **options)


def test_other_data_than_the_results_are_noticed(simple):
    recording, result = simple
    with pytest.raises(pn.PdifError, match="unit id"):
        pn.efficacy(recording.select([0, 2]), result)
    other = as_recording([recording.spike_times(unit) for unit in (2, 3)], 600.0)
    with pytest.warns(pn.PdifWarning, match="another rate"):
        pn.efficacy(other, result)


def test_the_plot_shows_the_tables_values_and_names_its_groups(simple):
    table = pn.efficacy(*simple, by="interval", bins=[0.005, 0.02, np.inf])
    ax = pn.viz.plot_efficacy(table)
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), table["efficacy"])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["5–20", "20+"]
    ax = pn.viz.plot_efficacy(pn.efficacy(*simple, by="time", bins=3))
    np.testing.assert_allclose(ax.lines[0].get_xdata().astype(float), [100, 300, 500])
    with pytest.raises(pn.PdifError, match=r"pn\.efficacy"):
        pn.viz.plot_efficacy(simple[1])


def test_the_retinas_synapse_on_the_thalamus_facilitates(data_dir):
    recording = recording_of("usrey_noise").select(list(range(20)))
    result = pn.reconstruct(recording, chance=False)
    table = planted(pn.efficacy(recording, result, by="interval", bins=[0, 0.01, 0.05, 10]))
    short, _, long = table["efficacy"].to_numpy().reshape(-1, 3).T
    assert len(short) >= 8
    assert np.mean(short > 1.5 * long) > 0.75


@pytest.mark.parametrize("kind", ["symmetric peak", "bursts", "inhibition"])
def test_the_results_own_efficacy_is_unbiased_whatever_the_template(kind):
    rng, trains, truth = np.random.default_rng(0), [], []
    for _ in range(20):
        source, target = poisson(rng, 400, 10.0), poisson(rng, 400, 10.0)
        if kind == "bursts":
            source = np.sort(np.r_[source, source + rng.uniform(2e-3, 4e-3, len(source))])
        if kind == "inhibition":
            changed = inhibit(source, target, 0.9, 1.5e-3, rng)
        else:
            changed = excite(source, target, 0.15, 3e-3, rng)
        trains += [source, changed]
        truth.append((len(changed) - len(target)) / len(source))
    units = np.arange(len(trains))
    table = planted(pn.edges(analyse(trains, 400.0, sources=units[::2], targets=units[1::2])[1]))
    assert len(table) >= 18
    assert table["efficacy"].mean() == pytest.approx(np.mean(truth), rel=0.1)
    assert covers(table, np.mean(truth)).mean() >= 0.85


def test_an_edge_the_other_way_is_no_background_also_without_a_window():
    rng = np.random.default_rng(0)
    first, second = poisson(rng, 900, 5.0), poisson(rng, 900, 5.0)
    trains = [excite(second, first, 0.1, 3e-3, rng), excite(first, second, 0.1, 3e-3, rng)]
    recording, result = analyse(trains, 900.0)
    bare = result.drop_vars([n for n in result if n.startswith(("pooled", "sign", "latency"))])
    for each in (result, bare):
        np.testing.assert_allclose(pn.efficacy(recording, each)["efficacy"], [0.09] * 2, atol=0.015)
