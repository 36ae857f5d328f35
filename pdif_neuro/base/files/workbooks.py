"""The sheets of Excel and OpenDocument workbooks, as tab-separated text."""

import csv
import io
import zipfile
from datetime import timedelta
from pathlib import Path

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.files.unpacking import check_unpacked_size

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MAGIC = (b"PK", b"\xd0\xcf\x11\xe0")
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_ROWS = (65_536, 1_048_576)  # of .xls, and of the others


def is_workbook(path: Path) -> bool:
    """Tell a workbook by its content: some programs write text under the name ``.xls``."""
    with path.open("rb") as stream:
        if not stream.read(4).startswith(_MAGIC):
            return False
    if not zipfile.is_zipfile(path):
        return path.suffix.lower() in _SUFFIXES
    with zipfile.ZipFile(path) as archive:
        return not _PARTS.isdisjoint(archive.namelist())


def read_sheets(path: Path) -> dict[str, str]:
    """Return the text of each sheet that has any, with a line for each row."""
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_unpacked_size(path, size, "save its sheet as CSV", text=True)
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    sheets = {}
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if len(rows) in _MAX_ROWS:
            raise PdifValueError(
                f"the sheet '{name}' of {path} is full, so rows beyond its {len(rows):,} were "
                "probably lost; export the data again as CSV"
            )
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows(map(_cell_text, row) for row in rows)
        if text.getvalue().strip():
            sheets[name] = text.getvalue()
    if not sheets:
        raise PdifValueError(f"{path} has only empty sheets; export it again")
    return sheets


def _cell_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).replace("\n", " ")
