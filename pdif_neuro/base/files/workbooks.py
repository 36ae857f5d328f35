"""The sheets of Excel and OpenDocument workbooks, as rows of numbers and text."""

import re
import warnings
import zipfile
from datetime import time, timedelta
from pathlib import Path

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.files.unpacking import check_unpacked_size

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MAGIC = (b"PK", b"\xd0\xcf\x11\xe0")
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_ROWS = (65_536, 1_048_576)  # of .xls, and of the others
# A sheet is read as one block of cells, from its first filled one to its last, of 32 bytes each.
_FREE_CELLS, _MAX_CELLS_PER_FILLED = 2_000_000, 100
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')


def is_workbook(path: Path) -> bool:
    """Tell a workbook by its content: some programs write text under the name ``.xls``."""
    with path.open("rb") as stream:
        if not stream.read(4).startswith(_MAGIC):
            return False
    if not zipfile.is_zipfile(path):
        return path.suffix.lower() in _SUFFIXES
    with zipfile.ZipFile(path) as archive:
        return not _PARTS.isdisjoint(archive.namelist())


def read_sheets(path: Path) -> dict[str, dict[int, tuple]]:
    """Return the filled rows of each sheet that has any, by their numbers."""
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_unpacked_size(path, size, "save its sheet as CSV", text=True)
            for member in archive.namelist():
                if member.startswith("xl/worksheets/"):
                    _refuse_stray_cells(archive.read(member), path)
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    sheets = {}
    for name in book.sheet_names:
        # Version 0.12 asks whether to load merged cells, which older ones cannot be told.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            sheet = book.get_sheet_by_name(name)
        rows, first = sheet.to_python(), (sheet.start or (0, 0))[0] + 1
        filled = {n: tuple(map(_value, row)) for n, row in enumerate(rows, first) if {*row} != {""}}
        if (last := max(filled, default=0)) in _MAX_ROWS:
            raise PdifValueError(
                f"the sheet '{name}' of {path} is full, so rows beyond its {last:,} were "
                "probably lost; export the data again as CSV"
            )
        if filled:
            sheets[name] = filled
    if not sheets:
        raise PdifValueError(f"{path} has only empty sheets; export it again")
    return sheets


def _refuse_stray_cells(sheet: bytes, path: Path) -> None:
    """Refuse an ``.xlsx`` sheet that a cell far from all others makes fill the memory."""
    cells = _FILLED_CELL.findall(sheet)
    width = max((_column_number(column) for column in {column for column, _ in cells}), default=0)
    height = max((int(row) for _, row in cells), default=0)
    if width * height > max(_FREE_CELLS, _MAX_CELLS_PER_FILLED * len(cells)):
        far = max(cells, key=lambda cell: _column_number(cell[0]) * int(cell[1]))
        raise PdifValueError(
            f"a sheet of {path} has a stray cell, {b''.join(far).decode()}, far from its "
            f"{len(cells) - 1:,} others; delete it, or copy the table into a new workbook"
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _value(cell: object) -> float | str | timedelta:
    """Return a cell as a number, a length of time or text."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    if isinstance(cell, time):
        whole = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
        return whole + timedelta(microseconds=cell.microsecond)
    return cell if isinstance(cell, timedelta) or type(cell) is int else str(cell)
