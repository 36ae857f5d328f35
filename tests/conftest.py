import gc
import os
import warnings
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

import pdif_neuro as pn
from sim.harness import data_folder, load_truth

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure():
    """Keep BLAS and OpenMP to one thread: idle ones spin on the cores of the other workers."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # for subprocesses, and libraries that load later
    threadpool_limits(1)


def pytest_collection_finish():
    """Spare each full garbage collection a walk through all the imported modules."""
    gc.freeze()


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public test data, which is not part of the repository."""
    folder = data_folder()
    if folder is None:
        pytest.skip("the test data are not here; set PDIF_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def truth(data_dir):
    """Load a simulated set with known wiring by name, as (recording, weights)."""
    return lambda name: load_truth(data_dir / "truth" / f"{name}.npz")


@pytest.fixture
def pdif(capsys):
    """Run the command line in this process, and return its status and what it printed."""
    from pdif_neuro.cli.app import main

    def run(*arguments):
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            warnings.simplefilter("default", pn.PdifWarning)
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=printed.out, err=printed.err)

    return run
