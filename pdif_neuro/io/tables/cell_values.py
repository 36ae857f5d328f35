"""The cells of a table as times, ids and unit columns. Only text needs to be interpreted."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.base.times import UNITS_PER_SECOND, seconds_array
from pdif_neuro.io.source import Options
from pdif_neuro.io.tables.headers import stated_unit, unit_in_cell
from pdif_neuro.io.tables.table import Origin, Table, is_number

_OTHER_MARK = {".": ",", ",": "."}
# 1.200 and 1,200 are 1200 in some countries and 1.2 in others.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_GROUPING = {mark: rf"[{re.escape(other)}\s'’]" for mark, other in _OTHER_MARK.items()}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}|(?=.\d))"
        rf"({re.escape(mark)}\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in _GROUPING.items()
}
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-zµμ]+)", re.I)
_WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})([.,]0*)?|-?\d(\.\d+)?[eE][-+]\d\d")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none")
# What no Western name looks like, and Cyrillic or East Asian ones do in the Western code page.
_GARBLED = re.compile(r"[^\0-\x7f]{3}|[\x80-\x9f‚ƒ„†‡ˆ‰‹•˜›]|^[^a-zA-Z]*[À-ÖØ-öø-ÿ][^a-zA-Z]*$")


def is_missing(cell: Any) -> bool:
    """Tell an empty cell, or one of the words that programs write for it."""
    return cell.lower() in _MISSING if isinstance(cell, str) else pd.isna(cell) is True


def take_decimal(options: Options) -> str | None:
    """Pop and check the ``decimal`` option."""
    mark = options.pop("decimal", None)
    if mark not in (None, *_OTHER_MARK):
        raise PdifValueError(f"decimal must be '.' or ',', not {mark!r}")
    return mark


def with_units_row(table: Table, columns: list) -> tuple[Table, dict[Any, str | None]]:
    """Return the time columns' units, from their names or from a row of units, which is dropped."""
    units: dict[Any, str | None] = dict.fromkeys(columns)
    if len(table.cells) > 1:
        first = table.cells.iloc[0]
        written = {name: unit_in_cell(first[name]) for name in columns}
        blank = first.astype(str).str.strip("-()[] ") == ""
        if blank.all() or (any(written.values()) and all(written[n] or blank[n] for n in columns)):
            table, units = table.with_cells(table.cells.iloc[1:]), written
    return table, {name: unit or stated_unit(name) for name, unit in units.items()}


def time_values(
    origin: Origin, cells: pd.Series, mark: str | None, unit: str | None
) -> tuple[np.ndarray, str | None]:
    """Return cells as numbers, and their unit: the one given, or seconds if each has its own."""
    values = cells.to_numpy()
    if values.dtype.kind in "iuf":
        return values, unit
    if values.dtype.kind != "O":
        return seconds_array(values, f"the column '{cells.name}'"), "s"
    if mark != "," and origin.delimiter != ";":
        with suppress(ValueError, TypeError):
            plain = values.astype(np.float64)
            if np.isfinite(plain).all():
                return plain, unit
    numbers, units = zip(*map(_number_and_unit, values), strict=True)
    mark = mark or _decimal_mark(origin, cells.index, numbers)
    times = np.array([_value(number, mark) for number in numbers], dtype=np.float64)
    if not (known := np.isfinite(times)).all():
        cell = values[known.argmin()]
        problem = f"{cell!r} is no time" if isinstance(cell, str) and cell else "a time is missing"
        raise origin.fault(
            cells.index[known.argmin()],
            f"{problem}; write a number like 12{mark}5, or h:mm:ss, or remove the row",
        )
    if not any(units):
        return times, unit
    if not unit and not all(units):
        line = cells.index[units.index(None)]
        raise origin.fault(line, "this time has no unit, and others have; give all or none one")
    return times / [UNITS_PER_SECOND.get(own or unit or "", np.nan) for own in units], "s"


def _number_and_unit(cell: Any) -> tuple[Any, str | None]:
    """Return a number, or text that may be one, with the unit that the cell itself has."""
    if isinstance(cell, timedelta):
        return cell.total_seconds(), "s"
    if not isinstance(cell, str):
        return cell if is_number(cell) else str(cell), None
    text = _unquoted(cell.strip()).replace("−", "-")
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, secs = (float(part.replace(",", ".")) for part in clock.groups())
        return 3600 * hours + 60 * minutes + secs, "s"
    match = _WITH_UNIT.fullmatch(text) if text[-1:].isalpha() else None
    unit = unit_in_cell(match[2]) if match else None
    return (match[1], unit) if match and unit in UNITS_PER_SECOND else (text, None)


def _value(number: Any, mark: str) -> float:
    """Return the value of a number or of its text; NaN if it is none."""
    if not isinstance(number, str):
        return number
    if not number or not _NUMBERS[mark].fullmatch(number):
        return np.nan
    return float(re.sub(_GROUPING[mark], "", number).replace(",", "."))


