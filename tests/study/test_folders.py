from pathlib import Path

import pytest

import pdif_neuro as pn
from pdif_neuro.study.folders import assign_folders, input_paths
from pdif_neuro.study.records import Record, write_record


def names(root, *files):
    sessions = assign_folders([root / file for file in files], root / "out", ["study.csv"])
    return [session.name for session in sessions]


def claim(root, name, file, exists=True):
    write_record(Record(str(root / file)), root / "out" / name)
    if exists:
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        (root / file).touch()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["a.nwb", "x/b.v2.nwb"], ["a", "b.v2"]),
        (["m1/s.nwb", "m2/s.nwb", "t.nwb"], ["m1_s", "m2_s", "t"]),
        (["m1/day/s.nwb", "m2/day/s.nwb"], ["m1_day_s", "m2_day_s"]),
        (["m1/S.nwb", "m2/s.nwb"], ["m1_S", "m2_s"]),
        (["m1/\u00e9.nwb", "m2/e\u0301.nwb"], ["m1_\u00e9", "m2_e\u0301"]),
        (["m1/s .nwb", "m2/s..nwb"], ["m1_s", "m2_s"]),
        (["s.nwb", "s.npz"], ["s_nwb", "s_npz"]),
        (["1/a/b/c/s.nwb", "2/a/b/c/s.nwb"], ["s_nwb", "s_nwb_2"]),
        (["x/study.csv.nwb", "x/.hidden.nwb"], ["x_study.csv", "hidden"]),
    ],
)
def test_each_input_gets_its_own_folder_in_any_order(tmp_path, files, expected):
    assert names(tmp_path, *files) == expected
    assert names(tmp_path, *files[::-1]) == expected[::-1]


def test_an_input_keeps_its_folder_when_a_namesake_joins_or_leaves(tmp_path):
    claim(tmp_path, "s", "m1/s.nwb")
    assert names(tmp_path, "m2/s.nwb", "m1/s.nwb") == ["m2_s", "s"]
    assert names(tmp_path, "m2/s.nwb") == ["m2_s"]


def test_a_moved_input_finds_its_folder(tmp_path):
    claim(tmp_path, "s", "old/s.nwb", exists=False)
    assert names(tmp_path, "new/s.nwb") == ["s"]


def test_an_input_folder_is_never_an_output_folder(tmp_path):
    (tmp_path / "out" / "phy.1").mkdir(parents=True)
    assert names(tmp_path, "out/phy.1") == ["out_phy.1"]


def test_a_file_given_twice_counts_once_and_a_link_keeps_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("blob").touch()
    Path("s.nwb").symlink_to("blob")
    assert input_paths(["s.nwb", tmp_path / "s.nwb", "x/../blob"]) == [tmp_path / "s.nwb"]
    assert input_paths("~s.nwb") == [tmp_path / "~s.nwb"]


def test_names_that_differ_in_case_count_once_only_if_they_are_one_file(tmp_path):
    (tmp_path / "a.nwb").touch()
    if not (tmp_path / "A.nwb").exists():  # as a file system that ignores case would show it
        (tmp_path / "A.nwb").hardlink_to(tmp_path / "a.nwb")
        (tmp_path / "A.NWB").touch()
        assert len(input_paths([tmp_path / "a.nwb", tmp_path / "A.NWB"])) == 2
    assert input_paths([tmp_path / "a.nwb", tmp_path / "A.nwb"]) == [tmp_path / "a.nwb"]


@pytest.mark.parametrize(
    ("files", "message"),
    [([], "is empty"), ([1.5], "takes paths"), ("http://127.0.0.1:0/a.nwb", "not addresses")],
)
def test_other_things_than_paths_are_refused(files, message):
    with pytest.raises(pn.PdifError, match=message):
        input_paths(files)
