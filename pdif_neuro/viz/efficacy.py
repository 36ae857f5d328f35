"""Edges' efficacies by condition, over time, or by the source's preceding interval."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifTypeError
from pdif_neuro.viz.style import GREY, LEGEND, PALETTE, axes, literal, name_ticks, say_empty

_COLUMNS = {"source", "target", "group", "efficacy", "efficacy_low", "efficacy_high"}
_LABELS = {"time": "time (s)", "interval": "time since the source's previous spike (ms)"}
_SPREAD = 0.2  # of a group's width, over which the edges' error bars stand side by side
_MARKERS = "osD^v"


def plot_efficacy(table: pd.DataFrame, *, n_edges: int = 5, ax: Axes | None = None) -> Axes:
    """Draw a line for each edge through its groups' efficacies, with 95% intervals.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`pdif_neuro.efficacy`, or some of its rows, as ``table[table["source"] == 3]``.
    n_edges : int, optional
        Draw the table's first edges, which are the clearest.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=8, random_state=0).recording
    >>> ax = pn.viz.plot_efficacy(pn.efficacy(recording, pn.reconstruct(recording), by="time"))
    """
    if not isinstance(table, pd.DataFrame) or not set(table.columns) >= _COLUMNS:
        raise PdifTypeError("plot_efficacy takes the table that pn.efficacy(data, result) returns")
    n_edges, ax = whole_number(n_edges, "n_edges"), axes(ax, (6.0, 3.6))
    if table.empty:
        return say_empty(ax, "No edge was called")
    groups = pd.Categorical(table["group"], pd.unique(table["group"].to_numpy()))
    if isinstance(table["group"].dtype, pd.CategoricalDtype):
        groups = table["group"].array.remove_unused_categories()
    places = _lay_groups(ax, groups.categories, table.attrs.get("by"))
    step = _SPREAD * (np.diff(places).min() if len(places) > 1 else 1)
    edges = list(table.assign(place=places[groups.codes]).groupby(["source", "target"], sort=False))
    drawn = edges[:n_edges]
    for number, ((source, target), rows) in enumerate(drawn):
        rows = rows.sort_values("place")
        value = rows["efficacy"].to_numpy()
        ax.errorbar(
            rows["place"].to_numpy() + step * ((number + 0.5) / len(drawn) - 0.5),
            value,
            np.abs(rows[["efficacy_low", "efficacy_high"]].to_numpy().T - value),
            color=PALETTE[number % len(PALETTE)],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=4,
            elinewidth=0.7,
            label=literal(f"{source} → {target}"),
        )
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    ax.set_ylabel("efficacy (target spikes per source spike)")
    ax.legend(
        title=f"{len(drawn)} of {len(edges)} edges" if len(edges) > len(drawn) else None,
        title_fontsize="small",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        **LEGEND,
    )
    return ax


def _lay_groups(ax: Axes, groups: pd.Index, by: str | None) -> np.ndarray:
    """Label the x axis, and return each group's place on it."""
    ranges = isinstance(groups, pd.IntervalIndex)
    ax.set_xlabel(_LABELS.get(by or "", "") if ranges else "")
    if ranges and by == "time" and np.isfinite(groups.length).all():
        return groups.mid.to_numpy()
    names = list(groups)
    if ranges and by == "interval":
        names = [
            f"{1e3 * each.left:g}–{1e3 * each.right:g}".replace("–inf", "+") for each in groups
        ]
    name_ticks(ax.xaxis, names)
    return np.arange(len(groups), dtype=float)
