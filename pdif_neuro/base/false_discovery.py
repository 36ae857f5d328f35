"""Benjamini and Hochberg's adjustment of p-values, which SciPy has only from version 1.11."""

import numpy as np


def q_values(p_values: np.ndarray) -> np.ndarray:
    """Return the lowest false discovery rate at which each test is called. NaN is no test."""
    tested = ~np.isnan(p_values)
    values = p_values[tested]
    order = np.argsort(values)[::-1]
    ranks = np.arange(len(values), 0, -1)
    values[order] = np.minimum.accumulate(values[order] * (len(values) / ranks))
    adjusted = np.full(p_values.shape, np.nan)
    adjusted[tested] = np.minimum(values, 1.0)
    return adjusted
