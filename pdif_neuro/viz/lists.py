"""The lists in which the gallery and the report show a network's pairs."""

import numpy as np

from pdif_neuro.results.network import VERDICTS, Network

# The verdicts that each list holds.
LISTS = {
    "edges": ("edge",),
    "near_misses": ("no_effect",),
    "sorting_errors": ("duplicate", "split_unit", "dead_time", "zero_lag"),
}
_PLACED = ("untested", "too_few_spikes", *(word for words in LISTS.values() for word in words))
LISTS["other_causes"] = tuple(word for word in VERDICTS if word not in _PLACED)
NEAR_MISS_P_VALUE = 0.01


def listed(network: Network, name: str) -> np.ndarray:
    """Return the flat positions of a list's pairs by the rule's verdict, strongest first."""
    mask = np.isin(network.verdicts, [VERDICTS.index(word) for word in LISTS[name]])
    if name == "near_misses":
        mask &= network.values.get("p_value", np.nan) < NEAR_MISS_P_VALUE
    positions = network.ranked(mask)
    if name == "edges":
        return positions
    # The score says little of a pair that was ruled out; the clearest have their curves kept.
    slots = network.slots_of(positions)
    positions = positions[np.argsort(np.where(slots < 0, np.inf, slots), kind="stable")]
    return _each_pair_once(network, positions) if name == "sorting_errors" else positions


def _each_pair_once(network: Network, positions: np.ndarray) -> np.ndarray:
    """Keep the first of a pair's two directions, whose correlograms mirror each other."""
    cells = np.unravel_index(positions, network.connected.shape)
    ends = [
        network.units.index.get_indexer(network.result.indexes[end])[at]
        for end, at in zip(("source", "target"), cells, strict=True)
    ]
    pairs = np.minimum(*ends) * len(network.units) + np.maximum(*ends)
    return positions[np.sort(np.unique(pairs, return_index=True)[1])]
