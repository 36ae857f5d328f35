"""Whether the odds of an edge follow a property of the pair, beyond the null model."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr, stdtrit

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name, warn
from pdif_neuro.results.network import Network
from pdif_neuro.results.summaries.estimates import TAIL, session_error, with_shared_pool
from pdif_neuro.results.summaries.null_model import callable_pairs, design, fit_logistic

_MIN_EDGES = 10
_PRIOR = 2.5  # log odds per standard deviation; it keeps a perfect predictor finite
# Of more unconnected pairs, a sample is fitted. That changes only the intercept.
_MAX_UNCONNECTED = 30_000
_ENDS = ("source", "target")


def pair_values(network: Network, covariate: object) -> np.ndarray:
    """Return a covariate as a ``(source, target)`` array, NaN where it is unknown."""
    ids = [network.result.indexes[end] for end in _ENDS]
    if isinstance(covariate, str):
        if covariate not in network.units:
            raise unknown_name("unit column", covariate, network.units.columns)
        column = network.units[covariate]
        is_number = pd.api.types.is_numeric_dtype(column)
        if not is_number:
            column = pd.Series(pd.factorize(column.mask(column == ""))[0], column.index)
            column = column.mask(column < 0)
        difference = np.abs(np.subtract.outer(*(column.loc[at].to_numpy(float) for at in ids)))
        return difference if is_number else np.sign(difference)
    if isinstance(covariate, xr.DataArray) and set(covariate.dims) == set(_ENDS):
        covariate = covariate.transpose(*_ENDS)
        covariate = covariate.to_pandas() if set(_ENDS) <= set(covariate.indexes) else covariate
    if isinstance(covariate, pd.DataFrame):
        for wanted, labels in zip(ids, covariate.axes, strict=True):
            if len(missing := wanted.difference(labels, sort=False)) or labels.has_duplicates:
                raise PdifValueError(
                    "the covariate's rows and columns must name each unit id once"
                    + (f", but lack {listing(missing)}" if len(missing) else "")
                )
        covariate = covariate.loc[ids[0], ids[1]]
    try:
        values: np.ndarray = np.ma.filled(np.ma.asarray(covariate, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise PdifTypeError(
            "covariate must be a (source, target) array of numbers, a unit column's name, or a "
            f"function of a result that returns one, not this {type(covariate).__name__}"
        ) from None
    if values.shape != network.connected.shape:
        raise PdifValueError(
            f"the covariate has the shape {values.shape}, but (source, target) is "
            f"{network.connected.shape}; give a value for each pair, or a unit column's name"
        )
    return values


def covariate_row(network: Network, values: np.ndarray, sign: int | None) -> pd.DataFrame:
    """Return one row, with ``log_odds`` and its ``variance`` for :func:`across_sessions`."""
    pairs = callable_pairs(network, sign=sign)
    pairs["value"] = values.ravel()[pairs.index]
    pairs = pairs[np.isfinite(pairs["value"])]
    n_edges = pairs["connected"].sum()
    slope = variance = freedom = np.nan
    if min(n_edges, len(pairs) - n_edges) < _MIN_EDGES:
        warn(
            f"no odds ratio for '{network.name}': it needs {_MIN_EDGES} edges and as many other "
            f"pairs, but {n_edges} of the {len(pairs)} pairs with a covariate are connected"
        )
    elif (sample := _sample(pairs, network.units.index))["value"].nunique() == 1:
        warn(f"no odds ratio for '{network.name}': the covariate is the same for all pairs")
    else:
        slope, variance, freedom = _slope(sample, len(network.units))
    reach = stdtrit(freedom, 1 - TAIL) * np.sqrt(variance)
    row = _odds_ratio(slope, reach) | {
        "p_value": 2 * stdtr(freedom, -abs(slope) / np.sqrt(variance)),
        "condition": network.name,
        "n_pairs": len(pairs),
        "n_connected": n_edges,
        "log_odds": slope,
        "variance": variance,
    }
    return pd.DataFrame([row])


def _sample(pairs: pd.DataFrame, ids: pd.Index) -> pd.DataFrame:
    """Keep all edges and enough other pairs, the same ones for any order of the units."""
    connected = pairs["connected"].to_numpy()
    share = max(_MAX_UNCONNECTED, 2 * connected.sum()) / (~connected).sum()
    rank = pd.factorize(ids, sort=True)[0]
    draws = np.random.default_rng(0).random((len(ids), len(ids)), np.float32)
    return pairs[connected | (draws[rank[pairs["source"]], rank[pairs["target"]]] < share)]


def _slope(pairs: pd.DataFrame, n_units: int) -> tuple[float, float, float]:
    """Return the log odds per unit of the covariate, its variance and the degrees of freedom."""
    source, target, connected = (pairs[name].to_numpy() for name in pairs.columns[:3])
    scale = _PRIOR / pairs["value"].std()
    value = scale * (pairs["value"] - pairs["value"].mean()).to_numpy()
    terms = design(pairs, value)
    chance, coefficients, factor = fit_logistic(terms, 1.0 * connected, np.ones(len(pairs)))
    lever = terms.times(factor @ factor[1])

    def by_unit(values: np.ndarray) -> np.ndarray:
        return np.bincount(source, values, n_units) + np.bincount(target, values, n_units)

    # Any two pairs that share a unit may covary. Those that share both are counted twice by unit.
    influence = lever * (connected - chance)
    couple = pd.factorize(np.minimum(source, target) * n_units + np.maximum(source, target))[0]
    clustered = (by_unit(influence) ** 2).sum() - (np.bincount(couple, influence) ** 2).sum()
    # Satterthwaite's degrees of freedom: few, if a few units carry the estimate.
    weight = by_unit(lever**2 * chance * (1 - chance))
    freedom = max(weight.sum() ** 2 / (weight**2).sum() - 1, 1)
    return scale * coefficients[1], scale**2 * max(clustered, factor[1] @ factor[1]), freedom


def _odds_ratio(slope: float | pd.Series, reach: float | pd.Series) -> dict[str, object]:
    with np.errstate(over="ignore"):
        low, high = np.exp(slope - reach), np.exp(slope + reach)
        return {"odds_ratio": np.exp(slope), "low": low, "high": high}


def across_sessions(table: pd.DataFrame) -> pd.DataFrame:
    """Average the sessions' log odds, with the session as the sample."""
    counts = ["n_pairs", "n_connected"]
    table.loc[table["log_odds"].isna(), counts] = 0
    groups = with_shared_pool(table).groupby("condition", sort=False)
    n_sessions, reach, p_value = session_error(groups["log_odds"], groups["variance"])
    summary = pd.DataFrame(_odds_ratio(groups["log_odds"].mean(), reach) | {"p_value": p_value})
    summary = summary.assign(condition=summary.index).join(groups[counts].sum())
    return summary.assign(n_sessions=n_sessions)
