"""Text tables as spreadsheets and scripts save them, split into cells."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.files.text import read_text
from pdif_neuro.io.tables.headers import unit_in_cell

# A semicolon or a tab goes before the comma, which may then be a decimal mark. " " is any blanks.
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SCANNED_LINES = 200
_SURE_ROWS = 3  # with numbers under a header, and it is no title
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt")
_HEADER_CHARACTERS = 10_000  # a line of one unit's times can have millions
_COMMENT_MARKS = "#%/ "
# "#3" may be a unit's name, and "#N/A" is a spreadsheet's error.
_COMMENT = re.compile(r' *"?(?:%|//|#(?!\d|[A-Z/0]+[!?]|N/A))')
_ONE_CELL = re.compile(r'^(?:"([^"\n]*)",*|([^",\n]*),+)$', re.M)
_REMARK = re.compile(r"\s+[#%] .*")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.I)


@dataclass(frozen=True, eq=False)
class TextTable:
    """Stripped cells, indexed by line number. Without a header, columns are numbered from 0."""

    name: str
    cells: pd.DataFrame
    delimiter: str

    @property
    def has_header(self) -> bool:
        """Whether the columns have names."""
        return isinstance(self.cells.columns[0], str)

    def fault(self, line: int, problem: str) -> PdifValueError:
        """Make the error for one line."""
        return PdifValueError(f"{self.name}, line {line}: {problem}")


class TableStart(NamedTuple):
    """Where a table starts, its names if it has any, and the filled cells of its widest row."""

    line: int
    delimiter: str
    header: list[str]
    width: int


def is_number(cell: str) -> bool:
    """Tell a plain number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> TextTable:
    """Read the table that :func:`find_table` finds in a text file or a workbook."""
    return parse_table(read_text(path), str(path), is_header)


def unwrapped(text: str) -> str:
    """Undo a spreadsheet's saving of each whole line as one cell."""
    lines = text.split("\n", _SCANNED_LINES)[:_SCANNED_LINES]
    if all(_ONE_CELL.fullmatch(line) for line in lines if line and not _is_comment(line)):
        return _ONE_CELL.sub(r"\1\2", text)
    return text


def find_table(
    text: str, is_header: Callable[[list[str]], bool], *, single_column: bool = False
) -> TableStart | None:
    """Find the table that starts at the first line that ``is_header`` accepts.

    If there is no such line, it starts at the first line with a number, under the line before
    it if that one has as many cells. Where a ``single_column`` is expected, a comma in it is
    a decimal mark.
    """
    lines = text.split("\n", _SCANNED_LINES)[:_SCANNED_LINES]
    found = _find_header(lines, is_header) or _find_numbers(lines)
    if found is None:
        return None
    first, delimiter, has_header = found
    header = _split(lines[first].lstrip(_COMMENT_MARKS), delimiter) if has_header else []
    rows = [line for line in lines[first + has_header :] if line and not _is_comment(line)]
    if single_column and len(header) < 2 and all(is_number(row.strip()) for row in rows):
        delimiter = "\t"
    cells = [_split(_REMARK.sub("", row), delimiter) for row in rows]
    width = max((sum(map(bool, row)) for row in cells), default=0)
    return TableStart(first, delimiter, header, width)


def parse_table(
    text: str, name: str, is_header: Callable[[list[str]], bool], start: TableStart | None = None
) -> TextTable:
    """Split a text's table into cells. ``name`` stands for the text in messages."""
    start = start or find_table(text, is_header)
    if start is None:
        shown = text.strip().partition("\n")[0].strip()
        raise PdifValueError(
            f"{name} holds no table with numbers; it starts with {shown[:60]!r}. "
            "Check that it is the right file"
        )
    first, delimiter = start.line + bool(start.header), start.delimiter
    body = "".join(text.split("\n", first)[first:])
    lines = body.split("\n", _SCANNED_LINES)[:_SCANNED_LINES]
    widths = [len(_split(line, delimiter)) for line in lines if not _is_comment(line)]
    cells = _cells(body, first, delimiter, max([len(start.header), *widths]), name)
    table = TextTable(name, cells, delimiter)
    if start.header:
        table = _under_header(table, start.header)
    else:
        table = TextTable(name, cells.loc[:, (cells != "").any()], delimiter)
    if table.cells.empty:
        raise PdifValueError(f"{name} has a header but no rows; export it again")
    return _without_summary(table)


def data_lines(text: str, start: TableStart) -> dict[int, list[str]]:
    """Return the cells of each filled line of a table, by line number, however many it has."""
    first = start.line + bool(start.header)
    return {
        number: cells
        for number, line in enumerate(text.split("\n")[first:], first + 1)
        if not _is_comment(line) and any(cells := _split(_REMARK.sub("", line), start.delimiter))
    }


def _without_summary(table: TextTable) -> TextTable:
    """Drop a last row of totals, which would read as one more unit or condition."""
    cells = table.cells
    for name, cell in cells.iloc[-1].items():
        if cell.lower().rstrip(":") in _SUMMARIES and (cells[name] == cell).sum() == 1 < len(cells):
            warn(f"{table.name}, line {cells.index[-1]}: '{cell}' looks like a sum and is left out")
            return TextTable(table.name, cells.iloc[:-1], table.delimiter)
    return table


