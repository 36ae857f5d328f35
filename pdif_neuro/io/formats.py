"""The table of file formats: how each is recognised, and who opens it."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pdif_neuro.base.errors import PdifFileError, PdifValueError
from pdif_neuro.base.files.paths import existing_path, is_url, reading, refuse_by_suffix
from pdif_neuro.base.files.workbooks import is_workbook
from pdif_neuro.io import recognition as seen
from pdif_neuro.io.objects.opening import open_object
from pdif_neuro.io.options.probes import join_sources, several_inputs
from pdif_neuro.io.options.sync import on_own_clock, pair_inputs, synchronised
from pdif_neuro.io.recognition import Entry
from pdif_neuro.io.source import Options, Source, is_instance, not_read


class Format(NamedTuple):
    """A row of the table.

    ``opener`` names a function under ``pdif_neuro.io``, which is imported when its format turns
    up. It takes a path and the options, and returns a source, or a context that holds one open.
    """

    name: str
    fits: Callable[[Entry], object]
    opener: str


def _function(name: str) -> Callable[..., Any]:
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"pdif_neuro.io.{module}"), function)


# Only their own adapters can tell these three.
def _is_nwb_zarr(entry: Entry) -> bool:
    return entry.is_zarr and _function("nwb.zarr_store.is_nwb_zarr")(entry.path)


def _is_sonata(entry: Entry) -> bool:
    return entry.holds("spikes") and _function("nwb.hdf5_files.is_sonata")(entry.path)


def _is_vendor_format(entry: Entry) -> bool:
    return _function("neo.files.is_neo_input")(entry)


# The first row that fits opens the input, so the plainest formats come last.
FORMATS = (
    Format("NWB", seen.is_nwb, "nwb.hdf5_files.open_nwb_path"),
    Format("NWB-Zarr", _is_nwb_zarr, "nwb.zarr_store.open_nwb_zarr"),
    Format("Phy", seen.is_phy, "sorters.phy.open_phy"),
    Format("ALF", seen.is_alf, "sorters.alf.open_alf"),
    Format("SpikeInterface", seen.is_saved_sorting, "sorters.saved_sortings.open_saved_sorting"),
    Format("Klusta", lambda e: e.has(r".+\.kwik"), "sorters.klusta.open_kwik"),
    Format("Neuroscope", seen.is_neuroscope, "sorters.neuroscope.open_neuroscope"),
    Format("MClust", seen.is_mclust, "sorters.mclust.open_mclust"),
    Format("wave_clus", seen.is_wave_clus_folder, "matlab.wave_clus.open_wave_clus"),
    Format("MountainSort", lambda e: e.has(seen.MDA_NAME), "sorters.extractors.open_mountainsort"),
    Format("SpyKING CIRCUS", seen.is_spyking_circus, "sorters.extractors.open_spyking_circus"),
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
    Format("SONATA", _is_sonata, "nwb.hdf5_files.open_sonata"),
    Format("MEA HDF5", lambda e: e.holds("spikes", "sCount"), "nwb.hdf5_files.open_counted_spikes"),
    Format("NEST", seen.is_nest, "tables.nest.open_nest"),
    Format(".npy", lambda e: e.head.startswith(b"\x93NUMPY"), "arrays.plain.open_npy"),
    Format(".npz", seen.is_npz, "arrays.plain.open_npz"),
    Format("workbooks", lambda e: e.head and is_workbook(e.path), "arrays.sampled.open_table"),
    Format("CSV", seen.is_table_by_name, "arrays.sampled.open_table"),
    Format("Neo", _is_vendor_format, "neo.files.open_neo_file"),
    Format("HDF5", lambda e: e.is_hdf5, "nwb.hdf5_files.open_datasets"),
    Format("text", seen.is_table_by_content, "arrays.sampled.open_table"),
    Format("a file for each unit", seen.is_unit_folder, "sorters.unit_files.open_unit_files"),
)
# The names under which a folder may hold spikes. A format reads or names its own files, and those
# of any other get a note.
_SPIKE_FILES = {
    "Phy": r"spike_times\.npy",
    "ALF": seen.ALF_SPIKES,
    "SpikeInterface": r"numpysorting_info\.json|sorting_cached\.npz",
    "Klusta": r".+\.kwik",
    "Neuroscope": r".+\.(clu|res\.\d+|clu\.\d+)",
    "MClust": seen.MCLUST_NAME,
    "wave_clus": r"times_.+\.mat",
    "MountainSort": seen.MDA_NAME,
    "SpyKING CIRCUS": seen.CIRCUS_NAME,
    "XClust": r".+\.cel",
    "NEST": seen.NEST_NAME.pattern,
    "Neo": r".+\.(nse|ntt|nst|tsq|spikes)",
    "any other": (
        r".+\.(nwb|gdf|plx|pl2|nex5?|smrx?|nix)|spike_times.+\.npy|"
        r".*(spike|firings|unit).*\.(csv|txt|npz|mat|xlsx|h5)(\.gz)?"
    ),
}
_READABLE = (
    "NWB, MATLAB, .npz, text tables and workbooks, a folder with a file for each unit, a sorter's "
    "output (Phy, ALF, Neuroscope, SpikeInterface and others), NEST, SONATA, and the formats that "
    "Neo reads (Plexon, Blackrock, NIX and others)"
)


@contextmanager
def open_input(data: Any, options: Options) -> Iterator[Source]:
    """Open any input, or several as one. The options that none of them uses stay in ``options``."""
    probes = several_inputs(data)
    pairings = pair_inputs(list(probes or ()), options.pop("sync")) if "sync" in options else {}
    if probes is None:
        with _open_one(data, options) as source:
            yield source
        return
    with ExitStack() as stack:
        unused = {name: dict(options) for name in probes}
        unused |= {name: on_own_clock(options, p.clock) for name, p in pairings.items()}
        sources = {
            name: stack.enter_context(_open_one(part, unused[name]))
            for name, part in probes.items()
        }
        for option in [name for name in options if name not in ("t_start", "t_stop")]:
            if any(option not in left for left in unused.values()):
                del options[option]
        for name, pairing in pairings.items():
            sources[name] = synchronised(sources[name], pairing, name, next(iter(probes)))
        alone = len(probes) == 1 and isinstance(data, list | tuple)
        yield (
            next(iter(sources.values())) if alone else join_sources(sources, synced=bool(pairings))
        )


def _open_one(data: Any, options: Options) -> AbstractContextManager[Source]:
    if is_url(data):
        from pdif_neuro.io.nwb.remote import open_url

        return open_url(data, options)
    if is_instance(data, "pdif_neuro", "CachedSession"):
        from pdif_neuro.io.nwb.allen_cache import open_cached

        return open_cached(data, options)
    return _open_source(data, options)


@contextmanager
def _open_source(data: Any, options: Options) -> Iterator[Source]:
    """Open any input. A file stays open, and its faults become one message, within the block."""
    if not isinstance(data, str | os.PathLike):
        yield open_object(data, options)
        return
    path = existing_path(data)
    with reading(path), ExitStack() as stack:
        source = _open_path(path, options, stack)
        yield replace(source, origin={**source.origin, "name": path.absolute().name})


def _open_path(path: Path, options: Options, stack: ExitStack) -> Source:
    if not (path.is_dir() or path.is_file()):
        raise PdifFileError(f"{path} is a pipe or a device; save the data to a file first")
    # SpikeInterface's run_sorter puts the sorter's own files here.
    for inner in ("sorter_output/sorting", "sorter_output/firings.npz", "sorter_output"):
        if (path / inner).exists():
            return _open_path(path / inner, options, stack)
    entry = Entry(path)
    _refuse_what_is_no_input(entry)
    for format in FORMATS:
        if format.fits(entry):
            opened = _function(format.opener)(path, options)
            source = opened if isinstance(opened, Source) else stack.enter_context(opened)
            return replace(source, notes=source.notes + _other_spikes(path, format.name))
    raise _unknown(entry)


def _other_spikes(path: Path, format: str) -> tuple[str, ...]:
    """Name what else in a folder, or one level down, has the name of a file of spikes."""
    if not path.is_dir() or format == "NWB-Zarr":
        return ()
    own = _SPIKE_FILES.get(format, "")
    others = [
        found
        for found in seen.spike_files(path, _SPIKE_FILES.values())
        if not re.fullmatch(own, found.name, re.I)
        # These are parts of the input itself.
        if not (format == "ALF" and re.fullmatch(seen.ALF_REVISION, found.name))
        if not (format == "SpikeInterface" and found.name == "sorting")
        if not (format == "a file for each unit" and found.is_file())
    ]
    return not_read(others, "they may hold other spikes than those read; name one to read it")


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
