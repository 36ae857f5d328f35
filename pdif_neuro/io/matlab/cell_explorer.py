"""The structs ``spikes`` and ``cell_metrics`` of CellExplorer and buzcode, in seconds."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.io.arrays.variables import Variables, beside, unit_columns
from pdif_neuro.io.matlab.loading import load_variables
from pdif_neuro.io.source import Options, Source
from pdif_neuro.io.tables.layouts import Trains, trains_source

_STRUCTS = ("cell_metrics", "spikes")
_TIMES = ("spikes.times", "cell_metrics.spikes.times")
# Our name for a column, and the fields that can fill it, the best first.
_STANDARD = {
    "area": ("brainRegion", "region"),
    "cell_type": ("putativeCellType",),
    "channel": ("maxWaveformCh",),
    "shank": ("shankID", "electrodeGroup", "spikeGroup"),
    "probe_x": ("trilat_x", "channel_x"),
    "probe_y": ("trilat_y", "channel_y"),
    **{axis: (f"ccf_{axis}",) for axis in "xyz"},
}


def find_struct(variables: Variables, names: list[str]) -> str | None:
    """Return the name of the file's struct, unless ``names`` ask for other variables."""
    for struct in _STRUCTS:
        has_times = struct == "cell_metrics" or _TIMES[0] in variables
        if f"{struct}.UID" in variables and has_times and names in ([], [struct]):
            return struct
    return None


def open_struct(path: Path, variables: Variables, struct: str, options: Options) -> Source:
    """Open one struct, with what the file of the other adds if it lies beside this one."""
    other = _STRUCTS[struct == _STRUCTS[0]]
    sibling = path.with_name(path.name.replace(f".{struct}.cellinfo", f".{other}.cellinfo"))
    layout = f"read CellExplorer's {struct}"
    if sibling != path and sibling.is_file():
        added = load_variables(sibling)
        if _same_units(variables, struct, added, other):
            variables, layout = {**added, **variables}, f"{layout}, and {sibling.name}"
        else:
            layout += f"; {sibling.name} has other units, and is left out"
    elif not _same_units(variables, struct, variables, other):
        variables = {n: v for n, v in variables.items() if n.startswith(f"{struct}.")}
    ids = _vector(variables[f"{struct}.UID"])
    stored = sorted((n for n in _TIMES if n in variables), key=lambda n: not n.startswith(struct))
    if not stored:
        raise PdifValueError(
            f"{path} holds metrics but no spike times; give the session's .spikes.cellinfo.mat"
        )
    times = variables[stored[0]]
    times = times if isinstance(times, list) else [times]
    if len(times) != len(ids):
        raise PdifValueError(
            f"{path} has {len(ids)} values of UID and {len(times)} spike trains; save it again"
        )
    columns = _columns(variables, len(ids))
    if len(np.unique(ids)) < len(ids):
        raise PdifValueError(
            f"UID repeats in {path}, so it holds a batch of sessions, which share no clock; "
            "give one session's file"
        )
    trains = Trains(list(ids), [np.atleast_1d(train) for train in times], layout)
    return trains_source(trains, "CellExplorer", options, stated="s", columns=columns)


def _vector(value: Any) -> np.ndarray:
    return np.ravel(np.asarray(value, dtype=np.float64))


def _same_units(first: Variables, struct: str, second: Variables, other: str) -> bool:
    fields = [f for f in ("UID", "cluID") if f"{struct}.{f}" in first and f"{other}.{f}" in second]
    return bool(fields) and all(
        np.array_equal(_vector(first[f"{struct}.{f}"]), _vector(second[f"{other}.{f}"]))
        for f in fields
    )


def _columns(variables: Variables, n_units: int) -> pd.DataFrame:
    fields = beside(variables, "spikes.UID") | beside(variables, "cell_metrics.UID")
    columns = unit_columns({n: v for n, v in fields.items() if n not in ("times", "ts")}, n_units)
    known = dict(columns.items())
    for axis in "xy":
        places = variables.get(f"cell_metrics.general.chanCoords.{axis}")
        if places is not None and "maxWaveformCh" in known:
            by_channel = pd.Series(_vector(places)).reindex(known["maxWaveformCh"])
            known[f"channel_{axis}"] = by_channel.reset_index(drop=True)
    for name, sources in _STANDARD.items():
        if found := [source for source in sources if source in known]:
            columns[name] = known[found[0]]
    if "area" in columns:
        columns["area"] = columns["area"].replace("Unknown", "")
    return columns
