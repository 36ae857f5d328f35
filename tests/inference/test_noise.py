"""Electrical noise is found and is no edge, and cleaning takes it out and keeps the neurons."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.inference.quality.sites import shortest_latency
from pdif_neuro.results.findings import findings
from pdif_neuro.results.schema import Verdict
from sim.accuracy._real import PHY_PEAKS
from sim.accuracy._scenarios import excite

pytestmark = pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
QUICK = {"chance": False, "delay": 0.0}


def neurons(n_units, seed=0, rate=6.0):
    intervals = 2.5e-3 + np.random.default_rng(seed).exponential(1 / rate, (n_units, 3000))
    return [times[times < 300] for times in intervals.cumsum(axis=1)]


def spikes(recording):
    return {unit: recording.spike_times(unit).tolist() for unit in recording.unit_ids}


def called(result):
    return set(pn.edges(result, pooled=True)[["source", "target"]].itertuples(False, None))


@pytest.mark.parametrize("kind", ["transients", "pulses", "mains"])
def test_noise_is_found_is_no_edge_and_hides_no_synapse_after_cleaning(kind):
    made = pn.sim.hybrid(neurons(12), density=0.0, nuisances=kind, random_state=0)
    (noisy,), trains = made.nuisances["units"], spikes(made.recording)
    source, target = noisy[1:3]
    rng = np.random.default_rng(0)
    trains[target] = excite(np.array(trains[source]), np.array(trains[target]), 0.1, 2.5e-3, rng)
    recording = pn.read(trains)
    found = pn.check(recording).set_index("kind").loc["mains" if kind == "mains" else "noise"]
    assert (found["units"], found["severity"]) == (noisy, "high") and found["share"] > 0.05

    result = pn.reconstruct(recording, **QUICK)
    verdicts = pn.edges(result, all_pairs=True).set_index(["source", "target"])["verdict"]
    assert called(result) == set() and verdicts[source, target] == "noise"
    pd.testing.assert_frame_equal(findings(result), pn.check(recording))
    alone = pn.reconstruct(recording, sources=[noisy[3]], targets=[noisy[4]], **QUICK)
    assert pn.edges(alone, all_pairs=True)["verdict"].item() == "noise"

    cleaned = pn.clean(recording)
    assert called(pn.reconstruct(cleaned, **QUICK)) == {(source, target)}
    assert cleaned.units["n_spikes"].min() > 0.85 * min(map(len, neurons(12)))
    assert "high" not in set(pn.check(cleaned)["severity"]) and pn.clean(cleaned) is cleaned
    assert spikes(recording) == spikes(pn.read(trains))


def test_a_screens_frames_a_pacemaker_and_a_repeated_stimulus_are_no_mains():
    rng, frames = np.random.default_rng(0), np.arange(0, 300, 1 / 60)
    locked = [excite(frames, train, 0.1, 4e-3, rng) for train in neurons(2)]
    assert pn.check(locked)["kind"].tolist() == ["mains"]
    assert pn.check(pn.read(locked, events=frames)).empty
    others = [rng.normal(0.1, 5e-4, 3000).cumsum(), excite(frames[::15], neurons(1)[0], 1, 0, rng)]
    assert "mains" not in set(pn.check(others)["kind"])


def test_cleaning_mends_what_is_clear_and_records_it(pdif, tmp_path):
    trains, whole = neurons(8), neurons(1, seed=1, rate=10.0)[0]
    trains[1] = np.sort(np.r_[trains[1][::2], trains[0][::5] + 7e-4])
    trains[3] = np.sort(np.r_[trains[3], trains[2][:28]])
    moved = np.random.default_rng(2).random(len(whole)) < 0.4
    trains[4], trains[5] = whole[moved], whole[~moved]
    units = pd.DataFrame({"channel": [0, 0, 1, 1, 2, 2, 3, 4]})
    ids = np.repeat(range(8), list(map(len, trains)))
    recording = pn.Recording.from_arrays(np.concatenate(trains), ids, units=units)
    found = pn.check(recording).query("kind != 'refractory'")
    assert found[["kind", "units", "severity"]].to_numpy().tolist() == [
        ["duplicate", (0, 1), "high"],
        ["duplicate", (2, 3), "low"],
        ["split", (4, 5), "high"],
    ]
    assert found["share"].iloc[0] == pytest.approx(2 / 7, abs=0.01)

    cleaned = pn.clean(recording)
    assert cleaned.unit_ids.tolist() == [0, 1, 2, 3, 5, 6, 7]
    assert spikes(cleaned)[5] == whole.tolist()
    assert all(spikes(cleaned)[unit] == trains[unit].tolist() for unit in (0, 2, 3, 6, 7))
    assert len(spikes(cleaned)[1]) == pytest.approx(len(neurons(8)[1]) / 2, abs=5)
    assert called(pn.reconstruct(cleaned, **QUICK)) == set()

    np.savez(tmp_path / "s.npz", times=np.concatenate(trains), ids=ids, channel=units["channel"])
    done = pdif("run", tmp_path / "s.npz", "--clean", "--out", tmp_path / "out")
    for text in done.out, (tmp_path / "out" / "report.html").read_text("utf-8"):
        assert "merged split units (4 into 5)" in text


def test_the_edges_of_a_unit_that_was_mostly_noise_are_flagged_after_cleaning():
    trains, rng = neurons(12), np.random.default_rng(0)
    for source in 0, 8:
        trains[source + 2] = excite(trains[source], trains[source + 2], 0.1, 2.5e-3, rng)
    trains[0], noise = trains[0][::2], rng.uniform(0, 300, 1200)
    trains[0:1], trains[3:8] = (
        [np.union1d(trains[0], noise)],
        [np.union1d(train, noise + 3e-5 * n) for n, train in enumerate(trains[3:8])],
    )
    cleaned = pn.clean(trains)
    assert cleaned.units["removed_as_noise"][[0, 8]].tolist() == pytest.approx([0.57, 0], abs=0.03)
    edges = pn.edges(pn.reconstruct(cleaned, **QUICK)).set_index(["source", "target"])
    assert edges["artefact"].to_dict() == {(0, 2): True, (8, 10): False}


def test_a_merged_unit_is_observed_while_both_parts_were():
    (whole, other), watched = neurons(2, rate=10.0), {0: [[0.0, 300.0]], 1: [[0.0, 250.0]]}
    whole = np.cumsum(4e-3 + np.random.default_rng(0).exponential(0.02, 12000))
    moved = (np.random.default_rng(1).random(len(whole)) < 0.4) & (whole < 250)
    recording = pn.read([whole[~moved], whole[moved], other])
    recording = replace(recording, observed={u: np.array(each) for u, each in watched.items()})
    cleaned = pn.clean(recording)
    assert cleaned.unit_ids.tolist() == [0, 2] and cleaned.observed[0][-1, 1] == 250


def test_cleaning_clean_data_changes_nothing():
    recording = pn.sim.point_process(n_units=10, duration=200.0, random_state=0).recording
    assert pn.clean(recording) is recording


def test_duplicates_that_share_a_unit_are_one_finding():
    trains = neurons(5)
    trains[1:3] = [np.sort(np.r_[trains[n], trains[0][n::7]]) for n in (1, 2)]
    assert pn.check(trains).query("kind == 'duplicate'")["units"].tolist() == [(0, 1, 2)]


@pytest.mark.parametrize(("n_others", "lag", "n_found"), [(0, 0, 0), (4, 0.5, 0), (4, 0.035, 1)])
def test_the_check_the_run_and_the_verdicts_agree_on_sparse_duplicates(n_others, lag, n_found):
    train = np.arange(1, 300, 3) + np.random.default_rng(0).random(100)
    trains = [train, np.r_[train[:8], train[50 : 50 + n_others] + lag], *neurons(2)]
    result = pn.reconstruct(trains, **QUICK)
    for table in pn.check(trains), findings(result):
        assert (table["kind"] == "duplicate").sum() == n_found
    assert (result["verdict"] == Verdict.DUPLICATE).sum() == 2 * n_found


def test_a_silence_of_all_units_is_one_gap():
    recording = pn.read([np.r_[train, train + 2000] for train in neurons(4)])
    assert pn.check(recording)["kind"].tolist() == ["gap"]
    result = pn.reconstruct(recording, **QUICK)
    assert (
        findings(result)["kind"].tolist() == ["gap"] and "part of" not in result.attrs["warnings"]
    )
    cleaned = pn.clean(recording)
    assert np.diff(cleaned.segments).sum() == pytest.approx(600, abs=1)
    assert spikes(cleaned) == spikes(recording)


@pytest.mark.parametrize(
    ("depth", "latency", "flagged"), [(50, 1.3, 0), (900, 1.3, 1), (3000, 2, 0)]
)
def test_an_edge_that_is_too_fast_for_its_distance_is_flagged(depth, latency, flagged):
    source, target = neurons(2)
    recording = pn.read(
        [source, excite(source, target, 0.1, latency / 1e3, np.random.default_rng(0))]
    )
    recording = replace(recording, units=recording.units.assign(probe_y=[0.0, depth]))
    edge = pn.edges(pn.reconstruct(recording, **QUICK))
    assert (edge["artefact"].item(), edge["distance"].item()) == (flagged, depth)
    assert shortest_latency(np.array(30_000.0)) < 2.1e-3  # from a cat's retina to its thalamus


def test_real_mains_and_real_duplicates(data_dir):
    pair = pn.read(data_dir / "cases/mains_pair.npz")
    assert "mains" in set(pn.check(pair)["kind"]) and not called(pn.reconstruct(pair, **QUICK))
    probe = pn.read(data_dir / "real/phy_no_params", sampling_rate=30_000, clean=True)
    assert set(PHY_PEAKS) <= called(pn.reconstruct(probe, **QUICK))


@pytest.mark.parametrize(
    "blur",
    [
        lambda t: t.round(2),
        lambda t: t.round(3),
        lambda t: t.round(4),
        lambda t: t + (t > 600) * 5.0123,
    ],
)
def test_frames_that_lie_on_no_exact_grid_are_named_and_not_cleaned(blur):
    ids, frames = np.nonzero(np.random.default_rng(0).random((8, 36000)) < 0.5 / 30)
    with pytest.warns(pn.PdifWarning, match="frames of about 33 ms"):
        pn.reconstruct((blur(frames / 30), ids), **QUICK)
    with pytest.raises(pn.PdifError, match="sampling_rate="):
        pn.clean((blur(frames / 30), ids))
    exact = pn.read((frames, ids), sampling_rate=30)
    assert pn.clean(exact) is exact
