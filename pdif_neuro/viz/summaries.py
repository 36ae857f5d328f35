"""Plots of the summaries by unit, group, distance, motif and covariate."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, unknown_name
from pdif_neuro.recording import WHOLE_RECORDING
from pdif_neuro.results.network import POOLED_NAME, check_choice
from pdif_neuro.results.schema import POOLED
from pdif_neuro.results.summaries.estimates import with_interval
from pdif_neuro.viz import style

# For each variable of an area summary: the factor to its plotted unit, and its label.
_AREA_VARIABLES = {
    "density": (100, "connected pairs (%)"),
    "excess": (100, "connected pairs, less the opposite direction's (%)"),
    "median_latency": (1e3, "median latency (ms)"),
}
_MAX_ROWS = 40


def plot_area_summary(
    summary: xr.Dataset,
    *,
    variable: str = "density",
    condition: str | None = None,
    pooled: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an estimate and its 95% interval for each pair of areas or other groups.

    Of more than 40 pairs of groups, those with the most edges are drawn. A hollow point rests
    on too few edges or sessions for an interval. A stroke marks the ``expected_density``.

    Parameters
    ----------
    summary : xarray.Dataset
        From :func:`pdif_neuro.area_summary`, of one result or a study.
    variable : {"density", "excess", "median_latency"}, optional
        The excess is drawn once for two areas, in the direction that has more edges.
    condition : str, optional
        By default the pooled call, or the first condition if there is none.
    pooled : bool, optional
        True insists on the pooled call, and False takes the first condition.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> summary = pn.area_summary(pn.reconstruct(recording, conditions="all"))
    >>> ax = pn.viz.plot_area_summary(summary, variable="excess")
    """
    if not isinstance(summary, xr.Dataset) or "source_area" not in summary.dims:
        raise PdifTypeError("expected the summary that pn.area_summary(result) returns")
    if variable not in _AREA_VARIABLES:
        raise unknown_name("variable", variable, _AREA_VARIABLES)
    if variable not in summary:
        raise PdifValueError("the mixture rule gives no latencies; analyse with rule='test'")
    rows, title = _area_rows(summary, condition, pooled)
    rows = rows.dropna(subset=variable)
    if variable == "excess":
        forward = rows["source_area"] < rows["target_area"]
        rows = rows[(rows["excess"] > 0) | ((rows["excess"] == 0) & forward)]
    rows = rows.nlargest(_MAX_ROWS, "n_connected").sort_index()
    names = [f"{a} → {b}" for a, b in zip(rows["source_area"], rows["target_area"], strict=True)]
    ax = _interval_rows(ax, rows, names, {variable: ""}, *_AREA_VARIABLES[variable])
    if variable == "density" and "expected_density" in rows and len(rows):
        expected, label = 100 * rows["expected_density"], "from rates and distances"
        ax.plot(expected, range(len(rows)), "|", color=style.INK, markersize=11, label=label)
        ax.legend(fontsize="small")  # framed, lest its stroke pass for a row's
    if variable == "excess":
        ax.axvline(0, color=style.GREY, linewidth=0.8, zorder=0)
    ax.set_title(_title(title, rows))
    return ax


def _area_rows(
    summary: xr.Dataset, condition: str | None, pooled: bool | None
) -> tuple[pd.DataFrame, str]:
    check_choice(condition, pooled)
    names = [str(name) for name in np.atleast_1d(summary["condition"].values)]
    if condition is not None and str(condition) not in names:
        raise unknown_name("condition", condition, names)
    name = names[0] if condition is None else str(condition)
    part = summary.isel(condition=names.index(name), missing_dims="ignore")
    rows = part.to_dataframe(dim_order=["source_area", "target_area"]).reset_index()
    of_all = rows.filter(regex=f"^{POOLED}").rename(columns=lambda n: n.removeprefix(POOLED))
    if pooled is None:
        pooled = condition is None and len(names) > 1 and not of_all.empty
    if pooled and of_all.empty and names != [POOLED_NAME]:
        raise PdifValueError("the summary has no pooled call; use area_summary(pooled=True)")
    if pooled:
        return rows.assign(**of_all), POOLED_NAME
    return rows, name


def plot_distance_summary(summary: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the chance of a connection against distance, with 95% intervals.

    Parameters
    ----------
    summary : pandas.DataFrame
        From :func:`pdif_neuro.distance_summary`, of one result or a study.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> result = pn.reconstruct(recording, conditions="all")
    >>> result = result.assign(unit_x=("unit", np.zeros(10)), unit_y=("unit", 40 * np.arange(10)))
    >>> ax = pn.viz.plot_distance_summary(pn.distance_summary(result))
    """
    _check_table(summary, "distance_from", "distance_summary")
    ax = style.axes(ax)
    ax.set(xlabel="distance (µm)", ylabel="connected pairs (%)")
    rows = summary.dropna(subset="density")
    if rows.empty:
        return style.say_empty(ax, "no tested pair in these bins")
    for (name, part), colour in zip(rows.groupby("condition", sort=False), cycle(style.PALETTE)):
        ax.errorbar(
            part["distance"],
            100 * part["density"],
            100 * _errors(part, "density"),
            marker="o",
            color=colour,
            label=style.literal(name),
        )
        _mark_unknown(ax, part["distance"], 100 * part["density"], part["density_low"], colour)
    if rows["distance"].max() > 1000:  # within and between probes
        ax.set_xscale("symlog", linthresh=100, subs=range(2, 10))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    ax.set_xlim(left=-0.03 * min(rows["distance"].max() + 1, 300))
    if rows["condition"].nunique() > 1:
        ax.legend(**style.LEGEND)
    else:
        ax.set_title(_title(rows["condition"].iloc[0], rows))
    return ax


def plot_unit_summary(summary: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each unit's outputs by sign and its inputs; or, by group, their mean densities.

    Parameters
    ----------
    summary : pandas.DataFrame
        From :func:`pdif_neuro.unit_summary`, with or without ``by``. Of several conditions, the
        first is drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> result = pn.reconstruct(recording, conditions="all")
    >>> ax = pn.viz.plot_unit_summary(pn.unit_summary(result))
    """
    _check_table(summary, "output_density", "unit_summary")
    if summary.empty:
        return style.say_empty(style.axes(ax), "no unit")
    rows = summary[summary["condition"] == summary["condition"].iloc[0]]
    if "n_inputs_tested" in rows:
        ax = _unit_bars(ax, rows.sort_values(["n_outputs", "n_inputs"], ascending=False))
    else:
        series = {"output_density": "outputs", "input_density": "inputs"}
        ax = _interval_rows(ax, rows, list(rows["group"]), series, 100, "connected pairs (%)")
    ax.set_title(_title(rows["condition"].iloc[0], rows))
    ax.legend(**style.LEGEND)
    return ax


def plot_network_summary(summary: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each motif's count against the 95% range of the null.

    Each row is scaled to its own range, and the axis is logarithmic outside it.

    Parameters
    ----------
    summary : pandas.DataFrame
        From :func:`pdif_neuro.network_summary`. Of several conditions, the first is drawn.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> result = pn.reconstruct(recording, conditions="all")
    >>> ax = pn.viz.plot_network_summary(pn.network_summary(result))
    """
    _check_table(summary, "observed", "network_summary")
    ax, rows = style.axes(ax, (5.8, 3.6)), summary.dropna(subset="p_value")
    if rows.empty:
        return style.say_empty(ax, "a study needs two sessions")
    rows = rows[rows["condition"] == rows["condition"].iloc[0]]
    excess = rows["observed"] - rows["expected"]
    # Half a count is added, so that a count at the end of the range lies inside it.
    reach = (rows["high"].where(excess > 0, rows["low"]) - rows["expected"]).abs() + 0.5
    ax.plot(excess / reach, range(len(rows)), "o", color=style.BLUE)
    ax.axvspan(-1, 1, color=style.PALE, zorder=0)
    ax.axvline(0, color=style.GREY, linewidth=0.8, zorder=1)
    ax.set_xscale("symlog", linthresh=1)
    limit = 1.5 * max((excess / reach).abs().max(), 2)
    ax.set_xticks([-1, 0, 1], ["low", "expected", "high"])
    ax.minorticks_off()
    names = [
        f"{row.Index.replace('_', ' ')}, p = {row.p_value:.2g}\n"
        f"{row.observed:,} against {row.expected:,.1f}"
        for row in rows.itertuples()
    ]
    ax.set_yticks(range(len(rows)), names, fontsize="small")
    ax.set(xlim=(-limit, limit), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel("count, against the null's 95% range")
    ax.set_title(_title(rows["condition"].iloc[0], rows, "sum"))
    return ax


def plot_covariate_summary(summary: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each row's odds ratio with its 95% interval.

    Parameters
    ----------
    summary : pandas.DataFrame
        From :func:`pdif_neuro.covariate_summary`, or several joined by ``pandas.concat``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> result = pn.reconstruct(recording, conditions="all")
    >>> ax = pn.viz.plot_covariate_summary(pn.covariate_summary(result, "cell_type"))
    """
    _check_table(summary, "odds_ratio", "covariate_summary")
    rows = summary.dropna(subset="odds_ratio")
    # A covariate in very small units can have a ratio beyond what an axis holds.
    ratios = rows[["odds_ratio", "low", "high"]].clip(1e-30, 1e30).to_numpy().T
    rows = rows.assign(**with_interval("odds_ratio", *ratios))
    names, conditions = list(map(str, rows.index)), rows["condition"].unique()
    if len(conditions) > 1:
        names = [f"{name}, {own}" for name, own in zip(names, rows["condition"], strict=True)]
    ax = _interval_rows(ax, rows, names, {"odds_ratio": ""}, 1, "odds ratio for a rise by 1")
    ax.axvline(1, color=style.GREY, linewidth=0.8, zorder=0)
    ax.set_xscale("log")
    if (decades := np.ptp(np.log10(ax.get_xlim()))) < 2.5:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if decades > 1 else MaxNLocator(5))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    ax.set_title(_title(conditions[0], rows) if len(conditions) == 1 else "")
    return ax


def _unit_bars(ax: Axes | None, rows: pd.DataFrame) -> Axes:
    ax, places = style.axes(ax, (6.4, 3.6)), np.arange(len(rows))
    if "n_excitatory_outputs" in rows:
        up, down = rows["n_excitatory_outputs"].values, rows["n_inhibitory_outputs"].values
        ax.bar(places, up, color=style.EXCITATORY, label="excitatory outputs")
        ax.bar(places, down, bottom=up, color=style.INHIBITORY, label="inhibitory outputs")
        if (both := (up > 0) & (down > 0)).any():
            tops = (up + down)[both] + 0.03 * rows["n_outputs"].max()
            ax.plot(places[both], tops, "v", color=style.INK, markersize=4, label="both signs")
    else:
        ax.bar(places, rows["n_outputs"], color=style.GREEN, label="outputs")
    ax.bar(places, -rows["n_inputs"], color=style.GREY, label="inputs")
    ax.use_sticky_edges = False
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):.0f}"))
    style.name_ticks(ax.xaxis, rows.index.to_numpy())
    ax.set(xlabel="unit", ylabel="edges: inputs below, outputs above")
    return ax


def _interval_rows(
    ax: Axes | None,
    rows: pd.DataFrame,
    names: Sequence[str],
    series: Mapping[str, str],
    factor: float,
    label: str,
) -> Axes:
    """Draw a named row for each estimate, with a point and a bar for each series' column."""
    ax = style.axes(ax, (5.4, 1.6 + 0.2 * len(series) * max(len(rows), 3)))
    ax.set_xlabel(label)
    if rows.empty:
        return style.say_empty(ax, "nothing to draw")
    for index, (column, name) in enumerate(series.items()):
        places = np.arange(len(rows)) + 0.25 * (index - (len(series) - 1) / 2)
        errors, colour = factor * _errors(rows, column), style.PALETTE[index]
        ax.errorbar(factor * rows[column], places, xerr=errors, fmt="o", color=colour, label=name)
        _mark_unknown(ax, factor * rows[column], places, rows[f"{column}_low"], colour)
    ax.set_yticks(range(len(rows)), list(map(style.literal, names)), fontsize="small")
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return ax


def _mark_unknown(ax: Axes, x: ArrayLike, y: ArrayLike, low: pd.Series, colour: str) -> None:
    """Draw hollow the points that have no interval, lest they look exact."""
    points = np.array([x, y])[:, low.isna().to_numpy()]
    ax.plot(*points, "o", color=colour, markerfacecolor="white", zorder=3)


def _errors(rows: pd.DataFrame, column: str) -> np.ndarray:
    return np.abs(rows[[f"{column}_low", f"{column}_high"]].to_numpy().T - rows[column].to_numpy())


def _title(condition: str, rows: pd.DataFrame, joined: str = "mean") -> str:
    parts = [] if condition == WHOLE_RECORDING else [style.literal(condition)]
    if "n_sessions" in rows and len(rows):
        fewest, most = rows["n_sessions"].min(), rows["n_sessions"].max()
        parts.append(f"{joined} of {most if fewest == most else f'{fewest} to {most}'} sessions")
    return ", ".join(parts)


def _check_table(summary: object, column: str, function: str) -> None:
    if not isinstance(summary, pd.DataFrame) or column not in summary:
        raise PdifTypeError(f"expected the table that pn.{function}(result) returns")
