"""The paper's Fig. 6 from a study table: its two criteria over sessions, beside chance."""

import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.base.wording import counted
from pdif_neuro.results.chance import ABOVE, NOT_ABOVE
from pdif_neuro.results.paper_figures import with_verdicts
from pdif_neuro.viz.style import BLUE, GREY, LEGEND, literal, say_empty

_NEEDED = ("session", "condition", "gmm_auc", "gmm_auc_chance", "consistency", "consistency_chance")
_MAX_CONDITIONS, _MAX_CONDITION_SETS = 12, 4
_N_COLUMNS, _N_BINS = 4, 25
_PANEL_SIZE = (3.0, 2.5)  # inches
_TITLE_WIDTH = 34  # characters
_MIN_FOR_DENSITY = 8  # sessions
_LABELS = {"gmm_auc": "GMM AUC", "consistency": "consistency (lowest r of log PDIF)"}


class _Panel(NamedTuple):
    title: str
    column: str
    rows: pd.DataFrame


def plot_study(
    table: pd.DataFrame, *, title: str | None = None, figure: Figure | None = None
) -> Figure:
    """Draw histograms over sessions of the GMM AUC and the consistency, each beside chance.

    There is a panel of GMM AUC for each condition, and one of consistency for each set of
    conditions that sessions have. Of more than 12 conditions or 4 sets, the commonest are drawn.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`pdif_neuro.batch`, or its ``study.csv``. Failed sessions are left out.
    title : str, optional
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default a new one, which pyplot does not manage.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> import pandas as pd
    >>> table = pd.DataFrame({"session": ["m1", "m2"], "condition": "movie"})  # as from pn.batch
    >>> table = table.assign(gmm_auc=[0.93, 0.88], gmm_auc_chance=[0.61, 0.58])
    >>> figure = pn.viz.plot_study(table.assign(consistency=None, consistency_chance=None))
    """
    if not isinstance(table, pd.DataFrame) or not set(_NEEDED) <= set(table.columns):
        raise PdifTypeError(
            f"expected the table of pn.batch, with the columns {', '.join(_NEEDED)}"
        )
    done = table[table["status"] == "ok"] if "status" in table else table
    if done.empty:
        raise PdifValueError("the table has no analysed session; see its column 'error'")
    done = with_verdicts(done.assign(condition=done["condition"].astype(str)))
    by_condition, by_set = _auc_panels(done), _consistency_panels(done)
    panels = by_condition[:_MAX_CONDITIONS] + by_set[:_MAX_CONDITION_SETS]

    n_rows = -(-len(panels) // _N_COLUMNS)
    n_columns = -(-len(panels) // n_rows)
    if figure is None:
        size = _PANEL_SIZE[0] * max(n_columns, 1.5), _PANEL_SIZE[1] * n_rows + 0.4
        figure = Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, start=1):
        _draw(figure.add_subplot(n_rows, n_columns, number), panel, _bin_edges(done, panel.column))
    notes = _notes(table, done, len(by_condition) + len(by_set) - len(panels))
    figure.suptitle(notes if title is None else f"{literal(title)}\n{notes}")
    return figure


def _notes(table: pd.DataFrame, done: pd.DataFrame, n_hidden: int) -> str:
    """Say how many sessions are drawn, how many of them are no recordings, and what is left out."""
    sessions = done.drop_duplicates("session")
    counts = {
        "synthetic": int(sessions["synthetic"].sum()) if "synthetic" in sessions else 0,
        "more failed": table["session"].nunique() - len(sessions),
        "rarer panels left out": n_hidden,
    }
    notes = (f"{count} {what}" for what, count in counts.items() if count)
    return ", ".join([counted(len(sessions), "session"), *notes])


def _auc_panels(done: pd.DataFrame) -> list[_Panel]:
    groups = done.groupby("condition", sort=False)
    return _commonest_first([_Panel(str(name), "gmm_auc", rows) for name, rows in groups])


def _consistency_panels(done: pd.DataFrame) -> list[_Panel]:
    """Keep sets of conditions apart: a minimum over more of them is lower."""
    names = done.groupby("session", sort=False)["condition"].transform(
        lambda conditions: ", ".join(sorted(conditions))
    )
    sessions = done.assign(names=names)[done.duplicated("session", keep=False)]
    groups = sessions.drop_duplicates("session").groupby("names", sort=False)
    return _commonest_first([_Panel(str(name), "consistency", rows) for name, rows in groups])


def _commonest_first(panels: list[_Panel]) -> list[_Panel]:
    return sorted(panels, key=lambda panel: -len(panel.rows))


def _bin_edges(done: pd.DataFrame, column: str) -> np.ndarray:
    """Return edges that all panels of a criterion share, from 0.5 or lower up to 1."""
    values = done[[column, f"{column}_chance"]].to_numpy(dtype=float)
    lowest = np.min(values[np.isfinite(values)], initial=0.5)
    return np.linspace(np.floor(lowest * 10) / 10, 1.0, _N_BINS + 1)


def _draw(ax: Axes, panel: _Panel, edges: np.ndarray) -> None:
    for label, column, colour in (
        ("observed", panel.column, BLUE),
        ("chance", f"{panel.column}_chance", GREY),
    ):
        values = panel.rows[column].to_numpy(dtype=float)
        values = np.clip(values[np.isfinite(values)], edges[0], edges[-1])
        if len(values) == 0:
            ax.plot([], [], " ", label=f"{label}: none computed")
            continue
        summary = f"{label}: median {np.median(values):.2f}, n = {len(values)}"
        ax.hist(values, edges.tolist(), color=colour, alpha=0.55, label=summary)
        _draw_density(ax, values, edges, colour)
    verdicts = panel.rows[f"{panel.column}_verdict"]
    if n_judged := int(verdicts.isin([ABOVE, NOT_ABOVE]).sum()):
        ax.plot([], [], " ", label=f"{ABOVE} in {(verdicts == ABOVE).sum()} of {n_judged}")
    if not ax.patches:
        say_empty(ax, "no estimate")
    title = textwrap.fill(panel.title, _TITLE_WIDTH, max_lines=2, placeholder=" …")
    ax.set_title(literal(title), fontsize="medium")
    ax.set(xlabel=_LABELS[panel.column], ylabel="sessions", xlim=(edges[0], edges[-1]))
    ax.set_ylim(0, max(ax.get_ylim()[1], 1) * 1.55)  # room for the legend
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper left", handlelength=1.0, **LEGEND)


def _draw_density(ax: Axes, values: np.ndarray, edges: np.ndarray, colour: str) -> None:
    """Draw the kernel density estimate in sessions per bin, where it is no narrower than one."""
    from scipy.stats import gaussian_kde

    width = edges[1] - edges[0]
    if len(values) >= _MIN_FOR_DENSITY and values.std() > width / 2:
        grid = np.linspace(edges[0], edges[-1], 200)
        ax.plot(grid, gaussian_kde(values)(grid) * len(values) * width, color=colour)
