"""The path or address of an input, and one message for whatever fails in reading it."""

import difflib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pdif_neuro.base.errors import PdifError, PdifFileError, PdifFileNotFoundError, PdifValueError


def existing_path(name: str | os.PathLike) -> Path:
    """Return the path of an input, or say what is wrong with it."""
    if is_url(str(name)):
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


def refuse_by_suffix(path: Path) -> None:
    """Refuse pickles, which are never opened."""
    if path.suffix.lower() in (".pkl", ".pickle", ".p"):
        raise PdifValueError(
            f"{path} is a pickle, which can run code and is never loaded; save the spikes as NWB, "
            "NIX or .npz"
        )


def is_url(data: object) -> bool:
    """Tell an address from a path."""
    return isinstance(data, str) and re.match(r"[a-z][a-z0-9+.-]+://", data, re.I) is not None


def public_url(url: str) -> str:
    """Return an address without its password and its query, which may hold a token."""
    return re.sub(r"(?<=://)[^/]*@", "", re.split("[?#]", url)[0])
