"""The data that the report's scripts draw, cut to a size that stays quick to open and to send.

All conditions share each limit, so more units or conditions hardly make the file larger.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.edge_table import edges
from pdif_neuro.results.layout import unit_table
from pdif_neuro.viz.histogram import log_histogram
from pdif_neuro.viz.report.findings import describe_mixture
from pdif_neuro.viz.report.network import area_tables, matrix_cells, matrix_side
from pdif_neuro.viz.selection import AREA, order_units

MAX_ROWS = 50_000
MAX_CURVE_POINTS = 700_000
MAX_MATRIX_CELLS = 3_000_000
_CURVES = ("correlogram", "baseline", "pdif")
_ROUNDED = ("pdif", "latency", "efficacy", "efficacy_low", "efficacy_high", "q_value", "distance")
_WHOLE = ("sign", "artefact", "indirect", "connected_gmm")
_PAIR = ("source", "target")


def page_data(result: xr.Dataset) -> dict[str, Any]:
    """Return what the scripts need, as plain JSON types. Units are positions in ``units``."""
    units = unit_table(result)
    orders = {dim: order_units(units, result[dim].values, AREA) for dim in _PAIR}
    n_edges = result["connected"].sum(_PAIR).values
    n_rows = _share(MAX_ROWS, n_edges)
    points_per_edge = 2 * result.sizes.get("lag", 0) + result.sizes.get("delay", 1)
    n_curves = _share(
        MAX_CURVE_POINTS // points_per_edge, np.minimum(n_rows, result.sizes.get("edge", 0))
    )
    n_calling = result["connected"].sum("condition")
    conditions = []
    for index, areas in enumerate(area_tables(result)):
        part = result.isel(condition=index)
        listed = _strongest_edges(part.assign(n_conditions=n_calling), n_rows[index])
        conditions.append(
            {
                "name": str(part["condition"].item()),
                "n_edges": int(n_edges[index]),
                "edges": _edge_columns(listed, units.index),
                "curves": _curves(part, listed.head(n_curves[index])),
                "matrix": matrix_cells(part, orders, MAX_MATRIX_CELLS // len(n_edges)),
                "areas": areas,
                "mixture": _mixture(part),
                "mixture_caption": describe_mixture(part),
            }
        )
    return {
        "tested": result.attrs["rule"] == "test",
        "units": {
            "ids": list(map(str, units.index)),
            "areas": list(map(str, units[AREA])) if AREA in units else None,
        },
        "sides": {dim: matrix_side(result[dim].values, order) for dim, order in orders.items()},
        "lags": result["lag"].values.tolist() if "lag" in result.coords else [],
        "delays": result["delay"].values.tolist() if "delay" in result.coords else [],
        "conditions": conditions,
    }


def _share(total: int, wanted: np.ndarray) -> np.ndarray:
    """Split a total evenly, passing on what the modest do not want."""
    shares = np.zeros(len(wanted), dtype=int)
    for n_served, index in enumerate(np.argsort(wanted)):
        shares[index] = min(wanted[index], (total - shares.sum()) // (len(wanted) - n_served))
    return shares


def _strongest_edges(part: xr.Dataset, n_rows: int) -> pd.DataFrame:
    """Return the first rows of the edge table, without building the rest of it."""
    called = np.flatnonzero(part["connected"].values)
    strength = part["score" if "score" in part else "pdif"].values.ravel()[called]
    kept = np.zeros(part["connected"].shape, dtype=bool)
    kept.flat[called[np.argsort(-strength, kind="stable")[:n_rows]]] = True
    return edges(part.assign(connected=(_PAIR, kept)))


def _edge_columns(listed: pd.DataFrame, unit_ids: pd.Index) -> dict[str, list]:
    columns = {end: unit_ids.get_indexer(listed[end]).tolist() for end in _PAIR}
    for name in listed.columns.intersection([*_WHOLE, "n_conditions"]):
        columns[name] = listed[name].to_numpy(dtype=int).tolist()
    for name in listed.columns.intersection([*_ROUNDED, "best_delay"]):
        columns[name] = _rounded(listed[name].to_numpy())
    return columns


def _curves(part: xr.Dataset, listed: pd.DataFrame) -> list[dict[str, list] | None]:
    """Return each listed edge's kept curves, or ``None`` where the result has none."""
    if "evidence_source" not in part:
        return []
    rows, columns = part["evidence_source"].values, part["evidence_target"].values
    ids = part["unit"].values
    slots = {(ids[rows[i]], ids[columns[i]]): i for i in np.flatnonzero(rows >= 0)}
    kept = {name: part[f"evidence_{name}"].values for name in _CURVES}
    return [
        {name: _rounded(values[slots[pair]]) for name, values in kept.items()}
        if pair in slots
        else None
        for pair in zip(listed["source"], listed["target"], strict=True)
    ]


def _mixture(part: xr.Dataset) -> dict[str, Any] | None:
    histogram = log_histogram(part)
    if histogram is None:
        return None
    return {
        "edges": _rounded(histogram.edges),
        "counts": histogram.count(part["pdif"].values).tolist(),
        "grid": _rounded(histogram.grid),
        "components": [_rounded(curve) for curve in histogram.components],
        "threshold": _rounded(part["gmm_threshold"].values[None])[0],
    }


def _rounded(values: np.ndarray) -> list:
    """Return five significant digits, and ``None`` for what JSON cannot hold."""
    if values.dtype.kind in "iu":
        return values.tolist()
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in values.tolist()]
