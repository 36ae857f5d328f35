"""Each network by sign, distance, area and motif, as data for ``assets/summaries.js``."""

from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.api.summaries import distance_summary, network_summary
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.results.layout import unit_table
from pdif_neuro.results.network import Network, conditions
from pdif_neuro.results.summaries.areas import area_counts
from pdif_neuro.viz.report import limits
from pdif_neuro.viz.report.limits import rounded
from pdif_neuro.viz.selection import AREA, unit_labels

_BY_DISTANCE = (
    "distance_from", "distance_to", "n_pairs", "n_connected", "density", "density_low",
    "density_high",
)  # fmt: skip


def summary_data(result: xr.Dataset, networks: list[Network]) -> list[dict[str, Any] | None]:
    """Return the summaries of the pooled network and the first conditions, then ``None``."""
    units = unit_table(result)
    labels = np.array(unit_labels(units, result["source"].values), dtype=object)
    n_areas = units[AREA].nunique() if AREA in units else 0
    summarised = {None, *conditions(result)[: limits.MAX_SUMMARISED]}
    return [
        {
            "signs": _by_sign(network, labels),
            "distances": _by_distance(result, network),
            "areas": _by_area(network, n_areas),
            "motifs": _motifs(network, place, n_areas),
        }
        if network.condition in summarised
        else None
        for place, network in enumerate(networks)
    ]


def _by_sign(network: Network, labels: np.ndarray) -> dict[str, Any] | None:
    values = network.values
    if "sign" not in values or not values["connected"].any():
        return None
    masks = [values["connected"] & (values["sign"] * sign > 0) for sign in (1, -1)]

    def quartiles(name: str, mask: np.ndarray) -> list | None:
        known = values[name][mask & np.isfinite(values[name])]
        return rounded(np.quantile(known, [0.25, 0.5, 0.75])) if len(known) else None

    kinds = {
        name: {
            "n_edges": int(mask.sum()),
            "n_sources": int(mask.any(axis=1).sum()),
            "latency": quartiles("latency", mask),
            "efficacy": quartiles("efficacy", mask),
        }
        for name, mask in zip(("excitatory", "inhibitory"), masks, strict=True)
    }
    return kinds | {"of_both_signs": labels[masks[0].any(axis=1) & masks[1].any(axis=1)].tolist()}


def _by_distance(result: xr.Dataset, network: Network) -> list[dict[str, Any]] | None:
    try:
        table = distance_summary(result, condition=network.condition, pooled=network.is_pooled)
    except PdifValueError:  # the units have no positions
        return None
    rows = table[list(_BY_DISTANCE)].to_numpy(dtype=float)
    return [dict(zip(_BY_DISTANCE, rounded(row, 9), strict=True)) for row in rows] or None


def _by_area(network: Network, n_areas: int) -> dict[str, Any] | None:
    if not 1 < n_areas <= limits.MAX_AREAS:
        return {"too_many": n_areas} if n_areas > 1 else None
    own = area_counts(network, AREA).set_index(["source_area", "target_area"]).to_xarray()
    return {
        "sources": list(map(str, own["source_area"].values)),
        "targets": list(map(str, own["target_area"].values)),
        "n_connected": own["n_connected"].values.tolist(),
        "n_pairs": own["n_pairs"].values.tolist(),
    }


def _motifs(network: Network, place: int, n_areas: int) -> dict[str, Any] | None:
    if network.connected.sum() < 2:
        return None
    # The null has a term for each two areas, and its time grows with the cube of its terms.
    if (place + 1) * network.connected.size > limits.MAX_MOTIF_PAIRS or n_areas > limits.MAX_AREAS:
        return {}
    table = network_summary(network.result, condition=network.condition, pooled=network.is_pooled)
    numbers = table[["observed", "expected", "low", "high", "p_value"]]
    return {name: rounded(row.to_numpy(), 12) for name, row in numbers.iterrows()}
