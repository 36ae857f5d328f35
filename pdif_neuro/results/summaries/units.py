"""Each unit's inputs and outputs, and their averages in groups of units."""

import numpy as np
import pandas as pd

from pdif_neuro.base.cell_types import CELL_TYPE, PUTATIVE_TYPE
from pdif_neuro.results.network import Network
from pdif_neuro.results.summaries.estimates import means, wilson
from pdif_neuro.results.summaries.groups import GroupBy, group_labels

KEYS = ("condition", "group")
_SIGN_OF_TYPE = {"regular_spiking": 1, "fast_spiking": -1}


def unit_rows(network: Network) -> pd.DataFrame:
    """Return a row for each unit, followed by its own columns."""
    table = _degrees(network)
    return table.join(network.units[network.units.columns.difference(table.columns, sort=False)])


def _degrees(network: Network) -> pd.DataFrame:
    pairs, edges = network.pairs, network.pairs[network.pairs["connected"]]

    def count(ends: pd.Series) -> np.ndarray:
        return np.bincount(ends, minlength=len(network.units))

    columns = {"n_inputs": count(edges["target"]), "n_outputs": count(edges["source"])}
    if "sign" in pairs:
        up, down = (count(edges["source"][edges["sign"] * sign > 0]) for sign in (1, -1))
        columns |= {"n_excitatory_outputs": up, "n_inhibitory_outputs": down}
        columns |= {"sign": np.sign(up - down), "breaks_dale": (up > 0) & (down > 0)}
        # Results of earlier releases have the putative type only as the cell type.
        types = network.units.get(PUTATIVE_TYPE, network.units.get(CELL_TYPE))
        if types is not None and types.isin(list(_SIGN_OF_TYPE)).any():
            columns["contradicts_type"] = types.map(_SIGN_OF_TYPE).to_numpy() == -columns["sign"]
    for name, end in (("input", "target"), ("output", "source")):
        tested = columns[f"n_{name}s_tested"] = count(pairs[end])
        columns |= wilson(f"{name}_density", columns[f"n_{name}s"], tested)
    return pd.DataFrame({"condition": network.name, **columns}, network.units.index)


def group_rows(network: Network, by: GroupBy) -> pd.DataFrame:
    """Return a row for each value of a unit column, with the unit as the sample."""
    table = _degrees(network).assign(group=group_labels(network.units, by), n_units=1)
    table = table[table["n_inputs_tested"] + table["n_outputs_tested"] > 0].sort_values("group")
    counts = ["n_units", "n_inputs", "n_outputs"]
    if "sign" in table:
        kinds = {
            "n_sources": table["n_outputs"] > 0,
            "n_excitatory": table["sign"] > 0,
            "n_inhibitory": table["sign"] < 0,
            "n_breaking_dale": table["breaks_dale"],
        }
        if "contradicts_type" in table:
            kinds["n_contradicting_type"] = table["contradicts_type"]
        table, counts = table.assign(**kinds), [*counts, *kinds]
    sums = table.groupby(list(KEYS), sort=False)[counts].sum()
    densities = [means(table, KEYS, f"{end}_density", (0, 1)) for end in ("input", "output")]
    summary = pd.concat([sums, *densities], axis=1).reset_index()
    if "sign" in table:
        for name in ("excitatory", "inhibitory", "breaking_dale"):
            share = wilson(f"share_{name}", sums[f"n_{name}"].values, sums["n_sources"].values)
            summary = summary.assign(**share)
    return summary
