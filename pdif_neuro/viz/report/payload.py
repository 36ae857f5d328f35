"""What the report's scripts draw, as plain JSON types. A unit is a position in ``units``."""

import hashlib
import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.curation import stored_decisions
from pdif_neuro.results.decisions import result_id
from pdif_neuro.results.layout import unit_table
from pdif_neuro.results.network import VERDICTS, Network, analysed_conditions
from pdif_neuro.viz.histogram import log_histogram
from pdif_neuro.viz.lists import LISTS
from pdif_neuro.viz.report import limits
from pdif_neuro.viz.report.cautions import findings_shown, sentence
from pdif_neuro.viz.report.curves import curve_data
from pdif_neuro.viz.report.findings import describe_mixture
from pdif_neuro.viz.report.limits import rounded
from pdif_neuro.viz.report.matrices import matrix_cells, matrix_side
from pdif_neuro.viz.report.rows import choose_rows, efficacies, pair_columns
from pdif_neuro.viz.report.summaries import summary_data
from pdif_neuro.viz.selection import AREA, NAME, order_units, unit_labels

_PAIR = ("source", "target")
# The columns that place a unit on the map, across and up, in the order of preference.
_MAP_AXES = (("probe_x", "probe_y"), (None, "probe_y"), (None, "depth"), ("x", "y"))
_AXIS_LABELS = {"probe_x": "across the probe", "probe_y": "along the probe"}


def page_data(result: xr.Dataset, networks: list[Network]) -> dict[str, Any]:
    """Return what the scripts need: what all networks share, and a view of each."""
    units = unit_table(result)
    orders = {dim: order_units(units, result[dim].values, AREA) for dim in _PAIR}
    decisions = [row._asdict() for row in stored_decisions(result)]
    rows = choose_rows(networks)
    curve_axes, curves = curve_data(result, networks, rows)
    per_view = zip(
        networks,
        rows,
        pair_columns(result, networks, rows),
        curves,
        summary_data(result, networks),
        strict=True,
    )
    views = [
        {
            **_names(result, network, len(networks)),
            "n_saved": int(network.connected.sum()),
            "pairs": columns,
            "cut": listed.cut,
            "matrix": matrix_cells(network, orders, limits.MAX_MATRIX_CELLS // len(networks)),
            **own_curves,
            "summaries": summaries,
            **_mixture(result, network),
        }
        for network, listed, columns, own_curves, summaries in per_view
    ]
    digest = hashlib.sha256(json.dumps(decisions).encode()).hexdigest()
    return {
        "id": result_id(result),
        # The report of a curated result starts from that result's decisions, not from older ones.
        "storage_key": f"{result_id(result)}-{digest[:8]}",
        "tested": result.attrs["rule"] == "test",
        "conditions": list(map(str, result["condition"].values)),
        "analysed": analysed_conditions(result),
        "verdicts": VERDICTS,
        "lists": list(LISTS),
        "decisions": decisions,
        "units": _unit_data(units),
        "findings": _unit_findings(result, units),
        "sides": {dim: matrix_side(units.index, result[dim].values, orders[dim]) for dim in _PAIR},
        "efficacies": efficacies(result, rows),
        "views": views,
        **curve_axes,
    }


def _names(result: xr.Dataset, network: Network, n_networks: int) -> dict[str, str | None]:
    if network.condition is None:
        name = f"all {len(analysed_conditions(result)):,} conditions pooled"
        return {"condition": None, "name": name.capitalize(), "where": f"in {name}"}
    where = f"in {network.condition}" if n_networks > 1 else ""
    return {"condition": network.condition, "name": network.condition, "where": where}


def _unit_data(units: pd.DataFrame) -> dict[str, Any]:
    return {
        "ids": list(map(str, units.index)),
        "labels": unit_labels(units, units.index.to_numpy()),
        "names": _texts(units, NAME),
        "areas": _texts(units, AREA),
        "rates": rounded(units["rate"].to_numpy()),
        "n_spikes": rounded(units["n_spikes"].to_numpy()),
        "places": _places(units),
    }


def _unit_findings(result: xr.Dataset, units: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the findings about particular units, to be shown where those are."""
    table, rows = findings_shown(result), {unit: row for row, unit in enumerate(units.index)}
    return [
        {"units": [rows.get(unit) for unit in own], "message": sentence(message)}
        for kind, own, message in zip(table["kind"], table["units"], table["message"], strict=True)
        if own and kind != "stimulus"  # which is about the recording, and names most of its units
    ]


def _texts(units: pd.DataFrame, column: str) -> list[str] | None:
    if column not in units:
        return None
    return ["" if pd.isna(value) else str(value) for value in units[column]]


def _places(units: pd.DataFrame) -> dict[str, Any] | None:
    """Return where the units lie, in µm; ``None`` if that is not known."""
    known = units.select_dtypes("number").dropna(axis=1, how="all")
    for across, up in _MAP_AXES:
        if up not in known or (across is not None and across not in known):
            continue
        x = known[across].to_numpy(float) if across else np.zeros(len(units))
        if (np.isfinite(x) & np.isfinite(known[up])).any():
            return {
                "x": rounded(x),
                "y": rounded(known[up].to_numpy(float)),
                # Positions in the brain share one frame; those on a probe are each probe's own.
                "probes": (across != "x" and _texts(units, "probe")) or [""] * len(units),
                "xLabel": across and f"{_AXIS_LABELS.get(across, across)} (µm)",
                "yLabel": f"{_AXIS_LABELS.get(up, up)} (µm)",
            }
    return None


def _mixture(result: xr.Dataset, network: Network) -> dict[str, Any]:
    if network.condition is None:
        return {}
    index = list(map(str, result["condition"].values)).index(network.condition)
    names = [name for name in result.data_vars if "gmm" in str(name) or name == "pdif"]
    part = result[names].isel(condition=index)
    histogram = log_histogram(part)
    mixture = histogram and {
        "edges": rounded(histogram.edges),
        "counts": histogram.count(part["pdif"].values).tolist(),
        "grid": rounded(histogram.grid, 4),
        "components": [rounded(curve.round(2), 3) for curve in histogram.components],
        "threshold": rounded(part["gmm_threshold"].values[None])[0],
    }
    return {"mixture": mixture, "mixture_caption": describe_mixture(part)}
