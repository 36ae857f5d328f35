"""Errors that a user can fix, and warnings that a user should read."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

from pdif_neuro.base.warning_log import log_warning

_PACKAGE_FOLDER = str(Path(__file__).parents[1])
_MAX_LISTED = 12


class PdifError(Exception):
    """A problem with the input or the settings; the message names the cause and the remedy."""


class PdifValueError(PdifError, ValueError):
    """A value or a file's content that cannot be used."""


class PdifTypeError(PdifError, TypeError):
    """An object of a kind that cannot be used."""


class PdifFileError(PdifError, OSError):
    """A path that cannot be read or written."""


class PdifFileNotFoundError(PdifFileError, FileNotFoundError):
    """A path that does not exist."""


class PdifFileExistsError(PdifFileError, FileExistsError):
    """An output that exists already."""


class PdifWarning(UserWarning):
    """Something about the data that may make the result misleading."""


def warn(message: str) -> None:
    """Issue a :class:`PdifWarning` that points at the caller's own line."""
    log_warning(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PdifWarning, stacklevel=level)


def listing(items: Iterable[object]) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = len(names) - _MAX_LISTED
    return ", ".join(names[:_MAX_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def unknown_name(kind: str, name: object, known: Iterable[object]) -> PdifValueError:
    """Make the error for a mistyped name, with the closest match and the choices."""
    choices = [str(choice) for choice in known]
    if not choices:
        return PdifValueError(f"unknown {kind} '{name}': there are none to choose from")
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"; did you mean '{close[0]}'?" if close else "."
    return PdifValueError(f"unknown {kind} '{name}'{hint} Choose from: {listing(choices)}")
