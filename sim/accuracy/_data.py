"""The public recordings, read as a user would. docs/data.md says where each comes from."""

from functools import cache
from pathlib import Path

import numpy as np

import pdif_neuro as pn
from sim.accuracy._methods import NotRunError
from sim.harness import data_folder

PHY_SAMPLING_RATE = 30_000


def data_file(name: str) -> Path:
    """Return the path of a data set, whichever folder holds it."""
    folder = data_folder()
    found = [*folder.glob(f"*/{name}.*"), *folder.glob(f"*/{name}")] if folder else []
    if not found:
        raise NotRunError("its data are not here; set PDIF_TEST_DATA to their folder")
    return found[0]


@cache
def recording_of(name: str) -> pn.Recording:
    """Read a data set with its default units and span."""
    path = data_file(name)
    return pn.read(path, sampling_rate=PHY_SAMPLING_RATE if path.is_dir() else None)


def weights_of(name: str) -> np.ndarray:
    with np.load(data_file(name)) as file:
        return file["weights"]


def at_pairs(matrix: np.ndarray, recording: pn.Recording, pairs: list) -> np.ndarray:
    """Return a ``(source, target)`` matrix's values at pairs of unit ids."""
    position = recording.units.index.get_loc
    return np.array([matrix[position(source), position(target)] for source, target in pairs])


def alternate_blocks(recording: pn.Recording, length: float = 10.0) -> dict[str, np.ndarray]:
    """Return two conditions that take turns."""
    starts = np.arange(recording.t_start, recording.t_stop, length)
    blocks = np.column_stack([starts, np.minimum(starts + length, recording.t_stop)])
    return {"even": blocks[::2], "odd": blocks[1::2]}
