"""Which adapter opens what. Each is imported only when its input turns up."""

import difflib
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import (
    PdifError,
    PdifFileError,
    PdifFileNotFoundError,
    PdifTypeError,
    PdifValueError,
)
from pdif_neuro.io import arrays, signals
from pdif_neuro.io.source import Options, Source, is_instance, loaded_source
from pdif_neuro.recording import Recording

_KNOWN = "NWB, a Phy folder, .npz, .csv, .tsv, .npy, or a format that Neo reads (Plexon, NIX, ...)"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
_PHY_FILES = ("params.py", "spike_times.npy", "spike_clusters.npy")
_REFUSED = {
    (".pkl", ".pickle", ".p"): "is a pickle, which can run code and is never loaded; "
    "save the spikes as NWB, NIX or .npz",
    (".xlsx", ".xls", ".ods"): "is a workbook; save its sheet as CSV",
}


@contextmanager
def open_source(data: Any, options: Options) -> Iterator[Source]:
    """Open any input. A file stays open, and its faults become one message, within the block."""
    if not isinstance(data, str | os.PathLike):
        yield _open_object(data, options)
        return
    path = existing_path(data)
    with reading(path), ExitStack() as stack:
        source = _open_path(path, options, stack)
        yield replace(source, origin={**source.origin, "name": path.absolute().name})


