"""Files and folders of acquisition systems, most of them through Neo's readers."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import neo
import numpy as np
from neo.rawio.baserawio import BaseRawIO

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.io.neo import blackrock, neuralynx, neuroexplorer
from pdif_neuro.io.neo.acquisition import Acquisition, Stretch, group_of_code, open_acquisition
from pdif_neuro.io.neo.objects import open_neo
from pdif_neuro.io.recognition import (
    Entry,
    files_in,
    folder_of,
    is_table_by_content,
    is_unit_folder,
)
from pdif_neuro.io.source import Options, Source

# These run code from the file, invent data, take any bytes for samples, or have an adapter here.
_NEVER = (
    "PickleIO",
    "ExampleIO",
    "RawBinarySignalIO",
    "AsciiSignalIO",
    "NWBIO",
    "PhyIO",
    "NestIO",
    "KwikIO",
)
# Many programs use these suffixes, so a reader that fails on them has nothing to tell the user.
_COMMON_SUFFIXES = re.compile(
    r"\d*|asc|bin|dat|eeg|events|gdf|h5|json|lfp|mat|npy|raw|spikes|txt|xml|fet|clu|res|spk"
)
# Neo spells a channel and a unit code like ch4#1 or, for PL2, unit4.1.
_CODE = re.compile(r"(?:ch|unit)([^#]+?)[#.](\d+)")
# The systems that number their units so, with the code of noise.
_NOISE = {"Plexon": 255, "Plexon2": 255, "Tdt": 31, "Spike2": None}
_MIN_COPIED = 20  # spikes
_NEVER_REACHED = 1e9  # s


def is_neo_input(entry: Entry) -> bool:
    """Tell a path that has a vendor's own suffix, or in which a reader finds data."""
    if _readers(entry.path, own_suffix=True):
        return True
    if is_table_by_content(entry) or is_unit_folder(entry) or entry.inner_input:
        return False
    with ExitStack() as stack:
        return _first_blocks(entry.path, stack, {}) is not None


def _readers(path: Path, *, own_suffix: bool = False) -> list[type]:
    """Return Neo's readers that may fit a file, or a folder by its files, the likeliest first."""
    files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
    suffixes = (file.suffix[1:].lower() for file in files)
    if own_suffix and path.is_dir():  # Blackrock's .nev in a folder is not Neuralynx's
        suffixes = (suffix for suffix in suffixes if suffix != "nev")
    fitting = Counter(
        reader
        for suffix in suffixes
        if not (own_suffix and _COMMON_SUFFIXES.fullmatch(suffix))
        for reader in neo.io.io_by_extension.get(suffix, ())
        if reader.__name__ not in _NEVER and (reader.mode == "dir" or not path.is_dir())
    )
    return [reader for reader, _ in fitting.most_common()]


@contextmanager
def open_neo_file(path: Path, options: Options) -> Iterator[Source]:
    """Open a path with our reader of its spikes, or else the first of Neo's that finds data."""
    wants_signals = "threshold" in options or "series" in options
    with _quiet():
        acquired = None if wants_signals else _read_here(path)
    if acquired is not None:
        yield open_acquisition(acquired, options)
        return
    failures: dict[type, Exception | None] = {}
    with ExitStack() as stack:
        found = _first_blocks(path, stack, failures)
        if found is None:
            raise _refusal(path, failures)
        reader, blocks = found
        format = f"{_vendor(type(reader))} (through Neo)"
        notes = ("Neo reads this file's whole folder",) * _reads_folder(type(reader), path)
        with _quiet():
            if isinstance(reader, BaseRawIO):
                notes += _load_events(blocks)
                has_trains = any(segment.spiketrains for segment in blocks[0].segments)
                if has_trains and reader.block_count() == 1 and not wants_signals:
                    acquired = _acquisition(reader, blocks[0], format, notes)
        if acquired is not None:
            yield open_acquisition(acquired, options)
        else:
            source = open_neo(blocks, options)
            yield replace(source, format=format, notes=source.notes + notes)


def _read_here(path: Path) -> Acquisition | None:
    """Read the spikes of the three systems that Neo's readers get wrong."""
    suffix = path.suffix.lower()
    if re.fullmatch(r"\.ns[1-6]", suffix) and path.with_suffix(".nev").is_file():
        path = path.with_suffix(".nev")
    head = Entry(path).head
    if head.startswith(blackrock.SIGNATURES):
        return blackrock.read_blackrock(path)
    if head.startswith(neuroexplorer.SIGNATURE):
        return neuroexplorer.read_neuroexplorer(path)
    is_neuralynx = path.is_dir() or suffix[1:] in neo.io.NeuralynxIO.extensions
    if is_neuralynx and files_in(folder_of(path), neuralynx.SPIKE_FILES):
        return neuralynx.read_neuralynx(path)
    return None


