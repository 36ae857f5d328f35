"""One correlogram with the test's background and fitted effect."""

import numpy as np
from matplotlib.axes import Axes

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.times import positive_seconds
from pdif_neuro.base.types import Time
from pdif_neuro.viz import style

_BARS_PER_SIDE = 50


def checked_lag(max_lag: Time, lag_edges: np.ndarray) -> float:
    """Return ``max_lag`` in seconds, if the correlograms reach that far."""
    reach = positive_seconds(max_lag, "max_lag")
    if len(lag_edges) and reach > 1.05 * lag_edges[-1]:
        raise PdifValueError(
            f"max_lag is {reach:g} s, and the correlograms end at {lag_edges[-1]:.2g} s; "
            "give it in seconds"
        )
    return reach


def draw_fit(
    ax: Axes, lag_edges: np.ndarray, curves: dict[str, np.ndarray], max_lag: float
) -> None:
    """Draw a correlogram, its background and its effect, in spike pairs per millisecond."""
    bounds = _bar_bounds(lag_edges, max_lag)
    edges = 1e3 * lag_edges[bounds]
    centres = (edges[1:] + edges[:-1]) / 2
    counts, baseline, effect = (
        np.diff(np.r_[0, np.cumsum(curves.get(name, 0 * lag_edges))][bounds]) / np.diff(edges)
        for name in ("counts", "baseline", "effect")
    )
    ax.stairs(counts, edges, fill=True, color=style.BAR, label="counted")
    if np.nan_to_num(effect).any():
        colour = style.INHIBITORY if effect[np.abs(effect).argmax()] < 0 else style.EXCITATORY
        ax.plot(centres, baseline + effect, color=colour, linewidth=1.1, label="with the effect")
    ax.plot(centres, baseline, color=style.INK, linewidth=0.9, label="background")
    ax.axvline(0, color=style.INK, linestyle=":", linewidth=0.6)
    ax.set(xlim=(-1e3 * max_lag, 1e3 * max_lag))


def _bar_bounds(lag_edges: np.ndarray, max_lag: float) -> np.ndarray:
    """Merge narrow cells outwards from 0: beside wide ones, their noise passes for a peak."""
    least_width = 0.99 * max_lag / _BARS_PER_SIDE
    bounds = []
    for side in (np.flatnonzero(lag_edges < 0)[::-1], np.flatnonzero(lag_edges > 0)):
        inner = -least_width / 2
        for index in side:
            if inner < max_lag and abs(lag_edges[index]) - inner >= least_width:
                bounds.append(index)
                inner = abs(lag_edges[index])
    return np.sort(bounds)
