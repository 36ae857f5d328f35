"""A result's usual dimensions and types, after xarray's own operations changed them.

``sel(condition="a")`` takes the conditions' dimension away, and with ``drop=True`` the name too.
``where`` spreads every variable over the mask's dimensions, and turns booleans and integers into
floats with NaN. ``concat`` repeats, for each condition, what all conditions share.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.schema import EVIDENCE, PAIR_DIMS, POOLED, SCHEMA

_PAIR = PAIR_DIMS[1:]
_INTERVALS = ("interval_condition", "interval_start", "interval_stop")
_UNNAMED = "selected"
_WHOLE_NUMBERS = (f"{EVIDENCE}source", f"{EVIDENCE}target", "unit_n_spikes")


def has_own_layout(result: xr.Dataset) -> bool:
    """Tell quickly that there is nothing to restore, as in a result that was just made."""
    for name, variable in result.variables.items():
        if entry := SCHEMA.get(str(name)):
            is_own = variable.dims == entry.dims and entry.dtype in (object, variable.dtype)
        else:  # an axis, a list of surrogate pairs or a unit column
            is_own = variable.ndim == 1
        if not is_own or (name in _WHOLE_NUMBERS and variable.dtype.kind == "f"):
            return False
    return "condition" in result.variables


def restore_layout(result: xr.Dataset) -> xr.Dataset:
    """Return the result with each variable's own dimensions and type. A masked pair is no edge."""
    if "condition" not in result.indexes:
        result = _with_condition(result)
    if "interval_start" in result and result["interval_start"].ndim > 1:
        result = _with_flat_intervals(result)
    if _joins_several_pools(result):
        result = result.drop_vars(
            [n for n in result.variables if str(n).startswith((POOLED, "shared_"))]
        )
        if f"{EVIDENCE}condition" in result.coords:
            names = result[f"{EVIDENCE}condition"]
            result = result.isel(edge=(names != "").all(set(names.dims) - {"edge"}).values)
    restored = {}
    for name in map(str, result.data_vars):
        given = result.variables[name]
        spurious = set(PAIR_DIMS) - set(_own_dims(name, given))
        variable = _collapsed(given, [dim for dim in given.dims if dim in spurious])
        if name != "sign" or "verdict" in result:  # format 1 has no verdict, and NaN for no sign
            variable = _retyped(name, variable)
        if variable is not given:
            restored[name] = variable
    return _with_sound_lists(result.assign(restored) if restored else result)


def _with_sound_lists(result: xr.Dataset) -> xr.Dataset:
    """Mend the lists of pairs with evidence or surrogates, or drop one that is past mending."""
    for dim in ("edge", "chance_pair"):
        repeated = {
            name: _collapsed(coordinate.variable, ["condition"])
            for name, coordinate in result.coords.items()
            if {dim, "condition"} <= set(coordinate.dims)
        }
        if any("condition" in variable.dims for variable in repeated.values()):
            result = result.drop_dims(dim)  # the analyses that were joined disagree
        elif repeated:
            result = result.assign_coords(repeated)
    sources = result.variables.get(f"{EVIDENCE}source")
    if sources is not None and sources.isnull().any():
        return result.drop_dims("edge")
    ends = [f"{EVIDENCE}{end}" for end in _PAIR if f"{EVIDENCE}{end}" in result.coords]
    return result.assign_coords({name: _retyped(name, result.variables[name]) for name in ends})


def _own_dims(name: str, variable: xr.Variable) -> tuple[Hashable, ...]:
    """Return the dimensions that a variable of this name has in an unchanged result."""
    others = tuple(dim for dim in variable.dims if dim not in PAIR_DIMS)
    if name.startswith(EVIDENCE):  # as a data variable, it is of format 1
        return ("condition", *others)
    if name in SCHEMA:
        return SCHEMA[name].dims
    # Unit columns, and what the user added.
    return others if others == ("unit",) else ("condition", *variable.dims)


def _with_condition(result: xr.Dataset) -> xr.Dataset:
    """Give back the ``condition`` dimension, and its names as far as they can be known."""
    if "condition" in result.dims:  # joined from selections that had lost their names
        names = [f"{_UNNAMED} {number + 1}" for number in range(result.sizes["condition"])]
        return result.assign_coords(condition=np.array(names, dtype=object))
    if "condition" in result.coords:
        name = result["condition"].item()
    else:
        known = pd.Series(np.ravel(result.get("interval_condition", []))).dropna().unique()
        name = known[0] if len(known) == 1 else _UNNAMED
    expanded = {
        key: variable.set_dims(("condition", *variable.dims))
        for key, variable in result.data_vars.variables.items()
        if "condition" in _own_dims(str(key), variable)
    }
    named = result.drop_vars("condition", errors="ignore").assign(expanded)
    return named.assign_coords(condition=np.array([name], dtype=object))


def _with_flat_intervals(result: xr.Dataset) -> xr.Dataset:
    """List each interval once. Results that were joined may each have brought their own."""
    variables = [result.variables[name] for name in _INTERVALS]
    variables = [_collapsed(v, [dim for dim in _PAIR if dim in v.dims]) for v in variables]
    columns = dict(zip(_INTERVALS, variables, strict=True))
    arrays = xr.broadcast(*map(xr.DataArray, variables))
    table = pd.DataFrame(
        {name: array.values.ravel() for name, array in zip(columns, arrays, strict=True)}
    )
    table = table.dropna().drop_duplicates()
    flat = {n: ("interval", table[n].to_numpy(copy=True), v.attrs) for n, v in columns.items()}
    return result.drop_dims("interval").assign(flat)


def _joins_several_pools(result: xr.Dataset) -> bool:
    """Tell whether the conditions come from results with different pooled networks."""
    pooled = [result.variables.get(POOLED + name) for name in ("p_value", "connected", "decision")]
    return any(
        "condition" in _collapsed(variable, ["condition"]).dims
        for variable in pooled
        if variable is not None and "condition" in variable.dims
    )


def _collapsed(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Drop dimensions along which a variable only repeats itself, or is masked."""
    if not dims:
        return variable
    kept = [dim for dim in variable.dims if dim not in dims]
    values = variable.transpose(*dims, *kept).values
    shape = values.shape[len(dims) :]
    values = values.reshape(int(np.prod(values.shape[: len(dims)])), int(np.prod(shape)))
    if len(values) == 0:
        return xr.Variable(kept, np.full(shape, np.nan), variable.attrs)
    known = ~pd.isna(values)
    first = values[known.argmax(axis=0), np.arange(values.shape[1])]
    if ((values != first) & known).any():  # the user's own variable, or another analysis's
        return variable
    return xr.Variable(kept, first.reshape(shape), variable.attrs)


def _retyped(name: str, variable: xr.Variable) -> xr.Variable:
    if name in SCHEMA and SCHEMA[name].dtype in (bool, np.int8):
        dtype: np.dtype = np.dtype(SCHEMA[name].dtype)  # 0 is "untested" or "undecided"
    elif name.endswith(("_source", "_target", "n_spikes")) and variable.dtype.kind == "f":
        dtype = variable.dtype if np.isnan(variable.values).any() else np.dtype(np.int64)
    else:
        return variable
    if variable.dtype == dtype:
        return variable
    return variable.copy(data=np.where(pd.isna(variable.values), 0, variable.values).astype(dtype))
