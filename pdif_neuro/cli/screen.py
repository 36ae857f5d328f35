"""Paragraphs and tables for the terminal. Names from a file are printed as they are."""

import math
import shutil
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


def show_table(columns: Mapping[str, Sequence[str]]) -> None:
    """Print columns under their headings: the first flush left, the others flush right."""
    cells = [[heading, *values] for heading, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        rest = (cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))
        typer.echo("  " + "  ".join([row[0].ljust(widths[0]), *rest]))


def figure(value: float, form: str = ".2f") -> str:
    """Format a number, or say that there is none."""
    return "n/a" if math.isnan(value) else format(value, form)


def counted(number: int, noun: str) -> str:
    """Write ``1 unit`` or ``1,200 units``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
