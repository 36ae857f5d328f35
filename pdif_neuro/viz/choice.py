"""The curves from which the paper reads the target's history k and the delay τ."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pdif_neuro.base.types import Conditions, SpikeData, Time, Times
from pdif_neuro.viz import style

_MAX_CURVES = 200


def plot_history_choice(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    threshold: float = 0.1,
    conditions: Conditions | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the units' ``|ACF|`` and mark the k that :func:`choose_target_history` reads from it.

    Parameters
    ----------
    data, bin_size, threshold, conditions
        As for :func:`choose_target_history`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> sim = pn.sim.point_process(n_units=8, random_state=0)
    >>> ax = pn.viz.plot_history_choice(sim.recording)
    """
    from pdif_neuro.api.reading import read
    from pdif_neuro.api.steps import autocorrelation, choose_target_history

    recording = read(data)
    options: dict[str, Any] = {"bin_size": bin_size, "conditions": conditions}
    k = choose_target_history(recording, threshold=threshold, **options)
    acf = abs(autocorrelation(recording, **options)).dropna("unit", how="all")
    lags = 1e3 * acf["lag"].values
    ax = style.axes(ax)
    _draw_curves(ax, lags, acf.values, "units")
    ax.plot(lags, acf.median("unit"), "o-", color=style.BLUE, markersize=3, label="median")
    ax.axhline(threshold, color=style.INK, linestyle=":", linewidth=1, label="threshold")
    ax.axvline(lags[k], color=style.GREEN, linestyle="--", label=f"k = {k}")
    ax.set(xlabel="lag (ms)", ylabel="|autocorrelation|", ylim=(-0.02, 1.02))
    ax.legend(loc="upper right", **style.LEGEND)
    return ax


def plot_delay_choice(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    delay: Times | None = None,
    conditions: Conditions | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the time-delayed mutual information and mark the τ that :func:`choose_delay` gives.

    Parameters
    ----------
    data, bin_size, delay, conditions
        As for :func:`choose_delay`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> sim = pn.sim.point_process(n_units=8, random_state=0)
    >>> ax = pn.viz.plot_delay_choice(sim.recording)
    """
    from pdif_neuro.api.reading import read
    from pdif_neuro.api.steps import choose_delay, tdmi

    recording = read(data)
    options: dict[str, Any] = {"bin_size": bin_size, "delay": delay, "conditions": conditions}
    chosen = 1e3 * float(choose_delay(recording, **options))
    curves: xr.DataArray = tdmi(recording, **options).sortby("delay")
    delays, mean = 1e3 * curves["delay"].values, curves.mean(["source", "target"])
    ax = style.axes(ax)
    ax.plot(delays, mean, "o-", color=style.BLUE, markersize=3, label="mean of all pairs")
    spread = (curves**0.5).var(["source", "target"])
    ax.plot(delays, spread, color=style.VERMILION, label="variance of √TDMI")
    ax.axvline(chosen, color=style.GREEN, linestyle="--", label=f"τ = {chosen:g} ms")
    ax.set(xlabel="delay τ (ms)", ylabel="TDMI (nats per bin)")
    style.start_at_zero(ax)
    ax.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
    ax.legend(loc="upper right", **style.LEGEND)
    return ax


def _draw_curves(ax: Axes, x: np.ndarray, curves: np.ndarray, label: str) -> None:
    """Draw rows as faint lines: all, or an even sample of them if they are many."""
    sample = curves[:: -(-len(curves) // _MAX_CURVES)]
    lines = [np.column_stack([x, curve]) for curve in sample]
    ax.add_collection(LineCollection(lines, color=style.PALE, linewidth=0.7, label=label))
