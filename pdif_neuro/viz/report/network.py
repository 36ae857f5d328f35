"""The report's matrices and area tables, as data for ``assets/network.js``."""

import base64
import math
from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.results.areas import area_summary
from pdif_neuro.viz.selection import AREA, UnitOrder, log_range

# A cell's low six bits are its PDIF level, 0 for none. The other two mark an excitatory and an
# inhibitory edge; an edge without a sign sets both.
_N_LEVELS, _EXCITATORY, _INHIBITORY = 63, 64, 128
_MAX_SIDE = 400  # cells; each needs a pixel, or single edges vanish
_MAX_AREA_CELLS = 40_000  # in all conditions together
_MAX_AREAS = 40


def matrix_side(ids: np.ndarray, order: UnitOrder) -> dict[str, Any]:
    """Return one side's ids and its labels: areas if there are several, and else the ids."""
    texts = list(map(str, ids[order.positions]))
    grouped = len(order.names) > 1
    names, sizes = (order.names, order.sizes.tolist()) if grouped else (texts, [1] * len(ids))
    return {"ids": texts, "grouped": grouped, "names": names, "sizes": sizes}


def matrix_cells(part: xr.Dataset, orders: dict[str, UnitOrder], max_cells: int) -> dict[str, Any]:
    """Pack one condition's PDIF and calls into a byte a cell, pooling pairs if they are many."""
    ordered = np.ix_(orders["source"].positions, orders["target"].positions)
    max_side = min(max(math.isqrt(max_cells), 1), _MAX_SIDE)
    pooled = [-(-length // max_side) for length in part["pdif"].shape]

    def pool(values: np.ndarray) -> np.ndarray:
        values = values[ordered]
        for axis, step in enumerate(pooled):
            values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], step), axis=axis)
        return values

    pdif = pool(part["pdif"].values)
    low, high = log_range(pdif)
    place = np.log(np.maximum(pdif, low) / low) / math.log(high / low)
    cells = np.nan_to_num(1 + np.round(place * (_N_LEVELS - 1))).astype(np.uint8)
    called = part["connected"].values
    sign = part["sign"].values if "sign" in part else 0
    cells[pool(called & (sign >= 0))] += _EXCITATORY
    cells[pool(called & (sign <= 0))] += _INHIBITORY
    return {
        "shape": cells.shape,
        "pooled": pooled,
        "range": (low, high),
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }


def area_tables(result: xr.Dataset) -> list[dict[str, list] | None]:
    """Return each condition's table; ``None`` where areas are unknown, one, or too many to show."""
    n_conditions = result.sizes["condition"]
    n_areas = len(set(result[f"unit_{AREA}"].values)) if f"unit_{AREA}" in result else 0
    if not 1 < n_areas <= _MAX_AREAS or n_conditions * n_areas**2 > _MAX_AREA_CELLS:
        return [None] * n_conditions
    summary = area_summary(result)
    density = summary["density"].values
    shares = np.where(np.isnan(density), np.array(None), density.round(6))
    return [
        {
            "sources": list(map(str, summary["source_area"].values)),
            "targets": list(map(str, summary["target_area"].values)),
            "density": shares[index].tolist(),
            "n_connected": summary["n_connected"].values[index].tolist(),
            "n_pairs": summary["n_pairs"].values[index].tolist(),
        }
        for index in range(n_conditions)
    ]
