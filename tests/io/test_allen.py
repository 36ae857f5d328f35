import json
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.io.export.synthetic_allen import write_synthetic_session
from pdif_neuro.io.nwb import allen_cache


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


def edited(path, **datasets):
    with h5py.File(path, "r+") as file:
        for name, values in datasets.items():
            file.pop(name, None)
            file[name] = values
    return path


ELECTRODES = "general/extracellular_ephys/electrodes"  # in the reverse order of the units


@pytest.mark.parametrize(
    "flaw",
    [
        {"units/quality": [b"good", b"noise", b"good"]},
        {f"{ELECTRODES}/valid_data": [True, False, True]},
        {f"{ELECTRODES}/location": [b"VISp", b"root", b"CA1"]},
    ],
)
def test_visual_coding_leaves_out_invalid_units(session, flaw):
    assert pn.read(edited(session(STIMULI), **flaw)).unit_ids.tolist() == [12]


@pytest.mark.parametrize("stated", ["OpenScopeIllusion", "brain_observatory_1.1"])
def test_openscope_is_not_taken_for_visual_coding(session, stated):
    stimuli = {"illusions": (0, 9), "natural_scenes" if "Scope" in stated else "mapping": (9, 20)}
    areas = {f"{ELECTRODES}/location": [b"VISp2/3", b"CA1", b"SSp-bfd6a"]}
    recording = pn.read(
        edited(session(stimuli), **areas, **{"general/stimulus": stated}), units="all"
    )
    assert recording.origin["format"] == "Allen Neuropixels"
    assert list(recording.conditions) == list(stimuli)
    assert "each stimulus is a condition" in recording.notes[1]
    assert recording.units["area"].tolist() == ["SSp-bfd", "CA1", "VISp"]
    assert recording.units["layer"].tolist() == ["6a", "", "2/3"]


def test_observed_intervals_join_the_invalid_times(session):
    when = {
        "units/obs_intervals": [[0, 20], [0, 20], [0, 8.0]],
        "units/obs_intervals_index": [1, 2, 3],
    }
    recording = pn.read(edited(session(STIMULI, invalid_times=[(1, 2, "probeB")]), **when))
    assert recording.segments.tolist() == [[0, 20]]
    assert {u: w.tolist() for u, w in recording.observed.items()} == {12: [[0, 1], [2, 8]]}


def test_cell_types_from_the_waveform(session):
    path = edited(session(STIMULI), **{"units/waveform_duration": [0.25, 0.6, np.nan]})
    kinds = pn.read(path, units="all").units["cell_type"]
    assert kinds.tolist() == ["fast_spiking", "regular_spiking", ""]


def test_areas_are_named_as_by_the_sdk(session):
    path = edited(session(STIMULI), **{f"{ELECTRODES}/location": [b"LGd-sh", b"DG-mo", b"VISp"]})
    units = pn.read(path, units="all").units
    assert sorted(units["area"]) == ["DG", "LGd", "VISp"]
    assert "LGd-sh" in units["subregion"].tolist()


@pytest.mark.parametrize(("name", "sign"), [("running_speed", 1), ("speed", 1), ("speed", -1)])
def test_running_and_still_despite_a_noisy_wheel(session, name, sign):
    times = np.arange(0, 20, 1 / 60)
    speed = 10.0 * ((times > 5) & (times < 12)) + np.random.default_rng(0).normal(0, 1, len(times))
    series = {
        f"processing/running/{name}/{k}": v
        for k, v in {"data": sign * speed, "timestamps": times}.items()
    }
    path = edited(session(STIMULI), **series)
    found = pn.read(path).with_conditions(["running", "still"]).conditions
    np.testing.assert_allclose(found["running"], [[5, 12]], atol=0.3)
    np.testing.assert_allclose(found["still"], [[0, 5], [12, 20]], atol=0.3)
    fast = pn.intervals_where(path, series=name, **{"above" if sign > 0 else "below": 5 * sign})
    np.testing.assert_allclose(fast, [[5, 12]], atol=0.02)


@pytest.mark.parametrize(
    ("project", "name"),
    [
        ("visual_coding", "session_1/session_1.nwb"),
        (
            "visual_behavior",
            "visual-behavior-neuropixels-0.5.0/behavior_ecephys_sessions/1/ecephys_session_1.nwb",
        ),
    ],
)
def test_a_file_in_the_cache_is_read_without_the_sdk(small, tmp_path, monkeypatch, project, name):
    for fetch in "_fetch_coding", "_fetch_behavior":
        monkeypatch.setattr(allen_cache, fetch, lambda *_: pytest.fail("the SDK was asked"))
    path = pn.write_synthetic_session(small, tmp_path / name)
    assert pn.read_allen_session(1, tmp_path, project=project).unit_ids.tolist() == [7, 12]
    path.write_bytes(half := path.read_bytes()[:9000])
    with pytest.raises(pn.PdifError, match="damaged"):
        pn.read_allen_session(1, tmp_path, project=project)
    assert path.read_bytes() == half


def test_the_caches_tables_still_reach_the_units(small, tmp_path):
    path = pn.write_synthetic_session(small, tmp_path / "session_1/session_1.nwb")
    channels = pd.DataFrame({"ecephys_structure_acronym": ["LP", None, "LGd"]})
    channels.set_axis(pn.read(path, units="all").units["channel"]).to_csv(tmp_path / "channels.csv")
    path.with_name("session_1_analysis_metrics.csv").write_text("ecephys_unit_id,g_osi_dg\n12,0.5")
    units = pn.read_allen_session(1, tmp_path, offline=True).units
    assert units[["area", "g_osi_dg"]].to_numpy().tolist() == [["LGd", 0.5]]
