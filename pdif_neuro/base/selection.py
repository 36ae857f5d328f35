"""Choosing units by id, or by a condition on their columns. No text is ever evaluated."""

import ast
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name

_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_EXAMPLE = "snr > 4 and area in ['VISp', 'VISl']"
_ID_NAMES = ("unit_id", "id")
# Python's parser gives up on deeply nested text with either of the last two.
_UNPARSABLE = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)


def select_rows(table: pd.DataFrame, units: Any, name: str = "units") -> np.ndarray:
    """Return the row positions of the chosen units.

    ``units`` is ``None`` or ``"all"``, a condition on the columns, a mask (booleans, or a 0 or 1
    for each unit), or ids, whose order is kept. ``name`` is the option's name, for messages.
    """
    if units is None or (isinstance(units, str) and units.strip() == "all"):
        return np.arange(len(table))
    if isinstance(units, str) and units not in table.index:
        rows = np.flatnonzero(_matches(table, units, name))
    else:
        values = _flat_values(table, units, name)
        if not _is_mask(values, len(table)):
            rows = _rows_of_ids(table, values, name)
        elif isinstance(units, pd.Series) and not has_row_numbers(units):
            rows = _rows_of_ids(table, list(units.index[np.array(values, dtype=bool)]), name)
        else:
            rows = _rows_of_mask(table, values, name)
    if len(rows) == 0:
        raise PdifValueError(
            f"{name}={units!r:.200} chooses none of the {len(table)} units; "
            "loosen it, or see the units' columns with `pdif info` or rec.units"
        )
    return rows


def columns_used(units: Any) -> set[str]:
    """Return the names that a choice of units refers to, so that readers compute only those."""
    if not isinstance(units, str):
        return set()
    try:
        tree = ast.parse(units.strip(), mode="eval")
    except _UNPARSABLE:
        return set()
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def has_row_numbers(table: pd.DataFrame | pd.Series) -> bool:
    """Tell pandas' default index 0, 1, 2, ... from one that the user made of unit ids."""
    index = table.index
    return isinstance(index, pd.RangeIndex) and (index.name, index.start, index.step) == (
        None,
        0,
        1,
    )


def _flat_values(table: pd.DataFrame, units: Any, name: str) -> list:
    """Return one id, several, or a mask as a list of plain numbers and text."""
    if isinstance(units, tuple) and len(units) == 1 and isinstance(units[0], np.ndarray):
        if not np.array_equal(table.index, np.arange(len(table))):
            raise PdifTypeError(
                f"{name} looks like the result of np.where, which holds row positions and not "
                f"unit ids; give the mask itself, as {name}=mask"
            )
        units = units[0]
    if isinstance(units, np.ndarray):
        units = units.ravel() if units.size == max(units.shape, default=1) else units
        units = units.tolist()
    one = isinstance(units, str | bytes) or not isinstance(units, Iterable)
    values = [
        value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        for value in ([units] if one else units)
    ]
    if any(isinstance(value, list | tuple | set | dict | np.ndarray) for value in values):
        raise PdifTypeError(f"{name} is nested; give a flat list of unit ids, like [3, 7, 12]")
    return values


def _is_mask(values: list, n_units: int) -> bool:
    if values and all(isinstance(value, bool) for value in values):
        return True
    # A 0 or a 1 for each unit. As ids they would repeat.
    numbers = all(isinstance(value, int | float) for value in values)
    return numbers and len(set(values)) < len(values) == n_units and set(values) <= {0, 1}


def _rows_of_mask(table: pd.DataFrame, mask: list, name: str) -> np.ndarray:
    if len(mask) != len(table):
        raise PdifValueError(
            f"{name} is a mask of {len(mask)} values for {len(table)} units; give one a unit"
        )
    return np.flatnonzero(mask)


