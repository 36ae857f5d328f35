"""Reasons to doubt a result, in plain words, for the summary and the report."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import listing
from pdif_neuro.base.wording import counted
from pdif_neuro.results.consistency import overlap_note
from pdif_neuro.results.layout import as_result, named_conditions
from pdif_neuro.results.network import has_pooled
from pdif_neuro.results.paper_figures import chance_readings

# Coincidences that a typical pair gives by chance, in each millisecond of lag.
_FEW_COINCIDENCES = 3
_HIGH_INFLATION = 1.2


def concerns(result: xr.Dataset) -> list[str]:
    """Return the reasons for doubt that follow from a result's own numbers."""
    result = as_result(result)
    return [*_about_length(result), *_about_chance(result), *_about_calls(result)]


def explained_away(result: xr.Dataset) -> str:
    """Say how many pairs are no edges because two-step paths explain them; "" for none."""
    if "indirect" not in result:
        return ""
    n_pairs = int((result["indirect"] & ~result["connected"]).any("condition").sum())
    if not n_pairs:
        return ""
    return (
        f"In {counted(n_pairs, 'more pair')}, two stronger edges through a third unit explain the "
        "effect. Such pairs are marked 'indirect' in the result, and are not edges."
    )


def _about_length(result: xr.Dataset) -> list[str]:
    spikes, units = result.variables["active_bins"].values, result.indexes["unit"]
    source, target = (
        pd.DataFrame(spikes[:, units.isin(result.indexes[end])]).median(axis=1).to_numpy()
        for end in ("source", "target")
    )
    seconds = np.maximum(result.variables["duration"].values, 1e-3)
    short = source * target * 1e-3 / seconds < _FEW_COINCIDENCES
    if not short.any():
        return []
    remedy = "Use the pooled network, or" if has_pooled(result) else "Pool conditions, or use"
    return [
        f"the data are too short in {named_conditions(result, short)}: a typical pair gives under "
        f"{_FEW_COINCIDENCES} coincidences per millisecond of lag, so only strong edges can be "
        "found, and a pair that is not called may well be connected. "
        f"{remedy if len(short) > 1 else 'Use'} a longer recording"
    ]


def _about_chance(result: xr.Dataset) -> list[str]:
    """The paper's figures are a reason for doubt only where the mixture made the calls."""
    found = []
    if result.attrs.get("rule") == "mixture":
        found += chance_readings(result)
    if result.sizes["condition"] > 1 and (note := overlap_note(result)):
        found.append(note)
    return found


def _about_calls(result: xr.Dataset) -> list[str]:
    found = []
    if "test_inflation" in result:
        inflated = result["test_inflation"].values > _HIGH_INFLATION
        if inflated.any():
            found.append(
                f"fast co-variation is widespread in {named_conditions(result, inflated)}: the "
                "network is dense, or fires in fast synchrony. The test was made stricter to match "
                f"(by up to {float(result['test_inflation'].max()):.2f} times), but its false "
                "discovery rate is less certain"
            )
    # Later results list their sorting errors among the findings.
    if "artefact" in result and "verdict" not in result:
        found += _about_zero_lag(result)
    return found


def zero_lag_pairs(result: xr.Dataset) -> list[tuple]:
    """Return the sorted, unordered pairs of unit ids that the flag ``artefact`` marks."""
    sources, targets = (result[end].values for end in ("source", "target"))
    flagged = np.argwhere(result["artefact"].any("condition").values)
    return sorted({tuple(sorted((sources[row], targets[column]))) for row, column in flagged})


def _about_zero_lag(result: xr.Dataset) -> list[str]:
    pairs = zero_lag_pairs(result)
    if not pairs:
        return []
    n_edges = int((result["connected"] & result["artefact"]).any("condition").sum())
    return [
        f"a sharp peak or hole at zero lag in {counted(len(pairs), 'pair')} of units "
        f"({listing(f'{a} & {b}' for a, b in pairs)}) points to spike sorting, such as one "
        "neuron split in two, or to tight synchrony. The flag 'artefact' marks them"
        + (f", and {counted(n_edges, 'edge')} among them" if n_edges else "; none is an edge")
    ]
