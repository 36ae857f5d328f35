"""Connectivity summed up by pair of brain areas, or of any other groups of units."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.network import Network, network, networks, pools_several, stored_networks
from pdif_neuro.results.schema import POOLED
from pdif_neuro.results.summaries.estimates import (
    Columns,
    connection_counts,
    medians,
    with_interval,
)
from pdif_neuro.results.summaries.groups import GroupBy, group_columns, group_labels
from pdif_neuro.results.summaries.null_model import callable_pairs, fit_null

# The first tells the pooled network from a condition of any name.
KEYS = ("pooled", "condition", "source_area", "target_area")


def area_table(
    result: xr.Dataset, by: GroupBy, condition: str | None, pooled: bool
) -> pd.DataFrame:
    """Return a row for each pair of groups in one network; by default in each, and pooled."""
    chosen = networks(result, condition, pooled)
    tables = [_summarise(one, by).assign(pooled=False) for one in chosen]
    if condition is None and not pooled and stored_networks(result)[-1].is_pooled:
        # An only condition is its own pool, with any edits by hand.
        whole = network(result, pooled=pools_several(chosen[0].result))
        tables.append(_summarise(whole, by).assign(pooled=True, condition=""))
    return pd.concat(tables, ignore_index=True)


def _summarise(network: Network, by: GroupBy) -> pd.DataFrame:
    table, pairs = area_counts(network, by), callable_pairs(network, areas=False)
    codes, names = pd.factorize(group_labels(network.units, by), sort=True)
    group = codes[pairs["source"]] * len(names) + codes[pairs["target"]]
    expected = np.bincount(group, fit_null(pairs).chance, len(names) ** 2)[table.index]
    # Pairs that sorting errors or noise hide are in n_pairs, with no chance of an edge.
    return table.assign(expected_density=expected / table["n_pairs"].replace(0, np.nan))


def area_counts(network: Network, by: GroupBy) -> pd.DataFrame:
    """Return what needs no null model, indexed by the place in the flat matrix of groups."""
    labels, pairs = group_labels(network.units, by), network.pairs
    codes, names = pd.factorize(labels, sort=True)
    group = codes[pairs["source"]] * len(names) + codes[pairs["target"]]
    n_groups = len(names) ** 2
    columns = connection_counts(pairs, group, n_groups)
    columns |= _excess(columns, len(names))
    if "latency" in pairs:
        edge = pairs["connected"].to_numpy()
        latency = pairs["latency"].to_numpy(np.float64)[edge]
        columns |= medians("median_latency", latency, group[edge], n_groups)
    if "pdif" in pairs:
        columns["median_pdif"] = (
            pairs["pdif"].groupby(group).median().reindex(range(n_groups)).values
        )
    table = pd.DataFrame(columns, pd.MultiIndex.from_product([names, names], names=KEYS[2:]))
    table = table.reset_index().assign(condition=network.name)
    sources, targets = (labels.loc[network.result[end].values] for end in ("source", "target"))
    return table[table["source_area"].isin(sources) & table["target_area"].isin(targets)]


def _excess(columns: Columns, n_areas: int) -> Columns:
    """Return the density less that of the opposite direction, with Newcombe's interval."""
    share, low, high = (
        columns[f"density{end}"].reshape(n_areas, n_areas) for end in ("", "_low", "_high")
    )
    excess = np.where(np.eye(n_areas, dtype=bool), np.nan, share - share.T)
    below = np.hypot(share - low, (high - share).T)
    return with_interval("excess", *(v.ravel() for v in (excess, excess - below, excess + below.T)))


def area_dataset(table: pd.DataFrame, by: GroupBy) -> xr.Dataset:
    """Turn the rows of :func:`area_table` into labelled matrices."""
    own, pooled = table[~table["pooled"]], table[table["pooled"]]
    coords = {"condition": own["condition"].unique()}
    coords |= {dim: np.sort(table[dim].unique()) for dim in KEYS[2:]}
    coords = {dim: np.asarray(labels, dtype=object) for dim, labels in coords.items()}
    variables = _matrices(own, coords, "")
    if len(pooled):
        areas = {dim: coords[dim] for dim in KEYS[2:]}
        variables |= _matrices(pooled, areas, POOLED)
    summary = xr.Dataset(variables, coords, {"by": ", ".join(group_columns(by))})
    for prefix in ("", POOLED):
        if f"{prefix}density" in summary and len(table):
            summary[f"{prefix}feedforward_order"] = _feedforward_order(summary, prefix)
    return summary


def _feedforward_order(summary: xr.Dataset, prefix: str) -> xr.DataArray:
    """Place the areas so that each edge leads one step up, as nearly as least squares allow."""
    areas = summary.indexes["source_area"]
    matrices = (
        summary[prefix + name].reindex(target_area=areas.to_numpy()).fillna(0)
        for name in ("density", "expected_density", "n_pairs")
    )
    dims = [KEYS[2:]] * 3
    return xr.apply_ufunc(
        _levels, *matrices, input_core_dims=dims, output_core_dims=[KEYS[2:3]], vectorize=True
    )


def _levels(density: np.ndarray, expected: np.ndarray, n_pairs: np.ndarray) -> np.ndarray:
    # Both directions are scaled to the edges that the harder one would show.
    common = np.minimum(expected * n_pairs, (expected * n_pairs).T)
    flow = common * density / np.where(expected > 0, expected, 1)
    np.fill_diagonal(flow, 0)
    inputs, outputs = flow.sum(axis=0), flow.sum(axis=1)
    laplacian = np.diag(inputs + outputs) - flow - flow.T
    levels = np.linalg.lstsq(laplacian, inputs - outputs, rcond=1e-10)[0]
    return np.where(inputs + outputs > 0, levels, np.nan)


def _matrices(rows: pd.DataFrame, coords: dict[str, np.ndarray], prefix: str) -> dict[str, tuple]:
    cells = pd.MultiIndex.from_product(list(coords.values()))
    rows = rows.set_index(list(coords)).drop(columns=list(KEYS), errors="ignore").reindex(cells)
    shape, variables = [len(labels) for labels in coords.values()], {}
    for name, column in rows.items():
        values = column.fillna(0).astype(np.int64) if str(name).startswith("n_") else column
        variables[f"{prefix}{name}"] = (tuple(coords), values.to_numpy().reshape(shape))
    return variables
