"""No writer replaces an input or a file of another kind, and a full disk is one message."""

import shutil
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import pdif_neuro as pn
from pdif_neuro.io.export.synthetic_allen import write_synthetic_session


@pytest.fixture(scope="module")
def folder(small, tmp_path_factory):
    """One file of each kind that is written, and of some that users keep."""
    folder = tmp_path_factory.mktemp("kinds")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)  # too few pairs for a mixture
        result = pn.reconstruct(pn.write_nwb(small, folder / "own.nwb"), rule="mixture")
    pn.save(result, folder / "result.nc")
    for name in ("edges.csv", "edges.graphml", "edges.mat"):
        pn.write_edges(result, folder / name)
    pn.write_edges(result, folder / "edges.nwb", nwb=folder / "own.nwb")
    with h5py.File(shutil.copyfile(folder / "own.nwb", folder / "lab.nwb"), "r+") as file:
        del file["processing/pdif_neuro"]
    (folder / "cut.nwb").write_bytes((folder / "lab.nwb").read_bytes()[:5000])
    (folder / "spikes.csv").write_text("time,unit\n0.1,1\n")
    (folder / "report.html").write_text("<!DOCTYPE html>\n<html></html>")
    np.savez(folder / "spikes.npz", times=[0.1], ids=[1])
    savemat(folder / "spikes.mat", {"times": [0.1]})
    return folder


@pytest.mark.parametrize(
    "own", ["result.nc", "own.nwb", "edges.csv", "edges.graphml", "edges.mat", "edges.nwb"]
)
def test_a_writer_replaces_only_its_own_kind(own, folder, small, tmp_path):
    result = pn.load(folder)
    path = tmp_path / own
    nwb = {"nwb": folder / "own.nwb"} if own == "edges.nwb" else {}
    write = {
        "result.nc": lambda: pn.save(result, path, overwrite=True),
        "own.nwb": lambda: pn.write_nwb(small, path, overwrite=True),
    }.get(own, lambda: pn.write_edges(result, path, overwrite=True, **nwb))
    for other in set(folder.iterdir()) - {folder / own}:
        shutil.copyfile(other, path)
        if (own, other.name) != ("result.nc", "cut.nwb"):  # as a damaged result looks
            with pytest.raises(pn.PdifError, match="never replaced"):
                write()
            assert path.read_bytes() == other.read_bytes()
    before = shutil.copyfile(folder / own, path).stat().st_ino
    write()
    assert path.stat().st_ino != before


def test_an_nwb_file_is_not_replaced_by_what_was_read_from_it(folder, tmp_path):
    path = shutil.copyfile(folder / "own.nwb", tmp_path / "session.nwb")
    (tmp_path / "link.nwb").symlink_to(path)
    for data in (path, tmp_path / "link.nwb", pn.read(path, units=[3, 7])):
        with pytest.raises(pn.PdifError, match="is the input"):
            pn.write_nwb(data, path, overwrite=True)
    assert path.read_bytes() == (folder / "own.nwb").read_bytes()


def test_commands_and_made_up_sessions_spare_a_recording(folder, small, tmp_path, pdif):
    path = shutil.copyfile(folder / "lab.nwb", tmp_path / "session.nwb")
    table = shutil.copyfile(folder / "spikes.csv", tmp_path / "edges.csv")
    for arguments in [
        ("report", folder, "--out", path),
        ("demo", "--out", tmp_path),
        ("run", table, "--out", tmp_path),
    ]:
        run = pdif(*arguments, "--overwrite")
        assert run.code == 2 and "never replaced" in run.err
    with pytest.raises(pn.PdifError, match="never replaced"):
        write_synthetic_session(small, path, overwrite=True)
    assert path.read_bytes() == (folder / "lab.nwb").read_bytes()


FULL_DISK = """
import resource, sys
from pathlib import Path
import pdif_neuro as pn
from pdif_neuro.io.export.synthetic_allen import write_synthetic_session
from pdif_neuro.study.outputs import write_outputs

folder, out = map(Path, sys.argv[1:])
result, original = pn.load(folder), folder / "own.nwb"
recording = pn.read(original)
import pynwb
for limit, write in [
    (100, lambda: pn.save(result, out / "a.nc")),
    (20_000, lambda: write_outputs(result, out, overwrite=False)),
    (20_000, lambda: pn.write_nwb(recording, out / "a.nwb")),
    (5_000, lambda: write_synthetic_session(recording, out / "b.nwb")),
    (original.stat().st_size + 100, lambda: pn.write_edges(result, out / "c.nwb", nwb=original)),
]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        write()
    except pn.PdifError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files as Unix does")
def test_a_full_disk_gives_one_message_that_names_the_output(folder, tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", FULL_DISK, folder, tmp_path], capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert [line.partition(": File too large")[0] for line in run.stdout.splitlines()] == [
        f"cannot write {tmp_path / name}"
        for name in ("a.nc", "result.nc", "a.nwb", "b.nwb", "c.nwb")
    ]
    assert not list(tmp_path.iterdir())
