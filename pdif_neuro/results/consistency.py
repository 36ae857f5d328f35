"""How alike a result's conditions are."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import warn
from pdif_neuro.results.chance import chance_limit
from pdif_neuro.results.layout import as_result
from pdif_neuro.results.network import has_pooled, network
from pdif_neuro.results.overlap import named_pairs, overlapping, shared_time

_MIN_PAIRS = 3
_MIN_EDGES = 5
_BETWEEN = ("condition_a", "condition_b")
_MEANINGS = {
    "correlation": "Pearson r of log PDIF",
    "correlation_chance": "Pearson r of log PDIF with the fast interactions destroyed",
    "agreement": "share of pairs with the same call",
    "jaccard": "edges in both over edges in either",
    "efficacy_correlation": "Pearson r of the pooled edges' efficacies",
    "efficacy_ceiling": "that r if only the efficacies' errors differed",
}


def consistency(result: xr.Dataset) -> xr.Dataset:
    """Compare the networks of every two conditions, on the pairs estimated in both.

    Firing rates and shared slow activity repeat from one condition to the next, and PDIF grows
    with both. Read ``minimum`` only beside ``minimum_chance``. The efficacies of the edges do not
    grow with those, so their agreement needs no chance level.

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
        - ``efficacy_correlation``: Pearson's r of ``shared_efficacy`` over the pooled edges.
        - ``efficacy_ceiling``: the r to expect if no efficacy had changed, given their standard
          errors. It is the geometric mean of the two conditions' reliabilities, each one less the
          mean squared error over the variance between edges. By chance, r can lie a little above.
        - ``shared_time``: the seconds that belong to both.

        The scalars ``minimum`` (the paper's consistency) and ``minimum_efficacy`` are the lowest
        correlations between two conditions. ``minimum_chance`` and ``minimum_efficacy_ceiling``
        belong to the same two, and ``minimum_chance_limit`` is what one surrogate in twenty would
        pass. Conditions that share time also share their noise, so such pairs are left out of
        these, with a warning.

        A figure is NaN where it has no meaning: with one condition, without edges (the efficacies
        need five), or in a result without chance levels or pooled edges. For a selection of units,
        the chance level is that of the surrogate pairs among them.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> result = pn.reconstruct(data, conditions={"early": [(0, 100)], "late": [(100, 200)]})
    >>> pn.consistency(result)["correlation"].shape
    (2, 2)
    """
    found = measure_consistency(result)
    if found.attrs["note"]:
        warn(found.attrs["note"])
    return found


def measure_consistency(result: xr.Dataset) -> xr.Dataset:
    """Do the work of :func:`consistency`, and leave its warning in the attribute ``note``."""
    result = as_result(result)
    names = result["condition"].values
    pdif, called = (result[name].values.reshape(len(names), -1) for name in ("pdif", "connected"))
    surrogates, repeats = _chance_pdif(result)
    matrices = {
        "correlation": _log_correlations(pdif),
        "correlation_chance": _log_correlations(surrogates),
        **_compare_calls(called, ~np.isnan(pdif)),
        **_compare_efficacies(result),
    }
    found = xr.Dataset(
        {name: (_BETWEEN, matrices[name], _about(text)) for name, text in _MEANINGS.items()},
        dict.fromkeys(_BETWEEN, names),
    )
    seconds = shared_time(result)
    found["shared_time"] = (_BETWEEN, seconds, _about("time in both conditions", "s"))
    separate = np.triu(~overlapping(seconds), 1)
    for scalar, of, by in [
        ("minimum", "correlation", "correlation"),
        ("minimum_chance", "correlation_chance", "correlation"),
        ("minimum_efficacy", "efficacy_correlation", "efficacy_correlation"),
        ("minimum_efficacy_ceiling", "efficacy_ceiling", "efficacy_correlation"),
    ]:
        usable = separate & ~np.isnan(matrices[by])
        value = matrices[of][usable][matrices[by][usable].argmin()] if usable.any() else np.nan
        found[scalar] = ((), value, _about(f"{_MEANINGS[of]}, of the least alike conditions"))
    limit = np.nan
    if np.isfinite(float(found["minimum_chance"])):
        lowest = np.nanargmin(np.where(separate, matrices["correlation"], np.nan))
        both = surrogates[list(divmod(lowest, len(names)))]
        by_repeat = [_log_correlations(both[:, repeats == n])[0, 1] for n in np.unique(repeats)]
        limit = float(chance_limit("consistency", np.array(by_repeat)))
    found["minimum_chance_limit"] = ((), limit, _about("that r which chance rarely passes"))
    found.attrs["note"] = overlap_note(result)
    return found


def _about(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def overlap_note(result: xr.Dataset) -> str:
    """Warn, in words, of the conditions that share time; empty if none do."""
    names, shared = result["condition"].values, overlapping(shared_time(result))
    if not shared.any():
        return ""
    separate = np.triu(~shared, 1)
    rest = "" if separate.any() else ", and no other pair is left; choose conditions that do not"
    return (
        f"the conditions {named_pairs(names, shared)} share time, so they look alike even without "
        f"any connection. The consistency leaves out conditions that overlap{rest}"
    )


def _chance_pdif(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return the surrogate PDIF, ``(condition, pair)``, of the pairs that the result still has.

    Also returns each pair's surrogate. Older results do not say, and count as one.
    """
    pdif = result["pdif"].values
    if "pdif_chance" not in result:
        return np.empty((len(pdif), 0)), np.empty(0)
    chance = result["pdif_chance"].transpose("condition", ...).values
    repeats = np.asarray(result.coords.get("chance_repeat", np.zeros(chance.shape[1])))
    if "chance_source" not in result.coords:  # format 1 does not say which pairs they are
        return (chance, repeats) if _seems_whole(result) else (chance[:, :0], repeats[:0])
    rows, columns = (
        pd.Index(result[end].values).get_indexer(result[f"chance_{end}"].values)
        for end in ("source", "target")
    )
    kept = (rows >= 0) & (columns >= 0)
    masked = np.isnan(pdif[:, rows[kept], columns[kept]])
    return np.where(masked, np.nan, chance[:, kept]), repeats[kept]


def _seems_whole(result: xr.Dataset) -> bool:
    """Tell whether every unit that was analysed is still in all of its pairs."""
    if "active_bins" not in result:
        return False
    n_analysed = int(result["active_bins"].count("unit").max())
    n_sources, n_targets = result["pdif"].shape[1:]
    n_units = len(np.union1d(result["source"], result["target"]))
    whole_block = n_sources * n_targets == result.sizes["chance_pair"] and n_units == n_analysed
    return whole_block or n_sources == n_targets == n_analysed


def _log_correlations(pdif: np.ndarray) -> np.ndarray:
    return _correlations(np.log(np.where(pdif > 0, pdif, np.nan)), _MIN_PAIRS)[0]


def _correlations(values: np.ndarray, fewest: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlate every two rows over the columns that are NaN in neither.

    Also returns, at ``[a, b]``, row ``a``'s variance over those columns. All are matrix products,
    so hundreds of conditions cost little.
    """
    known = (~np.isnan(values)).astype(np.float64)
    means = np.nansum(values, axis=1) / np.maximum(known.sum(axis=1), 1)
    centred = np.nan_to_num(values - means[:, None])
    n, sums, squares = known @ known.T, centred @ known.T, centred**2 @ known.T
    n[n < fewest] = np.nan
    spread = squares - sums**2 / n
    spread[spread <= 1e-12 * squares] = np.nan  # a constant, but for rounding
    products = centred @ centred.T - sums * sums.T / n
    return np.clip(products / np.sqrt(spread * spread.T), -1, 1), spread / (n - 1)


def _compare_calls(called: np.ndarray, estimated: np.ndarray) -> dict[str, np.ndarray]:
    edges, known = (called & estimated).astype(np.float64), estimated.astype(np.float64)
    n_pairs, in_first, in_both = known @ known.T, edges @ known.T, edges @ edges.T
    in_either = in_first + in_first.T - in_both
    with np.errstate(invalid="ignore"):
        agreement = (n_pairs - (in_either - in_both)) / n_pairs
        return {"agreement": agreement, "jaccard": in_both / in_either}


def _compare_efficacies(result: xr.Dataset) -> dict[str, np.ndarray]:
    efficacy = error = np.empty((result.sizes["condition"], 0))
    if has_pooled(result) and {"shared_efficacy", "shared_efficacy_se"} <= set(result.data_vars):
        edges = network(result, pooled=True).connected
        efficacy, error = (
            result[name].values[:, edges].astype(np.float64)
            for name in ("shared_efficacy", "shared_efficacy_se")
        )
    known = np.isfinite(efficacy) & np.isfinite(error)
    correlation, variance = _correlations(np.where(known, efficacy, np.nan), _MIN_EDGES)
    weights = known.astype(np.float64)
    noise = np.where(known, error, 0.0) ** 2 @ weights.T / np.maximum(weights @ weights.T, 1)
    reliability = np.maximum(1 - noise / variance, 0.0)
    ceiling = np.sqrt(reliability * reliability.T)
    np.fill_diagonal(ceiling, np.diag(correlation))
    return {"efficacy_correlation": correlation, "efficacy_ceiling": ceiling}