def _unquoted(cell: str) -> str:
    """Undo a spreadsheet's two ways of forcing text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def decimal_mark(table: Table, columns: list) -> str:
    """Return the decimal mark that several columns share."""
    cells = pd.concat([table.cells[name].astype(object) for name in columns])
    return _decimal_mark(table.origin, cells.index, [_number_and_unit(cell)[0] for cell in cells])


def sure_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark of the first number that leaves no doubt of it."""
    for text in cells:
        if isinstance(text, str) and (last := max(text.rfind("."), text.rfind(","))) >= 0:
            mark = text[last]
            if text.count(mark) > 1:
                return _OTHER_MARK[mark]
            if _OTHER_MARK[mark] in text or not _GROUPED.fullmatch(text):
                return mark
    return None


def _decimal_mark(origin: Origin, lines: pd.Index, numbers: Any) -> str:
    """Tell the decimal mark from the numbers, or else by custom."""
    if mark := sure_mark(numbers):
        return mark
    marked = [n for n, text in enumerate(numbers) if isinstance(text, str) and _GROUPED.match(text)]
    if not marked:
        return "."
    example = numbers[marked[0]]
    mark = example[-4]
    if mark == "." and origin.delimiter != ";":
        return mark
    # Three decimals are a fixed format, which would not leave other numbers without any.
    padded = [numbers[row].endswith("0") for row in marked]
    customary = mark == "," and origin.delimiter == ";"
    if (len(marked) < len(numbers) and (any(padded) or not customary)) or (
        all(padded) and not customary
    ):
        raise origin.fault(
            lines[marked[0]],
            f"{example} may mean {example.replace(mark, '')} or "
            f"{float(example.replace(',', '.')):g}; name the decimal mark with "
            "decimal='.' or ',' (--decimal)",
        )
    return mark


def labels(origin: Origin, cells: pd.Series, what: str) -> np.ndarray:
    """Return cells as whole numbers if all are, and else as text. ``007`` stays text."""
    if origin.is_frame:
        return cells.to_numpy()
    codes, distinct = pd.factorize(cells.to_numpy())
    texts = [_unquoted(str(cell)) for cell in distinct]
    # Beside 800, the id 1,000 is not 1.
    if any(map(str.isdigit, texts)) and all(t.isdigit() or _GROUPED.fullmatch(t) for t in texts):
        texts = [re.sub("[.,]", "", text) for text in texts]
    numbers = [float(t.replace(",", ".")) if _WHOLE.fullmatch(t) else np.nan for t in texts]
    whole = [number.is_integer() for number in numbers]
    blank = [text.lower() in _MISSING for text in texts]
    # Among names, "none" or "NA" may be one.
    numbered = any(whole) and all(w or b for w, b in zip(whole, blank, strict=True))
    for code, text in enumerate(texts):
        if not text or (numbered and blank[code]):
            line = cells.index[np.argmax(codes == code)]
            raise origin.fault(line, f"the {what} is missing; fill it in, or remove the row")
    if not all(whole):
        if problem := _garbled(origin, texts):
            raise PdifValueError(problem)
        warn_of_typos(origin, texts, what)
        return np.array(texts, dtype=object)[codes]
    exact = [int(t) if t.isdigit() else int(n) for t, n in zip(texts, numbers, strict=True)]
    return np.array(exact, dtype=np.int64)[codes]


def _garbled(origin: Origin, texts: Iterable[Any]) -> str | None:
    """Say so if names show that a file's code page is not the one that was assumed."""
    found = None if origin.is_unicode else next(filter(_GARBLED.search, map(str, texts)), None)
    return found and (
        f"{origin.name} is in neither UTF-8 nor the Western encoding, so a name reads as "
        f"{found!r}; save it as UTF-8"
    )


def warn_of_typos(origin: Origin, names: Any, what: str) -> None:
    """Warn of names that differ only in letter case, blanks or a full stop."""
    distinct = pd.Index(names).unique()
    folded = pd.Index([" ".join(str(name).casefold().rstrip(".").split()) for name in distinct])
    if folded.has_duplicates:
        alike = listing(map(repr, distinct[folded.duplicated(keep=False)]))
        warn(f"{origin.name}: the {what}s {alike} are spelt almost alike, and are kept apart")


def typed(origin: Origin, cells: pd.Series, mark: str | None = None) -> pd.Series:
    """Return a column as numbers if all its filled cells are, and else as text.

    ``mark`` is the table's decimal mark, for numbers that leave theirs open.
    """
    if origin.is_frame:
        return cells
    missing = np.fromiter(map(is_missing, cells), bool, len(cells))
    filled = cells[~missing].tolist()
    if not filled or not all(map(_may_be_number, filled)):
        if problem := _garbled(origin, filled):
            warn(problem)
        return cells.astype(str).astype(object)
    if not missing.any() and all(re.fullmatch(r"[-+]?\d+", str(cell)) for cell in filled):
        return pd.to_numeric(cells)
    mark = sure_mark(filled) or mark or _decimal_mark(origin, cells.index[~missing], filled)
    values = np.full(len(cells), np.nan)
    values[~missing] = [float(c) if _is_infinite(c) else _value(c, mark) for c in filled]
    if np.isnan(values[~missing]).any():  # a mixture of both marks
        return cells.astype(str).astype(object)
    return pd.Series(values, cells.index)


def _is_infinite(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower().lstrip("+-") in ("inf", "infinity")


def _may_be_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return is_number(cell)
    fits = _is_infinite(cell) or any(number.fullmatch(cell) for number in _NUMBERS.values())
    return fits and not re.match(r"0\d", cell)
