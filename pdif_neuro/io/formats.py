"""The table of file formats: how each is recognised, and who opens it."""

import difflib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pdif_neuro.base.errors import PdifError, PdifFileError, PdifFileNotFoundError, PdifValueError
from pdif_neuro.io import recognition as seen
from pdif_neuro.io.objects import open_object
from pdif_neuro.io.recognition import Entry
from pdif_neuro.io.source import Options, Source
from pdif_neuro.io.tables.workbooks import is_workbook


class Format(NamedTuple):
    """A row of the table.

    ``opener`` names a function under ``pdif_neuro.io``, which is imported when its format turns
    up. It takes a path and the options, and returns a source, or a context that holds one open.
    """

    name: str
    fits: Callable[[Entry], object]
    opener: str


# The first row that fits opens the input, so the plainest formats come last.
FORMATS = (
    Format("NWB", seen.is_nwb, "hdf5_files.open_nwb_path"),
    Format("NWB-Zarr", seen.is_nwb_zarr, "nwb.zarr_store.open_nwb_zarr"),
    Format("Phy", seen.is_phy, "sorters.phy.open_phy"),
    Format("ALF", lambda e: e.has(seen.ALF_SPIKES), "sorters.alf.open_alf"),
    Format("SpikeInterface", seen.is_saved_sorting, "sorters.saved_sortings.open_saved_sorting"),
    Format("Klusta", lambda e: e.has(r".+\.kwik"), "sorters.klusta.open_kwik"),
    Format("Neuroscope", seen.is_neuroscope, "sorters.neuroscope.open_neuroscope"),
    Format("MClust", seen.is_mclust, "sorters.mclust.open_mclust"),
    Format("wave_clus", seen.is_wave_clus_folder, "sorters.wave_clus.open_wave_clus"),
    Format(
        "MountainSort", lambda e: e.has(r"firings.*\.mda"), "sorters.extractors.open_mountainsort"
    ),
    Format(
        "SpyKING CIRCUS",
        lambda e: e.has(r".*result(-merged)?\.hdf5"),
        "sorters.extractors.open_spyking_circus",
    ),
    Format(
        "HerdingSpikes",
        lambda e: e.holds("cluster_id", "times", "centres"),
        "sorters.extractors.open_herding_spikes",
    ),
    Format(
        "Combinato", lambda e: e.has(r"sort_(neg|pos)_simple"), "sorters.extractors.open_combinato"
    ),
    Format(
        "YASS",
        lambda e: (e.path / "tmp/output/spike_train.npy").is_file(),
        "sorters.extractors.open_yass",
    ),
    Format("XClust", lambda e: e.has(r".+~.+\.CEL"), "sorters.extractors.open_xclust"),
    Format("MATLAB", seen.is_matlab, "matlab.files.open_matlab"),
    Format("SONATA", seen.is_sonata, "hdf5_files.open_sonata"),
    Format("MEA HDF5", lambda e: e.holds("spikes", "sCount"), "hdf5_files.open_counted_spikes"),
    Format("NEST", seen.is_nest, "tables.nest.open_nest"),
    Format(".npy", lambda e: e.head.startswith(b"\x93NUMPY"), "arrays.open_npy"),
    Format(".npz", seen.is_npz, "arrays.open_npz"),
    Format("workbooks", lambda e: e.head and is_workbook(e.path), "tables.spikes.open_workbook"),
    Format("CSV", seen.is_table_by_name, "tables.spikes.open_spike_file"),
    Format("Neo", seen.is_vendor_format, "neo.files.open_neo_file"),
    Format("HDF5", lambda e: e.is_hdf5, "hdf5_files.open_datasets"),
    Format("text", seen.is_table_by_content, "tables.spikes.open_spike_file"),
    Format("a file for each unit", seen.is_unit_folder, "tables.unit_files.open_unit_files"),
)
_READABLE = (
    "NWB, MATLAB, .npz, text tables and workbooks, a folder with a file for each unit, a sorter's "
    "output (Phy, ALF, Neuroscope, SpikeInterface and others), NEST, SONATA, and the formats that "
    "Neo reads (Plexon, Blackrock, NIX and others)"
)


@contextmanager
def open_source(data: Any, options: Options) -> Iterator[Source]:
    """Open any input. A file stays open, and its faults become one message, within the block."""
    if not isinstance(data, str | os.PathLike):
        yield open_object(data, options)
        return
    path = existing_path(data)
    with reading(path), ExitStack() as stack:
        opened = _open_path(path, options)
        source = opened if isinstance(opened, Source) else stack.enter_context(opened)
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


def _open_path(path: Path, options: Options) -> Any:
    if not (path.is_dir() or path.is_file()):
        raise PdifFileError(f"{path} is a pipe or a device; save the data to a file first")
    # SpikeInterface's run_sorter puts the sorter's own files here.
    for inner in ("sorter_output/sorting", "sorter_output/firings.npz", "sorter_output"):
        if (path / inner).exists():
            return _open_path(path / inner, options)
    entry = Entry(path)
    _refuse_what_is_no_input(entry)
    for format in FORMATS:
        if format.fits(entry):
            module, _, function = format.opener.rpartition(".")
            return getattr(import_module(f"pdif_neuro.io.{module}"), function)(path, options)
    raise _unknown(entry)


def refuse_by_suffix(path: Path) -> None:
    """Refuse pickles, which are never opened."""
    if path.suffix.lower() in (".pkl", ".pickle", ".p"):
        raise PdifValueError(
            f"{path} is a pickle, which can run code and is never loaded; save the spikes as NWB, "
            "NIX or .npz"
        )


def _refuse_what_is_no_input(entry: Entry) -> None:
    path = entry.path
    refuse_by_suffix(path)
    if entry.holds("@pdif_neuro_version") and not seen.is_nwb(entry):
        raise PdifValueError(f"{path} is a result; open it with pn.load or pdif report")
    if entry.suffix == ".nwb" and entry.is_hdf5:
        if not seen.is_nwb(entry):
            raise PdifValueError(f"{path} is HDF5 but not NWB: it states no nwb_version")
    elif path.suffix.lower() == ".nwb" and path.is_file():
        raise PdifValueError(
            f"{path} is no HDF5 file, as an NWB file must be; a failed download or a Git LFS "
            "pointer looks like this, so get it again"
        )
    if (
        entry.text.lstrip()
        .lower()
        .startswith(("version https://git-lfs", "<!doctype html", "<html"))
    ):
        raise PdifValueError(
            f"{path} is a web page or a Git LFS pointer, not the data; download the file itself"
        )


def _unknown(entry: Entry) -> PdifValueError:
    path = entry.path
    if inner := entry.inner_input:
        return PdifValueError(f"{path} is a folder; name one input in it, like {inner}")
    what = "a folder without spikes in any" if path.is_dir() else "of no"
    return PdifValueError(
        f"{path} is {what} known format: {entry.described()}. These can be read: {_READABLE}"
    )
