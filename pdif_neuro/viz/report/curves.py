"""The correlograms that the report holds."""

from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.viz.networks import Network
from pdif_neuro.viz.report import limits
from pdif_neuro.viz.report.limits import rounded, share
from pdif_neuro.viz.report.rows import Rows, unit_rows
from pdif_neuro.viz.stored_curves import StoredCurves, fitting_lag


def curve_data(
    result: xr.Dataset, networks: list[Network], rows: list[Rows]
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the curves' axes, and each network's curves by row and autocorrelograms by unit."""
    stored = StoredCurves(result)
    ids = result["unit"].values
    available = []
    for network, listed in zip(networks, rows, strict=True):
        sources, targets = unit_rows(result, listed.positions)
        slots = stored.find(network.condition, ids[sources], ids[targets])
        own = np.flatnonzero(slots >= 0)
        # The lists take turns, so that a limit leaves each of them its strongest pairs.
        turns = own - np.searchsorted(listed.lists[listed.lists >= 0], listed.lists[own])
        own = own[np.argsort(turns, kind="stable")]
        available.append(
            list(zip(own.tolist(), slots[own], sources[own], targets[own], strict=True))
        )
    points = max(sum(values.shape[1] for values in stored.arrays.values()), 1)
    n_kept = share(limits.MAX_CURVE_POINTS // points, list(map(len, available)))
    axes = {
        "lag_edges": (1e3 * stored.lag_edges).round(4).tolist(),
        "delays": result["delay"].values.tolist() if "delay" in result.coords else [],
        "zoom": round(1e3 * fitting_lag(networks[0], stored.lag_edges)),
    }
    return axes, [_curves(stored, own[:n]) for own, n in zip(available, n_kept, strict=True)]


def _curves(stored: StoredCurves, chosen: list[tuple[int, int, int, int]]) -> dict[str, Any]:
    curves, autocorrelograms = {}, {}
    for row, slot, source, target in chosen:
        own = {name: values[slot] for name, values in stored.arrays.items()}
        for unit, name in ((source, "source_autocorrelogram"), (target, "target_autocorrelogram")):
            counts = own.pop(name, None)
            if counts is not None and str(unit) not in autocorrelograms:
                autocorrelograms[str(unit)] = rounded(counts)
        curves[str(row)] = {name: _short(name, values) for name, values in own.items()}
    return {"curves": curves, "autocorrelograms": autocorrelograms}


def _short(name: str, values: np.ndarray) -> list | None:
    if np.isnan(values).all():
        return None
    if name == "counts":
        return rounded(values, 9)
    return rounded(values, 3) if name == "pdif" else rounded(values.round(2), 4)
