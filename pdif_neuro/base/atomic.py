"""Files that appear whole or not at all, and never in the place of an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdif_neuro.base.errors import PdifError, PdifFileError, PdifFileExistsError, PdifTypeError
from pdif_neuro.base.file_kinds import Kind, may_replace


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
    folder = next(parent for parent in path.absolute().parents if parent.exists())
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
    # The suffix stays last because some writers choose their format by it.
    partial = path.with_name(f".partial-{secrets.token_hex(4)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(check_output(path, overwrite=overwrite, kind=kind))
    except PdifFileError as error:
        # A writer that was given the hidden path names it; the user knows only the real one.
        error.args = (str(error).replace(str(partial), str(path)),)
        raise
    except OSError as error:
        raise PdifFileError(
            f"cannot write {path}: {error.strerror or error}; "
            "check the free space and your permissions there"
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
