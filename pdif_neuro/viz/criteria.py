"""The paper's two criteria: the mixture over log PDIF, and consistency between conditions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pdif_neuro.results.evaluation import aligned_weights
from pdif_neuro.results.layout import one_condition
from pdif_neuro.results.overlap import overlapping
from pdif_neuro.viz import style
from pdif_neuro.viz.histogram import log_histogram
from pdif_neuro.viz.selection import condition_name

_MAX_CONDITION_PAIRS = 15
_COMPACT_LEGEND: dict[str, Any] = {
    "loc": "upper right",
    "ncols": 2,
    "fontsize": "x-small",
    "edgecolor": "none",
    "handlelength": 1.5,
    "columnspacing": 1.0,
    "labelspacing": 0.25,
    "borderaxespad": 0.0,
}


def plot_mixture(
    result: xr.Dataset,
    *,
    weights: ArrayLike | None = None,
    condition: str | None = None,
    log_counts: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the histogram of log PDIF with the two fitted components and their threshold.

    Values far under the noise floor, zeros included, are counted in the first bar.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    weights : array_like, optional
        The true wiring, ``(source, target)``, as for :func:`evaluate`. It colours the bars.
    condition : str, optional
        The first by default.
    log_counts : bool, optional
        Use a logarithmic axis for the counts, on which a few connected pairs stay visible.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> sim = pn.sim.point_process(n_units=8, random_state=0)
    >>> result = pn.reconstruct(sim.recording)
    >>> ax = pn.viz.plot_mixture(result, weights=sim.weights, log_counts=True)
    """
    part = one_condition(result, condition)
    groups = _groups(part, weights)
    ax = style.axes(ax)
    ax.set(xlabel="log₁₀ PDIF (nats per bin)", ylabel="pairs")
    ax.set_title(style.literal(condition_name(part)))
    histogram = log_histogram(part)
    if histogram is None:
        return style.say_empty(ax, "no pair has a PDIF above zero")
    below = np.zeros(len(histogram.edges) - 1)
    for label, colour, pdif in groups:
        top = below + histogram.count(pdif)
        ax.stairs(top, histogram.edges, baseline=below, fill=True, color=colour, label=label)
        below = top
    for curve, label, dash in zip(histogram.components, ("lower", "upper"), "-:", strict=False):
        ax.plot(histogram.grid, curve, dash, color=style.INK, lw=1.3, label=f"{label} fit")
    threshold, floor = float(part["gmm_threshold"]), float(part["gmm_floor"])
    if threshold > 0:
        ax.axvline(np.log10(threshold), color=style.GREEN, linestyle="--", label="threshold")
    if floor > 10 ** histogram.edges[0]:
        span = histogram.edges[0], np.log10(floor)
        ax.axvspan(*span, color=style.PALE, alpha=0.4, lw=0, zorder=0, label="under the floor")
    margin = 0.03 * np.ptp(histogram.edges)
    ax.set(xlim=(histogram.edges[0] - margin, histogram.edges[-1] + margin))
    if log_counts:  # either way the legend gets the top third
        ax.set(yscale="log", ylim=(0.5, 0.5 * (2 * below.max()) ** 1.45))
    else:
        ax.set_ylim(0, 1.45 * below.max())
    ax.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    # A legend wider than narrow axes would make the layout shrink them to nothing.
    ax.legend(**_COMPACT_LEGEND).set_in_layout(False)
    return ax


def _groups(part: xr.Dataset, weights: ArrayLike | None) -> list[tuple[str, str, np.ndarray]]:
    """Return the label, colour and PDIF of each layer of bars, from the bottom up."""
    pdif = part["pdif"].values
    if weights is None:
        return [("all pairs", "#B4B9C0", pdif)]
    truth = aligned_weights(part, weights)
    signed = np.any(truth < 0)
    groups = [
        ("excitatory" if signed else "connected", style.EXCITATORY, pdif[truth > 0]),
        ("inhibitory", style.INHIBITORY, pdif[truth < 0]),
        ("unconnected", "#B4B9C0", pdif[truth == 0]),
    ]
    return [group for group in groups if group[2].size]


def plot_consistency(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the correlation of log PDIF between conditions, each beside its chance level.

    Of more than 15 pairs of conditions, the least consistent are drawn, and two that share time are
    left out. A result of ``chance=False`` has no chance levels, and the plot says so.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> ax = pn.viz.plot_consistency(result)
    """
    from pdif_neuro.results.consistency import consistency

    found = consistency(result)
    names = found["condition_a"].values
    ax = style.axes(ax, (6.0, 3.6))
    ax.set_xlabel("consistency (Pearson r of log PDIF)")
    if len(names) < 2:
        return style.say_empty(ax, "consistency needs two conditions")
    first, second = np.nonzero(np.triu(~overlapping(found["shared_time"].values), 1))
    n_pairs = len(first)
    if n_pairs == 0:
        return style.say_empty(ax, "all conditions share time")
    lowest = np.sort(np.argsort(found["correlation"].values[first, second])[:_MAX_CONDITION_PAIRS])
    first, second, rows = first[lowest], second[lowest], np.arange(len(lowest))
    measured = found["correlation"].values[first, second]
    chance = np.full(len(rows), np.nan)
    if "correlation_chance" in found:
        chance = found["correlation_chance"].values[first, second]
    ax.barh(rows - 0.19, measured, 0.36, color=style.BLUE, label="measured")
    label = "chance: not computed" if np.isnan(chance).all() else "chance"
    ax.barh(rows + 0.19, np.nan_to_num(chance), 0.36, color=style.GREY, label=label)
    labels = [style.literal(f"{names[a]} – {names[b]}") for a, b in zip(first, second, strict=True)]
    ax.set_yticks(rows, labels, fontsize="small")
    if len(rows) < n_pairs:
        ax.set_ylabel(f"the lowest {len(rows)} of {n_pairs} pairs")
    ax.set(xlim=(np.nanmin([*measured, *chance, 0]), 1), ylim=(len(rows) - 0.4, -0.6))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, **style.LEGEND)
    return ax
