"""Files and folders of acquisition systems, through Neo's readers."""

import io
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
from pdif_neuro.io.source import Options, Source

# These run code from the file, invent data, take any bytes for samples, or have an adapter here.
_NEVER = ("PickleIO", "ExampleIO", "RawBinarySignalIO", "AsciiSignalIO", "NWBIO", "PhyIO")


def readers_for(path: Path) -> list[type]:
    """Return Neo's readers that may fit a file, or a folder by its files, the likeliest first."""
    files = path.iterdir() if path.is_dir() else [path]
    fitting = Counter(
        reader
        for file in files
        for reader in neo.io.io_by_extension.get(file.suffix[1:].lower(), ())
        if reader.__name__ not in _NEVER and (reader.mode == "dir" or not path.is_dir())
    )
    return [reader for reader, _ in fitting.most_common()]


def open_neo_file(path: Path, options: Options, stack: ExitStack) -> Source:
    """Open a path with the first of Neo's readers that finds data in it."""
    failures = []
    for reader in readers_for(path):
        name = reader.__name__.removesuffix("IO")
        try:
            with _quiet():
                blocks = _read_blocks(reader, path, stack)
        except Exception as error:  # a reader fails in any way on a file of another kind
            needs = "needs a package: " if isinstance(error, ImportError) else ""
            failures.append(f"{name}: {needs}{str(error) or type(error).__name__:.150}")
            continue
        if blocks:
            return replace(open_neo(blocks, options), format=f"{name} (through Neo)")
        failures.append(f"{name}: no spike trains or signals")
    raise PdifValueError(
        f"Neo cannot read {path} ({'; '.join(failures[:4])}); check that it is whole and holds "
        "sorted spikes, or open it with the right neo.io reader and give pn.read the Block"
    )


def _read_blocks(reader: Any, path: Path, stack: ExitStack) -> list[neo.Block]:
    target = path.parent if reader.mode == "dir" and not path.is_dir() else path
    # NixIO would open the file for writing.
    opened = reader(str(target), **({"mode": "ro"} if reader.__name__ == "NixIO" else {}))
    if hasattr(opened, "close"):
        stack.callback(opened.close)
    blocks = opened.read(lazy=reader.support_lazy)
    return [b for b in blocks if any(len(s.spiketrains) + len(s.analogsignals) for s in b.segments)]


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the progress bars and the remarks of readers that are only being tried."""
    with warnings.catch_warnings(), redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield
