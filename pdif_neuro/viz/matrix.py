"""Matrices: unit by unit, and area by area."""

import itertools

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import LogLocator, NullFormatter

from pdif_neuro.results.network import EFFECT, named_matrix
from pdif_neuro.viz import style
from pdif_neuro.viz.selection import (
    AREA,
    Scores,
    at_condition,
    condition_name,
    log_range,
    order_units,
    pair_matrix,
    unit_labels,
    units_of,
)

_LOGARITHMIC = ("pdif", "tdmi")
_MAX_WRITTEN_AREAS = 10
_MAX_UNMARKED, _MARK_AREA = 50, 10  # units whose cells are large enough; square points
_FLAG_COLOURS = {
    "untested": style.PALE,
    "edge": style.INK,
    "no_effect": "white",
    "undecided": "white",
}


def plot_matrix(
    scores: Scores,
    *,
    variable: str = "pdif",
    condition: str | None = None,
    pooled: bool = False,
    order_by: str | None = AREA,
    ax: Axes | None = None,
) -> Axes:
    """Draw a matrix with the sources in rows and the targets in columns.

    PDIF gets a logarithmic scale, signed values a diverging one, and calls are black. Pairs
    without a value are grey. A result's signs, latencies and efficacies are drawn for its edges
    only, since those of other pairs are noise; for all, give ``result["efficacy"]``.

    Parameters
    ----------
    scores : xarray.Dataset, xarray.DataArray or array_like
        A result, or any ``(source, target)`` matrix, such as true weights.
    variable : str, optional
        Which of a result's per-pair variables to draw, such as ``efficacy``, ``verdict`` or
        ``connected``.
    condition : str, optional
        The first by default.
    pooled : bool, optional
        Draw the network of all conditions together.
    order_by : str or None, optional
        A result's unit column that sorts and groups the units; ``area`` if there is one.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> ax = pn.viz.plot_matrix(result, variable="efficacy", condition="movie")
    """
    matrix, units = pair_matrix(scores, variable, condition, pooled), units_of(scores)
    blank = xr.zeros_like(matrix, dtype=bool)
    edges_only = isinstance(scores, xr.Dataset) and matrix.name in EFFECT
    if isinstance(scores, xr.Dataset) and edges_only:
        network = named_matrix(scores, variable, condition, bool(pooled))[0]
        blank.values, matrix = network.tested & ~network.connected, matrix.where(network.connected)
    rows, columns = (order_units(units, matrix[dim].values, order_by) for dim in matrix.dims)
    matrix, blank = (
        each.isel(source=rows.positions, target=columns.positions) for each in (matrix, blank)
    )
    ax = style.axes(ax, (5.0, 4.2))
    values = matrix.values.astype(np.float64)
    colours, norm = _colour_scale(matrix)
    if isinstance(norm, LogNorm):
        values = np.maximum(values, norm.vmin or 0)  # a zero is small, not missing
    image = ax.imshow(
        values,
        cmap=colours.with_extremes(bad=style.PALE),
        norm=norm,
        aspect="equal" if 0.5 <= len(values) / values.shape[1] <= 2 else "auto",
    )
    if edges_only:
        _mark_edges(ax, image, values, blank.values)
    if words := matrix.attrs.get("flag_meanings", "").split():
        bar = ax.figure.colorbar(image, ax=ax, shrink=0.8)
        bar.set_ticks(range(len(words)), labels=[word.replace("_", " ") for word in words])
    elif matrix.dtype != bool:
        _add_colour_bar(ax, image, _scale_label(matrix))
    for axis, order, dim, draw_line in (
        (ax.yaxis, rows, "source", ax.axhline),
        (ax.xaxis, columns, "target", ax.axvline),
    ):
        if order.names:
            style.name_ticks(axis, order.names, order.centres)
        else:
            style.name_ticks(axis, unit_labels(units, matrix[dim].values))
        axis.set_label_text(f"{dim} unit" + style.literal(f", by {order_by}" * bool(order.names)))
        for border in order.borders:
            draw_line(border, color=style.GREY, linewidth=0.8)
    ax.spines[:].set_visible(True)
    ax.set_title(style.literal(condition_name(matrix)))
    return ax


