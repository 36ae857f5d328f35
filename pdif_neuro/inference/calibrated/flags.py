"""Marks on pairs that deserve a second look."""

import numpy as np

_ARTEFACT_Z = 5.0
_LATENCY_SLACK = 2  # lag steps, by which two latencies may miss a third
# Effects need not add linearly, so paths that give this share of an edge's efficacy suffice.
_EXPLAINED_SHARE = 1 / 3


def sorting_artefacts(zero_lag_z: np.ndarray) -> np.ndarray:
    """Mark the pairs with a sharp peak or hole at lag 0."""
    return np.abs(zero_lag_z) > _ARTEFACT_Z


def indirect_edges(
    connected: np.ndarray,
    efficacy: np.ndarray,
    latency: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    step: float,
) -> np.ndarray:
    """Mark the ``(source, target)`` edges that two stronger ones through a third unit explain.

    The two latencies must add up to the edge's, and the product of the two efficacies must give
    its sign and much of its size. Only a unit that is both a source and a target can be the third.
    """
    _, as_source, as_target = np.intersect1d(sources, targets, return_indices=True)
    indirect = np.zeros(connected.shape, dtype=bool)
    for source in np.flatnonzero(connected.sum(axis=1) > 1):
        ends, reached = np.flatnonzero(connected[source]), connected[source, as_target]
        first, second = (source, as_target[reached, None]), np.ix_(as_source[reached], ends)
        direct = efficacy[source, ends]
        weaker = np.minimum(np.abs(efficacy[first]), np.abs(efficacy[second]))
        miss = np.abs(latency[first] + latency[second] - latency[source, ends])
        fits = connected[second] & (weaker > np.abs(direct)) & (miss <= _LATENCY_SLACK * step)
        by_paths = np.where(fits, efficacy[first] * efficacy[second], 0.0).sum(axis=0)
        indirect[source, ends] = by_paths * np.sign(direct) > _EXPLAINED_SHARE * np.abs(direct)
    return indirect