def _refusal(path: Path, failures: dict[type, Exception | None]) -> PdifValueError:
    """Say why no reader found data. Their own messages speak of their code, so they stay out."""
    related = _readers(path, own_suffix=True) or list(failures)
    errors = [failures[reader] for reader in related]
    # Some readers answer an ImportError with an error of another kind.
    causes = [(error, getattr(error, "__context__", None)) for error in errors]
    missing = [both[0] for both in causes if any(isinstance(e, ImportError) for e in both)]
    if missing and len(missing) == len(errors):
        cause = f"its reader needs a package, so install that ({missing[0]!s:.100})"
    elif None in errors:
        cause = "it holds no spike trains or signals; give the file of sorted spikes"
    else:
        cause = (
            "it is damaged, cut short, without its companion files, or of a version that Neo does "
            "not know; export the spikes from the vendor's program, as text or a .nex file"
        )
        cause += f", or install what another reader needs ({missing[0]!s:.100})" if missing else ""
    vendors = " or ".join(dict.fromkeys(map(_vendor, related[:4])))
    error = PdifValueError(f"Neo cannot read {path} as a file of {vendors}: {cause}")
    error.__cause__ = next(filter(None, errors), None)
    return error


def _vendor(reader: type) -> str:
    return reader.__name__.removesuffix("IO")


def _reads_folder(reader: Any, path: Path) -> bool:
    return reader.mode == "dir" and not path.is_dir() and _vendor(reader) != "Neuralynx"


def _first_blocks(
    path: Path, stack: ExitStack, failures: dict[type, Exception | None]
) -> tuple[Any, list[neo.Block]] | None:
    for reader in dict.fromkeys([*_readers(path, own_suffix=True), *_readers(path)]):
        try:
            with _quiet():
                opened = _opened(reader, path)
                if hasattr(opened, "close"):
                    stack.callback(opened.close)
                blocks = opened.read(lazy=opened.support_lazy)
        except Exception as error:  # a reader fails in any way on a file of another kind
            failures[reader] = error
            continue
        if blocks := [b for b in blocks if any(map(_has_data, b.segments))]:
            return opened, blocks
        failures[reader] = None
    return None


def _has_data(segment: neo.Segment) -> bool:
    return len(segment.spiketrains) + len(segment.analogsignals) > 0


def _opened(reader: Any, path: Path) -> Any:
    if _vendor(reader) == "Neuralynx":
        signals = files_in(path, r"(?i).+\.ncs") if path.is_dir() else [path]
        names = [f.name for f in {*signals, *files_in(folder_of(path), r"(?i).+\.nev")}]
        return reader(
            str(folder_of(path)), include_filenames=sorted(names), keep_original_times=True
        )
    # NixIO would open the file for writing.
    settings = {"mode": "ro"} if _vendor(reader) == "Nix" else {}
    return reader(str(path.parent if _reads_folder(reader, path) else path), **settings)


def _load_events(blocks: list[neo.Block]) -> tuple[str, ...]:
    """Load the events and epochs in place. One that fails is no reason to refuse the spikes."""
    failed = []
    for segment in (segment for block in blocks for segment in block.segments):
        for kind in ("events", "epochs"):
            loaded = []
            for proxy in getattr(segment, kind):
                try:
                    loaded.append(proxy.load() if hasattr(proxy, "load") else proxy)
                except Exception:  # such as on a label that is not ASCII
                    failed.append(proxy.name)
            setattr(segment, kind, loaded)
    return (f"Neo cannot read the events {listing(dict.fromkeys(failed))}",) * bool(failed)


def _acquisition(reader: Any, block: neo.Block, format: str, notes: tuple[str, ...]) -> Acquisition:
    """Take the raw times, since Neo's trains end where a header says and not with the spikes."""
    vendor = _vendor(type(reader))
    # Plexon's reader stops at the last packet, which need not be the latest.
    stop = _NEVER_REACHED if vendor == "Plexon" else None
    stretches = []
    for number, segment in enumerate(block.segments):
        rows = range(len(segment.spiketrains))
        stored = (reader.get_spike_timestamps(0, number, row, None, stop) for row in rows)
        trains = [np.asarray(reader.rescale_spike_timestamp(t, "float64")) for t in stored]
        stated = float(reader.segment_t_start(0, number)), float(reader.segment_t_stop(0, number))
        stretches.append(Stretch(trains, stated, [*segment.events, *segment.epochs]))
    units = [_unit(vendor, train) for train in block.segments[0].spiketrains]
    seen = set()
    for row, unit in enumerate(units):
        times = np.concatenate([stretch.trains[row] for stretch in stretches])
        # A tetrode's unit may be stored once for each wire.
        if len(times) >= _MIN_COPIED and times.tobytes() in seen:
            unit["group"] = "copy"
        seen.add(times.tobytes())
    if any("group" in unit for unit in units):
        units = [{"group": "sorted", **unit} for unit in units]
    return Acquisition(format, units, stretches, notes=notes)


def _unit(vendor: str, train: Any) -> dict[str, Any]:
    """Return a train's annotations, with the channel and the group that its name gives."""
    about = {"name": train.name, **train.annotations}
    names = (str(about.get("id")), str(train.name))
    if vendor in _NOISE and (found := next(filter(None, map(_CODE.fullmatch, names)), None)):
        about["group"] = group_of_code(int(found[2]), _NOISE[vendor])
        about["channel"] = int(found[1]) if found[1].isdigit() else found[1]
    return about


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the progress bars and the remarks of readers that are only being tried."""
    with warnings.catch_warnings(), redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield
