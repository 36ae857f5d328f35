"""The evidence for one pair: its correlogram, and its PDIF against the delay."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.types import SpikeData, Time, UnitId
from pdif_neuro.recording import Recording
from pdif_neuro.results.edge_table import edges
from pdif_neuro.results.network import POOLED_NAME, Network, network, pools_several
from pdif_neuro.viz import style
from pdif_neuro.viz.fit import checked_lag, draw_fit
from pdif_neuro.viz.selection import at_condition, condition_name, unit_labels, units_of
from pdif_neuro.viz.stored_curves import finest_curves


def plot_correlogram(
    data: SpikeData,
    source: UnitId | None = None,
    target: UnitId | None = None,
    *,
    condition: str | None = None,
    pooled: bool | None = None,
    max_lag: Time | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a pair's cross-correlogram with the background that the test compares it to.

    Parameters
    ----------
    data : xarray.Dataset, Recording, or whatever :func:`read` takes
        A result, which keeps the curves of its strongest pairs; spikes, for any pair with the
        default settings; or what :func:`pair_evidence` returned.
    source, target : int or str, optional
        Unit ids. For a result, the strongest edge by default.
    condition : str, optional
        The first by default. If a result keeps the pair's curves only pooled, those are drawn.
    pooled : bool, optional
        Draw all conditions together. The title says which it is.
    max_lag : float, optional
        Zoom in to this many seconds on each side of lag 0, in the finest bins and with the fitted
        effect. By default the whole correlogram is drawn, in 1 ms bins.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> ax = pn.viz.plot_correlogram(result)  # the strongest edge
    """
    pair = _pair_curves(data, source, target, condition, pooled)
    ax = style.axes(ax)
    ax.set(xlabel="target spike after source spike (ms)", title=_title(pair, data))
    if max_lag is None:
        _draw_whole(ax, pair)
    else:
        lag_edges, curves = finest_curves(pair)
        draw_fit(ax, lag_edges, curves, checked_lag(max_lag, lag_edges))
        ax.set_ylabel("spike pairs per ms")
    ax.margins(y=0.25)  # room for the legend
    ax.legend(loc="upper left", **style.LEGEND)
    return ax


def _draw_whole(ax: Axes, pair: xr.Dataset) -> None:
    lags = 1e3 * pair["lag"].values
    half_bin = (lags[1] - lags[0]) / 2
    bins = np.r_[lags - half_bin, lags[-1] + half_bin]
    ax.stairs(pair["correlogram"].values, bins, fill=True, color=style.BAR, label="counted")
    ax.plot(lags, pair["baseline"].values, color=style.INK, linewidth=1.3, label="baseline")
    ax.axvline(0, color=style.INK, linestyle=":", linewidth=0.8)
    ax.set(xlim=(bins[0], bins[-1]), ylabel="spike pairs")


def plot_delay_profile(
    data: SpikeData,
    source: UnitId | None = None,
    target: UnitId | None = None,
    *,
    condition: str | None = None,
    pooled: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a pair's PDIF against the delay τ.

    With a source history of l bins, an effect at one latency gives a plateau l bins wide.

    Parameters
    ----------
    data, source, target, condition, pooled, ax
        As for :func:`plot_correlogram`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> sim = pn.sim.point_process(n_units=8, random_state=0)
    >>> ax = pn.viz.plot_delay_profile(sim.recording, 0, 1)
    """
    pair = _pair_curves(data, source, target, condition, pooled)
    ax = style.axes(ax)
    ax.plot(1e3 * pair["delay"].values, pair["pdif"].values, "o-", color=style.BLUE, markersize=3)
    ax.set(xlabel="delay τ (ms)", ylabel="PDIF (nats per bin)", title=_title(pair, data))
    style.start_at_zero(ax)
    ax.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
    return ax


def _title(pair: xr.Dataset, data: SpikeData) -> str:
    units = data.units if isinstance(data, Recording) else units_of(data)
    arrow = " → ".join(unit_labels(units, [pair["source"].item(), pair["target"].item()]))
    where = POOLED_NAME if pair.get("condition") == "" else condition_name(pair)
    return style.literal(", ".join(filter(None, [arrow, where])))


def _pair_curves(
    data: SpikeData,
    source: UnitId | None,
    target: UnitId | None,
    condition: str | None,
    pooled: bool | None,
) -> xr.Dataset:
    """Return one pair in one network, as :func:`pair_evidence` gives it."""
    from pdif_neuro.api.evidence import evidence_slot, pair_evidence

    if isinstance(data, xr.Dataset) and "correlogram" in data:
        if source is not None or target is not None:
            raise PdifValueError("this evidence is of one pair; leave out source and target")
        return at_condition(data, condition)
    if isinstance(data, xr.Dataset) and source is None and target is None:
        source, target = _strongest_edge(network(data, condition, bool(pooled)))
    if source is None or target is None:
        raise PdifValueError("give the unit ids of both the source and the target")
    if isinstance(data, xr.Dataset) and condition is None and pooled is None:
        first = network(data, pooled=False)
        pooled = pools_several(first.result) and evidence_slot(first, source, target) < 0
    return pair_evidence(data, source, target, condition=condition, pooled=bool(pooled))


def _strongest_edge(one: Network) -> tuple[UnitId, UnitId]:
    called = edges(one.result, condition=one.condition, pooled=one.is_pooled)
    if called.empty:
        raise PdifValueError(
            f"{'the pooled network' if one.is_pooled else f'condition {one.name!r}'} has no edge "
            "to draw; give the recording, a source and a target to see any pair"
        )
    return called["source"].iloc[0], called["target"].iloc[0]
