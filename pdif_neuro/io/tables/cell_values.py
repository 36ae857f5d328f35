"""The cells of a text table as times, ids and unit columns."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.base.times import UNITS_PER_SECOND
from pdif_neuro.io.source import Options
from pdif_neuro.io.tables.delimited import TextTable
from pdif_neuro.io.tables.headers import stated_unit, unit_in_cell

_OTHER_MARK = {".": ",", ",": "."}
# 1.200 and 1,200 are 1200 in some countries and 1.2 in others.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-zµμ]+)", re.I)
_WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})([.,]0*)?|-?\d\.\d+e[-+]\d\d")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none")


def is_missing(cell: str) -> bool:
    """Tell an empty cell, or one of the words that programs write for it."""
    return cell.lower() in _MISSING


def take_decimal(options: Options) -> str | None:
    """Pop and check the ``decimal`` option."""
    mark = options.pop("decimal", None)
    if mark not in (None, *_OTHER_MARK):
        raise PdifValueError(f"decimal must be '.' or ',', not {mark!r}")
    return mark


def with_units_row(table: TextTable, columns: list) -> tuple[TextTable, dict[Any, str | None]]:
    """Return the time columns' units, from their names or from a row of units, which is dropped."""
    first = table.cells.iloc[0]
    units = {name: unit_in_cell(first[name]) for name in columns}
    if (all(units.values()) or (first.str.strip("-()[] ") == "").all()) and len(table.cells) > 1:
        table = TextTable(table.name, table.cells.iloc[1:], table.delimiter)
        return table, {name: unit or stated_unit(name) for name, unit in units.items()}
    return table, {name: stated_unit(name) for name in columns}


def time_values(
    table: TextTable, cells: pd.Series, mark: str | None, unit: str | None
) -> tuple[np.ndarray, str | None]:
    """Return cells as numbers, and their unit: the one given, or seconds if each has its own."""
    if mark != "," and table.delimiter != ";":
        with suppress(ValueError):
            plain = cells.to_numpy().astype(np.float64)
            if np.isfinite(plain).all():
                return plain, unit
    texts, units = zip(*map(_number_and_unit, cells.to_numpy()), strict=True)
    mark = mark or _decimal_mark(table, cells.index, texts)
    group = re.escape(_OTHER_MARK[mark])
    number = re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group}\s'’]\d{{2,3}})*[{group}\s'’]\d{{3}}|(?=.\d))"
        rf"({re.escape(mark)}\d*)?([eE][-+]?\d+)?"
    )
    grouping = re.compile(rf"[{group}\s'’]")
    values = np.empty(len(texts))
    for row, text in enumerate(texts):
        if clock := _CLOCK.fullmatch(text):
            hours, minutes, secs = (float(part.replace(",", ".")) for part in clock.groups())
            values[row] = 3600 * hours + 60 * minutes + secs
        elif text and number.fullmatch(text):
            values[row] = float(grouping.sub("", text).replace(",", "."))
        else:
            problem = f"{cells.iloc[row]!r} is no time" if text else "a time is missing"
            raise table.fault(
                cells.index[row],
                f"{problem}; write a number like 12{mark}5, or h:mm:ss, or remove the row",
            )
    if not any(units):
        return values, unit
    if not unit and not all(units):
        line = cells.index[units.index(None)]
        raise table.fault(line, "this time has no unit, and others have; give all or none one")
    return values / [UNITS_PER_SECOND.get(own or unit or "", np.nan) for own in units], "s"


def _number_and_unit(cell: str) -> tuple[str, str | None]:
    text = _unquoted(cell).replace("−", "-")
    if ":" in text:
        return text, "s"
    match = _WITH_UNIT.fullmatch(text) if text[-1:].isalpha() else None
    unit = unit_in_cell(match[2]) if match else None
    return (match[1], unit) if match and unit in UNITS_PER_SECOND else (text, None)


def _unquoted(cell: str) -> str:
    """Undo a spreadsheet's two ways of forcing text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def decimal_mark(table: TextTable, columns: list) -> str:
    """Return the decimal mark that several columns share."""
    cells = pd.concat([table.cells[name] for name in columns])
    return _decimal_mark(table, cells.index, tuple(_number_and_unit(cell)[0] for cell in cells))


def _decimal_mark(table: TextTable, lines: pd.Index, texts: tuple[str, ...]) -> str:
    """Tell the decimal mark from the first number that leaves no doubt, or else by custom."""
    marked = []
    for row, text in enumerate(texts):
        last = max(text.rfind("."), text.rfind(","))
        if last < 0 or ":" in text:
            continue
        mark = text[last]
        if text.count(mark) > 1:
            return _OTHER_MARK[mark]
        if _OTHER_MARK[mark] in text or not _GROUPED.fullmatch(text):
            return mark
        marked.append(row)
    if not marked:
        return "."
    example = texts[marked[0]]
    mark = example[-4]
    if mark == "." and table.delimiter != ";":
        return mark
    # Three decimals are a fixed format, which would not leave other numbers without any.
    padded = [texts[row].endswith("0") for row in marked]
    customary = mark == "," and table.delimiter == ";"
    if (len(marked) < len(texts) and (any(padded) or not customary)) or (
        all(padded) and not customary
    ):
        raise table.fault(
            lines[marked[0]],
            f"{example} may mean {example.replace(mark, '')} or "
            f"{float(example.replace(',', '.')):g}; name the decimal mark with "
            "decimal='.' or ',' (--decimal)",
        )
    return mark


def labels(table: TextTable, cells: pd.Series, what: str) -> np.ndarray:
    """Return cells as whole numbers if all are, and else as text. ``007`` stays text."""
    codes, distinct = pd.factorize(cells.to_numpy())
    texts = [_unquoted(cell) for cell in distinct]
    numbers = [float(t.replace(",", ".")) if _WHOLE.fullmatch(t) else np.nan for t in texts]
    whole = [number.is_integer() for number in numbers]
    blank = [text.lower() in _MISSING for text in texts]
    # Among names, "none" or "NA" may be one.
    numbered = any(whole) and all(w or b for w, b in zip(whole, blank, strict=True))
    for code, text in enumerate(texts):
        if not text or (numbered and blank[code]):
            line = cells.index[np.argmax(codes == code)]
            raise table.fault(line, f"the {what} is missing; fill it in, or remove the row")
    if not all(whole):
        _warn_of_typos(table, texts, what)
        return np.array(texts, dtype=object)[codes]
    exact = [int(t) if t.isdigit() else int(n) for t, n in zip(texts, numbers, strict=True)]
    return np.array(exact, dtype=np.int64)[codes]


def _warn_of_typos(table: TextTable, names: list[str], what: str) -> None:
    folded = pd.Index([" ".join(name.casefold().rstrip(".").split()) for name in names])
    if folded.has_duplicates:
        alike = listing(map(repr, pd.Index(names)[folded.duplicated(keep=False)]))
        warn(f"{table.name}: the {what}s {alike} are spelt almost alike, and are kept apart")


def typed(cells: pd.Series) -> pd.Series:
    """Return a column as numbers if all its filled cells are, and else as text."""
    missing = cells.str.lower().isin(_MISSING)
    if missing.all() or cells.str.match(r"0\d").any():
        return cells
    try:
        return pd.to_numeric(cells.mask(missing).str.replace(",", ".", regex=False))
    except ValueError:
        return cells
