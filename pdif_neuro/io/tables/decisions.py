"""A file of decisions about pairs, as a DataFrame of its text."""

import re

import pandas as pd

from pdif_neuro.base.types import FilePath
from pdif_neuro.io.tables.reader import read_table

_NAMES = {"source", "target", "decision"}
# The apostrophe that keeps a spreadsheet from running a cell; the report writes it.
_FORMULA_GUARD = re.compile(r"^'(?='*(?:[\t\r]|\s*[=+\-@]))")


def read_decisions_file(path: FilePath) -> pd.DataFrame:
    """Read a CSV file or a workbook. Ids and notes keep every character."""
    table = read_table(path, _is_header, name="the decisions", verbatim=True)
    return table.cells.apply(lambda cells: cells.map(lambda c: _FORMULA_GUARD.sub("", str(c))))


def _is_header(names: list[str]) -> bool:
    # Two are enough, so that the message can say which is missing.
    return len(_NAMES & {name.lower() for name in names}) > 1
