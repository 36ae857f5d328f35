"""Against the real allensdk, with caches that are built here. Nothing is downloaded."""

import json
import shutil
import socket
import sys

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.io.nwb.allen_cache import get_session
from pdif_neuro.io.nwb.content import SUBJECT_FACTS
from pdif_neuro.recording import fingerprint

pytestmark = [
    # The SDK warns of its own dependencies, and leaves its files open.
    pytest.mark.filterwarnings("ignore"),
    pytest.mark.filterwarnings("error::pdif_neuro.PdifWarning"),
]
CODING, BEHAVIOR = 799000001, 1099000001


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*arguments):
        pytest.fail("the SDK tried the network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


@pytest.fixture
def files(data_dir):
    pytest.importorskip("allensdk")
    return data_dir / "allen"


def assert_same(through_sdk, path, **options):
    """The same spikes, observed times and conditions give the same PDIF under any settings."""
    by_path = pn.read(path, units=through_sdk.unit_ids, **options)
    assert fingerprint(through_sdk) == fingerprint(by_path)
    np.testing.assert_equal(through_sdk.conditions, by_path.conditions)
    np.testing.assert_equal(
        through_sdk.other_conditions["running"], by_path.other_conditions["running"]
    )
    assert [through_sdk.origin[key] for key in SUBJECT_FACTS] == [
        by_path.origin[key] for key in SUBJECT_FACTS
    ]
    columns = [
        "cell_type",
        "area",
        "probe",
        "channel",
        "probe_x",
        "probe_y",
        "x",
        "y",
        "z",
        "snr",
        "rate",
    ]
    pd.testing.assert_frame_equal(through_sdk.units[columns], by_path.units[columns])


def test_an_ecephys_session_with_the_sdks_own_filter(files):
    from allensdk.brain_observatory.ecephys.ecephys_session import EcephysSession

    path = files / "visual_coding.nwb"
    session = EcephysSession.from_nwb_path(path)
    everything = pn.read(session, units="all")
    assert set(everything.unit_ids) == set(pn.read(path, units="sdk").unit_ids)
    assert_same(pn.read(session), path)
    assert_same(pn.read(session, presentations=True), path, presentations=True)
    pair = {"units": everything.unit_ids[[0, -1]], "delay": 2e-3}
    np.testing.assert_array_equal(pn.pdif(session, **pair), pn.pdif(path, **pair))


def coding_cache(path, folder):
    (folder / f"session_{CODING}").mkdir()
    shutil.copy(path, folder / f"session_{CODING}" / f"session_{CODING}.nwb")
    units = pn.read(path, units="all").units
    channels = units.drop_duplicates("channel").set_index("channel")
    tables = {
        "sessions": pd.DataFrame({"session_type": "brain_observatory_1.1"}, [CODING]),
        "probes": pd.DataFrame({"ecephys_session_id": CODING, "name": "probeC"}, [1]),
        "channels": pd.DataFrame(
            {
                "ecephys_probe_id": 1,
                "ecephys_structure_id": 0,
                "ecephys_structure_acronym": channels["area"],
                "anterior_posterior_ccf_coordinate": channels["x"],
                "dorsal_ventral_ccf_coordinate": channels["y"],
                "left_right_ccf_coordinate": channels["z"],
            }
        ),
        "units": units.assign(ecephys_channel_id=units["channel"]),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index_label="id")


def test_a_visual_coding_session_by_id(files, tmp_path):
    path = files / "visual_coding.nwb"
    coding_cache(path, tmp_path)
    with pytest.raises(pn.PdifError, match="could not get the visual_coding session 5"):
        pn.read_allen_session(5, tmp_path, offline=True)
    # Without this table, the SDK's cache would delete the session.
    (tmp_path / "probes.csv").unlink()
    recording = pn.read_allen_session(CODING, tmp_path, offline=True)
    assert set(recording.unit_ids) == set(pn.read(path).unit_ids)
    assert_same(recording, path)
    assert (tmp_path / f"session_{CODING}" / f"session_{CODING}.nwb").exists()


def behavior_cache(path, folder):
    project = "visual-behavior-neuropixels"
    tables = {
        "ecephys_sessions": f"ecephys_session_id,file_id\n{BEHAVIOR},0\n",
        "behavior_sessions": "behavior_session_id\n1\n",
        "probes": f"ecephys_probe_id,ecephys_session_id,has_lfp_data\n1,{BEHAVIOR},False\n",
        "units": "unit_id\n1\n",
        "channels": "ecephys_channel_id\n1\n",
    }
    (stored := folder / f"{project}-0.5.0").mkdir()
    shutil.copy(path, stored / "session.nwb")
    for name, text in tables.items():
        (stored / name).write_text(text)

    def entry(name):
        return {"url": f"file://unused/{project}/{name}", "version_id": "1", "file_hash": ""}

    manifest = {
        "project_name": project,
        "manifest_version": "0.5.0",
        "metadata_file_id_column_name": "file_id",
        "data_pipeline": [{"name": "AllenSDK", "version": "2.16.2"}],
        "metadata_files": {name: entry(name) for name in tables},
        "data_files": {"0": entry("session.nwb")},
    }
    (folder / f"{project}_project_manifest_v0.5.0.json").write_text(json.dumps(manifest))


def test_a_visual_behavior_session_by_id(files, tmp_path):
    path = files / "visual_behavior.nwb"
    behavior_cache(path, tmp_path)
    recording = pn.read_allen_session(BEHAVIOR, tmp_path, project="visual_behavior", offline=True)
    assert set(recording.unit_ids) == set(pn.read(path).unit_ids)
    assert_same(recording, path)


def test_a_visual_behavior_file_of_any_name_is_read_without_the_sdk(files, tmp_path):
    behavior_cache(files / "visual_behavior.nwb", tmp_path)
    found = get_session(BEHAVIOR, tmp_path, "visual_behavior", offline=True)
    assert found.path.name == "session.nwb"


def test_refusals_need_no_sdk(tmp_path, monkeypatch):
    monkeypatch.setitem(
        sys.modules, "allensdk.brain_observatory.ecephys.ecephys_project_cache", None
    )
    with pytest.raises(pn.PdifError, match=r"pdif-neuro\[allen\]"):
        pn.read_allen_session(CODING, tmp_path, offline=True)
    with pytest.raises(pn.PdifError, match="did you mean 'visual_behavior'"):
        pn.read_allen_session(CODING, tmp_path, project="visual_behaviour", offline=True)
    with pytest.raises(TypeError, match="unit"):
        pn.read_allen_session(CODING, tmp_path, unit="all", offline=True)
