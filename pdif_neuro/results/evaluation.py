"""Scores of a reconstruction against known wiring."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing
from pdif_neuro.results.layout import different_units
from pdif_neuro.results.network import networks


def evaluate(
    result: xr.Dataset, weights: ArrayLike, *, condition: str | None = None, pooled: bool = False
) -> xr.Dataset:
    """Score a result against the true wiring, for each condition.

    A unit's pair with itself is left out. A pair that could not be estimated counts as not
    called and as ranked last.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    weights : array_like, DataFrame or DataArray
        ``(source, target)``; any value but 0 is an edge. A plain array covers the recording's
        units in their order, or just the result's pairs. Labelled weights are matched by id.
    condition : str, optional
        Score only this one.
    pooled : bool, optional
        Score the one network of all conditions together.

    Returns
    -------
    xarray.Dataset
        Over ``condition``, or single numbers with ``condition`` or ``pooled``:

        - ``auc``, ``average_precision``, ``best_accuracy`` (at the best threshold): of
          ``score``, or of ``pdif`` if the test was not run. With ``pdif_`` in front, of ``pdif``.
        - ``accuracy``, ``mcc``, ``precision``, ``recall``, ``true_positives``,
          ``false_positives``, ``false_negatives``, ``true_negatives``: of ``connected``. With
          ``gmm_`` in front, of ``connected_gmm``.
        - ``sign_accuracy``: among the true edges that were called, if the test was run.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> model = pn.sim.point_process(n_units=8, duration=200.0, random_state=0)
    >>> scores = pn.evaluate(pn.reconstruct(model.recording, conditions="all"), model.weights)
    >>> scores["auc"].item() > 0.5
    True
    """
    chosen = networks(result, condition, bool(pooled))
    result = chosen[0].result
    pairs = different_units(result)
    true_weights = aligned_weights(result, weights)[pairs]
    truth = true_weights != 0
    rows = []
    for one in chosen:
        found = {
            name: one.values[name][pairs]
            for name in ("pdif", "score", "connected", "connected_gmm", "sign")
            if name in one.values
        }
        by_pdif = ranking_scores(found["pdif"], truth)
        row = ranking_scores(found["score"], truth) if "score" in found else dict(by_pdif)
        row |= call_scores(found["connected"], truth)
        if "sign" in found:
            hits = found["connected"] & truth & ~np.isnan(found["sign"])
            right = found["sign"][hits] == np.sign(true_weights[hits])
            row["sign_accuracy"] = _ratio(right.sum(), hits.sum())
        row |= {f"pdif_{name}": value for name, value in by_pdif.items()}
        if "connected_gmm" in found:
            row |= {f"gmm_{k}": v for k, v in call_scores(found["connected_gmm"], truth).items()}
        rows.append(row)
    scores = xr.Dataset(
        {name: ("condition", [row[name] for row in rows]) for name in rows[0]},
        coords={"condition": np.array([one.name for one in chosen], dtype=object)},
    )
    return scores.isel(condition=0) if pooled or condition is not None else scores


def ranking_scores(score: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Score a flat ranking, NaN last. AUC and precision are NaN unless both classes occur."""
    from sklearn.metrics import auc, average_precision_score, roc_curve

    n_edges = int(truth.sum())
    if n_edges in (0, len(truth)):
        return {"auc": math.nan, "average_precision": math.nan, "best_accuracy": 1.0}
    ranks = np.unique(np.where(np.isnan(score), -np.inf, score), return_inverse=True)[1]
    false_rate, true_rate, _ = roc_curve(truth, ranks)
    n_right = true_rate * n_edges + (1 - false_rate) * (len(truth) - n_edges)
    return {
        "auc": float(auc(false_rate, true_rate)),
        "average_precision": float(average_precision_score(truth, ranks)),
        "best_accuracy": float(n_right.max() / len(truth)),
    }


def call_scores(called: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Score flat boolean calls. The MCC is 0 where calls or truth have only one class."""
    tn, fn, fp, tp = map(int, np.bincount(2 * called.astype(int) + truth, minlength=4))
    margins = math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))
    return {
        "accuracy": _ratio(tp + tn, len(truth)),
        "mcc": (tp * tn - fp * fn) / margins if margins else 0.0,
        "precision": _ratio(tp, tp + fp),
        "recall": _ratio(tp, tp + fn),
        "true_positives": tp,
        "false_positives": fp,
        "false_negatives": fn,
        "true_negatives": tn,
    }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def aligned_weights(result: xr.Dataset | xr.DataArray, weights: ArrayLike) -> np.ndarray:
    """Return the true weights of the result's pairs, ``(source, target)``."""
    sources, targets = result["source"].values, result["target"].values
    units = result["unit"].values if "unit" in result.coords else sources
    return weights_between(weights, units, sources, targets)


def weights_between(
    weights: ArrayLike, units: np.ndarray, sources: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Take the weights by id if they are labelled, and else in the order of ``units``."""
    table = _own_labels(weights, sources, targets)
    if table is None:
        table = _label_weights(weights, units, sources, targets)
    if not (table.index.is_unique and table.columns.is_unique):
        raise PdifValueError("the weights list a unit twice; give each one row and one column")
    missing = [
        *pd.Index(sources).difference(table.index),
        *pd.Index(targets).difference(table.columns),
    ]
    if missing:
        raise PdifValueError(
            f"the weights lack the units {listing(map(repr, dict.fromkeys(missing)))}; give a "
            "matrix whose rows and columns are labelled with the recording's unit ids"
        )
    aligned = _numbers(table.loc[sources, targets])
    if np.isnan(aligned[sources[:, None] != targets]).any():
        raise PdifValueError("the weights hold NaN; give 0 where there is no edge")
    return aligned


def _own_labels(weights: Any, sources: np.ndarray, targets: np.ndarray) -> pd.DataFrame | None:
    if not isinstance(weights, xr.DataArray) or weights.ndim != 2:
        return weights if isinstance(weights, pd.DataFrame) else None
    named = set(weights.dims) == {"source", "target"}
    table = (weights.transpose("source", "target") if named else weights).to_pandas()
    if not set(weights.dims) <= set(weights.coords):
        return None
    # Under other names, such as pre and post, the labels count if they are the ids.
    return table if named or {*sources, *targets} <= {*table.index} & {*table.columns} else None


def _numbers(weights: Any) -> np.ndarray:
    if isinstance(weights, xr.DataArray) and set(weights.dims) == {"source", "target"}:
        weights = weights.transpose("source", "target")
    with suppress(TypeError, ValueError):
        array = np.asarray(weights.toarray() if hasattr(weights, "toarray") else weights)
        if array.ndim and array.dtype.kind in "biufO":
            return array.astype(np.float64)
    raise PdifTypeError(
        "weights must be a (source, target) matrix of numbers, such as a simulation's .weights "
        "or what pn.read_weights gives"
    )


def _label_weights(
    weights: ArrayLike, units: np.ndarray, sources: np.ndarray, targets: np.ndarray
) -> pd.DataFrame:
    array = _numbers(weights)
    if array.shape == (len(units), len(units)):
        return pd.DataFrame(array, index=units, columns=units)
    if array.shape == (len(sources), len(targets)):
        return pd.DataFrame(array, index=sources, columns=targets)
    raise PdifValueError(
        f"the weights have the shape {array.shape}, but there are {len(sources)} sources and "
        f"{len(targets)} targets; give (source, target) for {len(units)} units, "
        "or a DataFrame labelled by unit id"
    )
