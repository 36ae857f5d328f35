"""An NWB file by its path or its address, whether HDF5 or Zarr."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.base.files.paths import existing_path, is_url, reading
from pdif_neuro.io.nwb.content import content_of_file, content_of_object
from pdif_neuro.io.nwb.files import choose_series
from pdif_neuro.io.nwb.remote import remote_nwb
from pdif_neuro.io.nwb.zarr_store import ZarrGroup, is_zarr


def series_samples(nwb: Any, name: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and values of a pynwb ``TimeSeries``, or of a named one in a file."""
    if not isinstance(nwb, str | os.PathLike):
        return choose_series(content_of_object(nwb), name)[1].samples()
    with _opened(nwb) as file:
        return choose_series(content_of_file(file), name)[1].samples()


@contextmanager
def _opened(name: str | os.PathLike) -> Iterator[Any]:
    if is_url(name):
        with remote_nwb(str(name)) as (file, _):
            yield file
        return
    path = existing_path(name)
    with reading(path):
        if is_zarr(path):
            yield ZarrGroup(path)
        elif h5py.is_hdf5(path):
            with open_hdf5(path) as file:
                yield file
        else:
            raise PdifValueError(f"{path} is no NWB file; load the signal, and give it as an array")
