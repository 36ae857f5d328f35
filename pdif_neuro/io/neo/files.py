"""Files and folders of acquisition systems, through Neo's readers."""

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

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.io.neo.objects import open_neo
from pdif_neuro.io.neo.unit_kinds import mark_trains, without_noise
from pdif_neuro.io.recognition import Entry, is_table_by_content, is_unit_folder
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
    """Open a path with the first of Neo's readers that finds data in it."""
    failures: dict[type, str] = {}
    with ExitStack() as stack:
        found = _first_blocks(path, stack, failures)
        if found is None:
            related = _readers(path, own_suffix=True) or list(failures)
            causes = "; ".join(f"{_vendor(reader)}: {failures[reader]}" for reader in related[:4])
            raise PdifValueError(
                f"Neo cannot read {path} ({causes}); check that it is whole and holds sorted "
                "spikes, or open it with the right neo.io reader and give pn.read the Block"
            )
        vendor, blocks = found
        source = without_noise(open_neo(blocks, options), vendor)
        yield replace(source, format=f"{vendor} (through Neo)")


def _vendor(reader: type) -> str:
    return reader.__name__.removesuffix("IO")


def _first_blocks(
    path: Path, stack: ExitStack, failures: dict[type, str]
) -> tuple[str, list[neo.Block]] | None:
    for reader in dict.fromkeys([*_readers(path, own_suffix=True), *_readers(path)]):
        try:
            with _quiet():
                blocks = _read_blocks(reader, path, stack)
        except Exception as error:  # a reader fails in any way on a file of another kind
            needs = "needs a package: " if isinstance(error, ImportError) else ""
            failures[reader] = f"{needs}{str(error) or type(error).__name__:.150}"
            continue
        if blocks:
            return _vendor(reader), blocks
        failures[reader] = "no spike trains or signals"
    return None


def _read_blocks(reader: Any, path: Path, stack: ExitStack) -> list[neo.Block]:
    target = path.parent if reader.mode == "dir" and not path.is_dir() else path
    # NixIO would open the file for writing.
    opened = reader(str(target), **({"mode": "ro"} if reader.__name__ == "NixIO" else {}))
    if hasattr(opened, "close"):
        stack.callback(opened.close)
    blocks = opened.read(lazy=reader.support_lazy)
    trains = [train for b in blocks for segment in b.segments for train in segment.spiketrains]
    mark_trains(_vendor(reader), opened, trains)
    return [b for b in blocks if any(len(s.spiketrains) + len(s.analogsignals) for s in b.segments)]


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the progress bars and the remarks of readers that are only being tried."""
    with warnings.catch_warnings(), redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield
