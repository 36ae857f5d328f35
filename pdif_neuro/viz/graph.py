"""The called edges as a graph."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from pdif_neuro.base.checks import whole_number
from pdif_neuro.results.edge_table import edges
from pdif_neuro.results.network import network
from pdif_neuro.viz import style
from pdif_neuro.viz.selection import (
    AREA,
    UnitOrder,
    network_name,
    order_units,
    unit_labels,
    units_of,
)

_MAX_NAMED_UNITS = 50
_LETTER_WIDTH = 0.06  # of the circle's radius
# For each sign: its name, its colour, and its line's end.
_EDGE_STYLES = {
    1: ("excitatory", style.EXCITATORY, "-|>"),
    -1: ("inhibitory", style.INHIBITORY, "|-|,widthA=0,widthB=0.45"),
    0: ("sign unknown", style.GREY, "-|>"),
}


def plot_graph(
    result: xr.Dataset,
    *,
    condition: str | None = None,
    pooled: bool = False,
    order_by: str | None = AREA,
    max_edges: int = 300,
    ax: Axes | None = None,
) -> Axes:
    """Draw the units on a circle, with an arrow for excitation and a bar for inhibition.

    The mixture rule gives no sign, so its edges are grey.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    condition : str, optional
        The first by default.
    pooled : bool, optional
        Draw the network of all conditions together.
    order_by : str or None, optional
        The unit column that sorts and groups the units; ``area`` if there is one.
    max_edges : int, optional
        Draw only this many of the strongest edges. The legend says if some are left out.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> ax = pn.viz.plot_graph(result, pooled=True)
    """
    one = network(result, condition, bool(pooled))
    part = one.result
    called = edges(part, condition=one.condition, pooled=one.is_pooled)
    drawn = called.head(whole_number(max_edges, "max_edges"))
    ids = pd.unique(np.concatenate([part["source"].values, part["target"].values]))
    order = order_units(units_of(part), ids, order_by)
    ax = style.axes(ax, (4.8, 5.0))
    ids = ids[order.positions]
    labels = unit_labels(units_of(part), ids) if len(ids) <= _MAX_NAMED_UNITS else []
    # The groups' names stand outside the units' labels.
    radius = 1.21 + _LETTER_WIDTH * max([2, *map(len, labels)])
    places = _draw_units(ax, ids, order, labels, radius)
    signs = np.nan_to_num(drawn.get("sign", np.zeros(len(drawn)))).astype(int)
    for source, target, sign in zip(drawn["source"], drawn["target"], signs, strict=True):
        _draw_edge(ax, places[source], places[target], sign, crowded=len(drawn) > 100)
    handles = [
        Line2D([], [], color=colour, label=name)
        for sign, (name, colour, _) in _EDGE_STYLES.items()
        if sign in signs
    ]
    if handles:
        cut = f"the strongest {len(drawn):,} of {len(called):,} edges"
        ax.legend(
            handles=handles,
            title=cut if len(drawn) < len(called) else None,
            title_fontsize="small",
            loc="upper center",
            bbox_to_anchor=(0.5, 0.02),
            ncols=2,
            **style.LEGEND,
        )
    else:
        style.say_empty(ax, "no edge")
    limits = (-radius - 0.07, radius + 0.07)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.set_title(style.literal(network_name(one)))
    ax.set_axis_off()
    return ax


def _draw_units(
    ax: Axes, ids: np.ndarray, order: UnitOrder, labels: list[str], radius: float
) -> dict[object, np.ndarray]:
    """Draw the units clockwise from the top, with a gap between groups; return their places."""
    sizes = order.sizes if order.names else np.array([len(ids)])
    group = np.repeat(np.arange(len(sizes)), sizes)
    gap = max(0.02 * len(ids), 1.0) if len(sizes) > 1 else 0.0
    slots = np.arange(len(ids)) + 0.5 + gap * (group + 0.5)
    angles = 2 * np.pi * slots / (len(ids) + gap * len(sizes))
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    size = min(40, 2500 / len(ids))
    ax.scatter(places[:, 0], places[:, 1], s=size, color=style.INK, linewidths=0, zorder=3)
    if labels:
        for unit, (x, y) in zip(labels, 1.06 * places, strict=True):
            ax.text(
                x,
                y,
                style.literal(unit),
                rotation=np.degrees(np.arctan2(y, x)) + 180 * (x < 0),
                rotation_mode="anchor",
                ha="right" if x < 0 else "left",
                va="center",
                fontsize="x-small",
            )
    for number, name in enumerate(order.names):
        middle = angles[group == number].mean()
        x, y = radius * np.sin(middle), radius * np.cos(middle)
        ax.text(x, y, style.literal(name), ha="center", va="center", fontweight="bold")
    return dict(zip(ids.tolist(), places, strict=True))


def _draw_edge(ax: Axes, start: np.ndarray, end: np.ndarray, sign: int, *, crowded: bool) -> None:
    _, colour, line_end = _EDGE_STYLES[sign]
    # Edges bow towards the centre, and the two directions of a pair by different amounts.
    clockwise = start[0] * end[1] - start[1] * end[0] <= 0
    nearness = 1 - np.linalg.norm(end - start) / 2
    bend = 0.08 + 0.6 * nearness if clockwise else 0.04 - 0.45 * nearness
    ax.add_artist(
        FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle=line_end,
            connectionstyle=f"arc3,rad={bend:.3f}",
            mutation_scale=6 if crowded else 9,
            shrinkA=2,
            shrinkB=6,
            color=colour,
            linewidth=0.5 if crowded else 1.0,
            alpha=0.6 if crowded else 0.85,
        )
    )
