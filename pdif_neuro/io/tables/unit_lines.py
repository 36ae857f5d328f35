"""Lines of numbers without a header, which may differ in length and be very long."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.layouts import Trains, rises, trains_in_matrix, without_padding
from pdif_neuro.io.tables.table import Origin, Row, Sheet, is_number


def trains_in_lines(sheet: Sheet, mark: str | None) -> Trains | None:
    """Find a train in each line, which may begin with the unit's name, or in each column."""
    rows, lines, origin = sheet.rows, sheet.lines, sheet.origin
    if any(is_number(row[0]) or cell_values.is_missing(row[0]) for row in rows):
        margin = min(next(n for n, cell in enumerate(row) if cell != "") for row in rows)
        rows = [row[margin:] for row in rows]
        return trains_in_matrix(matrix_of(origin, rows, lines, mark), row="line")
    names = [str(row[0]).rstrip(":") for row in rows]
    matrix = matrix_of(origin, [row[1:] for row in rows], lines, mark)
    times = [without_padding(row) for row in matrix]
    if len(set(names)) < len(names) or not all(map(rises, times)):
        return None
    ids = cell_values.labels(origin, pd.Series(names, lines, dtype=object), "unit id")
    return Trains(list(ids), times, "each line is read as one unit's spike times, after its name")


def matrix_of(
    origin: Origin, rows: Sequence[Row], lines: np.ndarray | pd.Index, mark: str | None
) -> np.ndarray:
    """Return rows of cells as numbers, with NaN for what is empty or missing."""
    lengths = np.array([len(row) for row in rows])
    cells = pd.Series(
        [cell for row in rows for cell in row], np.repeat(lines, lengths), dtype=object
    )
    filled = ~np.fromiter(map(cell_values.is_missing, cells.to_numpy()), bool, len(cells))
    values = np.full(len(cells), np.nan)
    if filled.any():
        values[filled], unit = cell_values.time_values(origin, cells[filled], mark, None)
        if unit:
            raise origin.fault(lines[0], "write these times as plain numbers, and give time_unit")
    matrix = np.full((len(rows), lengths.max()), np.nan)
    matrix[np.arange(lengths.max()) < lengths[:, None]] = values
    return matrix
