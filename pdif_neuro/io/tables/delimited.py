"""Text tables as spreadsheets and scripts save them, split into cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, warn

# A semicolon or a tab goes before the comma, which may then be a decimal mark. " " is any blanks.
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SCANNED_LINES = 200
_SURE_ROWS = 3  # with numbers under a header, and it is no title
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt")
# Characters that look like others, or like nothing: odd blanks, and full-width letters and digits.
_LOOKALIKES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000０-９Ａ-Ｚａ-ｚ．－]")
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


def is_number(cell: str) -> bool:
    """Tell a plain number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def read_text(path: Path) -> str:
    """Decode a file, in any of the encodings that spreadsheets write, with plain line ends."""
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a")  # DOS's end of file
    if "\0" in text:
        raise PdifValueError(f"{path} is not text, or is damaged; save it as CSV")
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", text))
        text = _LOOKALIKES.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> TextTable:
    """Read the table that starts at the first line that ``is_header`` accepts.

    If there is no such line, it starts at the first line with a number, under the line before
    it if that one has as many cells.
    """
    text = read_text(path)
    lines = text.split("\n", _SCANNED_LINES)[:_SCANNED_LINES]
    found = _find_header(lines, is_header) or _find_numbers(lines)
    if found is None:
        shown = next((line.strip() for line in lines if line.strip()), "")
        raise PdifValueError(f"{path} holds no table with numbers; it starts with {shown[:60]!r}")
    first, delimiter, has_header = found
    width = max(len(_split(line, delimiter)) for line in lines[first:] if not _is_comment(line))
    header = _split(lines[first].lstrip("#% "), delimiter) if has_header else []
    body_start = first + has_header
    body = "".join(text.split("\n", body_start)[body_start:])
    cells = _cells(body, body_start, delimiter, max(width, len(header)), path)
    table = TextTable(str(path), cells, delimiter)
    if has_header:
        table = _under_header(table, header)
    else:
        table = TextTable(table.name, cells.loc[:, (cells != "").any()], delimiter)
    if table.cells.empty:
        raise PdifValueError(f"{path} has a header but no rows; export it again")
    return _without_summary(table)


def _without_summary(table: TextTable) -> TextTable:
    """Drop a last row of totals, which would read as one more unit or condition."""
    cells = table.cells
    for name, cell in cells.iloc[-1].items():
        if cell.lower().rstrip(":") in _SUMMARIES and (cells[name] == cell).sum() == 1 < len(cells):
            warn(f"{table.name}, line {cells.index[-1]}: '{cell}' looks like a sum and is left out")
            return TextTable(table.name, cells.iloc[:-1], table.delimiter)
    return table


def _is_comment(line: str) -> bool:
    return line.startswith(("# ", "% "))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # "Time (ms)" is one name.
        line = re.sub(r"\s+(?=[(\[])", "", " ".join(line.split()))
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _find_header(
    lines: list[str], is_header: Callable[[list[str]], bool]
) -> tuple[int, str, bool] | None:
    """Return the header's position and its delimiter. A title may hold the same words."""
    for delimiters in (_DELIMITERS[:-1], _DELIMITERS[-1:]):
        found, n_rows = None, 0
        for number, line in enumerate(lines):
            for delimiter in delimiters:
                cells = _split(line.lstrip("#% "), delimiter)
                if is_header(cells) and not any(map(is_number, cells)):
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
    last = lines[filled[-1]].strip()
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
                return filled[position - 1], delimiter, True
            return number, delimiter, False
    return None


def _cells(body: str, n_skipped: int, delimiter: str, width: int, path: Path) -> pd.DataFrame:
    if "# " in body or "% " in body:
        body = re.sub(r"(?m)^[#%] .*$", "", body)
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
