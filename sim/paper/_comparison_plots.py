"""The figures of the comparison_*.py scripts."""

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pdif_neuro.baselines.methods import PAPER_METHODS
from pdif_neuro.viz.style import BLUE, GREY, INK, PALE, PALETTE, VERMILION

COLOURS = dict(zip(PAPER_METHODS, (INK, *PALETTE), strict=False))
MARKERS = dict(zip(PAPER_METHODS, "os^Dv<>", strict=True))
# In the order of 2 · called + true.
_OUTCOMES = {"no edge": PALE, "missed": BLUE, "false edge": VERMILION, "edge": INK}


def plot_calls(results: xr.Dataset, title: str) -> Figure:
    """Draw each network's wiring above each method's calls, with the wrong ones in colour."""
    names, networks = results["estimator"].values, results["network"].values
    size = (max(1.05 * len(networks) + 0.4, 5.5), 1.15 * len(names) + 1.9)
    figure = Figure(size, layout="constrained")
    axes = figure.subplots(len(names) + 1, len(networks), squeeze=False)
    colours = ListedColormap(list(_OUTCOMES.values()))
    for column, network in zip(axes.T, networks, strict=True):
        result = results.sel(network=network)
        edges = result["edge"].values
        for ax, called in zip(column, [edges, *result["connected"].values], strict=True):
            ax.imshow(2 * called + edges, cmap=colours, vmin=0, vmax=3)
            ax.set(xticks=[], yticks=[], frame_on=False)
        for ax, auc in zip(column[1:], result["auc"].values, strict=True):
            ax.set_title(f"AUC {auc:.3f}", fontsize=7, pad=2)
        column[0].set_title(network, fontsize=9)
    for ax, name in zip(axes[:, 0], ["truth", *map(str.upper, names)], strict=True):
        ax.set_ylabel(name, fontsize=9)
    patches = [Patch(color=colour, label=label) for label, colour in _OUTCOMES.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(f"{title} (sources in rows)", fontsize=10)
    return figure


def plot_noise(mean: xr.Dataset, error: xr.Dataset) -> Figure:
    """Draw each network's ``(noise, estimator)`` AUC with its standard error."""
    networks = mean["network"].values
    n_rows = -(-len(networks) // 4)
    figure = Figure((9.5, 2.5 * n_rows + 0.7), layout="constrained")
    axes = figure.subplots(n_rows, len(networks) // n_rows, sharex=True, sharey=True)
    for ax, network in zip(np.ravel(axes), networks, strict=True):
        ax.axhline(0.5, color=GREY, linestyle=":", linewidth=1)
        for name in mean["estimator"].values:
            ax.errorbar(
                mean["noise"],
                *(part["auc"].sel(network=network, estimator=name) for part in (mean, error)),
                color=COLOURS[name],
                marker=MARKERS[name],
                markersize=4,
                linewidth=2 if name == "pdif" else 1,
                label=name.upper(),
            )
        wide = mean["pdif_l5"].sel(network=network)
        ax.plot(mean["noise"], wide, "--", color=INK, linewidth=1, label="PDIF, l = 5")
        ax.set_title(network, fontsize=10)
    figure.supxlabel("noise (standard deviations of the clean traces)", fontsize=10)
    figure.supylabel("AUC", fontsize=10)
    labels = ax.get_legend_handles_labels()
    figure.legend(*labels, loc="outside upper center", ncols=8, columnspacing=1, frameon=False)
    return figure


def plot_times(mean: xr.Dataset, error: xr.Dataset) -> Figure:
    """Draw ``(network, estimator)`` CPU and wall times with their standard errors."""
    figure = Figure((9, 5), layout="constrained")
    axes, places = figure.subplots(2, sharex=True, sharey=True), np.arange(mean.sizes["network"])
    for ax, (clock, label) in zip(axes, [("cpu_time", "CPU"), ("wall_time", "wall")], strict=True):
        for slot, name in enumerate(mean["estimator"].values):
            ax.bar(
                places + 0.12 * (slot - 3),
                mean[clock].sel(estimator=name),
                width=0.12,
                yerr=error[clock].sel(estimator=name),
                color=COLOURS[name],
                ecolor=GREY,
                label=name.upper(),
            )
        ax.set(yscale="log", ylabel=f"{label} time (s)")
        ax.set_xticks(places, mean["network"].values)
    labels = ax.get_legend_handles_labels()
    figure.legend(*labels, loc="outside upper center", ncols=7, frameon=False)
    return figure
