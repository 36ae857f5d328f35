"""Text as spreadsheets and scripts save it, split into rows of cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, compress, islice

import numpy as np

from pdif_neuro.io.options.time_units import SAMPLES
from pdif_neuro.io.tables.headers import unit_in_cell
from pdif_neuro.io.tables.table import (
    COMMENT,
    SCANNED_ROWS,
    SURE_ROWS,
    IsHeader,
    Origin,
    Row,
    Sheet,
    find_header,
    find_table,
    header_names,
    is_comment,
    is_number,
)

# A semicolon or a tab goes before the comma, which may then be a decimal mark. " " is any blanks.
_DELIMITERS = ("\t", ";", ",", "|", " ")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_ONE_CELL = re.compile(r'^(?:"([^"\n]*)",*|([^",\n]*),+)$', re.M)
_REMARK = re.compile(r"\s+[#%] .*")
_FENCE = re.compile(r"\A```\w*|(?<=\n)```\s*\Z")
_MARK_AND_BLANKS = re.compile(r"^\s*([#%]+|//)\s+(?=\S)")


def text_sheet(
    text: str, origin: Origin, is_header: IsHeader, *, single_column: bool = False
) -> Sheet:
    """Find the table in a text. In a ``single_column``, a comma is a decimal mark."""
    text = _FENCE.sub("", text) if text.startswith("```") else text
    text = text if origin.verbatim else _unwrapped(text)
    head = [line.rstrip("\r\n") for line in islice(_lines(text), SCANNED_ROWS)]
    delimiter, n_titles = _header_delimiter(head, is_header) or (None, 0)
    origin = replace(origin, delimiter=delimiter or _likely_delimiter(head, single_column))
    # The header shows whether the blank after a delimiter is part of a cell.
    strip = not origin.verbatim or (delimiter is not None and f"{delimiter} " in head[n_titles])
    if origin.verbatim or origin.delimiter == " " or any(mark in text for mark in '"#%/'):
        numbered = {
            n: row for n, row in _rows(text, origin, n_titles, strip) if "".join(row).strip()
        }
        return find_table(origin, np.array(list(numbered)), list(numbered.values()), is_header)
    # Without quotes or comments, a table of millions of spikes needs no more than this.
    rows = [tuple(map(str.strip, line.split(origin.delimiter))) for line in text.split("\n")]
    filled = list(map(any, rows))
    return find_table(origin, np.flatnonzero(filled) + 1, list(compress(rows, filled)), is_header)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _unwrapped(text: str) -> str:
    """Undo a spreadsheet's saving of each whole line as one cell."""
    lines = text.split("\n", SCANNED_ROWS)[:SCANNED_ROWS]
    if all(_ONE_CELL.fullmatch(line) for line in lines if line and not COMMENT.match(line)):
        return _ONE_CELL.sub(r"\1\2", text)
    return text


def _rows(text: str, origin: Origin, n_titles: int, strip: bool) -> Iterator[tuple[int, Row]]:
    """Yield each line's number and cells. Only under the titles can a quoted cell span lines."""
    delimiter = origin.delimiter
    has_marks = not origin.verbatim and any(mark in text for mark in ("#", "%", "//"))
    numbered = enumerate(_lines(text), 1)

    def next_lines(start: int) -> Iterator[str]:
        yield from (line for _, line in numbered)
        raise csv.Error(start)

    for number, line in numbered:
        line = _without_remark(line, delimiter) if has_marks else line
        if number <= n_titles or delimiter == " " or (has_marks and COMMENT.match(line)):
            yield number, _split(line, delimiter)
        elif '"' in line:
            lines = chain([line], next_lines(number))
            try:
                cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=strip))
            except csv.Error:
                problem = "cannot read on, as a quotation mark is never closed; close or remove it"
                raise origin.fault(number, problem) from None
            yield number, tuple(map(str.strip, cells) if strip else cells)
        elif not strip:
            yield number, tuple(line.rstrip("\r\n").split(delimiter))
        else:
            yield number, tuple(map(str.strip, line.split(delimiter)))


def _without_remark(line: str, delimiter: str) -> str:
    """Cut a comment that follows a number, outside any quotes."""
    remark = _REMARK.search(line) if "#" in line or "%" in line else None
    before = line[: remark.start()] if remark else ""
    cell = before.rpartition(delimiter)[2].strip(' "')
    return before if (is_number(cell) or cell == "NaN") and before.count('"') % 2 == 0 else line


def _split(line: str, delimiter: str) -> Row:
    """Split one line on its own."""
    if delimiter == " ":
        # "Time (ms)" is one name, and a comment's mark is none.
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))
        line = _MARK_AND_BLANKS.sub("\\1\u00a0", line)
    line = _without_remark(line.rstrip("\r\n"), delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return tuple(map(str.strip, cells))


def _header_delimiter(lines: list[str], is_header: IsHeader) -> tuple[str, int] | None:
    """Return the delimiter under which a line is a header, and how many lines stand above it.

    A header may also pass as a single name, as ``trial,onset`` does. The delimiter counts that
    makes several columns of it, or failing that, under which the rows fit it.
    """
    found = []
    for order, delimiter in enumerate(_DELIMITERS):
        rows = [_split(line, delimiter) for line in lines]
        if (position := find_header(rows, is_header)) is None:
            continue
        names = header_names(rows[position], is_header)
        below = [row for row in rows[position + 1 :] if any(row) and not is_comment(row)]
        # A row may omit its last cells, but blanks separate nothing unless all are there.
        width = len(names) if delimiter == " " else min(len(names), 2)
        full = [row for row in below if len(row) >= width and any(map(is_number, row))]
        fits = 2 * len(full) > len(below)
        # "Time, s" is one name, and so is "stim onset" over single numbers.
        # Samples have no decimal comma, so "time,frame" over two numbers is two names.
        own = [unit is None or (unit == SAMPLES and fits) for unit in map(unit_in_cell, names)]
        splits = sum(own) > 1 and (fits or delimiter != " ")
        found.append((not fits, not splits, order, position))
    if not found:
        return None
    *_, order, position = min(found)
    return _DELIMITERS[order], position


def _likely_delimiter(lines: list[str], single_column: bool) -> str:
    """Return the delimiter of a table without a known header, by its middle and last lines."""
    filled = [line for line in lines if line.strip("\t ;,|") and not COMMENT.match(line)]
    filled = [_REMARK.sub("", line).strip(" ") for line in filled]
    first = next((n for n, line in enumerate(filled) if is_number(line.strip())), 0)
    has_names = any(re.search(r"\w[\t;,|]\s*\w|\d\s+\d", line) for line in filled[:first][-1:])
    if not filled or (
        single_column and not has_names and all(is_number(line.strip()) for line in filled[first:])
    ):
        return "\t"
    last = filled[-1].strip()
    if is_number(last.replace(",", "_")):  # a unit with one spike shows no delimiter
        last = max((line.strip() for line in filled[-SURE_ROWS:]), key=len)
    # In "7 0,25" the blank separates, and in "7, 0.25" the comma does.
    blanks_first = re.fullmatch(r"[^\s,]+(,\d+)?( +[^\s,]+(,\d+)?)+", last)
    order = [d for d in _DELIMITERS if not (blanks_first and d == ",")]
    middle = filled[(len(filled) - 1) // 2]
    return next((d for d in order if d in last or d in middle), ",")
