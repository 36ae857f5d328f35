"""The chance that a pair is called an edge, from what makes any edge easy or hard to find.

    logit P(i → j) = f(log nᵢ) + f(log nⱼ) + f(log nᵢnⱼ) + f(log nᵢ/nⱼ) + f(log dᵢⱼ) + areas

n counts a unit's spikes, d is the distance, and each f is its own line plus a spline. Edges that
add a share of the source's spikes are found by nᵢ/nⱼ, and those that scale the target's by nᵢnⱼ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from pdif_neuro.results.geometry import COLUMNS, geometry
from pdif_neuro.results.network import Network, analysed_conditions, conditions
from pdif_neuro.results.schema import Verdict
from pdif_neuro.results.summaries.groups import group_labels

# The deviations of the coefficients' normal priors, in log odds; a line's is per log unit.
_LINE, _SPLINE, _AREA = 3.0, 1.5, 1.5
_N_KNOTS = 4
_MAX_STEPS, _TOLERANCE = 200, 1e-9  # of Newton's method; nats that its last step may gain
_NEAR = 20.0  # µm, added to a distance before its logarithm
# Pairs that agree within these steps of log count and log distance form a cell, and are fitted
# as one. The steps double, at most twice, while there are too many cells.
_COUNT_STEP, _DISTANCE_STEP, _MAX_CELLS = 0.1, 0.2, 30_000
# Under any other verdict a pair could not have been called, whatever its wiring.
_CALLABLE = (
    *(Verdict.EDGE, Verdict.NO_EFFECT, Verdict.SYNCHRONY),
    *(Verdict.DEAD_TIME, Verdict.INDIRECT, Verdict.STIMULUS),
)


def callable_pairs(
    network: Network, *, sign: int | None = None, areas: bool = True
) -> pd.DataFrame:
    """Return a row for each pair that could be called, with what the null knows of it.

    ``source`` and ``target`` are rows of ``network.units``, and the index is the pair's flat
    position in the network's arrays. With a ``sign``, only such edges are ``connected``.
    """
    units, indexes = network.units, network.result.indexes
    rows, columns = (units.index.get_indexer(indexes[end]) for end in ("source", "target"))
    possible = network.tested & np.isin(network.values.get("verdict", Verdict.EDGE), _CALLABLE)
    cells = np.nonzero((possible | network.connected) & (rows[:, None] != columns))
    source, target = rows[cells[0]], columns[cells[1]]
    edges = (
        network.connected if sign is None else network.connected & (network.values["sign"] == sign)
    )
    pairs = {"source": source, "target": target, "connected": edges[cells]}

    count, area = np.log1p(_spike_counts(network)), np.zeros(len(units), dtype=int)
    if areas and "area" in units:
        area = pd.factorize(group_labels(units, "area"), sort=True)[0]
    for end, at in (("source", source), ("target", target)):
        pairs |= {f"{end}_count": count[at], f"{end}_area": area[at]}
    places = units.filter(COLUMNS).drop(columns="channel", errors="ignore")
    if "probe" in places:  # numbers compare faster than text
        places = places.assign(probe=pd.factorize(places["probe"])[0])
    distance = geometry(places.iloc[source], places.iloc[target]).get("distance", np.nan)
    pairs["distance"] = np.log(np.where(np.isfinite(distance), distance, np.nan) + _NEAR)
    return pd.DataFrame(pairs, np.ravel_multi_index(cells, possible.shape), copy=False)


def _spike_counts(network: Network) -> np.ndarray:
    result, units = network.result, network.units
    counts = units.get("n_spikes", pd.Series(0.0, units.index))
    is_whole = len(analysed_conditions(result)) == len(conditions(result))
    if "active_bins" in result and (is_whole or not network.is_pooled):
        own = [network.condition in (None, name) for name in conditions(result)]
        counts = result["active_bins"].isel(condition=own).sum("condition").to_series()
    counts = counts.reindex(units.index).astype(float)
    return counts.fillna(counts.dropna().median() if counts.notna().any() else 0).to_numpy()


class Design(NamedTuple):
    """The ``(pair, term)`` matrix X, in two blocks. Its first term is the intercept.

    The others are scaled so that each coefficient's prior is N(0, 1).
    """

    curves: np.ndarray
    areas: sparse.csr_matrix

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """Return X times a vector or a matrix."""
        first, second = np.split(coefficients, [self.curves.shape[1]])
        return self.curves @ first + self.areas @ second

    def information(self, weights: np.ndarray) -> np.ndarray:
        """Return X' diag(weights) X."""
        weighted = self.curves * weights[:, None]
        mixed, areas = self.areas.T @ weighted, self.areas.T @ sparse.diags(weights) @ self.areas
        return np.block([[self.curves.T @ weighted, mixed.T], [mixed, areas.toarray()]])


