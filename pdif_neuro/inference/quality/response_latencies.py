"""Edges whose latencies are mere differences of one latency for each unit.

Units that answer a stimulus at their own latencies give such edges without any connection.
"""

import numpy as np

_MAX_UNITS = 60  # those with most edges; enough to show the pattern, and quick to fit
_MIN_CHECKS = 8  # edges beyond those that the units' latencies can always fit
_MIN_SPREAD = 1e-3  # s: synapses all have much the same latency, which a fit can also match
_TOLERANCE = 0.25  # of the latencies' standard deviation
_N_ROUNDS = 12


def explained_by_responses(
    sources: np.ndarray, targets: np.ndarray, latencies: np.ndarray
) -> np.ndarray:
    """Return the mask of the edges that fit the pattern; all False unless many do.

    Sources and targets are units' positions, and latencies are seconds.
    """
    explained = np.zeros(len(sources), dtype=bool)
    if len(sources) <= _MIN_CHECKS or latencies.std() < _MIN_SPREAD:
        return explained
    busiest = np.argsort(-np.bincount(np.r_[sources, targets]), kind="stable")[:_MAX_UNITS]
    rows = np.flatnonzero(np.isin(sources, busiest) & np.isin(targets, busiest))
    if len(rows) <= _MIN_CHECKS:
        return explained
    design = (targets[rows, None] == busiest) * 1.0 - (sources[rows, None] == busiest)
    latency = latencies[rows]
    fits = np.abs(_residuals(design, latency)) < _TOLERANCE * latency.std()
    n_checks, n_passed = (
        len(part) - np.linalg.matrix_rank(part.T @ part) for part in (design, design[fits])
    )
    if n_passed >= max(_MIN_CHECKS, n_checks / 2) and latency[fits].std() >= _MIN_SPREAD:
        explained[rows] = fits
    return explained


def _residuals(design: np.ndarray, latency: np.ndarray) -> np.ndarray:
    """Fit by least absolute deviations, so that true synapses among the edges do not spoil it."""
    weights, ridge = np.ones(len(latency)), 1e-6 * np.eye(design.shape[1])
    for _ in range(_N_ROUNDS):
        weighted = design.T * weights
        fitted = design @ np.linalg.solve(weighted @ design + ridge, weighted @ latency)
        weights = 1 / np.maximum(np.abs(latency - fitted) / (_TOLERANCE * _MIN_SPREAD), 1)
    return latency - fitted
