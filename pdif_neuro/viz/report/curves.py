"""The correlograms that the report holds."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.evidence import stored_evidence
from pdif_neuro.results.network import Network
from pdif_neuro.viz.report import limits
from pdif_neuro.viz.report.limits import rounded, share_among_networks
from pdif_neuro.viz.report.rows import Rows, unit_rows
from pdif_neuro.viz.stored_curves import finest_curves, fitting_lag


def curve_data(
    result: xr.Dataset, networks: list[Network], rows: list[Rows]
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the curves' axes, and each network's curves by row and autocorrelograms by unit."""
    lag_edges, arrays = finest_curves(stored_evidence(result))
    available = []
    for network, listed in zip(networks, rows, strict=True):
        slots = network.slots_of(listed.positions)
        own = np.flatnonzero(slots >= 0)
        # The lists take turns, so that a limit leaves each of them its strongest pairs.
        turns = pd.Series(own).groupby(listed.lists[own]).cumcount().to_numpy()
        own = own[np.argsort(turns, kind="stable")]
        available.append(
            np.column_stack([own, slots[own], *unit_rows(result, listed.positions[own])])
        )
    points = max(sum(values.shape[1] for values in arrays.values()), 1)
    n_kept = share_among_networks(limits.MAX_CURVE_POINTS // points, list(map(len, available)))
    axes = {
        "lag_edges": (1e3 * lag_edges).round(4).tolist(),
        "delays": result["delay"].values.tolist() if "delay" in result.coords else [],
        "zoom": round(1e3 * fitting_lag(networks[0], lag_edges)),
    }
    return axes, [_curves(arrays, own[:n]) for own, n in zip(available, n_kept, strict=True)]


def _curves(arrays: dict[str, np.ndarray], chosen: np.ndarray) -> dict[str, Any]:
    curves, autocorrelograms = {}, {}
    for row, slot, source, target in chosen.tolist():
        own = {name: values[slot] for name, values in arrays.items()}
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
