"""What all plots share: colours, new axes, and labels that show users' names as they are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from pdif_neuro.base.errors import PdifTypeError

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PALETTE = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", VERMILION, "#F0E442")
INK, GREY, PALE, BAR = "#222222", "#8A8F98", "#DDE0E4", "#9AA5B1"
EXCITATORY, INHIBITORY = VERMILION, BLUE
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}
_TICK_ROOM = 9.0  # points


def axes(ax: Axes | None, size: tuple[float, float] = (5.0, 3.6)) -> Axes:
    """Return the user's axes, or those of a new figure, without the top and right frame."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise PdifTypeError(f"ax must be one matplotlib Axes, not this {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(name: object) -> str:
    """Keep matplotlib from reading ``$`` as mathematics, and a leading ``_`` as "no label"."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def name_ticks(axis: Axis, names: Sequence[Any] | np.ndarray, positions: Any = None) -> None:
    """Label positions (by default 0, 1, ...) with names, skipping those that would collide."""
    positions = np.arange(len(names)) if positions is None else np.asarray(positions)
    box, is_x = axis.axes.bbox, axis is axis.axes.xaxis
    length = (box.width if is_x else box.height) * 72 / axis.axes.figure.dpi
    room = _TICK_ROOM / length * (positions[0] + positions[-1] + 1)
    kept = [0]
    for index, position in enumerate(positions):
        if position - positions[kept[-1]] >= room:
            kept.append(index)
    labels = [literal(names[index]) for index in kept]
    crowded = is_x and len(labels) * max(map(len, labels), default=0) * 0.8 * _TICK_ROOM > length
    axis.set_ticks(positions[kept], labels, rotation=90 if crowded else 0, fontsize="small")


def start_at_zero(ax: Axes) -> None:
    """Let the y axis start at 0, and still grow with what shared axes draw later."""
    ax.update_datalim([(0, 0)], updatex=False)
    ax.lines[0].sticky_edges.y.append(0)
    ax.autoscale_view()


def say_empty(ax: Axes, message: str) -> Axes:
    """Write in the middle of the axes why there is nothing to draw."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=GREY)
    return ax