def existing_path(name: str | os.PathLike) -> Path:
    """Return the path of an input, or say what is wrong with it."""
    if "://" in str(name):
        raise PdifFileNotFoundError(f"{name} is a URL; download the file and give its path")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises for an unknown user)
    with reading(path):
        if not str(name) or not path.exists():
            siblings = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
            close = difflib.get_close_matches(path.name, siblings, n=1, cutoff=0.8)
            hint = f"did you mean '{close[0]}'?" if close else "check the path"
            raise PdifFileNotFoundError(f"'{name}' does not exist; {hint}")
        if path.is_file() and path.stat().st_size == 0:
            raise PdifValueError(f"{path} is empty; download or export it again")
    return path


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a faulty file into an error that names the file."""
    try:
        yield
    except (PdifError, Warning):
        raise
    except (PermissionError, BlockingIOError) as error:
        raise PdifFileError(
            f"cannot open {path} ({error.strerror}); check your permissions, "
            "and close any program that is writing it"
        ) from error
    except MemoryError as error:
        raise PdifValueError(
            f"{path} does not fit in memory, or is damaged; choose fewer units"
        ) from error
    except Exception as error:  # h5py, NumPy, zipfile and zlib each have their own
        raise PdifValueError(
            f"cannot read {path}: it is damaged, cut short or not what its name says "
            f"({type(error).__name__}: {error!s:.200}); download or export it again"
        ) from error


def _open_path(path: Path, options: Options, stack: ExitStack) -> Source:
    import h5py

    suffix = path.suffix.lower()
    folder = path.parent if path.name in _PHY_FILES else path
    if folder.is_dir() and (folder / "spike_times.npy").exists():
        from pdif_neuro.io.sorters.phy import open_phy

        return open_phy(folder, options)
    if path.is_dir():
        return _open_with_neo(path, options, stack)
    if not path.is_file():
        raise PdifFileError(f"{path} is a pipe or a device; save the data to a file first")
    refuse_by_suffix(path)
    with path.open("rb") as stream:
        magic = stream.read(6)
    if h5py.is_hdf5(path):
        from pdif_neuro.io.nwb.files import nwb_version, open_nwb_file

        with h5py.File(path, "r") as file:
            is_nwb, is_result = nwb_version(file), "pdif_neuro_version" in file.attrs
        if is_nwb:
            return open_nwb_file(stack.enter_context(h5py.File(path, "r")), options)
        if is_result:
            raise PdifValueError(f"{path} is a result; open it with pn.load or pdif report")
        if suffix == ".nwb":
            raise PdifValueError(f"{path} is HDF5 but not NWB: it states no nwb_version")
    elif suffix == ".nwb":
        raise PdifValueError(
            f"{path} is no HDF5 file, as an NWB file must be; a failed download or a Git LFS "
            "pointer looks like this, so get it again"
        )
    if magic == b"\x93NUMPY":
        return signals.open_traces(signals.load_npy(path), options)
    if suffix in (".npz", ".npy"):
        if not zipfile.is_zipfile(path):
            raise PdifValueError(f"{path} is damaged, cut short or no NumPy file; save it again")
        return arrays.open_npz(path, options)
    if suffix in _TABLE_SUFFIXES:
        from pdif_neuro.io.tables.spikes import open_spike_file

        return open_spike_file(path, options)
    return _open_with_neo(path, options, stack)


def refuse_by_suffix(path: Path) -> None:
    """Refuse the kinds of file that are never opened."""
    for suffixes, reason in _REFUSED.items():
        if path.suffix.lower() in suffixes:
            raise PdifValueError(f"{path} {reason}")


def _open_with_neo(path: Path, options: Options, stack: ExitStack) -> Source:
    if path.is_dir():
        if any((path / name).exists() for name in (".zgroup", "zarr.json")):
            raise PdifValueError(f"{path} is a Zarr store; open it and give pn.read the object")
        inside = [*path.glob("*.nwb"), *(f.parent for f in path.glob("*/spike_times.npy"))]
        if inside:
            raise PdifValueError(f"{path} is a folder; name one input in it, like {min(inside)}")
    from pdif_neuro.io.neo.files import open_neo_file, readers_for

    if not readers_for(path):
        what = "a folder without spike_times.npy" if path.is_dir() else "of no known format"
        raise PdifValueError(f"{path} is {what}; give {_KNOWN}")
    return open_neo_file(path, options, stack)


def _open_object(data: Any, options: Options) -> Source:
    if isinstance(data, Recording):
        return loaded_source(data, data.origin.get("format", "Recording"))
    if is_instance(data, "pdif_neuro", "Simulation"):
        return _open_object(data.recording, options)
    if is_instance(data, "allensdk", "EcephysSession", "BehaviorEcephysSession"):
        from pdif_neuro.io.nwb.allen_sdk import open_sdk_session

        return open_sdk_session(data, options)
    if is_instance(data, "pynwb", "NWBFile", "Units", "TimeSeries"):
        return _open_pynwb(data, options)
    if is_instance(data, "pynapple", "TsGroup", "Tsd", "TsdFrame"):
        from pdif_neuro.io.pynapple_objects import open_group, open_signal

        opener = open_group if is_instance(data, "pynapple", "TsGroup") else open_signal
        return opener(data, options)
    if is_instance(data, "spikeinterface", "BaseSorting", "SortingAnalyzer"):
        from pdif_neuro.io.sorters.spikeinterface import open_sorting

        return open_sorting(data, options)
    if is_instance(data, "elephant", "BinnedSpikeTrain"):
        from pdif_neuro.io.neo.objects import open_binned

        return open_binned(data, options)
    if _holds_neo(data) or is_instance(data, "elephant", "Trials"):
        from pdif_neuro.io.neo.objects import open_neo

        return open_neo(data, options)
    if isinstance(data, pd.DataFrame) and "threshold" not in options:
        from pdif_neuro.io.tables.spikes import open_spike_frame

        return open_spike_frame(data, options)
    if is_instance(data, "xarray", "Dataset"):
        raise PdifTypeError("this is a result or another Dataset, not spike data; give the input")
    if isinstance(data, Mapping | list | tuple):
        return arrays.open_trains(data, options)
    if isinstance(data, np.ndarray | pd.Series) and data.dtype == object and data.ndim == 1:
        return arrays.open_trains(dict(pd.Series(data).items()), options)
    if isinstance(data, np.ndarray | pd.DataFrame) or is_instance(data, "xarray", "DataArray"):
        return signals.open_traces(data, options)
    raise PdifTypeError(
        f"cannot read a {type(data).__name__}; give a path, a list or dict of spike-time arrays, "
        "or an object of Neo, Elephant, pynwb, allensdk, pynapple or SpikeInterface"
    )


def _holds_neo(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return len(data) > 0 and _holds_neo(data[0])
    return is_instance(data, "neo", "BaseNeo", "ObjectList", "SpikeTrainList")


def _open_pynwb(data: Any, options: Options) -> Source:
    import h5py

    from pdif_neuro.io.nwb.content import content_of_object
    from pdif_neuro.io.nwb.files import open_nwb

    table = getattr(data, "units", data)
    stored = table.id.data if hasattr(table, "id") else getattr(data, "data", None)
    if isinstance(stored, h5py.Dataset) and not stored.id.valid:
        raise PdifValueError("the NWB file has been closed; read it while open, or give its path")
    if is_instance(data, "pynwb", "TimeSeries"):
        options.setdefault("series", data.name)
    source = open_nwb(content_of_object(data), options)
    name = Path(data.container_source).name if data.container_source else data.name
    return replace(source, origin={**source.origin, "name": name})