def _rows_of_ids(table: pd.DataFrame, ids: list, name: str) -> np.ndarray:
    # By text, so that "7" from a command line finds the unit 7.
    row_of = {str(unit): row for row, unit in enumerate(table.index)}
    labels = [
        str(int(unit)) if isinstance(unit, float) and unit.is_integer() else str(unit)
        for unit in ids
    ]
    missing = [label for label in labels if label not in row_of]
    if missing:
        raise PdifValueError(
            f"{name} names unit ids that do not exist: {listing(missing)}. "
            f"The ids are: {listing(table.index)}"
        )
    return np.array([row_of[label] for label in dict.fromkeys(labels)], dtype=np.intp)


def _matches(table: pd.DataFrame, text: str, name: str) -> np.ndarray:
    try:
        return _truth(ast.parse(text.strip(), mode="eval").body, table)
    except (PdifValueError, PdifTypeError):
        raise
    except _UNPARSABLE:
        raise PdifValueError(
            f"cannot understand {name}={text!r:.200}; give ids, or compare columns with values "
            f'(==, !=, <, <=, >, >=, in) joined by and, or, not, like "{_EXAMPLE}"'
        ) from None


def _truth(node: ast.expr, table: pd.DataFrame) -> np.ndarray:
    match node:
        case ast.BoolOp(op=op, values=values):
            join = operator.and_ if isinstance(op, ast.And) else operator.or_
            return reduce(join, (_truth(value, table) for value in values))
        case ast.BinOp(left=left, op=ast.BitAnd(), right=right):
            return _truth(left, table) & _truth(right, table)
        case ast.BinOp(left=left, op=ast.BitOr(), right=right):
            return _truth(left, table) | _truth(right, table)
        case ast.UnaryOp(op=ast.Not() | ast.Invert(), operand=operand):
            return ~_truth(operand, table)
        case ast.Compare(left=left, ops=ops, comparators=comparators):
            sides = [_operand(side, table) for side in (left, *comparators)]
            return reduce(operator.and_, map(_compare, sides, ops, sides[1:]))
        case ast.Name():
            column = _operand(node, table)
            if pd.api.types.is_bool_dtype(column):
                return column.fillna(False).to_numpy(dtype=bool)
    raise SyntaxError


def _operand(node: ast.expr, table: pd.DataFrame) -> Any:
    if not isinstance(node, ast.Name):
        return ast.literal_eval(node)
    if node.id in table.columns:
        column = table[node.id]
        return column.astype(object) if column.dtype == "category" else column
    if node.id in _ID_NAMES:
        return pd.Series(table.index, index=table.index, name=node.id)
    error = unknown_name("unit column", node.id, ["unit_id", *table.columns])
    raise PdifValueError(f"{error}. Put text values in quotes, like area == 'VISp'")


def _compare(left: Any, op: ast.cmpop, right: Any) -> np.ndarray:
    column, other = (left, right) if isinstance(left, pd.Series) else (right, left)
    if not isinstance(column, pd.Series):
        raise SyntaxError
    if isinstance(op, ast.In | ast.NotIn):
        if not isinstance(right, list | tuple | set):
            raise SyntaxError
        _check_kinds(column, right)
        return column.isin(right).to_numpy(dtype=bool) ^ isinstance(op, ast.NotIn)
    if type(op) not in _COMPARISONS or isinstance(other, list | tuple | set | dict):
        raise SyntaxError
    if not isinstance(other, pd.Series):
        _check_kinds(column, [other])
    return _COMPARISONS[type(op)](left, right).fillna(False).to_numpy(dtype=bool)


def _check_kinds(column: pd.Series, values: Iterable) -> None:
    """Refuse text against numbers, which would match nothing, or with != everything."""
    holds_text = pd.api.types.infer_dtype(column) == "string"
    if not holds_text and not pd.api.types.is_numeric_dtype(column):
        return
    for value in values:
        if isinstance(value, str) != holds_text:
            kind, how = ("text", "in") if holds_text else ("numbers", "without")
            raise PdifTypeError(
                f"unit column '{column.name}' holds {kind}; write {value!r} {how} quotes"
            )
