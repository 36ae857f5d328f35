"""The curves that a result keeps for some pairs, along its dimension ``edge``.

They are coordinates, not data variables, so that ``result.where`` does not copy them for every
pair. Format 1 holds fewer curves, padded for each condition, with units by position.
"""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.schema import EVIDENCE, PAIR_DIMS, SCHEMA, variable

CURVES = tuple(
    name.removeprefix(EVIDENCE)
    for name, entry in SCHEMA.items()
    if name.startswith(EVIDENCE) and len(entry.dims) == 2
)
_IDS = "unit_ids"


def evidence_variables(
    kept: Mapping[str | None, Mapping[str, np.ndarray]], axes: Mapping[str, np.ndarray]
) -> dict[str, xr.Variable]:
    """Lay out each condition's sources, targets and curves; ``None`` is all conditions together."""
    names = [name for name, part in kept.items() for _ in part["source"]]
    values = {
        name: np.concatenate([part[name] for part in kept.values()])
        for name in ("source", "target", *CURVES)
    }
    ends = zip(names, values["source"].tolist(), values["target"].tolist(), strict=True)
    labels = np.array([json.dumps(each) for each in ends], dtype=object)
    values["condition"] = np.array([name or "" for name in names], dtype=object)
    return {
        "edge": xr.Variable("edge", labels),  # lets xr.concat join two results
        **{EVIDENCE + name: variable(EVIDENCE + name, each) for name, each in values.items()},
        **{name: variable(name, each) for name, each in axes.items()},
    }


def with_ids_for_format_1(result: xr.Dataset) -> xr.Dataset:
    """Note which ids the positions in a loaded result mean, before its units can be reordered."""
    if _is_padded(result):
        result[f"{EVIDENCE}source"].attrs.setdefault(
            _IDS, json.dumps(result["unit"].values.tolist())
        )
    return result


def stored_evidence(result: xr.Dataset) -> xr.Dataset:
    """Return the curves of the pairs that are still in a result, which :func:`as_result` checked.

    Along ``edge`` are the coordinates ``condition`` (empty for all conditions together),
    ``source`` and ``target``. A result of format 1 has no fine curves and no pooled pairs.
    """
    labels, curves, present = _stored(result)
    axes = {
        name: result.variables[name]
        for name in ("lag", "delay", "fine_lag", "fine_width")
        if name in result.variables
    }
    coords = axes | {name: ("edge", values) for name, values in labels.items()}
    return xr.Dataset(curves, coords).isel(edge=present)


def evidence_pairs(result: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the three coordinates of :func:`stored_evidence`, without copying its curves."""
    labels, _, present = _stored(result)
    return {name: values[present] for name, values in labels.items()}


def _stored(result: xr.Dataset) -> tuple[dict[str, np.ndarray], dict[str, xr.Variable], np.ndarray]:
    """Return all labels and curves, and the mask of the pairs that are still in the result."""
    if f"{EVIDENCE}source" not in result.variables:
        return dict.fromkeys(PAIR_DIMS, np.empty(0, dtype=object)), {}, np.empty(0, dtype=bool)
    labels, curves = _unpadded(result) if _is_padded(result) else _as_stored(result)
    present = pd.Index(labels["condition"]).isin(["", *result.indexes["condition"]])
    for end in ("source", "target"):
        present &= pd.Index(labels[end]).isin(result.indexes[end])
    return labels, curves, present


def _is_padded(result: xr.Dataset) -> bool:
    return (
        f"{EVIDENCE}source" in result.data_vars and f"{EVIDENCE}condition" not in result.variables
    )


def _as_stored(result: xr.Dataset) -> tuple[dict[str, np.ndarray], dict[str, xr.Variable]]:
    labels = {name: result.variables[EVIDENCE + name].values for name in PAIR_DIMS}
    return labels, {name: result.variables[EVIDENCE + name] for name in CURVES}


def _unpadded(result: xr.Dataset) -> tuple[dict[str, np.ndarray], dict[str, xr.Variable]]:
    sources, targets = (result[EVIDENCE + end] for end in ("source", "target"))
    known = json.loads(sources.attrs[_IDS]) if _IDS in sources.attrs else result["unit"].values
    ids, kept = np.array(known, dtype=result["unit"].dtype), np.nonzero(sources.values >= 0)
    labels = {
        "condition": result["condition"].values[kept[0]],
        "source": ids[sources.values[kept].astype(int)],
        "target": ids[targets.values[kept].astype(int)],
    }
    stored = {name: result[EVIDENCE + name] for name in CURVES if EVIDENCE + name in result}
    return labels, {
        name: xr.Variable(v.dims[1:], v.values[kept], v.attrs) for name, v in stored.items()
    }
