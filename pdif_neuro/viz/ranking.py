"""How well a ranking of pairs finds known wiring."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.results.evaluation import aligned_weights, ranking_scores
from pdif_neuro.results.layout import different_units
from pdif_neuro.viz import style
from pdif_neuro.viz.selection import Scores, pair_matrix

_CURVE = "ranking-curve"
_LIMITS = (-0.02, 1.02)


def plot_roc(
    scores: Scores,
    weights: ArrayLike,
    *,
    variable: str | None = None,
    condition: str | None = None,
    pooled: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the ROC curve of a ranking. Call it again on the same axes to add another.

    Parameters
    ----------
    scores : xarray.Dataset, xarray.DataArray or array_like
        A result, or any ``(source, target)`` matrix in which higher means more likely connected.
        NaN ranks last.
    weights : array_like
        The true wiring, ``(source, target)``, as for :func:`evaluate`.
    variable : str, optional
        What ranks a result's pairs: ``score``, or ``pdif`` if the test was not run.
    condition : str, optional
        The first by default.
    pooled : bool, optional
        Rank by all conditions together.
    label : str, optional
        The curve's name in the legend, which also gives its AUC.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> sim = pn.sim.point_process(n_units=8, random_state=0)
    >>> result = pn.reconstruct(sim.recording)
    >>> ax = pn.viz.plot_roc(result, sim.weights, label="test")
    >>> ax = pn.viz.plot_roc(result, sim.weights, variable="pdif", ax=ax)
    """
    from sklearn.metrics import roc_curve

    name, ranks, truth = _ranked_pairs(scores, weights, variable, condition, pooled)
    false_rate, true_rate, _ = roc_curve(truth, ranks)
    ax = style.axes(ax, (4.0, 3.8))
    ax.plot([0, 1], [0, 1], ":", color=style.GREY, linewidth=1)
    auc = ranking_scores(ranks, truth)["auc"]
    _add_curve(ax, false_rate, true_rate, f"{label or name} (AUC {auc:.3f})", "default")
    ax.set(xlabel="false positive rate", ylabel="true positive rate")
    ax.legend(loc="lower right", **style.LEGEND)
    return ax


def plot_precision_recall(
    scores: Scores,
    weights: ArrayLike,
    *,
    variable: str | None = None,
    condition: str | None = None,
    pooled: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw precision against recall. The dotted line is chance: the share of connected pairs.

    Parameters
    ----------
    scores, weights, variable, condition, pooled, label, ax
        As for :func:`plot_roc`. The legend gives the average precision (AP).

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> sim = pn.sim.point_process(n_units=8, random_state=0)
    >>> ax = pn.viz.plot_precision_recall(pn.reconstruct(sim.recording), sim.weights)
    """
    from sklearn.metrics import precision_recall_curve

    name, ranks, truth = _ranked_pairs(scores, weights, variable, condition, pooled)
    precision, recall, _ = precision_recall_curve(truth, ranks)
    ax = style.axes(ax, (4.0, 3.8))
    ax.axhline(truth.mean(), linestyle=":", color=style.GREY, linewidth=1)
    average = ranking_scores(ranks, truth)["average_precision"]
    _add_curve(ax, recall, precision, f"{label or name} (AP {average:.3f})", "steps-post")
    ax.set(xlabel="recall", ylabel="precision")
    ax.legend(loc="center left", **style.LEGEND)
    return ax


def _ranked_pairs(
    scores: Scores, weights: ArrayLike, variable: str | None, condition: str | None, pooled: bool
) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the ranking's name, and each pair's rank and truth, as :func:`evaluate` sees them."""
    default = "score" if isinstance(scores, xr.Dataset) and "score" in scores else "pdif"
    matrix = pair_matrix(scores, variable or default, condition, pooled)
    pairs = different_units(matrix)
    labelled = scores if isinstance(scores, xr.Dataset) else matrix
    truth = aligned_weights(labelled, weights)[pairs] != 0
    if truth.all() or not truth.any():
        raise PdifValueError(
            f"the weights connect {'all' if truth.any() else 'none'} of the pairs; "
            "a curve needs both connected and unconnected ones"
        )
    values = matrix.values[pairs].astype(np.float64)
    ranks = np.unique(np.where(np.isnan(values), -np.inf, values), return_inverse=True)[1]
    name = str(matrix.name or "score")
    return "PDIF" if name == "pdif" else name, ranks, truth


def _add_curve(ax: Axes, x: np.ndarray, y: np.ndarray, label: str, drawstyle: str) -> None:
    n_earlier = sum(line.get_gid() == _CURVE for line in ax.lines)
    turn, colour = divmod(n_earlier, len(style.PALETTE))
    ax.plot(
        x,
        y,
        "--" if turn else "-",
        color=style.PALETTE[colour],
        drawstyle=drawstyle,
        label=style.literal(label),
        gid=_CURVE,
    )
    ax.set(xlim=_LIMITS, ylim=_LIMITS)
