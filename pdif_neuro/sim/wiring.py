"""A model's weight matrix: a random graph, or the user's own."""

from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.checks import real_number, whole_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, warn
from pdif_neuro.sim.driver import check_memory

DEFAULT_NODES = 100
DEFAULT_DENSITY = 0.25
_BYTES_PER_PAIR = 32  # the matrix, the draws that make it, and the kernel's copies


def random_graph(n_nodes: int, density: Any, rng: np.random.Generator) -> np.ndarray:
    """Connect each ordered pair with the probability ``density``; ``(source, target)``."""
    density = real_number(
        DEFAULT_DENSITY if density is None else density, "density", minimum=0, maximum=1
    )
    check_memory(_BYTES_PER_PAIR * n_nodes**2, f"the weights of {n_nodes:,} nodes", "use fewer")
    graph = rng.random((n_nodes, n_nodes)) < density
    np.fill_diagonal(graph, False)
    return graph


def given_weights(weights: Any, n_nodes: int | None, **graph_options: Any) -> np.ndarray:
    """Return a checked copy of the user's matrix, refusing options of the random graph."""
    unused = [name for name, value in graph_options.items() if value is not None]
    if unused:
        raise PdifValueError(
            f"weights gives the whole wiring, so {listing(unused)} would have no effect; "
            "leave out one or the other"
        )
    if set(getattr(weights, "dims", ())) == {"source", "target"}:
        weights = weights.transpose("source", "target").to_pandas()
    if isinstance(weights, pd.DataFrame) and set(weights.index) == set(weights.columns):
        weights = weights[weights.index]
    try:
        matrix = np.asarray(weights.toarray() if hasattr(weights, "toarray") else weights)
        if matrix.dtype.kind not in "biufO":
            raise TypeError
        is_mask = matrix.dtype.kind == "b"
        matrix = matrix.astype(np.float64, order="C")
    except (TypeError, ValueError):
        raise PdifTypeError(
            f"weights must be a (source, target) matrix of real numbers, not {weights!r:.60}"
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise PdifValueError(
            f"weights has the shape {matrix.shape}; give a square (source, target) matrix"
        )
    if n_nodes not in (None, len(matrix)):
        raise PdifValueError(
            f"weights has {len(matrix)} rows, but {n_nodes} nodes were asked for; "
            "leave the number out, as the matrix gives it"
        )
    if not (np.abs(matrix) < np.finfo(np.float32).max).all():
        raise PdifValueError("weights has NaN or infinite values; use 0 for no connection")
    if matrix.diagonal().any():
        raise PdifValueError(
            f"weights connects node {np.flatnonzero(matrix.diagonal())[0]} to itself; "
            "set the diagonal to 0"
        )
    if is_mask:
        warn(
            "weights holds True and False, so each connection has the weight 1, far above the "
            "paper's; multiply it by the strength that you want"
        )
    return matrix


def uniform_weights(
    n_nodes: Any,
    density: Any,
    strength: Any,
    weights: Any,
    paper_strength: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the user's matrix, or a random graph with one strength on every connection."""
    n_nodes = None if n_nodes is None else whole_number(n_nodes, "n_nodes")
    if weights is not None:
        return given_weights(weights, n_nodes, density=density, strength=strength)
    strength = paper_strength if strength is None else real_number(strength, "strength")
    return np.where(random_graph(n_nodes or DEFAULT_NODES, density, rng), strength, 0.0)
