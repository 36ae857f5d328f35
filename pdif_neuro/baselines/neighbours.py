"""The step that all kinds of cross mapping share: averaging over a node's nearest states."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from pdif_neuro.base.jit import kernel

_LEAF_SIZE = 64  # a bit of a 64-bit word for each state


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
    """Return the distances and times of each state's ``count`` nearest others, nearest first.

    SciPy's k-d tree orders the states. The search is our own, since it must pass over states
    that are close in time, and since it is faster for starting in each state's own leaf.
    """
    # Delay vectors hug a diagonal. On their principal axes, the tree's boxes fit them tightly.
    states = states - states.mean(axis=0)
    states = states @ np.linalg.eigh(states.T @ states)[1]
    depth = ((len(states) - 1) // _LEAF_SIZE).bit_length()
    times = KDTree(states, leafsize=_LEAF_SIZE // 2, compact_nodes=False).indices
    starts = np.array([0, len(states)])
    for _ in range(depth):
        starts = np.sort(np.r_[starts, (starts[:-1] + starts[1:]) // 2])
    ordered = states[times]
    # Node n has the children 2n and 2n + 1, and the leaves come last. Row 0 is unused.
    low, high = np.zeros((2, 2 << depth, states.shape[1]))
    for bound, extreme in (low, np.minimum), (high, np.maximum):
        bound[1 << depth :] = extreme.reduceat(ordered, starts[:-1])
        for first in 1 << np.arange(depth)[::-1]:
            children = bound[2 * first : 4 * first]
            bound[first : 2 * first] = extreme(children[::2], children[1::2])
    # Leaves are padded to one size with states at infinity, so that their loops vectorise whole.
    places = starts[:-1, None] + np.arange(_LEAF_SIZE)
    places[places >= starts[1:, None]] = -1
    leaves = np.vstack([ordered, np.full(states.shape[1], np.inf)])[places].swapaxes(1, 2).copy()
    squares = np.full((len(states), count), np.inf)
    neighbours = np.zeros((len(states), count), dtype=np.intp)
    _search(leaves, np.r_[times, -1][places], low, high, exclusion, squares, neighbours)
    return np.sqrt(squares), neighbours


@kernel
def _search(
    leaves: np.ndarray,
    times: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    exclusion: int,
    squares: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    """Fill the rows of ``squares`` and ``neighbours``. ``leaves`` is ``(leaf, axis, state)``."""
    n_leaves, last, n_axes = len(leaves), squares.shape[1] - 1, leaves.shape[1]
    stack = np.empty(128, dtype=np.int64)
    gaps, worst = np.empty(_LEAF_SIZE), np.empty(_LEAF_SIZE)
    # The states of a leaf walk the tree together: through their own leaf first, and then below
    # the sibling of each node on the way to the root.
    for home in range(n_leaves):
        for query in range(_LEAF_SIZE):
            worst[query] = np.inf if times[home, query] >= 0 else 0.0
        stack[0] = ancestor = n_leaves + home
        height = 1
        while height or ancestor > 1:
            if height == 0:
                stack[0], height = ancestor ^ 1, 1
                ancestor >>= 1
            height -= 1
            node = stack[height]
            gaps[:] = 0.0
            for axis in range(n_axes):
                bottom, top = low[node, axis], high[node, axis]
                for query in range(_LEAF_SIZE):
                    value = leaves[home, axis, query]
                    gaps[query] += (min(max(value, bottom), top) - value) ** 2
            queries = np.uint64(0)
            for query in range(_LEAF_SIZE):
                queries |= np.uint64(gaps[query] < worst[query]) << np.uint64(query)
            if queries and node < n_leaves:
                stack[height], stack[height + 1] = 2 * node, 2 * node + 1
                height += 2
                continue
            leaf = node - n_leaves
            while queries:
                query = _lowest_bit(queries)
                queries &= queries - np.uint64(1)
                gaps[:] = 0.0
                for axis in range(n_axes):
                    value = leaves[home, axis, query]
                    for other in range(_LEAF_SIZE):
                        gaps[other] += (leaves[leaf, axis, other] - value) ** 2
                time, limit, close = times[home, query], worst[query], np.uint64(0)
                for other in range(_LEAF_SIZE):
                    close |= np.uint64(gaps[other] < limit) << np.uint64(other)
                while close:
                    other = _lowest_bit(close)
                    close &= close - np.uint64(1)
                    if gaps[other] < limit and abs(times[leaf, other] - time) > exclusion:
                        place = last
                        while place and squares[time, place - 1] > gaps[other]:
                            squares[time, place] = squares[time, place - 1]
                            neighbours[time, place] = neighbours[time, place - 1]
                            place -= 1
                        squares[time, place] = gaps[other]
                        neighbours[time, place] = times[leaf, other]
                        worst[query] = limit = squares[time, last]


@kernel
def _lowest_bit(bits: np.uint64) -> np.int64:
    return np.int64(trailing_zeros(bits))  # type: ignore[call-arg]
