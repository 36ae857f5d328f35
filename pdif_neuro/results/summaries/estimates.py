"""Shares, medians and means with their 95% confidence intervals, as columns of a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.core.groupby import SeriesGroupBy
from scipy.special import bdtrik, ndtri, stdtr, stdtrit

from pdif_neuro.recording import WHOLE_RECORDING
from pdif_neuro.results.network import POOLED_NAME

TAIL = 0.025
_Z = -ndtri(TAIL)
Columns = dict[str, np.ndarray]


def with_interval(name: str, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> Columns:
    """Name an estimate's three columns."""
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def wilson(
    name: str, count: np.ndarray, total: np.ndarray, inflation: np.ndarray | float = 1.0
) -> Columns:
    """Return a share with Wilson's interval, for a variance ``inflation`` times the binomial."""
    total = np.where(total > 0, total, np.nan)
    share, spread = count / total, _Z**2 * inflation / total
    centre = (share + spread / 2) / (1 + spread)
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return with_interval(
        name, share, np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)
    )


def connection_counts(pairs: pd.DataFrame, group: np.ndarray, n_groups: int) -> Columns:
    """Count the tested and the connected pairs of each group, and give their ``density``.

    Pairs that share a source or a target are not independent: a hub has many edges. The interval
    is widened by the two-way cluster-robust variance.
    """
    connected = pairs["connected"].to_numpy()

    def count(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(group[chosen], minlength=n_groups)

    counts = {"n_pairs": np.bincount(group, minlength=n_groups), "n_connected": count(connected)}
    if "sign" in pairs:
        counts["n_excitatory"] = count(connected & (pairs["sign"].to_numpy() > 0))
        counts["n_inhibitory"] = count(connected & (pairs["sign"].to_numpy() < 0))
    residual = connected - (counts["n_connected"] / np.maximum(counts["n_pairs"], 1))[group]
    binomial = np.bincount(group, residual**2, n_groups)
    clustered = -binomial
    for end in ("source", "target"):
        cluster, keys = pd.factorize(pairs[end].to_numpy() * n_groups + group)
        clustered += np.bincount(keys % n_groups, np.bincount(cluster, residual) ** 2, n_groups)
    inflation = np.maximum(clustered / np.where(binomial > 0, binomial, 1), 1)
    return counts | wilson("density", counts["n_connected"], counts["n_pairs"], inflation)


def medians(name: str, values: np.ndarray, group: np.ndarray, n_groups: int) -> Columns:
    """Return each group's median, with the interval of its order statistics from six values on."""
    known = ~np.isnan(values)
    values, group = values[known], group[known]
    ranked = np.r_[values[np.lexsort((values, group))], np.nan]
    size = np.bincount(group, minlength=n_groups)
    first, last = np.cumsum(size) - size, np.cumsum(size) - 1

    def pair(depth: np.ndarray, valid: np.ndarray) -> list[np.ndarray]:
        return [ranked[np.where(valid, at, -1)] for at in (first + depth, last - depth)]

    depth = np.nan_to_num(bdtrik(TAIL, np.maximum(size, 1), 0.5)).astype(int)
    middle = np.mean(pair((size - 1) // 2, size > 0), axis=0)
    return with_interval(name, middle, *pair(depth, 0.5**size < TAIL))


def means(
    table: pd.DataFrame, keys: Sequence[str], name: str, limits: tuple[float, float]
) -> pd.DataFrame:
    """Average a column over the rows of each key, with Student's interval cut to ``limits``."""
    groups = table.groupby(list(keys), sort=False)[name]
    mean, n_values = groups.mean(), groups.count()
    half = stdtrit(np.maximum(n_values - 1, 1), 1 - TAIL) * groups.std() / np.sqrt(n_values)
    bounds = []
    for side, end in ((-1, "low"), (1, "high")):
        # Equal values, such as no edge in any session, still have each row's own uncertainty.
        squares = table.assign(square=(table[f"{name}_{end}"] - table[name]) ** 2)
        own = np.sqrt(squares.groupby(list(keys), sort=False)["square"].mean() / n_values)
        bounds.append(np.clip(mean + side * half.mask(half < 1e-12, own), *limits))
    return pd.DataFrame(with_interval(name, mean, *bounds))


def session_error(
    values: SeriesGroupBy, variances: SeriesGroupBy
) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Return the number of sessions, and half the interval and the p-value of their mean.

    The test is Student's. Sessions that happen to agree still have their own ``variances``.
    """
    n_sessions = values.count()
    error = np.sqrt(np.maximum(values.var(), variances.mean()) / n_sessions)
    freedom = np.maximum(n_sessions - 1, 1)
    p_value = 2 * stdtr(freedom, -values.mean().abs() / error)
    return n_sessions, stdtrit(freedom, 1 - TAIL) * error, p_value


def with_shared_pool(table: pd.DataFrame) -> pd.DataFrame:
    """Count a session without conditions as pooled, if other sessions are."""
    if not (table["condition"] == POOLED_NAME).any():
        return table
    return table.assign(condition=table["condition"].replace(WHOLE_RECORDING, POOLED_NAME))


def across_sessions(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Sum the sessions' counts, and average their estimates with the session as the sample."""
    table = with_shared_pool(table.reset_index(drop=True))
    groups = table.groupby(list(keys), sort=False)
    rest = [name for name in table if name not in (*keys, "session")]
    counts = [name for name in rest if name.startswith("n_")]
    has_data = (table[counts[0]] > 0).groupby([table[key] for key in keys], sort=False)
    parts = [has_data.sum().rename("n_sessions"), groups[counts].sum().astype(np.int64)]
    for name in rest:
        if f"{name}_low" in table:
            limits = (-1 if name == "excess" else 0, np.inf if "latency" in name else 1)
            parts.append(means(table, keys, name, limits))
        elif name not in counts and not name.endswith(("_low", "_high")):
            parts.append(groups[name].mean())
    return pd.concat(parts, axis=1).reset_index()
