"""What the unit table says about where two units were recorded."""

import numpy as np
import pandas as pd

from pdif_neuro.inference.ccg_test.parameters import SPIKE_REACH

_SEPARATE_SITES = ("probe", "shank", "tetrode", "well")


def far_apart(units: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell the pairs of unit positions that cannot see one neuron; False where unknown."""
    far = np.zeros(len(first), dtype=bool)
    for column in units.columns.intersection(_SEPARATE_SITES):
        codes = _codes(units[column])
        far |= (codes[first] != codes[second]) & (codes[first] >= 0) & (codes[second] >= 0)
    # Positions on a probe are exact, where those in an atlas are registered and rounded.
    for names in (("probe_x", "probe_y"), ("x", "y", "z")):
        axes = [name for name in names if name in units and units[name].dtype.kind in "iuf"]
        if axes:
            places = units[axes].to_numpy(dtype=np.float64, na_value=np.nan)
            squares = np.nansum((places[first] - places[second]) ** 2, axis=1)
            return far | (squares > SPIKE_REACH**2)
    return far


def same_channel(units: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell the pairs, among those not far apart, that are known to share a channel."""
    if "channel" not in units:
        return np.zeros(len(first), dtype=bool)
    codes = _codes(units["channel"])
    return (codes[first] == codes[second]) & (codes[first] >= 0)


def _codes(column: pd.Series) -> np.ndarray:
    """Number a column's values; -1 stands for a missing one."""
    return np.where(column.astype(str) == "", -1, pd.factorize(column)[0])
