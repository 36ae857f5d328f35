import json
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.io.export.synthetic_allen import write_synthetic_session


@pytest.mark.parametrize("name", ["visual_coding", "visual_behavior"])
def test_sessions_written_by_allensdk(data_dir, name):
    path = data_dir / "allen" / f"{name}.nwb"
    truth = json.loads(path.with_suffix(".truth.json").read_text())
    everything = pn.read(path, units="all").units.rename(index=str)
    assert everything["area"].to_dict() == truth["areas"]
    assert everything["probe"].to_dict() == truth["unit_probes"]
    assert everything["n_spikes"].to_dict() == truth["spike_counts"]
    hidden = {u for u, role in truth["unit_roles"].items() if role != "low_snr"}
    assert set(map(str, pn.read(path, units="sdk").unit_ids)) == set(everything.index) - hidden

    recording = pn.read(path)
    assert sorted(recording.unit_ids) == sorted(truth["paper_units"])
    assert f"kept {len(truth['paper_units'])} of 24 units" in recording.notes[-1]
    assert list(recording.conditions) == list(truth["conditions"])
    for condition, expected in truth["conditions"].items():
        np.testing.assert_allclose(recording.conditions[condition], expected["blocks"])
    with pytest.warns(pn.PdifWarning, match="only part of the time"):  # one unit is made so
        result = pn.reconstruct(recording)
    planted = set(map(tuple, truth["edges_source_target"]))
    for condition in truth["conditions"]:
        part = result.sel(condition=condition)
        for measure in "pdif", "score":
            assert set(part[measure].to_series().nlargest(12).index) == planted
        called = set(pn.edges(part)[["source", "target"]].itertuples(index=False, name=None))
        assert planted <= called
        assert len(called - planted) <= 3


@pytest.fixture
def session(small, tmp_path):
    def write(stimuli, **options):
        units = small.units.assign(probe=["probeA", "probeA", "probeB"])
        recording = replace(small, units=units).with_conditions(stimuli)
        return write_synthetic_session(recording, tmp_path / "any_name.h5", **options)

    return write


STIMULI = {
    "drifting_gratings": [(0, 5), (12, 14)],
    "drifting_gratings_contrast": [(5, 7)],
    "natural_movie_one": [(7, 9)],
    "natural_movie_three": [(15, 17)],
}


def test_default_units_and_conditions(session, intervals):
    recording = pn.read(session(STIMULI))
    assert recording.units["area"].to_dict() == {7: "CA1", 12: "VISp"}
    assert intervals(recording) == {
        "drifting_gratings": [[0, 5], [12, 14]],
        "natural_movie": [[7, 9], [15, 17]],
    }
    assert recording.origin["format"] == "Allen Visual Coding"
    assert recording.origin["synthetic"]


def test_other_stimuli_and_single_presentations(session, intervals):
    path = session(STIMULI)
    asked = pn.read(path, conditions=["drifting_gratings_contrast"])
    assert intervals(asked) == {"drifting_gratings_contrast": [[5, 7]]}
    single = intervals(pn.read(path, presentations=True))
    assert single["drifting_gratings"] == [[0, 2], [3, 5], [12, 14]]
    grouped = pn.read(path, group_by="drifting_gratings.stimulus_block")
    assert list(grouped.conditions) == ["stimulus_block=0", "stimulus_block=3"]


def test_functional_connectivity_sessions(session):
    names = ["drifting_gratings_75_repeats", "natural_movie_one_more_repeats", "dot_motion"]
    stimuli = {name: (4 * n, 4 * n + 3) for n, name in enumerate([*names, "spontaneous", "gabors"])}
    assert list(pn.read(session(stimuli)).conditions) == [*names, "spontaneous"]


def test_invalid_times_are_left_out_for_the_units_they_affect(session):
    invalid = [(1, 2, "probeB"), (3, 4, "all_probes"), (8, 9, "stimulus"), (10, 11, "probeF")]
    recording = pn.read(session(STIMULI, invalid_times=invalid))
    assert recording.segments.ravel()[1:-1].tolist() == [3, 4, 8, 9]
    assert list(recording.observed) == [12]
    assert recording.observed[12].ravel()[1:-1].tolist() == [1, 2, 3, 4, 8, 9]


def test_bad_spike_times_and_positions_are_dropped(session, small):
    path = session(STIMULI)
    with h5py.File(path, "r+") as file:
        file["units/spike_times"][-2:] = -1
        for axis, values in {"x": [1e3, 2e3, 3e3], "y": [1, 2, 3.0], "z": [1, 2, 3.0]}.items():
            file[f"general/extracellular_ephys/electrodes/{axis}"] = values
    recording = pn.read(path)
    np.testing.assert_array_equal(recording.spike_times(12), small.spike_times(12)[:-2])
    assert recording.t_start > 0
    assert "z" not in recording.units


def test_no_unit_passes_the_default_filter(small, tmp_path):
    poor = replace(small, units=small.units.assign(snr=pd.Series(1.0, small.unit_ids)))
    with pytest.raises(pn.PdifError, match=r"paper's filter.*--units all"):
        pn.read(write_synthetic_session(poor, tmp_path / "poor.nwb"))
