"""A result's networks as tables of the pairs that could be tested."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import unknown_name
from pdif_neuro.results.layout import as_result, different_units, one_condition, unit_table

POOLED = "pooled"
_UNKNOWN = "unknown"


class Network(NamedTuple):
    """The calls in one condition, or in all together."""

    name: str
    units: pd.DataFrame
    # A row for each tested pair: `source` and `target` (rows of `units`), `connected`, and
    # whichever of `sign`, `latency` and `pdif` the result has.
    pairs: pd.DataFrame


def networks(result: xr.Dataset, condition: str | None) -> list[Network]:
    """Return a condition's network; by default the pooled one or, if there is none, each one."""
    result = as_result(result)
    if condition is not None:
        return [condition_network(one_condition(result, condition))]
    if "pooled_connected" in result and result.sizes["condition"] > 1:
        return [pooled_network(result)]
    return [condition_network(result.isel(condition=i)) for i in range(result.sizes["condition"])]


def condition_network(part: xr.Dataset) -> Network:
    """Return the network of a result at one condition."""
    return _network(part, str(part["condition"].item()), "")


def pooled_network(result: xr.Dataset) -> Network:
    """Return the network of all conditions together."""
    return _network(result, POOLED, "pooled_")


def _network(result: xr.Dataset, name: str, prefix: str) -> Network:
    values = {
        variable: result[prefix + variable].values
        for variable in ("connected", "sign", "latency", "pdif", "p_value")
        if prefix + variable in result
    }
    # The mixture rule has no p-value, and judges every pair that has a PDIF.
    tested = ~np.isnan(values.pop("p_value") if "p_value" in values else values["pdif"])
    rows, columns = np.nonzero((tested | values["connected"]) & different_units(result))
    ends = result["source"].values, result["target"].values
    if "unit" in result.dims:
        units = unit_table(result)
        units = units[units.index.isin(np.concatenate(ends))]
    else:
        units = pd.DataFrame(index=pd.Index(np.union1d(*ends), name="unit_id"))
    source, target = map(units.index.get_indexer, ends)
    if min(source.min(initial=0), target.min(initial=0)) < 0:  # the result was cut along `unit`
        units = units.reindex(pd.Index(np.union1d(*ends), name="unit_id"))
        source, target = map(units.index.get_indexer, ends)
    pairs = {"source": source[rows], "target": target[columns]}
    pairs |= {variable: matrix[rows, columns] for variable, matrix in values.items()}
    return Network(name, units, pd.DataFrame(pairs))


def group_labels(units: pd.DataFrame, column: str) -> pd.Series:
    """Return a unit column as text; units without a value are "unknown"."""
    if column not in units:
        raise unknown_name("unit column", column, units.columns)
    values = units[column].astype(object)
    return values.map(str).mask(values.isna() | (values == ""), _UNKNOWN)