def _is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # "Time (ms)" is one name.
        line = re.sub(r"\s+(?=[(\[])", "", " ".join(line.split()))
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter) if line else []
    return [cell.strip() for cell in cells]


def _find_header(
    lines: list[str], is_header: Callable[[list[str]], bool]
) -> tuple[int, str, bool] | None:
    """Return the header's position and its delimiter. A title may hold the same words."""
    for delimiters in (_DELIMITERS[:-1], _DELIMITERS[-1:]):
        found, n_rows = None, 0
        for number, line in enumerate(lines):
            for delimiter in delimiters:
                cells = _split(line[:_HEADER_CHARACTERS].lstrip(_COMMENT_MARKS), delimiter)
                if not any(map(is_number, cells)) and is_header(cells):
                    # The same header again only repeats the first.
                    if found is None or line != lines[found[0]]:
                        found, n_rows = (number, delimiter, True), 0
                    break
            else:
                n_rows += found is not None and any(map(is_number, _split(line, found[1])))
            if n_rows == _SURE_ROWS:
                break
        if found:
            return found
    return None


def _find_numbers(lines: list[str]) -> tuple[int, str, bool] | None:
    filled = [n for n, line in enumerate(lines) if line.strip("\t ;,|") and not _is_comment(line)]
    if not filled:
        return None
    lines = [_REMARK.sub("", line) for line in lines]
    last = lines[filled[-1]].strip()
    if is_number(last.replace(",", "_")):  # a unit with one spike shows no delimiter
        last = max((lines[number].strip() for number in filled[-_SURE_ROWS:]), key=len)
    # In "7 0,25" the blank separates, and in "7, 0.25" the comma does.
    blanks_first = re.fullmatch(r"[^\s,]+(,\d+)?( +[^\s,]+(,\d+)?)+", last)
    order = [d for d in _DELIMITERS if not (blanks_first and d == ",")]
    middle = lines[filled[(len(filled) - 1) // 2]]
    delimiter = next((d for d in order if d in last or d in middle), ",")
    for position, number in enumerate(filled):
        cells = _split(lines[number], delimiter)
        if sum(map(is_number, cells)) * 2 >= len([cell for cell in cells if cell]) > 0:
            above = _split(lines[filled[position - 1]], delimiter) if position else []
            if len(above) >= len(cells) and sum(map(bool, above)) > 1:
                is_units = position > 1 and all(unit_in_cell(c) for c in above if c.strip("-"))
                return filled[position - 1 - is_units], delimiter, True
            return number, delimiter, False
    return None


def _cells(body: str, n_skipped: int, delimiter: str, width: int, path: str) -> pd.DataFrame:
    if "#" in body or "%" in body or "//" in body:
        body = "\n".join(_without_comment(line, delimiter, width) for line in body.split("\n"))
    try:
        cells = pd.read_csv(
            # A first row of full width keeps pandas from taking a column for the index.
            io.StringIO(delimiter.join(["x"] * width) + "\n" + body),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        crowded = re.search(r"in line (\d+), saw", str(error))
        if crowded:
            raise _too_many_cells(path, n_skipped + int(crowded[1]) - 1) from None
        raise PdifValueError(f"{path} has a quotation mark that is never closed") from None
    cells = pd.DataFrame(
        {name: [cell.strip() for cell in column.to_numpy()] for name, column in cells.items()},
        index=np.arange(len(cells)) + n_skipped,
        dtype=object,
    ).iloc[1:]
    return cells[(cells.to_numpy() != "").any(axis=1)]


def _without_comment(line: str, delimiter: str, width: int) -> str:
    """Empty a comment line. Without a blank after its mark, one that fits the table is a row."""
    if mark := _COMMENT.match(line):
        cells = _split(line, delimiter)
        fits = len(cells) == width if delimiter == " " else len(cells) > 1
        is_row = fits and line[mark.end() :][:1].isalpha() and any(map(is_number, cells))
        return line if is_row else ""
    remark = _REMARK.search(line)
    before = _split(line[: remark.start()], delimiter)[-1:] if remark else []
    return line[: remark.start()] if remark and before and is_number(before[0]) else line


def _too_many_cells(name: object, line: int) -> PdifValueError:
    return PdifValueError(
        f"{name}, line {line}: there are more cells than columns. Name every column; and if "
        "numbers have decimal commas, separate the cells with semicolons or tabs"
    )


def _under_header(table: TextTable, header: list[str]) -> TextTable:
    """Name the columns, and drop those without a name and the header's repeats."""
    cells = table.cells
    while header and not header[-1]:
        header = header[:-1]
    beyond = (cells.iloc[:, len(header) :] != "").any(axis=1)
    if beyond.any():
        raise _too_many_cells(table.name, beyond.idxmax())
    named = [position for position, name in enumerate(header) if name]
    names = [header[position] for position in named]
    if len({name.lower() for name in names}) < len(names):
        raise PdifValueError(f"{table.name} has two columns of the same name; rename one")
    cells = cells.iloc[:, named].set_axis(names, axis=1)
    values = cells.to_numpy()
    keep = (values != np.array(names, dtype=object)).any(axis=1) & (values != "").any(axis=1)
    return TextTable(table.name, cells[keep], table.delimiter)
