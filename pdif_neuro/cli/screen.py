"""Paragraphs and tables for the terminal. Names from a file are printed as they are."""

import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

import typer

_MAX_WIDTH = 100


def say(text: str = "", *, hanging: int = 0) -> None:
    """Print a paragraph, wrapped to the terminal; later lines are indented by ``hanging``."""
    width = min(shutil.get_terminal_size((_MAX_WIDTH, 0)).columns, _MAX_WIDTH)
    typer.echo(
        textwrap.fill(
            text,
            width,
            subsequent_indent=" " * hanging,
            break_long_words=False,
            break_on_hyphens=False,
        )
    )


def command_line(*words: object) -> str:
    """Join words into a command that can be pasted into this system's shells."""
    if sys.platform != "win32":
        return shlex.join(map(str, words))
    # cmd and PowerShell agree on double quotes, but not on how to escape one. No file name has
    # any, and a choice of units takes single ones as well.
    texts = (str(word).replace('"', "'") for word in words)
    return " ".join(text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"' for text in texts)


def show_table(columns: Mapping[str, Sequence[str]]) -> None:
    """Print columns under their headings: the first flush left, the others flush right."""
    cells = [[heading, *values] for heading, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        rest = (cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))
        typer.echo("  " + "  ".join([row[0].ljust(widths[0]), *rest]))
