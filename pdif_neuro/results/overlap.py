"""Conditions that share time, and so share their noise."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import listing
from pdif_neuro.base.intervals import joined_ranges

# Of the shorter condition. Less comes from bounds that were rounded, and changes no figure.
_NEGLIGIBLE_SHARE = 1e-3


def shared_time(result: xr.Dataset) -> np.ndarray:
    """Return the seconds in both of every two conditions; on the diagonal, each one's own."""
    from scipy.sparse import csr_matrix

    names = pd.Index(result["condition"].values)
    if "interval_condition" not in result:
        return np.zeros((len(names), len(names)))
    owners, known = pd.factorize(result["interval_condition"].values)
    bounds = np.array([result["interval_start"].values, result["interval_stop"].values])
    # Between two successive bounds, time lies wholly inside or outside each condition.
    cuts = np.unique(bounds)
    first, stop = np.searchsorted(cuts, bounds)
    sizes = stop - first
    pieces = joined_ranges(first, sizes)
    cells, shape = (np.repeat(owners, sizes), pieces), (len(known) + 1, len(cuts))
    inside = csr_matrix((np.ones(len(pieces)), cells), shape)
    seconds = csr_matrix((np.diff(cuts)[pieces], cells), shape)
    rows = pd.Index(known).get_indexer(names)  # -1, the empty last row, for an unknown name
    return (seconds @ inside.T).toarray()[np.ix_(rows, rows)]


def overlapping(seconds: np.ndarray) -> np.ndarray:
    """Mark the pairs of different conditions that share time, given :func:`shared_time`."""
    lengths = np.diag(seconds)
    shares = seconds > _NEGLIGIBLE_SHARE * np.minimum.outer(lengths, lengths)
    return shares & ~np.eye(len(seconds), dtype=bool)


def named_pairs(names: np.ndarray, where: np.ndarray) -> str:
    """Name the pairs of conditions that a symmetric mask selects, for a message."""
    return listing(f"'{names[a]}' and '{names[b]}'" for a, b in np.argwhere(np.triu(where)))
