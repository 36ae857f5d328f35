"""A result as a table of edges."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.layout import PAIR_DIMS, as_result, different_units, unit_table

_LEADING = ("connected", "connected_gmm", "sign", "latency", "efficacy", "q_value", "p_value")


def edges(result: xr.Dataset, *, all_pairs: bool = False) -> pd.DataFrame:
    """List the connected pairs, the strongest of each condition first.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    all_pairs : bool, optional
        Also list the pairs that were not called.

    Returns
    -------
    pandas.DataFrame
        A row per pair and condition: ``condition``, ``source``, ``target``, the ``rule`` that
        made the call, every per-pair variable (times in seconds), and each unit column as
        ``source_<column>`` and ``target_<column>``. Where positions are known, ``distance`` (µm)
        and ``same_channel`` too.
    """
    result = as_result(result)
    listed = (result["connected"].values | all_pairs) & different_units(result)
    where = np.nonzero(listed)
    strength = result["score" if "score" in result else "pdif"].values[where]
    order = np.lexsort((-strength, where[0]))
    where = tuple(index[order] for index in where)

    columns = {dim: result[dim].values[index] for dim, index in zip(PAIR_DIMS, where, strict=True)}
    columns["rule"] = np.full(len(order), result.attrs.get("rule", ""), dtype=object)
    names = [str(name) for name, values in result.data_vars.items() if values.dims == PAIR_DIMS]
    for name in dict.fromkeys([*(name for name in _LEADING if name in names), *names]):
        columns[name] = result[name].values[where]
    if "unit" in result.coords:
        units = unit_table(result)
        sources, targets = units.loc[columns["source"]], units.loc[columns["target"]]
        columns |= _geometry(sources, targets)
        for column in units.columns:
            columns[f"source_{column}"] = sources[column].to_numpy()
            columns[f"target_{column}"] = targets[column].to_numpy()
    return pd.DataFrame(columns)


def _geometry(sources: pd.DataFrame, targets: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the distance and the shared-channel flag, as far as the unit table allows."""

    def same(column: str) -> np.ndarray:
        return sources[column].to_numpy() == targets[column].to_numpy()

    def distance(axes: list[str]) -> np.ndarray:
        offsets = sources[axes].to_numpy(np.float64) - targets[axes].to_numpy(np.float64)
        return np.linalg.norm(offsets, axis=1)

    numeric = set(sources.select_dtypes("number").columns)
    same_probe = same("probe") if "probe" in sources else np.ones(len(sources), dtype=bool)
    found = {}
    if {"x", "y", "z"} <= numeric:
        found["distance"] = distance(["x", "y", "z"])
    if {"probe_x", "probe_y"} <= numeric:
        # Positions on a probe are exact, where those in an atlas are registered and rounded.
        on_probe = distance(["probe_x", "probe_y"])
        usable = same_probe & ~np.isnan(on_probe)
        found["distance"] = np.where(usable, on_probe, found.get("distance", np.nan))
    if "channel" in sources:
        found["same_channel"] = same("channel") & same_probe & (sources["channel"] != "").to_numpy()
    return found
