"""How alike a result's conditions are."""

import itertools
from collections.abc import Callable

import numpy as np
import xarray as xr

from pdif_neuro.results.layout import as_result

_MIN_PAIRS = 3


def consistency(result: xr.Dataset) -> xr.Dataset:
    """Compare the networks of every two conditions, on the pairs estimated in both.

    Firing rates and shared slow activity repeat from one condition to the next, and PDIF grows
    with both. Read ``minimum`` only beside ``minimum_chance``.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.

    Returns
    -------
    xarray.Dataset
        Over ``(condition_a, condition_b)``:

        - ``correlation``: Pearson's r of log PDIF, without the pairs whose PDIF is 0.
        - ``correlation_chance``: the same with the fast interactions destroyed.
        - ``agreement``: the share of pairs with the same call.
        - ``jaccard``: the edges called in both, over those called in either.

        The scalars ``minimum`` (the paper's consistency) and ``minimum_chance`` are the lowest
        correlations between two conditions. A figure is NaN where it has no meaning: with one
        condition, without edges, or in a result without chance levels.
    """
    result = as_result(result)
    names = result["condition"].values
    pdif = result["pdif"].values.reshape(len(names), -1)
    called = result["connected"].values.reshape(len(names), -1)
    chance = result["pdif_chance"].values if "pdif_chance" in result else pdif[:, :0]

    def calls(a: int, b: int) -> np.ndarray:
        return called[[a, b]][:, ~np.isnan(pdif[a]) & ~np.isnan(pdif[b])]

    comparisons: dict[str, tuple[str, Callable[[int, int], float]]] = {
        "correlation": ("Pearson r of log PDIF", lambda a, b: _log_correlation(pdif[a], pdif[b])),
        "correlation_chance": (
            "Pearson r of log PDIF with the fast interactions destroyed",
            lambda a, b: _log_correlation(chance[a], chance[b]),
        ),
        "agreement": ("share of pairs with the same call", lambda a, b: _agreement(*calls(a, b))),
        "jaccard": ("edges in both over edges in either", lambda a, b: _jaccard(*calls(a, b))),
    }
    found = xr.Dataset(coords={"condition_a": names, "condition_b": names})
    for name, (text, compare) in comparisons.items():
        matrix = np.empty((len(names), len(names)))
        for a, b in itertools.combinations_with_replacement(range(len(names)), 2):
            matrix[a, b] = matrix[b, a] = compare(a, b)
        found[name] = (("condition_a", "condition_b"), matrix, {"long_name": text, "units": "1"})
    for suffix in ("", "_chance"):
        correlation = found[f"correlation{suffix}"]
        between = correlation.values[np.triu_indices(len(names), 1)]
        about = {"long_name": f"lowest {correlation.attrs['long_name']}", "units": "1"}
        found[f"minimum{suffix}"] = ((), np.fmin.reduce(between, initial=np.nan), about)
    return found


def _log_correlation(first: np.ndarray, second: np.ndarray) -> float:
    usable = (first > 0) & (second > 0)
    logs = np.log([first[usable], second[usable]])
    if usable.sum() < _MIN_PAIRS or np.ptp(logs, axis=1).min() == 0:
        return np.nan
    return float(np.corrcoef(logs)[0, 1])


def _agreement(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.mean(first == second)) if len(first) else np.nan


def _jaccard(first: np.ndarray, second: np.ndarray) -> float:
    either = np.count_nonzero(first | second)
    return np.count_nonzero(first & second) / either if either else np.nan
