"""How much of an apparent edge other recorded units account for.

If b drives c, and b's spikes gather at some lag from a's, then c's spikes gather behind a's too.
That one rule covers a relay (a drives b), a common source (b drives a) and mere synchrony.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.intervals import joined_ranges
from pdif_neuro.core.exact_correlograms import LagCells

_CHUNK = 2048  # of an edge and another input, at once


class Edges(NamedTuple):
    """Apparent edges between unit positions. Times are seconds."""

    source: np.ndarray
    target: np.ndarray
    z: np.ndarray
    efficacy: np.ndarray
    latency: np.ndarray
    n_spikes: np.ndarray  # of the source


class Correlograms(NamedTuple):
    """The pairs that show any fast structure. All others count as smooth."""

    units: np.ndarray  # (pair, 2)
    counts: np.ndarray  # (pair, cell): the second unit's spikes around the first's
    flat: np.ndarray  # (cell,): each cell's share of the counts, between independent units
    cells: LagCells


def stronger_inputs(edges: Edges, inputs: Edges) -> tuple[np.ndarray, np.ndarray]:
    """List each edge's position with that of every clearer input to the same target."""
    order = np.lexsort((-inputs.z, inputs.target))
    first = np.searchsorted(inputs.target[order], edges.target)
    counts = np.searchsorted(inputs.target[order], edges.target, "right") - first
    edge = np.repeat(np.arange(len(counts)), counts)
    other = order[joined_ranges(first, counts)]
    kept = (inputs.z[other] > edges.z[edge]) & (inputs.source[other] != edges.source[edge])
    return edge[kept], other[kept]


def explained_shares(
    edges: Edges, inputs: Edges, responses: np.ndarray, correlograms: Correlograms
) -> np.ndarray:
    """Return the share of each edge's efficacy, from 0 to 1, that its target's inputs predict.

    ``responses`` is ``(edge, cell)``: how much of an effect the edge's fit would see, if that
    came later than its own by the cell's lag. So only what the fit took for the effect counts.
    """
    edge, other = stronger_inputs(edges, inputs)
    units, counts, flat, cells = correlograms
    n_units = max(each.max(initial=0) for each in (units, edges.source, inputs.source)) + 1
    row_of = np.full((n_units, n_units), -1, dtype=np.int32)
    row_of[units[:, 0], units[:, 1]] = row_of[units[:, 1], units[:, 0]] = np.arange(len(units))
    rows = row_of[edges.source[edge], inputs.source[other]]
    edge, other, rows = edge[rows >= 0], other[rows >= 0], rows[rows >= 0]

    later = (inputs.latency[other] - edges.latency[edge]) / cells.tick + len(cells.table) // 2
    way = np.where(units[rows, 0] == edges.source[edge], 1, -1)  # -1: stored the other way round
    gathered = np.empty(len(edge))
    for start in range(0, len(edge), _CHUNK):
        part = slice(start, start + _CHUNK)
        ticks = later[part, None] + way[part, None] * (cells.lags / cells.tick)
        seen = responses[edge[part, None], cells.table.take(ticks.astype(np.intp), mode="clip")]
        own = counts[rows[part]].astype(np.float32)
        gathered[part] = np.einsum("pc,pc->p", own, seen) - own.sum(axis=1) * (seen @ flat)
    predicted = np.bincount(edge, gathered * inputs.efficacy[other], len(edges.z)) / edges.n_spikes
    return np.clip(predicted * edges.efficacy / np.maximum(edges.efficacy**2, 1e-30), 0, 1)


def direct_z(z: np.ndarray, shares: np.ndarray, prediction_error: float) -> np.ndarray:
    """Return the z of what the shares leave, given that they are only this exact."""
    return z * (1 - shares) / np.sqrt(1 + (prediction_error * shares * z) ** 2)
