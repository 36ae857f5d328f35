import signal
import subprocess
import sys

import h5py
import pytest

from pdif_neuro.io.export.hdf5_output import hdf5_stream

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


def test_ctrl_c_waits_until_hdf5_has_closed_its_file(tmp_path, request):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    path = tmp_path / "a.h5"
    with pytest.raises(KeyboardInterrupt), hdf5_stream(path) as stream, h5py.File(stream, "w") as f:
        signal.raise_signal(signal.SIGINT)
        f["after"] = 1
    with h5py.File(path) as file:
        assert list(file) == ["after"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
