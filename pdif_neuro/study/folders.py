"""A folder for each input, which stays the same from run to run."""

import itertools
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.study.records import read_records

_MAX_PARENTS = 3
_MAX_NAME_BYTES = 200


@dataclass(frozen=True)
class Session:
    """An input and its output folder. Both are absolute, since workers start elsewhere."""

    path: Path
    folder: Path

    @property
    def name(self) -> str:
        """What tables and messages call it."""
        return self.folder.name


def input_paths(files: Any) -> list[Path]:
    """Return the absolute path of each input, once, in the order given."""
    single = isinstance(files, str | os.PathLike) or not isinstance(files, Iterable)
    paths: dict[Hashable, Path] = {}
    for file in [files] if single else files:
        if not isinstance(file, str | os.PathLike):
            raise PdifTypeError(
                f"a batch takes paths, not this {type(file).__name__}; write it to a file with "
                "pn.write_nwb, or analyse it with pn.reconstruct"
            )
        if re.match(r"https?:[/\\]", str(file), re.IGNORECASE):
            raise PdifValueError(
                "a batch takes files, not addresses; download the sessions, "
                "or analyse each address with `pdif run`"
            )
        path = _absolute(Path(os.path.expanduser(file)))  # noqa: PTH111 (Path's refuses ~name.nwb)
        paths.setdefault(identity(path), path)
    if not paths:
        raise PdifValueError("the list of files is empty; check the pattern that was to find them")
    return list(paths.values())


def identity(path: Path) -> Hashable:
    """Return what all paths of one input share, also where the file system ignores case."""
    real = os.path.realpath(path)
    try:
        return _folded(real), path.stat().st_ino or real
    except OSError:
        return real


def assign_folders(paths: list[Path], out: Path, reserved: Iterable[str]) -> list[Session]:
    """Give each input the folder that it had before, or else the shortest name that is free.

    Names are compared without case or the encoding of accents, as some file systems do.
    """
    owners = {name: Path(record.input) for name, record in read_records(out).items()}
    names = {path: name for name, path in owners.items() if path in paths}
    # The folder of an input that has gone may pass to its namesake: the data were moved.
    taken = {name for name, path in owners.items() if path in paths or os.path.lexists(path)}
    taken |= {entry.name for entry in out.glob("*") if not entry.is_dir()}
    taken |= {
        path.relative_to(out).parts[0] for path in paths if out in path.parents and path.is_dir()
    }
    taken = {_folded(name) for name in (*taken, *reserved)}

    shared = Counter(_folded(name) for path in paths for name in _descriptive_names(path))
    for path in sorted(set(paths) - set(names)):
        names[path] = next(
            name
            for name in _candidates(path)
            if _folded(name) not in taken and shared[_folded(name)] < 2
        )
        taken.add(_folded(names[path]))
    return [Session(path, out / names[path]) for path in paths]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _absolute(path: Path) -> Path:
    """Resolve all but a last link, whose own name is the one that the user knows."""
    return path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name


def _stem(path: Path) -> str:
    name = path.name if os.path.isdir(path) else path.stem  # noqa: PTH112
    # Windows drops the dots and spaces at the end of a folder's name.
    return name.lstrip(".").rstrip(". ") or "session"


def _descriptive_names(path: Path) -> list[str]:
    """Return ``session``, ``day1_session``, ``mouse1_day1_session`` and so on."""
    parents = path.parent.parts[1:][-_MAX_PARENTS:]
    names = ("_".join([*parents[start:], _stem(path)]) for start in range(len(parents), -1, -1))
    return [name for name in names if len(os.fsencode(name)) <= _MAX_NAME_BYTES]


def _candidates(path: Path) -> Iterator[str]:
    yield from _descriptive_names(path)
    base = (_stem(path) + path.suffix.replace(".", "_"))[: _MAX_NAME_BYTES // 4].rstrip(
        ". "
    ) or "session"
    yield base
    for number in itertools.count(2):
        yield f"{base}_{number}"
