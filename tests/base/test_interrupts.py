import signal
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

import pdif_neuro as pn
from pdif_neuro.base import atomic
from pdif_neuro.io.export.hdf5_output import hdf5_stream
from pdif_neuro.study.outputs import OUTPUT_FILES, write_outputs

PROGRAM = """
import signal, time
from pdif_neuro.base.interrupts import quiet_exit

class Destructor:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def in_a_destructor():
    Destructor()
    for _ in range(3000):
        time.sleep(0.01)
    print("carried on")

def in_an_import():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as error:
        raise ImportError("initialization failed") from error

def killed():
    signal.raise_signal(signal.SIGTERM)

signal.signal(signal.SIGINT, signal.default_int_handler)
with quiet_exit():
    try:
        {}()
    finally:
        print("cleaned up")
"""


@pytest.mark.parametrize(
    ("where", "status"), [("in_a_destructor", 130), ("in_an_import", 130), ("killed", 143)]
)
def test_a_signal_ends_the_program_quietly_wherever_it_lands(where, status):
    command = [sys.executable, "-c", PROGRAM.format(where)]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout, ended.stderr) == (status, "cleaned up\n", "")


@pytest.fixture
def default_ctrl_c():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_waits_until_hdf5_has_closed_its_file(tmp_path, default_ctrl_c):
    path = tmp_path / "a.h5"
    with pytest.raises(KeyboardInterrupt), hdf5_stream(path) as stream, h5py.File(stream, "w") as f:
        signal.raise_signal(signal.SIGINT)
        f["after"] = 1
    with h5py.File(path) as file:
        assert list(file) == ["after"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_waits_until_all_outputs_have_their_places(tmp_path, default_ctrl_c, monkeypatch):
    def interrupted_move(path, target, move=atomic.move):
        move(path, target)
        if target.name == "report.html":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(atomic, "move", interrupted_move)
    result = pn.load(Path(__file__).parents[1] / "formats/result-3.nc")
    with pytest.raises(KeyboardInterrupt):
        write_outputs(result, tmp_path, overwrite=False)
    assert all((tmp_path / name).exists() for name in OUTPUT_FILES)
