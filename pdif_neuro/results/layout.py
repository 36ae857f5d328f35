"""What every result looks like: its dimensions, and how it carries the unit table."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name
from pdif_neuro.results.restoring import has_own_layout, restore_layout
from pdif_neuro.results.schema import PAIR_DIMS as PAIR_DIMS
from pdif_neuro.results.schema import SCHEMA

_UNIT_PREFIX = "unit_"


def as_result(result: Any) -> xr.Dataset:
    """Check for a result, and undo what ``sel``, ``where`` or ``concat`` did to its layout.

    An unchanged result is returned itself, so callers must not change what they get in place.
    """
    if not isinstance(result, xr.Dataset) or not {"pdif", "connected"} <= result.variables.keys():
        raise PdifTypeError(
            f"expected a result of pn.reconstruct or pn.load, not this {type(result).__name__}"
        )
    _check_dimensions(result)
    if has_own_layout(result):
        return result
    return restore_layout(result).transpose(*PAIR_DIMS, ...)


def _check_dimensions(result: xr.Dataset) -> None:
    indexes = result.indexes
    for dim in PAIR_DIMS[1:]:
        if dim not in indexes:
            raise PdifTypeError(f"the result has no {dim} dimension; select with {dim}=[...]")
    if others := [dim for dim in result.variables["pdif"].dims if dim not in PAIR_DIMS]:
        raise PdifTypeError(
            f"the result has an extra dimension, {listing(others)}; select one entry of it, "
            "or join results along 'condition'"
        )
    if result.sizes.get("condition") == 0:
        raise PdifValueError("the result is empty; select at least one condition")
    for dim in PAIR_DIMS:
        if dim in indexes and (labels := indexes[dim]).has_duplicates:
            raise PdifValueError(
                f"the result lists the {dim} {listing(labels[labels.duplicated()].unique())} "
                f"twice; select each once, or give them different names with assign_coords"
            )


def one_condition(result: Any, condition: str | None) -> xr.Dataset:
    """Return a result at one condition; ``None`` means the first."""
    result = as_result(result)
    names = [str(name) for name in result["condition"].values]
    if condition is not None and str(condition) not in names:
        raise unknown_name("condition", condition, names)
    return result.isel(condition=0 if condition is None else names.index(str(condition)))


def named_conditions(result: xr.Dataset, where: np.ndarray) -> str:
    """Name the conditions that a mask selects, for a message."""
    return f"condition {listing(repr(str(name)) for name in result['condition'].values[where])}"


def different_units(result: xr.Dataset | xr.DataArray) -> np.ndarray:
    """Return the ``(source, target)`` mask of pairs that are not a unit with itself."""
    return result["source"].values[:, None] != result["target"].values[None, :]


def unit_variables(table: pd.DataFrame) -> dict[str, tuple]:
    """Turn a unit table into variables ``unit_<column>`` that netCDF can hold."""
    variables: dict[str, tuple] = {}
    for column in table.columns:
        name = _UNIT_PREFIX + "".join(c if c.isalnum() else "_" for c in column)
        while name in variables:
            name += "_"
        variables[name] = ("unit", storable(table[column]), {"column": column})
    return variables


def unit_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a result's unit table, indexed by unit id, with any columns that were added later."""
    columns = {
        variable.attrs.get("column", str(name).removeprefix(_UNIT_PREFIX)): variable.values
        for name, variable in result.variables.items()
        if variable.dims == ("unit",) and name != "unit" and name not in SCHEMA
    }
    return pd.DataFrame(columns, index=pd.Index(result["unit"].values, name="unit_id"))


def storable(column: pd.Series) -> np.ndarray:
    """Return booleans, numbers (NaN where missing) or text (empty where missing)."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float32 if column.dtype == np.float16 else None, copy=True)
    values = column.astype(object)
    missing = values.isna().to_numpy()
    if pd.api.types.infer_dtype(values) in (
        "integer",
        "floating",
        "mixed-integer-float",
        "boolean",
    ):
        return np.array([np.nan if gap else v for v, gap in zip(values, missing, strict=True)])
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    return np.where(missing, "", np.array([t.replace("\0", "") for t in texts], dtype=object))
