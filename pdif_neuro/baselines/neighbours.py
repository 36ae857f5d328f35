"""The step that all kinds of cross mapping share: averaging over a node's nearest states."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

_FOUND_PER_QUERY = 2**20  # bounds the memory


def simplex_weights(states: np.ndarray, n_neighbours: int, exclusion: int) -> csr_matrix:
    """Return the ``(time, time)`` weights of each state's nearest others; each row sums to 1.

    ``states`` is ``(time, coordinate)``. States within ``exclusion`` steps are no neighbours.
    The product with any series is its cross-mapped estimate, so one search serves every source.
    """
    distances, times = nearest_states(states, n_neighbours, exclusion)
    # Where the nearest state is an exact copy, copies take all the weight.
    unit = np.maximum(distances[:, :1], 1e-12 * distances[:, -1:] + np.finfo(float).tiny)
    weights = np.exp(-distances / unit)
    weights /= weights.sum(axis=1, keepdims=True)
    row_starts = np.arange(0, times.size + 1, n_neighbours)
    return csr_matrix((weights.ravel(), times.ravel(), row_starts), shape=(len(states),) * 2)


def nearest_states(states: np.ndarray, count: int, exclusion: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and times of each state's ``count`` nearest others, nearest first."""
    # Delay vectors hug a diagonal. On their principal axes, the tree's boxes fit them tightly.
    states = states - states.mean(axis=0)
    states = states @ np.linalg.eigh(states.T @ states)[1]
    tree = KDTree(states)
    # Enough that ``count`` remain even if every excluded state is among the nearest.
    n_asked = min(count + 2 * exclusion + 1, len(states))
    distances = np.empty((len(states), count))
    neighbours = np.empty((len(states), count), dtype=np.intp)
    # In the tree's order, one query finds the nodes of the last still in the cache.
    for times in np.array_split(tree.indices, -(-len(states) * n_asked // _FOUND_PER_QUERY)):
        distance, near = tree.query(states[times], n_asked)
        allowed = np.abs(near - times[:, None]) > exclusion
        chosen = allowed & (allowed.cumsum(axis=1) <= count)
        distances[times] = distance[chosen].reshape(-1, count)
        neighbours[times] = near[chosen].reshape(-1, count)
    return distances, neighbours
