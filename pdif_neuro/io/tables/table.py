"""A table's rows and named columns, the same from a text file, a workbook or a DataFrame."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.io.tables.headers import unit_in_cell

# Tells whether a row's cells name the columns that a reader needs.
IsHeader = Callable[[list[str]], bool]
Row = Sequence[Any]

SCANNED_ROWS = 200
ROW_NAMES = "row name"  # for the column of text that pandas and R write first, without a name
SURE_ROWS = 3  # with numbers under a header, and it is no title
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt")
_MAX_COLUMNS = 5000  # a longer row holds one unit's times
# "#3" may be a unit's name, and "#N/A" is a spreadsheet's error.
COMMENT = re.compile(r' *"?(?:%|//|#(?!\d|[A-Z/0]+[!?]|N/A))')
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.I)


@dataclass(frozen=True, eq=False)
class Origin:
    """Where cells come from, which says how far their text is to be interpreted."""

    name: str
    delimiter: str = ""  # of a text file
    is_unicode: bool = True  # or else its code page was assumed
    is_frame: bool = False  # its columns have the types that their maker meant
    verbatim: bool = False  # its text is the user's, and has no comments or totals

    def fault(self, line: Any, problem: str) -> PdifValueError:
        """Make the error for one line."""
        return PdifValueError(
            f"{self.name}, {'row' if self.is_frame else 'line'} {line}: {problem}"
        )


@dataclass(frozen=True, eq=False)
class Table:
    """Cells of text or numbers, indexed by line. Without a header, columns count from 0."""

    origin: Origin
    cells: pd.DataFrame
    has_header: bool = True

    def with_cells(self, cells: pd.DataFrame) -> "Table":
        """Return the table with other cells, under a header."""
        return Table(self.origin, cells)


@dataclass(frozen=True, eq=False)
class Sheet:
    """The filled rows of a table, of any lengths, with their line numbers."""

    origin: Origin
    above: list[Row]  # titles, or everything if there is no table
    header: list[str]
    lines: np.ndarray
    rows: list[Row]

    @property
    def width(self) -> int:
        """The most filled cells in one of the first rows."""
        return max(map(_n_filled, self.rows[:SCANNED_ROWS]), default=0)

    @property
    def has_numbers(self) -> bool:
        """Whether one of the first rows has a number."""
        return any(is_number(cell) for row in self.rows[:SCANNED_ROWS] for cell in row)

    def table(self) -> Table:
        """Return the rows as columns."""
        name = self.origin.name
        if not self.rows and not self.header:
            shown = self.origin.delimiter.join(map(str, self.above[0])) if self.above else ""
            raise PdifValueError(
                f"{name} holds no table with numbers; it starts with {shown[:60]!r}. "
                "Check that it is the right file"
            )
        sheet = self._without_row_numbers() if self.rows else self
        width = len(self.header) or max(map(len, sheet.rows[:SCANNED_ROWS]))
        cells = pd.DataFrame(sheet._of_width(width), self.lines, range(width), dtype=object)
        cells = self._named(cells) if self.header else self._unnamed(cells)
        table = Table(self.origin, cells, bool(self.header))
        if self.origin.verbatim:
            return table
        if cells.empty:
            raise PdifValueError(f"{name} has a header but no rows; export it again")
        return _without_summary(table)

    def _of_width(self, width: int) -> np.ndarray:
        rows = list(self.rows)
        for odd in np.flatnonzero(np.fromiter(map(len, rows), int, len(rows)) != width):
            if _n_filled(rows[odd][width:]):
                raise self.origin.fault(
                    self.lines[odd],
                    "there are more cells than columns. Name every column, and put quotes around "
                    "text that holds the delimiter; and if numbers have decimal commas, separate "
                    "the cells with semicolons or tabs",
                )
            rows[odd] = (*rows[odd], *[""] * width)[:width]
        cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * width)
        return cells.reshape(len(rows), width)

    def _without_row_numbers(self) -> "Sheet":
        """Drop a first column that numbers the rows under no name, as pandas and R write it."""
        head = self.rows[:SCANNED_ROWS]
        names = self.header or (self.above[-1] if self.above else ())
        # Between commas, the cell that is too many may be the digits after a decimal comma.
        is_wider = self.origin.delimiter != "," and {*map(len, head)} == {len(names) + 1}
        has_corner = not self.header and tuple(names[:1]) == ("",) and len(names) == len(head[0])
        if names and (is_wider or has_corner) and _counts_up([row[0] for row in head]):
            return replace(self, rows=[row[1:] for row in self.rows])
        return self

    def _unnamed(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Drop empty columns, and the numbers that pandas gives to columns."""
        top, below = list(cells.iloc[0]), cells[1:SCANNED_ROWS]
        if len(top) > 1 and len(below) and _are_same(top, ["", *range(len(top) - 1)]):
            cells = cells.iloc[1:, int(all(map(is_number, below[0]))) :]
        # A workbook, whose cells equal numbers, does not show which of them were floats.
        elif _are_same(top, range(len(top))) and (top[:2] == [0, 1] or _has_floats(below)):
            warn(
                f"{self.origin.name}, line {cells.index[0]} is read as data, but may only number "
                "the columns, as pandas does; if so, remove it or name the columns"
            )
        return cells.loc[:, (cells != "").any()]

    def _named(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Name the columns. Drop the header's repeats, and unnamed columns except rows' names."""
        header = list(self.header)
        if not header[0] and all(cell and not is_number(cell) for cell in cells[0][:SCANNED_ROWS]):
            header[0] = ROW_NAMES
        named = [position for position, name in enumerate(header) if name]
        names = [header[position] for position in named]
        refuse_twin_columns([name.lower() for name in names], self.origin)
        cells = cells.iloc[:, named].set_axis(names, axis=1)
        values = cells.to_numpy()
        return cells[
            (values != np.array(names, dtype=object)).any(axis=1) & (values != "").any(axis=1)
        ]


def refuse_twin_columns(names: list, origin: Origin) -> None:
    """Refuse a table in which a name stands for two columns."""
    if len(twice := pd.Index(names)[pd.Index(names).duplicated()]):
        raise PdifValueError(
            f"{origin.name} has two columns of the same name, '{twice[0]}'; rename one"
        )


def is_number(cell: Any) -> bool:
    """Tell a number, or the text of a plain one with either decimal mark."""
    if isinstance(cell, str):
        return _NUMBER.fullmatch(cell) is not None
    return isinstance(cell, int | float | np.number)


def is_comment(row: Row) -> bool:
    """Tell a row that starts like a comment."""
    return isinstance(row[0], str) and COMMENT.match(row[0]) is not None


def header_names(row: Row, is_header: IsHeader) -> list[str]:
    """Return the names in a row if ``is_header`` accepts it, also as a comment; else none."""
    if len(row) > _MAX_COLUMNS or any(map(is_number, row)):
        return []
    names = _names(row)
    if names and is_comment(names):
        names[0] = names[0].lstrip("#%/").strip()
    return names if is_header(names) else []


def find_header(rows: Sequence[Row], is_header: IsHeader) -> int | None:
    """Return the position of the last header before the numbers: a title may hold its words."""
    found, n_rows = None, 0
    for position, row in enumerate(rows[:SCANNED_ROWS]):
        if not header_names(row, is_header):
            n_rows += found is not None and any(map(is_number, row))
        elif found is None or row != rows[found]:
            found, n_rows = position, 0
        if n_rows == SURE_ROWS:
            break
    return found


def find_table(origin: Origin, lines: np.ndarray, rows: list[Row], is_header: IsHeader) -> Sheet:
    """Find the table under the row that ``is_header`` accepts.

    If there is none, it starts at the first row of numbers, under the row before it if that one
    has as many cells.
    """
    sheet = Sheet(origin, [], [], lines, rows)
    if (position := find_header(rows, is_header)) is not None:
        header = header_names(rows[position], is_header)
        return _without_comments(_from(sheet, position, header), len(header))
    sheet = _without_comments(sheet, max(map(len, rows[:SCANNED_ROWS]), default=0))
    head = sheet.rows[:SCANNED_ROWS]
    first = next((n for n, row in enumerate(head) if _is_numeric(row)), None)
    if first is None:
        return Sheet(origin, rows[:SCANNED_ROWS], [], lines[:0], [])
    if first and len(head[first - 1]) >= len(head[first]) and _n_filled(head[first - 1]) > 1:
        has_units = all(unit_in_cell(cell) for cell in head[first - 1] if str(cell).strip("-"))
        position = first - 1 - (has_units and first > 1)
        return _from(sheet, position, _names(head[position]))
    above = rows[: np.searchsorted(lines, sheet.lines[first])]  # comments too
    return replace(_from(sheet, first, []), above=above)


def _from(sheet: Sheet, position: int, header: list[str]) -> Sheet:
    first = position + bool(header)
    rows = sheet.rows
    return Sheet(sheet.origin, rows[:position], header, sheet.lines[first:], rows[first:])


def _names(row: Row) -> list[str]:
    names = [str(cell).strip() for cell in row]
    while names and not names[-1]:
        names.pop()
    return names


def _n_filled(row: Row) -> int:
    return len(row) - row.count("")


def _are_same(cells: Row, values: Sequence) -> bool:
    """Compare whole numbers with their text, or with a workbook's floats."""
    return all(cell in (value, str(value)) for cell, value in zip(cells, values, strict=True))


def _counts_up(cells: Row) -> bool:
    return any(_are_same(cells, range(first, first + len(cells))) for first in (0, 1))


def _has_floats(cells: pd.DataFrame) -> bool:
    """Tell whether a column has a decimal point in every row, as programs write floats."""
    return len(cells) > 0 and any(all("." in str(c) for c in cells[name]) for name in cells)


def _is_numeric(row: Row) -> bool:
    return 2 * sum(map(is_number, row)) >= _n_filled(row) > 0


def _without_comments(sheet: Sheet, width: int) -> Sheet:
    """Drop the comments. Without a blank after its mark, one that fits the table is a row."""
    firsts = {row[0] for row in sheet.rows if type(row[0]) is str and row[0][:1] in "#%/"}
    marks = {cell: mark for cell in firsts if (mark := COMMENT.match(cell))}
    if sheet.origin.verbatim or not marks:
        return sheet

    def is_row(row: Row) -> bool:
        fits = len(row) == width if sheet.origin.delimiter == " " else len(row) > 1
        return fits and row[0][marks[row[0]].end() :][:1].isalpha() and any(map(is_number, row))

    kept = [n for n, row in enumerate(sheet.rows) if row[0] not in marks or is_row(row)]
    return replace(sheet, lines=sheet.lines[kept], rows=[sheet.rows[n] for n in kept])


def _without_summary(table: Table) -> Table:
    """Drop a last row of totals, which would read as one more unit or condition."""
    cells = table.cells
    for name, cell in cells.iloc[-1].items():
        is_sum = str(cell).lower().rstrip(":") in _SUMMARIES
        if is_sum and (cells[name] == cell).sum() == 1 < len(cells):
            where = f"{table.origin.name}, line {cells.index[-1]}"
            warn(f"{where}: '{cell}' looks like a sum and is left out")
            return replace(table, cells=cells.iloc[:-1])
    return table
