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
INK, GREY, PALE = "#222222", "#8A8F98", "#DDE0E4"
EXCITATORY, INHIBITORY = VERMILION, BLUE
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}
_MAX_TICKS = 20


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
    """Label positions (by default 0, 1, ...) with names, skipping some if they are many."""
    positions = np.arange(len(names)) if positions is None else np.asarray(positions)
    step = max(-(-len(names) // _MAX_TICKS), 1)
    labels = [literal(name) for name in names[::step]]
    crowded = axis.axis_name == "x" and len(labels) * max(map(len, labels), default=0) > 36
    axis.set_ticks(positions[::step], labels, rotation=90 if crowded else 0, fontsize="small")


def say_empty(ax: Axes, message: str) -> Axes:
    """Write in the middle of the axes why there is nothing to draw."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=GREY)
    return ax
