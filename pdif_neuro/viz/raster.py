"""Spike times under the conditions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.times import seconds
from pdif_neuro.base.types import SpikeData, Time
from pdif_neuro.recording import Recording, trains_of
from pdif_neuro.viz import style
from pdif_neuro.viz.selection import AREA, order_units, unit_labels

_MAX_MARKS = 20_000
_N_RATE_BINS = 600
_BAND_HEIGHT = 0.04  # of the units' rows


def plot_raster(
    data: SpikeData,
    *,
    t_start: Time | None = None,
    t_stop: Time | None = None,
    order_by: str | None = AREA,
    ax: Axes | None = None,
) -> Axes:
    """Draw each unit's spikes, under coloured bands that mark the conditions.

    Over 20,000 spikes would merge into black, so each unit's rate is then drawn in grey shades.
    Time that was not recorded is hatched.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    t_start, t_stop : float, optional
        The span to draw, in seconds; the whole recording by default.
    order_by : str or None, optional
        The unit column that sorts and groups the units; ``area`` if there is one.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> sim = pn.sim.point_process(n_units=8, random_state=0)
    >>> ax = pn.viz.plot_raster(sim.recording, t_start=10.0, t_stop=15.0)
    """
    from pdif_neuro.api.reading import read

    recording = read(data)
    start = recording.t_start if t_start is None else seconds(t_start, "t_start")
    stop = recording.t_stop if t_stop is None else seconds(t_stop, "t_stop")
    if max(start, recording.t_start) >= min(stop, recording.t_stop):
        raise PdifValueError(
            f"nothing was recorded from {start:g} s to {stop:g} s; choose t_start and t_stop "
            f"between {recording.t_start:g} s and {recording.t_stop:g} s"
        )
    order = order_units(recording.units, recording.unit_ids, order_by)
    trains = [trains_of(recording)[position] for position in order.positions]
    trains = [t[np.searchsorted(t, start) : np.searchsorted(t, stop, "right")] for t in trains]
    ax = style.axes(ax, (7.5, 3.6))
    _draw_spikes(ax, trains, start, stop)
    span = np.array([[start, stop]])
    gaps = iv.subtract(span, recording.segments)
    if len(gaps):
        hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": style.GREY, "hatch": "///"}
        ax.broken_barh(_bars(gaps), (-0.5, len(trains)), linewidth=0, **hatched)
    top = _draw_conditions(ax, recording, span)
    if order.names:
        style.name_ticks(ax.yaxis, order.names, order.centres)
    else:
        style.name_ticks(
            ax.yaxis, unit_labels(recording.units, recording.unit_ids[order.positions])
        )
    for border in order.borders:
        ax.axhline(border, color=style.GREY, linewidth=0.6)
    ax.set(xlabel="time (s)", ylabel="unit", xlim=(start, stop), ylim=(len(trains) - 0.5, top))
    return ax


def _draw_spikes(ax: Axes, trains: list[np.ndarray], start: float, stop: float) -> None:
    counts = list(map(len, trains))
    if sum(counts) <= _MAX_MARKS:
        rows = np.repeat(np.arange(len(trains)), counts)
        ax.vlines(np.concatenate(trains), rows - 0.4, rows + 0.4, color=style.INK, linewidth=0.6)
        return
    edges = np.linspace(start, stop, _N_RATE_BINS + 1)
    rates = np.diff([np.searchsorted(train, edges) for train in trains]) / (edges[1] - edges[0])
    image = ax.imshow(
        rates,
        cmap="Greys",
        vmin=0,
        vmax=np.quantile(rates[rates > 0], 0.99),
        aspect="auto",
        interpolation="nearest",
        extent=(start, stop, len(trains) - 0.5, -0.5),
    )
    ax.figure.colorbar(image, ax=ax, label="rate (Hz)", extend="max", pad=0.02)


def _draw_conditions(ax: Axes, recording: Recording, span: np.ndarray) -> float:
    """Draw the bands above the first unit, overlapping ones in rows; return the top's place."""
    height = _BAND_HEIGHT * len(recording.units)
    rows: list[np.ndarray] = []
    for number, (name, intervals) in enumerate(recording.conditions.items()):
        shown = iv.intersect(intervals, span)
        if len(shown) == 0:
            continue
        free = (row for row, taken in enumerate(rows) if len(iv.intersect(taken, shown)) == 0)
        row = next(free, len(rows))
        if row == len(rows):
            rows.append(shown)
        rows[row] = iv.merge(np.concatenate([rows[row], shown]))
        turn, colour = divmod(number, len(style.PALETTE))
        ax.broken_barh(
            _bars(shown),
            (-0.5 - (row + 1) * height, 0.8 * height),
            facecolor=style.PALETTE[colour],
            alpha=1 / (1 + turn),
            label=style.literal(name),
        )
    if rows:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, **style.LEGEND)
    return -0.5 - len(rows) * height


def _bars(intervals: np.ndarray) -> list[tuple[float, float]]:
    return [(start, stop - start) for start, stop in intervals]
