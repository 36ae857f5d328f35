"""The histogram of log PDIF with a result's fitted components, for the plot and the report."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

_DECADES_UNDER_FLOOR = 2.0
_N_CURVE_POINTS = 160


@dataclass(frozen=True)
class LogHistogram:
    """Bins of log₁₀ PDIF, and the components as pairs per bin, ``(component, grid)``."""

    edges: np.ndarray
    grid: np.ndarray
    components: np.ndarray

    def count(self, pdif: np.ndarray) -> np.ndarray:
        """Count values per bin. The first bin also takes all that lie under it, zeros too."""
        logs = np.log10(np.maximum(pdif[~np.isnan(pdif)], np.finfo(float).tiny))
        return np.histogram(np.clip(logs, self.edges[0], self.edges[-1]), self.edges)[0]


def log_histogram(part: xr.Dataset) -> LogHistogram | None:
    """Lay out the histogram of one condition; ``None`` if no pair has a PDIF above zero."""
    pdif = part["pdif"].values
    n_pairs = np.count_nonzero(~np.isnan(pdif))
    logs = np.log10(pdif[pdif > 0])
    if len(logs) == 0:
        return None
    floor = float(part["gmm_floor"])
    low = max(logs.min(), np.log10(floor) - _DECADES_UNDER_FLOOR) if floor > 0 else logs.min()
    high = max(logs.max(), low + 0.5)
    edges = np.linspace(low, high, int(np.clip(1.5 * np.sqrt(n_pairs), 10, 70)) + 1)
    grid = np.linspace(low, high, _N_CURVE_POINTS)
    weights, means, deviations = (
        part[name].values[:, None] for name in ("gmm_weight", "gmm_mean", "gmm_deviation")
    )
    density = np.exp(-0.5 * ((grid - means) / deviations) ** 2) / (deviations * np.sqrt(2 * np.pi))
    components = n_pairs * (edges[1] - edges[0]) * weights * density
    return LogHistogram(edges, grid, components[~np.isnan(components).any(axis=1)])
