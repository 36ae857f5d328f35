"""Files that appear whole or not at all, and never in the place of an input."""

import os
import re
import secrets
import socket
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdif_neuro.base.errors import PdifError, PdifFileError, PdifFileExistsError, PdifTypeError
from pdif_neuro.base.file_kinds import Kind, may_replace
from pdif_neuro.base.locks import Lock, file_lock

# The first part of a hidden name stands for the machine. Earlier releases wrote only the second.
_PARTIAL = re.compile(r"\.partial-([0-9a-f]{8}-)?[0-9a-f]{8}(?=\.|$)")
_LOCK_SUFFIX = ".writing"
_ABANDONED_AFTER = 24 * 3600  # s
_WAITS_FOR_READERS = (0.05, 0.2, 0.5, 1.0) if os.name == "nt" else ()  # s


def check_output(
    path: str | os.PathLike,
    *,
    overwrite: bool,
    kind: Kind | None = None,
    inputs: Iterable[object] = (),
) -> Path:
    """Refuse an output path that cannot or may not be written, before any work is done.

    Even with ``overwrite``, an existing file is kept if it is one of the paths among ``inputs``,
    or is not of the ``kind`` that is to be written.
    """
    if not isinstance(path, str | os.PathLike):
        raise PdifTypeError(f"the output must be a path, not this {type(path).__name__}")
    path = Path(path).expanduser()
    try:
        _check_folder(path)
        if path.exists():
            _check_replacing(path, overwrite, kind, inputs)
    except PdifError:
        raise
    except OSError as error:  # such as a name that is too long
        raise PdifFileError(f"cannot write {path}: {error.strerror}; choose another name") from None
    return path


def _check_folder(path: Path) -> None:
    if path.is_dir():
        raise PdifFileError(f"{path} is a folder; give the name of a file to write")
    folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
    if folder is None:
        raise PdifFileError(f"cannot write {path}: there is no drive {path.anchor}; connect it")
    if not folder.is_dir():
        raise PdifFileError(f"cannot write {path}: {folder} is a file; choose another folder")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PdifFileError(f"cannot write {path}: {folder} is read-only; choose another folder")


def _check_replacing(
    path: Path, overwrite: bool, kind: Kind | None, inputs: Iterable[object]
) -> None:
    if any(_is_same_file(path, given) for given in inputs):
        raise PdifFileExistsError(
            f"{path} is the input, which is never changed; choose another name"
        )
    if kind is not None and not may_replace(path, kind):
        raise PdifFileExistsError(
            f"{path} exists already and is not {kind.value[0]}, so it is never replaced by one; "
            "choose another name, or remove that file yourself"
        )
    if not overwrite:
        raise PdifFileExistsError(
            f"{path} exists already; choose another name, "
            "or replace it with overwrite=True (--overwrite on the command line)"
        )


def _is_same_file(path: Path, given: object) -> bool:
    if isinstance(given, list | tuple):
        return any(_is_same_file(path, item) for item in given if isinstance(item, str | Path))
    with suppress(OSError, ValueError, RuntimeError):
        return isinstance(given, str | os.PathLike) and path.samefile(Path(given).expanduser())
    return False


@contextmanager
def atomic_output(
    path: str | os.PathLike,
    *,
    overwrite: bool,
    kind: Kind | None = None,
    inputs: Iterable[object] = (),
) -> Iterator[Path]:
    """Yield a hidden path beside ``path``, which takes its place if the block succeeds.

    The options are those of :func:`check_output`.
    """
    path = check_output(path, overwrite=overwrite, kind=kind, inputs=inputs)
    stem = f"{_own_prefix()}{secrets.token_hex(4)}"
    # The suffix stays last because some writers choose their format by it.
    partial = path.with_name(stem + path.suffix)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        clear_abandoned(path.parent)
        with file_lock(path.with_name(stem + _LOCK_SUFFIX)):
            try:
                yield partial
                with partial.open("rb+") as written:
                    os.fsync(written.fileno())
                move(partial, check_output(path, overwrite=overwrite, kind=kind))
            finally:
                with suppress(OSError):
                    partial.unlink()
    except PdifFileError as error:
        # A writer that was given the hidden path names it; the user knows only the real one.
        error.args = (str(error).replace(str(partial), str(path)),)
        raise
    except OSError as error:
        raise PdifFileError(
            f"cannot write {path}: {error.strerror or error}; "
            "check the free space and your permissions there"
        ) from error


def move(path: Path, target: Path) -> None:
    """Rename a file. Windows refuses while either is open, if only in a virus scanner."""
    for wait in _WAITS_FOR_READERS:
        with suppress(PermissionError):
            path.replace(target)
            return
        time.sleep(wait)
    try:
        path.replace(target)
    except PermissionError as error:
        known = target if _PARTIAL.match(path.name) else path
        raise PdifFileError(
            f"cannot replace {known}: {error.strerror}; close any program that has it open, "
            "and check your permissions there"
        ) from error


def clear_abandoned(folder: Path) -> None:
    """Remove the hidden files of writers that died, as by ``kill -9`` or a power cut.

    A writer holds a lock while it lives. Some shared file systems keep each machine's locks
    apart, so a file from another machine, like one without a lock, is given a day.
    """
    for file in sorted(folder.glob(".partial-*"), key=lambda file: file.suffix == _LOCK_SUFFIX):
        if name := _PARTIAL.match(file.name):
            lock_file = folder / (name[0] + _LOCK_SUFFIX)
            with suppress(OSError):
                is_old = time.time() - file.stat().st_mtime > _ABANDONED_AFTER
                if file.name.startswith(_own_prefix()) and lock_file.exists():
                    with file_lock(lock_file) as lock:
                        if lock is Lock.HELD or (lock is Lock.UNAVAILABLE and is_old):
                            file.unlink()
                elif is_old:
                    file.unlink()


def _own_prefix() -> str:
    return f".partial-{zlib.crc32(os.fsencode(socket.gethostname())):08x}-"
