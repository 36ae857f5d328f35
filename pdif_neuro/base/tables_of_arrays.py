"""Named tuples of arrays that share their first axis, and products of their rows by group."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Table = TypeVar("Table", bound=tuple)


def join(tables: Sequence[Table]) -> Table:
    """Concatenate named tuples of arrays along their first axis."""
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def take(table: Table, rows: np.ndarray | slice | tuple) -> Table:
    """Index each array of a named tuple."""
    return type(table)(*(values[rows] for values in table))


def grouped_product(rows: np.ndarray, groups: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Multiply each of ``(row, ..., n)`` by its group's ``(n, m)`` matrix."""
    order = np.argsort(groups, kind="stable")
    used, starts = np.unique(groups[order], return_index=True)
    (n, m), ordered = matrices.shape[1:], rows[order]
    products = np.empty((*rows.shape[:-1], m), dtype=rows.dtype)
    for group, start, stop in zip(used, starts, [*starts[1:], len(rows)], strict=False):
        own = products[start:stop].reshape(-1, m)
        np.matmul(ordered[start:stop].reshape(-1, n), matrices[group], out=own)
    return products[np.argsort(order)]
