import os
import subprocess
import sys

import pytest

import pdif_neuro as pn
from pdif_neuro.base import atomic, locks
from pdif_neuro.base.atomic import atomic_output

WRITER = """
import sys
from pdif_neuro.base.atomic import atomic_output

with atomic_output(sys.argv[1], overwrite=True) as partial:
    partial.write_text("half")
    print(partial, flush=True)
    input()
"""


def write(path):
    with atomic_output(path, overwrite=True) as partial:
        partial.write_text("whole")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path, overwrite=True) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "new" / "a.txt"
    with pytest.raises(FileExistsError), atomic_output(path, overwrite=False) as partial:
        partial.write_text("ours")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_impossible_paths_are_named(tmp_path):
    (tmp_path / "file").touch()
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "file" / "a", "is a file")]:
        with pytest.raises(pn.PdifError, match=message), atomic_output(path, overwrite=True):
            pytest.fail("the path was accepted")


def test_a_hidden_file_is_cleared_when_its_writer_is_dead_and_not_before(tmp_path):
    command = [sys.executable, "-c", WRITER, tmp_path / "a.txt"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True) as writer:
        partial = tmp_path / writer.stdout.readline().strip()
        for file in tmp_path.iterdir():
            os.utime(file, (0, 0))
        write(tmp_path / "b.txt")
        assert partial.read_text() == "half"
        writer.kill()
    write(tmp_path / "b.txt")
    assert [file.name for file in tmp_path.iterdir()] == ["b.txt"]


def test_a_hidden_file_that_no_lock_can_speak_for_is_given_a_day(tmp_path, monkeypatch):
    def plant(*names):
        for name in names:
            (tmp_path / name).touch()
        return {tmp_path / name for name in names}

    mine = plant(".partial-notes.txt", "a.txt")
    hidden = plant(".partial-0123abcd.nc")  # an earlier release's
    hidden |= plant(".partial-00000000-0123abcd.nc", ".partial-00000000-0123abcd.writing")
    write(tmp_path / "a.txt")
    assert set(tmp_path.iterdir()) == mine | hidden
    monkeypatch.setattr(locks, "_try_lock", lambda descriptor: locks.Lock.UNAVAILABLE)
    with atomic_output(tmp_path / "a.txt", overwrite=True) as partial:
        partial.touch()
        for file in mine | hidden:
            os.utime(file, (0, 0))
        write(tmp_path / "a.txt")
        assert partial.exists()
    assert set(tmp_path.iterdir()) == mine


def test_a_file_that_is_open_on_windows_is_waited_for_and_then_named(tmp_path, monkeypatch):
    def replace(path, target):
        if refusals:
            raise refusals.pop()
        os.rename(path, target)  # noqa: PTH104

    monkeypatch.setattr(atomic, "_WAITS_FOR_READERS", (0, 0))
    monkeypatch.setattr(type(tmp_path), "replace", replace)
    refusals = [PermissionError(13, "Access is denied")] * 5
    with pytest.raises(pn.PdifError, match=r"a\.txt: Access is denied; close any program"):
        write(tmp_path / "a.txt")
    write(tmp_path / "a.txt")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]
