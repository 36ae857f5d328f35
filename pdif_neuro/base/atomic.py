"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdif_neuro.base.errors import PdifError, PdifFileError, PdifFileExistsError


def check_output(path: str | os.PathLike, *, overwrite: bool) -> Path:
    """Refuse an output path that cannot or may not be written, before any work is done."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise PdifFileError(f"{path} is a folder; give the name of a file to write")
    if path.exists() and not overwrite:
        raise PdifFileExistsError(
            f"{path} exists already; choose another name, "
            "or replace it with overwrite=True (--overwrite on the command line)"
        )
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise PdifFileError(f"cannot write {path}: {folder} is a file; choose another folder")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PdifFileError(f"cannot write {path}: {folder} is read-only; choose another folder")
    return path


@contextmanager
def atomic_output(path: str | os.PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden path beside ``path``, which takes its place if the block succeeds."""
    path = check_output(path, overwrite=overwrite)
    # The suffix stays last because some writers choose their format by it.
    partial = path.with_name(f".partial-{secrets.token_hex(4)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(check_output(path, overwrite=overwrite))
    except OSError as error:
        if isinstance(error, PdifError):
            raise
        raise PdifFileError(
            f"cannot write {path}: {error.strerror or error}; "
            "check the free space and your permissions there"
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