def design(pairs: pd.DataFrame, *covariates: np.ndarray) -> Design:
    """Return the null's terms. Any ``(pair,)`` covariates come right after the intercept."""
    source, target, distance = pairs[["source_count", "target_count", "distance"]].to_numpy().T
    terms = [np.ones(len(pairs)), *covariates, _LINE * np.isnan(distance)]
    for values in (source, target, source + target, source - target, distance):
        known = ~np.isnan(values)
        if known.any() and np.nanmax(values) - np.nanmin(values) > 1e-6:
            centred = np.nan_to_num(values - np.nanmean(values))
            terms += [_LINE * centred, *(_SPLINE * _splines(centred) * known)]
    first, second = pairs[["source_area", "target_area"]].to_numpy().T
    groups = [first, second, first == second, first * (second.max() + 1) + second]
    rows, ones = np.arange(len(pairs)), np.full(len(pairs), _AREA)
    areas = [sparse.csr_matrix((ones, (rows, pd.factorize(each)[0]))) for each in groups]
    return Design(np.column_stack(terms), sparse.hstack(areas, format="csr"))


def _splines(values: np.ndarray) -> np.ndarray:
    """Return the ``(spline, value)`` quadratic B-splines on even knots that span the values."""
    place = (values - values.min()) / np.ptp(values) * (_N_KNOTS - 1)
    away = np.abs(place - np.arange(-0.5, _N_KNOTS)[:, None])
    return (np.maximum(1.5 - away, 0) ** 2 - 3 * np.maximum(0.5 - away, 0) ** 2) / 2


def fit_logistic(
    terms: Design, n_edges: np.ndarray, n_pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's chance, the coefficients, and the factor L of their covariance LLᵀ.

    This is Newton's method. To import scikit-learn's takes longer than a small analysis.
    """
    prior = np.r_[0.0, np.ones(terms.curves.shape[1] + terms.areas.shape[1] - 1)]
    step = (1 - prior) * np.log(n_edges.sum() / (n_pairs - n_edges).sum())
    coefficients, least = np.zeros(len(prior)), np.inf
    for _ in range(_MAX_STEPS):
        logits = terms.times(tried := coefficients + step)
        loss = n_pairs @ np.logaddexp(0, logits) - n_edges @ logits + prior @ tried**2 / 2
        if loss > least + _TOLERANCE:
            step /= 2
            continue
        coefficients, least, chance = tried, loss, expit(logits)
        information = terms.information(n_pairs * chance * (1 - chance)) + np.diag(prior)
        excess = n_edges - n_pairs * chance
        gradient = np.r_[excess @ terms.curves, terms.areas.T @ excess] - prior * coefficients
        step = np.linalg.solve(information, gradient)
        if gradient @ step < _TOLERANCE:
            break
    return chance, coefficients, np.linalg.inv(np.linalg.cholesky(information)).T


@dataclass(frozen=True, eq=False)
class Null:
    """The fitted null. The pairs of one cell have the same chance."""

    cell: np.ndarray  # (pair,)
    cell_chance: np.ndarray  # (cell,)
    # (cell, term): the covariance of two pairs' fitted chances is the product of their rows.
    errors: np.ndarray

    @cached_property
    def chance(self) -> np.ndarray:
        """Each pair's chance of being called."""
        return self.cell_chance[self.cell]


def fit_null(pairs: pd.DataFrame) -> Null:
    """Fit the null to the rows of :func:`callable_pairs`."""
    connected = pairs["connected"].to_numpy()
    if connected.all() or not connected.any():
        return Null(np.zeros(len(pairs), int), np.array([1.0 * connected.any()]), np.zeros((1, 1)))
    cell = _cells(pairs)
    n_pairs = np.bincount(cell)
    means = {
        name: np.bincount(cell, column) / n_pairs for name, column in pairs.iloc[:, 3:].items()
    }
    terms = design(pd.DataFrame(means))
    chance, _, factor = fit_logistic(terms, np.bincount(cell, connected), n_pairs)
    return Null(cell, chance, (chance * (1 - chance))[:, None] * terms.times(factor))


def _cells(pairs: pd.DataFrame) -> np.ndarray:
    steps = {"source_count": _COUNT_STEP, "target_count": _COUNT_STEP, "distance": _DISTANCE_STEP}
    areas = pairs["source_area"].to_numpy() * (pairs["target_area"].max() + 1)
    for widening in (1, 2, 4):
        key = areas + pairs["target_area"].to_numpy()
        for name, step in steps.items():
            level = (np.fmax(pairs[name].to_numpy(), 0) / (step * widening)).astype(np.int64)
            key = key * (level.max() + 1) + level
        cell, keys = pd.factorize(key)
        if len(keys) <= _MAX_CELLS:
            break
    return cell
