"""The one reader of tables: a text file, a workbook or a DataFrame, as rows and columns."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.paths import existing_path, reading, refuse_by_suffix
from pdif_neuro.base.files.text import plain_text, stored_text
from pdif_neuro.base.files.workbooks import is_workbook, read_sheets
from pdif_neuro.base.types import FilePath
from pdif_neuro.io.tables.delimited import text_sheet
from pdif_neuro.io.tables.table import (
    IsHeader,
    Origin,
    Row,
    Sheet,
    Table,
    find_table,
    refuse_twin_columns,
)


def read_table(
    given: FilePath | pd.DataFrame, is_header: IsHeader, *, name: str = "the table", **how: bool
) -> Table:
    """Read the table whose header ``is_header`` accepts, or else the first with numbers.

    ``name`` stands for a DataFrame in messages, and ``how`` goes to :func:`sheets_of`.
    """
    if isinstance(given, pd.DataFrame):
        origin = Origin(name, is_frame=True)
        refuse_twin_columns(list(given), origin)
        return Table(origin, given.reset_index(drop=True))
    path = existing_path(given)
    refuse_by_suffix(path)
    if not path.is_file():
        raise PdifValueError(f"{path} is no file; give {name} as a CSV file or a workbook")
    with reading(path):
        return only_sheet(path, is_header, **how).table()


def only_sheet(path: Path, is_header: IsHeader, **how: bool) -> Sheet:
    """Return a text file's rows, or those of the one sheet of a workbook that fits."""
    sheets = sheets_of(path, is_header, **how)
    if len(names := likely_sheets(sheets, is_header)) > 1:
        raise PdifValueError(f"{path} has the sheets {listing(names)}; save one on its own")
    return sheets[names[0]]


def likely_sheets(sheets: dict[str, Sheet], is_header: IsHeader) -> list[str]:
    """Return the sheets with such a header and numbers, or else with either, or else all."""
    named = [name for name, sheet in sheets.items() if is_header(sheet.header)]
    numeric = [name for name, sheet in sheets.items() if sheet.has_numbers]
    return [name for name in named if name in numeric] or named or numeric or list(sheets)


def sheets_of(
    path: Path, is_header: IsHeader, *, single_column: bool = False, verbatim: bool = False
) -> dict[str, Sheet]:
    """Return a workbook's sheets by name, or a text file as one.

    Where a ``single_column`` is expected, a comma in it is a decimal mark. ``verbatim`` keeps
    every character of the cells, and every row.
    """
    if not is_workbook(path):
        text, is_unicode = stored_text(path)
        origin = Origin(str(path), is_unicode=is_unicode, verbatim=verbatim)
        text = text if verbatim else plain_text(text)
        return {"": text_sheet(text, origin, is_header, single_column=single_column)}
    return {
        name: _workbook_sheet(
            rows, Origin(f"{path}, sheet '{name}'", verbatim=verbatim), is_header, single_column
        )
        for name, rows in read_sheets(path).items()
    }


def _workbook_sheet(
    stored: dict[int, tuple], origin: Origin, is_header: IsHeader, single_column: bool
) -> Sheet:
    def tidy(cell: Any) -> Any:
        if origin.verbatim or not isinstance(cell, str):
            return cell
        return plain_text(cell).replace("\n", " ").strip()

    if all(len(row) == 1 and isinstance(row[0], str) for row in stored.values()):
        # A text file that was opened with the wrong delimiter has a whole line in each cell.
        text = "\n".join(tidy(stored.get(n, ("",))[0]) for n in range(1, max(stored) + 1))
        return text_sheet(text, origin, is_header, single_column=single_column)
    rows: dict[int, Row] = {line: tuple(map(tidy, row)) for line, row in stored.items()}
    lines = [line for line, row in rows.items() if any(str(cell).strip() for cell in row)]
    return find_table(origin, np.array(lines), [rows[line] for line in lines], is_header)
