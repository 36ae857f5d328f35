"""Motifs of two and three edges, counted and set against the null model.

A count T is a sum of products of independent calls y, so its moments under the chances p are
known. With g = ∂T/∂y at p, and w = p(1 - p):

    mean      T(p)
    variance  Σ w g²  +  T(p) - T(p²) - Σ w g(p²)      single edges, and several together

As p was fitted to the same calls, both lose what the fit absorbs (``Null.errors``).
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import gammainc, gammaincc, gammaincinv

from pdif_neuro.results.network import Network
from pdif_neuro.results.summaries.estimates import TAIL, session_error, with_shared_pool
from pdif_neuro.results.summaries.null_model import Null, callable_pairs, fit_null

MOTIFS = ("reciprocal", "convergent", "divergent", "chain", "feedforward_loop", "cycle")
_N_EDGES = np.array([2, 2, 2, 2, 3, 3])


def motif_table(network: Network, sign: int | None) -> pd.DataFrame:
    """Return a row for each motif, with the null's ``variance`` for :func:`across_sessions`."""
    pairs = callable_pairs(network, sign=sign)
    source, target, connected = (pairs[name].to_numpy() for name in pairs.columns[:3])
    observed = count_motifs(source[connected], target[connected], len(network.units))
    mean, variance, skew = _moments(source, target, fit_null(pairs), len(network.units))
    # A gamma distribution with these three moments, rounded to whole counts.
    shape, scale = 4 / skew**2, np.sqrt(variance) * skew / 2
    origin = mean - shape * scale
    low, high = np.maximum(np.round(origin + scale * gammaincinv(shape, [[TAIL], [1 - TAIL]])), 0)
    above, below = np.maximum(observed + np.array([[0.5], [-0.5]]) - origin, 0) / scale
    tail = np.minimum(gammainc(shape, above), gammaincc(shape, below))
    columns = {
        "observed": observed,
        "expected": mean,
        "low": np.minimum(low, mean),
        "high": np.maximum(high, mean),
        "p_value": np.minimum(2 * tail, 1),
        "condition": network.name,
        "n_pairs": len(pairs),
        "n_connected": connected.sum(),
        "variance": variance,
    }
    return pd.DataFrame(columns, pd.Index(MOTIFS, name="motif"))


def count_motifs(source: np.ndarray, target: np.ndarray, n_units: int) -> np.ndarray:
    """Count each of ``MOTIFS`` among these edges, whatever other edges join its units."""
    ones = np.ones(len(source), np.int64)
    edges = sparse.csr_matrix((ones, (source, target)), (n_units, n_units))
    outputs, inputs = (np.bincount(end, minlength=n_units) for end in (source, target))
    paths = edges @ edges
    returns = paths.diagonal().sum()
    stars = [degree @ (degree - 1) // 2 for degree in (inputs, outputs)]
    loops = [paths.multiply(edges).sum(), paths.multiply(edges.T).sum() // 3]
    return np.array([returns // 2, *stars, inputs @ outputs - returns, *loops])


def _gradients(
    source: np.ndarray, target: np.ndarray, chance: np.ndarray, n_units: int
) -> np.ndarray:
    """Return, as ``(motif, pair)``, how many motifs an edge at each pair would complete."""
    p = np.zeros((n_units, n_units), np.float32)
    p[source, target] = np.where(chance > 1e-15, chance, 0)  # subnormal products are slow
    outputs, inputs, paths = p.sum(axis=1)[:, None], p.sum(axis=0)[:, None], p @ p
    chain, loop = inputs + outputs.T - 2 * p.T, paths + p @ p.T + p.T @ p
    each = p.T, inputs.T - p, outputs - p, chain, loop, paths.T
    flat = source * n_units + target
    return np.array([matrix.ravel()[flat] for matrix in each])


def _moments(
    source: np.ndarray, target: np.ndarray, null: Null, n_units: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each motif's mean, variance and skewness."""
    p, n_cells = null.chance, len(null.errors)
    w = p * (1 - p)
    slopes, squares = (_gradients(source, target, chance, n_units) for chance in (p, p**2))
    mean = np.array([slope @ p for slope in slopes]) / _N_EDGES
    alone = np.array([slope**2 @ w for slope in slopes])
    fitted = np.array([np.bincount(null.cell, slope, n_cells) for slope in slopes]) @ null.errors
    together = mean - [each @ (p**2 / k + w) for each, k in zip(squares, _N_EDGES, strict=True)]
    variance = np.maximum(alone - (fitted**2).sum(axis=1) + together, 1e-6)
    # The third cumulant is a Poisson count's, and more where a unit's edges pair with each other.
    stars = [(np.bincount(end, w) ** 3).sum() for end in (target, source)]
    skew = (variance + np.r_[0, stars, 0, 0, 0]) / variance**1.5

    share = np.clip(1 - _overfit(source, target, null, n_units) / np.maximum(mean[:4], 1e-12), 0, 2)
    # A triangle is corrected as its three corners are.
    return mean * np.r_[share, share[1:].prod(), share[3] ** 3], variance, skew


def _overfit(source: np.ndarray, target: np.ndarray, null: Null, n_units: int) -> np.ndarray:
    """Return what the fit's errors add to T(p) for the motifs of two edges: Σ cov(p, p')."""
    errors, cell, n_cells = null.errors, null.cell, len(null.errors)
    outputs, inputs = (
        sparse.coo_matrix((np.ones(len(cell)), (end, cell)), (n_units, n_cells)) @ errors
        for end in (source, target)
    )
    cell_of = np.full((n_units, n_units), -1, np.int32)
    cell_of[source, target] = cell
    back = cell_of[target, source]
    both = back >= 0
    opposite = np.zeros(n_cells, int)
    opposite[cell[both]] = back[both]
    returned = np.bincount(cell, both, n_cells) @ (errors * errors[opposite]).sum(axis=1)
    own = np.bincount(cell, minlength=n_cells) @ (errors**2).sum(axis=1)
    stars = [((each**2).sum() - own) / 2 for each in (inputs, outputs)]
    return np.array([returned / 2, *stars, (inputs * outputs).sum() - returned])


def across_sessions(table: pd.DataFrame) -> pd.DataFrame:
    """Sum the sessions' counts, and test their excess with the session as the sample."""
    table = with_shared_pool(table).assign(excess=table["observed"] - table["expected"])
    groups = table.groupby(["condition", "motif"], sort=False)
    sums = groups[["observed", "expected", "n_pairs", "n_connected"]].sum()
    n_sessions, reach, p_value = session_error(groups["excess"], groups["variance"])
    summary = sums.assign(
        low=np.maximum(sums["expected"] - n_sessions * reach, 0),
        high=sums["expected"] + n_sessions * reach,
        p_value=p_value,
        n_sessions=n_sessions,
    ).reset_index("condition")
    return summary[[*table.columns.intersection(summary.columns), "n_sessions"]]
