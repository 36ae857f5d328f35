"""What the unit table says about where two units were recorded."""

import numpy as np
import pandas as pd

from pdif_neuro.inference.quality import parameters as par
from pdif_neuro.results.geometry import COLUMNS, geometry

_SEPARATE_SITES = ("probe", "shank", "tetrode", "well")


def distances(units: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the µm between pairs of unit positions; NaN where unknown."""
    places = units[units.columns.intersection(COLUMNS)]
    unknown = np.full(len(first), np.nan)
    return geometry(places.iloc[first], places.iloc[second]).get("distance", unknown)


def far_apart(units: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell the pairs of unit positions that cannot see one neuron; False where unknown."""
    far = distances(units, first, second) > par.SPIKE_REACH
    for column in units.columns.intersection(_SEPARATE_SITES):
        codes = _codes(units[column])
        far |= (codes[first] != codes[second]) & (codes[first] >= 0) & (codes[second] >= 0)
    return far


def known_to_be_near(units: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell the pairs that are known to lie within one neuron's reach."""
    near = (distances(units, first, second) <= par.SPIKE_REACH) | same_channel(units, first, second)
    if "tetrode" in units:
        near |= np.minimum(*_codes(units["tetrode"])[np.array([first, second])]) >= 0
    return near & ~far_apart(units, first, second)


def shortest_latency(distance: np.ndarray) -> np.ndarray:
    """Return the seconds that an axon and a synapse need at the least, over some µm."""
    local = np.minimum(distance, par.LOCAL_LENGTH)
    return par.FASTEST_SYNAPSE + local / par.LOCAL_SPEED + (distance - local) / par.TRACT_SPEED


def same_channel(units: pd.DataFrame, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell the pairs, among those not far apart, that are known to share a channel."""
    if "channel" not in units:
        return np.zeros(len(first), dtype=bool)
    codes = _codes(units["channel"])
    return (codes[first] == codes[second]) & (codes[first] >= 0)


def _codes(column: pd.Series) -> np.ndarray:
    """Number a column's values; -1 stands for a missing one."""
    return np.where(column.astype(str) == "", -1, pd.factorize(column)[0])