def _mark_edges(ax: Axes, image: AxesImage, values: np.ndarray, blank: np.ndarray) -> None:
    """Outline the edges on a white ground, large enough to see among many units."""
    image.set_cmap(image.get_cmap().with_extremes(bad=(0, 0, 0, 0)))
    ground = ListedColormap([style.PALE, "white"])
    ax.imshow(blank, cmap=ground, vmin=0, vmax=1, aspect=ax.get_aspect(), zorder=-1)
    cells = np.nonzero(np.isfinite(values))
    if len(cells[0]) and image.get_clim()[0] < 0:  # one huge efficacy must not bleach the rest
        extreme = np.quantile(np.abs(values[cells]), 0.9, method="higher") or 1.0
        image.set_clim(-extreme, extreme)
    if max(values.shape) > _MAX_UNMARKED:
        marks = ax.scatter(cells[1], cells[0], _MARK_AREA, values[cells], marker="s")
        marks.set(cmap=image.get_cmap(), norm=image.norm, edgecolor=style.INK, linewidth=0.3)


def _colour_scale(matrix: xr.DataArray) -> tuple[Colormap, Normalize]:
    values = matrix.values
    if values.dtype == bool:
        return ListedColormap(["white", style.INK]), Normalize(0, 1)
    if words := matrix.attrs.get("flag_meanings", "").split():
        others = itertools.cycle((*style.PALETTE, style.GREY, "#882255", "#332288"))
        colours = [_FLAG_COLOURS.get(word) or next(others) for word in words]
        return ListedColormap(colours), Normalize(-0.5, len(words) - 0.5)
    if matrix.name in _LOGARITHMIC:
        return colormaps["viridis"], LogNorm(*log_range(values))
    finite = values[np.isfinite(values)].astype(np.float64)
    extreme = np.abs(finite).max(initial=0) or 1.0
    if str(matrix.name).endswith(("sign", "efficacy")) or np.any(finite < 0):
        return colormaps["RdBu_r"], Normalize(-extreme, extreme)
    return colormaps["viridis"], Normalize(0, extreme)


def _add_colour_bar(ax: Axes, image: AxesImage, label: str) -> None:
    if not isinstance(image.norm, LogNorm):
        is_cut = bool(np.any(abs(image.get_array()) > image.get_clim()[1]))  # type: ignore[arg-type]
        extend = "both" if is_cut else "neither"
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8, extend=extend)
        return
    bar = ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8, extend="min")
    low, high = image.get_clim()
    bar.set_ticks(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    bar.ax.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}".replace("e-0", "e−"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.ax.tick_params(labelsize="small")


def _scale_label(matrix: xr.DataArray) -> str:
    name = str(matrix.name or "value")
    name = name.upper() if name in _LOGARITHMIC else name.replace("_", " ")
    units = matrix.attrs.get("units", "1")
    return style.literal(name if units == "1" else f"{name} ({units})")


def plot_areas(
    result: xr.Dataset,
    *,
    by: str = AREA,
    condition: str | None = None,
    pooled: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of connected pairs from each area to each, from :func:`area_summary`.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    by : str, optional
        The unit column that names the groups.
    condition : str, optional
        The first by default.
    pooled : bool, optional
        Draw the network of all conditions together.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> ax = pn.viz.plot_areas(result)
    """
    from pdif_neuro.api.summaries import area_summary

    summary = at_condition(area_summary(result, by=by, condition=condition, pooled=pooled), None)
    density = summary["density"]
    percent = 100 * density.values
    top = np.nanmax(percent, initial=0) or 1.0
    ax = style.axes(ax, (4.8, 4.0))
    colours = colormaps["Blues"].with_extremes(bad=style.PALE)
    image = ax.imshow(percent, cmap=colours, vmin=0, vmax=top)
    ax.figure.colorbar(image, ax=ax, label="connected pairs (%)", shrink=0.8)
    if max(percent.shape) <= _MAX_WRITTEN_AREAS:
        for (row, column), n_edges in np.ndenumerate(summary["n_connected"].values):
            text = f"{n_edges:,}\nof {summary['n_pairs'].values[row, column]:,}"
            ink = "white" if percent[row, column] > 0.55 * top else style.INK
            ax.text(column, row, text, ha="center", va="center", color=ink, fontsize="x-small")
    for axis, dim in zip((ax.yaxis, ax.xaxis), density.dims, strict=True):
        style.name_ticks(axis, density[dim].values)
    ax.spines[:].set_visible(True)
    ax.set(xlabel=style.literal(f"target {by}"), ylabel=style.literal(f"source {by}"))
    ax.set_title(style.literal(condition_name(summary)))
    return ax
