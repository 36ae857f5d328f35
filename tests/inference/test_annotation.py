"""A result carries its recording's findings, and every warning that the command prints."""

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.results.findings import findings


def save_spikes(path, trains):
    ids = np.repeat(range(len(trains)), [len(train) for train in trains])
    np.savez(path, times=np.concatenate([np.sort(train) for train in trains]), ids=ids)
    return path


def test_a_run_lists_findings_and_stores_its_warnings(pdif, tmp_path):
    rng = np.random.default_rng(0)
    trains = list(rng.uniform(0, 200, (12, 1500)))
    trains[1] = np.r_[trains[1], trains[0][::5] + 4e-4]
    trains[2] = np.r_[trains[2], 1e6]  # a stray spike, of which the reader warns
    trains[4:] = [np.r_[train, rng.normal(np.arange(5, 200, 5), 5e-5)] for train in trains[4:]]
    done = pdif("run", save_spikes(tmp_path / "spikes.npz", trains), "--out", tmp_path / "out")
    result = pn.load(tmp_path / "out")

    assert "--exclude artefacts" in done.err and "nominal" in done.out
    assert "with spikes counted twice" in done.out and "findings.csv" in done.out
    stored = findings(result)
    assert stored.loc[stored["kind"] == "duplicate", "units"].tolist() == [(0, 1)]
    assert pd.read_csv(tmp_path / "out/findings.csv")["kind"].tolist() == stored["kind"].tolist()
    printed = done.err.split("Warning: ")[1:] + done.out.split("\nWrote")[0].split("Warning: ")[1:]
    assert len(printed) > 2
    for text in printed:
        assert " ".join(text.split()) in result.attrs["warnings"]


def test_a_unit_present_for_part_of_a_condition_is_mentioned_once(pdif, tmp_path):
    trains = list(np.random.default_rng(0).uniform(0, 200, (6, 1500)))
    trains[3] = trains[3][trains[3] > 25]
    path = save_spikes(tmp_path / "spikes.npz", trains)
    (table := tmp_path / "conditions.csv").write_text("name,start,stop\na,0,50\nb,50,200\n")
    done = pdif("run", path, "--conditions", table, "--out", tmp_path / "out")
    result = pn.load(tmp_path / "out")
    assert (done.out + done.err).count("only part of the time") == 1
    assert result.attrs["warnings"].count("only part of the time") == 1
    assert "unit 3 fires in only 50% of condition 'a'" in findings(result)["message"].item()


def test_responses_to_an_unknown_stimulus_are_named():
    rng, onsets = np.random.default_rng(0), np.arange(0, 300, 0.25)
    trains = [
        np.sort(
            np.r_[rng.uniform(0, 300, 900), rng.normal(onsets[rng.random(1200) < 0.4], 5e-4) + lag]
        )
        for lag in rng.uniform(0.02, 0.035, 16)
    ]
    with pytest.warns(pn.PdifWarning) as issued:
        result = pn.reconstruct(trains, chance=False)
    assert any("events=" in str(each.message) for each in issued)
    assert "stimulus" in findings(result)["kind"].tolist()


def test_the_summary_leads_with_the_pooled_network(pdif, tmp_path):
    recording = pn.sim.point_process(n_units=10, duration=300.0, random_state=0).recording
    pn.write_nwb(recording, tmp_path / "session.nwb")
    lines = pdif("run", tmp_path / "session.nwb", "--out", tmp_path).out.splitlines()
    first = lines[next(i for i, line in enumerate(lines) if "excitatory" in line) + 1].split()
    n_edges = int(pn.load(tmp_path)["pooled_connected"].sum())
    assert first[:4] == ["all", "pooled", "90", str(n_edges)]
    assert any(line.startswith("Verdicts on the other pairs") for line in lines)
