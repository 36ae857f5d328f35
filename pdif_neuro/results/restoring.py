"""A result's usual dimensions and types, after xarray's own operations changed them.

``sel(condition="a")`` takes the conditions' dimension away, and with ``drop=True`` the name too.
``where`` spreads every variable over the mask's dimensions, and turns booleans and integers into
floats with NaN. ``concat`` repeats, for each condition, what all conditions share.
"""

import numpy as np
import pandas as pd
import xarray as xr

BY_CONDITION_AND_UNIT = ("active_bins", "presence")
_PAIR = ("source", "target")
_BY_CONDITION = ("gmm_", "duration", "multi_spike_share", "test_inflation")
_FLAGS = ("connected", "connected_gmm", "connected_rule", "artefact", "indirect")
_INTERVALS = ("interval_condition", "interval_start", "interval_stop")
_UNNAMED = "selected"


def restore_layout(result: xr.Dataset) -> xr.Dataset:
    """Return the result with each variable's own dimensions and type. A masked pair is no edge."""
    if "condition" not in result.indexes:
        result = _with_condition(result)
    if "interval_start" in result and result["interval_start"].ndim > 1:
        result = _with_flat_intervals(result)
    if _joins_several_pools(result):
        result = result.drop_vars(
            [n for n in result.variables if str(n).startswith(("pooled_", "shared_"))]
        )
    restored = {}
    for name in map(str, result.data_vars):
        given = result.variables[name]
        variable = _retyped(name, _collapsed(given, _spurious_dims(name, given)))
        if variable is not given:
            restored[name] = variable
    return result.assign(restored) if restored else result


def _has_no_condition(name: str, variable: xr.Variable) -> bool:
    of_units = "unit" in variable.dims and name not in BY_CONDITION_AND_UNIT
    return of_units or name.startswith(("interval_", "pooled_"))


def _spurious_dims(name: str, variable: xr.Variable) -> list[str]:
    dims = ["condition"] if _has_no_condition(name, variable) else []
    if name.startswith(_BY_CONDITION) or set(variable.dims) - {"condition", *_PAIR}:
        dims += _PAIR
    return [dim for dim in dims if dim in variable.dims]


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
        if not _has_no_condition(str(key), variable)
    }
    named = result.drop_vars("condition", errors="ignore").assign(expanded)
    return named.assign_coords(condition=np.array([name], dtype=object))


def _with_flat_intervals(result: xr.Dataset) -> xr.Dataset:
    """List each interval once. Results that were joined may each have brought their own."""
    columns = {}
    for name in _INTERVALS:
        variable = result.variables[name]
        columns[name] = _collapsed(variable, [d for d in _PAIR if d in variable.dims])
    dims = columns["interval_start"].dims
    table = pd.DataFrame(
        {
            n: v.set_dims(columns["interval_start"].sizes).transpose(*dims).values.ravel()
            for n, v in columns.items()
        }
    )
    table = table.dropna().drop_duplicates()
    flat = {n: ("interval", table[n].to_numpy(copy=True), v.attrs) for n, v in columns.items()}
    return result.drop_dims("interval").assign(flat)


def _joins_several_pools(result: xr.Dataset) -> bool:
    """Tell whether the conditions come from analyses with different pooled networks."""
    pooled = result.variables.get("pooled_p_value")
    if pooled is None or "condition" not in pooled.dims:
        return False
    return bool((pooled.max("condition") > pooled.min("condition")).any())


def _collapsed(variable: xr.Variable, dims: list[str]) -> xr.Variable:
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
    if name.removeprefix("pooled_") in _FLAGS:
        dtype = np.dtype(bool)
    elif "flag_values" in variable.attrs:
        dtype = np.dtype(np.int8)  # 0 is "untested" or "undecided"
    elif name.endswith(("_source", "_target", "n_spikes")) and variable.dtype.kind == "f":
        dtype = variable.dtype if np.isnan(variable.values).any() else np.dtype(np.int64)
    else:
        return variable
    if variable.dtype == dtype:
        return variable
    return variable.copy(data=np.where(pd.isna(variable.values), 0, variable.values).astype(dtype))
