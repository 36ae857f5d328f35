"""The share of planted edges that the test found."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.viz.style import LEGEND, PALETTE, axes, say_empty

_COLUMNS = {"sign", "strength", "source_rate", "target_rate", "share_found", "false_share"}
_KINDS = {
    1: ("Excitation", "efficacy (spikes added per source spike)"),
    -1: ("Inhibition", "share of the target's spikes deleted at the onset"),
}
_SIDE_STEP = 1.025  # between the lines, so that their error bars do not hide each other


def plot_sensitivity(table: pd.DataFrame, *, sign: int = 1, ax: Axes | None = None) -> Axes:
    """Draw the share of planted edges that were found, against their strength.

    There is a line for each pair of firing rates, with 95% intervals.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`pdif_neuro.sensitivity`.
    sign : {1, -1}, optional
        Draw the excitatory or the inhibitory edges.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=12, duration=300.0, random_state=0).recording
    >>> ax = pn.viz.plot_sensitivity(pn.sensitivity(recording, n_edges=24))
    """
    if not isinstance(table, pd.DataFrame) or not set(table.columns) >= _COLUMNS:
        raise PdifTypeError("plot_sensitivity takes the table that pn.sensitivity(data) returns")
    if not isinstance(sign, int | np.integer) or sign not in _KINDS:
        raise PdifValueError(f"sign must be 1 for excitation or -1 for inhibition, not {sign!r}")
    ax, rows, (kind, label) = axes(ax), table[table["sign"] == sign], _KINDS[sign]
    if rows.empty:
        return say_empty(ax, f"No {kind.lower()} was planted")
    lines = list(rows.groupby(["source_rate", "target_rate"]))
    for number, ((source_rate, target_rate), line) in enumerate(lines):
        bounds = line[["share_found_low", "share_found_high"]].to_numpy().T
        ax.errorbar(
            line["strength"] * _SIDE_STEP ** (number - (len(lines) - 1) / 2),
            100 * line["share_found"],
            100 * np.abs(bounds - line["share_found"].to_numpy()),
            color=PALETTE[number % len(PALETTE)],
            marker="osD^"[number % 4],
            markersize=4,
            elinewidth=0.6,
            label=f"{source_rate:.3g} → {target_rate:.3g} Hz",
        )
    false_share = rows["false_share"].iloc[0]
    calls = (
        "nothing was called" if np.isnan(false_share) else f"{false_share:.1%} of all calls false"
    )
    ax.set(xscale="log", xlabel=label, ylabel="planted edges found (%)", ylim=(-3, 103))
    ax.set_title(f"{kind}; {calls}", fontsize="medium")
    strengths = rows["strength"].unique()
    ax.set_xticks(strengths, [f"{strength:g}" for strength in strengths])
    ax.minorticks_off()
    ax.legend(
        title="source → target",
        title_fontsize="small",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        **LEGEND,
    )
    return ax
