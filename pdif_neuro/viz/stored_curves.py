"""The correlograms that a result keeps, in one form for every format."""

import numpy as np
import xarray as xr

from pdif_neuro.results.network import Network

_ZOOMS = (10e-3, 25e-3, 50e-3)  # s; among those of the report
_FEWEST_BARS = 20  # on each side of lag 0
_FINE = {
    "counts": "fine_correlogram",
    "baseline": "fine_baseline",
    "effect": "fine_effect",
    "source_autocorrelogram": "source_autocorrelogram",
    "target_autocorrelogram": "target_autocorrelogram",
    "pdif": "pdif",
}
_COARSE = {"counts": "correlogram", "baseline": "baseline", "pdif": "pdif"}


def finest_curves(evidence: xr.Dataset) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the cells' edges in seconds, and the curves by name; format 1 has only 1 ms bins."""
    if "correlogram" not in evidence:
        return np.zeros(0), {}
    if "fine_lag" in evidence.coords:
        lags, widths, names = evidence["fine_lag"].values, evidence["fine_width"].values, _FINE
    else:
        lags, names = evidence["lag"].values, _COARSE
        widths = np.gradient(lags)
    edges = np.r_[lags - widths / 2, lags[-1] + widths[-1] / 2]
    return edges, {name: evidence[stored].values for name, stored in names.items()}


def fitting_lag(network: Network, lag_edges: np.ndarray) -> float:
    """Return a range of lags that shows nearly all of a network's effects, and enough bars."""
    edges = network.values["connected"]
    if len(lag_edges) == 0:
        return _ZOOMS[-1]
    latencies = np.nan_to_num(network.values["latency"][edges])
    reach = 1.25 * np.quantile(latencies, 0.9) if edges.any() else 0.0
    needed = max(reach, _FEWEST_BARS * np.diff(lag_edges).min())
    return next((zoom for zoom in _ZOOMS if zoom >= needed), _ZOOMS[-1])
