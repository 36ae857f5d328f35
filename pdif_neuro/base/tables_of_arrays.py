"""Named tuples of arrays that share their first axis, and products of their rows by group."""

import math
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
    order, (n, m) = np.argsort(groups, kind="stable"), matrices.shape[1:]
    ordered, sizes = rows[order].reshape(-1, n), np.bincount(groups) * math.prod(rows.shape[1:-1])
    products, start = np.empty((len(ordered), m), dtype=rows.dtype), 0
    for group in np.flatnonzero(sizes).tolist():
        stop = start + int(sizes[group])
        np.matmul(ordered[start:stop], matrices[group], out=products[start:stop])
        start = stop
    return products.reshape(*rows.shape[:-1], m)[np.argsort(order)]
