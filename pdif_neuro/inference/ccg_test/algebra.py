"""Array operations that several steps of the test share."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Table = TypeVar("Table", bound=tuple)


def grouped_product(rows: np.ndarray, groups: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Multiply each row by its group's matrix."""
    order = np.argsort(groups, kind="stable")
    used, starts = np.unique(groups[order], return_index=True)
    ordered, products = rows[order], np.empty((len(rows), matrices.shape[2]), dtype=rows.dtype)
    for group, start, stop in zip(used, starts, [*starts[1:], len(rows)], strict=False):
        np.matmul(ordered[start:stop], matrices[group], out=products[start:stop])
    return products[np.argsort(order)]


def both_ways(rows: np.ndarray) -> np.ndarray:
    """Follow each row with its mirror image."""
    return np.stack([rows, rows[:, ::-1]], axis=1).reshape(2 * len(rows), rows.shape[1])


def by_sign(z: np.ndarray, positive: np.ndarray, negative: np.ndarray) -> np.ndarray:
    """Do as ``np.where(z > 0, positive, negative)``, which is slow where signs are random."""
    return negative + (z > 0) * (positive - negative)


def log_sum(values: np.ndarray) -> np.ndarray:
    """Return the log of the summed exponentials along the last axis; SciPy's is far slower."""
    top = values.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(np.maximum(values - top, -50)).sum(axis=-1))


def join(tables: Sequence[Table]) -> Table:
    """Concatenate named tuples of arrays along their first axis."""
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def take(table: Table, rows: np.ndarray | slice) -> Table:
    """Select along the first axis of a named tuple of arrays."""
    return type(table)(*(values[rows] for values in table))
