"""How much of an apparent edge other recorded units account for.

If b drives c, and b's spikes gather at some lag from a's, then c's spikes gather behind a's too.
That one rule covers a relay (a drives b), a common source (b drives a) and mere synchrony.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Edges(NamedTuple):
    """Apparent edges between unit positions. Times are seconds."""

    source: np.ndarray
    target: np.ndarray
    z: np.ndarray
    efficacy: np.ndarray
    latency: np.ndarray
    window: np.ndarray  # (edge, 2): the lags in which the efficacy was counted
    n_spikes: np.ndarray  # of the source


# For pairs of unit positions, the second's spikes up to each of their (pair, k) lags from the
# first's. Pairs whose correlogram is known to be smooth may give 0.
CumulativeCounts = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def stronger_inputs(edges: Edges, inputs: Edges) -> tuple[np.ndarray, np.ndarray]:
    """List each edge's position with that of every clearer input to the same target."""
    order = np.lexsort((-inputs.z, inputs.target))
    first = np.searchsorted(inputs.target[order], edges.target)
    counts = np.searchsorted(inputs.target[order], edges.target, "right") - first
    edge = np.repeat(np.arange(len(counts)), counts)
    other = order[np.arange(len(edge)) + np.repeat(first + counts - np.cumsum(counts), counts)]
    kept = (inputs.z[other] > edges.z[edge]) & (inputs.source[other] != edges.source[edge])
    return edge[kept], other[kept]


def explained_shares(edges: Edges, inputs: Edges, cumulative: CumulativeCounts) -> np.ndarray:
    """Return the share of each edge's efficacy, from 0 to 1, that its target's inputs predict."""
    edge, other = stronger_inputs(edges, inputs)
    start, stop = (edges.window[edge] - inputs.latency[other, None]).T
    flank = (stop - start) / 2
    lags = np.column_stack([start - flank, start, stop, stop + flank])
    counts = np.diff(cumulative(edges.source[edge], inputs.source[other], lags), axis=1)
    # Only a peak or trough as narrow as the edge's counts: the fit has allowed for slower ones.
    gathered = counts @ [-1.0, 1.0, -1.0] / edges.n_spikes[edge]
    predicted = np.bincount(edge, gathered * inputs.efficacy[other], len(edges.z))
    return np.clip(predicted * edges.efficacy / np.maximum(edges.efficacy**2, 1e-30), 0, 1)


def direct_z(z: np.ndarray, shares: np.ndarray, prediction_error: float) -> np.ndarray:
    """Return the z of what the shares leave, given that they are only this exact."""
    return z * (1 - shares) / np.sqrt(1 + (prediction_error * shares * z) ** 2)
