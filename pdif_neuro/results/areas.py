"""Connectivity summed up by pair of brain areas."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import unknown_name
from pdif_neuro.results.layout import as_result, different_units, unit_table

_UNKNOWN = "unknown"


def area_summary(result: xr.Dataset, *, by: str = "area") -> xr.Dataset:
    """Count the connections from each brain area to each.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    by : str, optional
        The unit column that groups the units. Those without a value form the group "unknown".

    Returns
    -------
    xarray.Dataset
        Over (condition, source_area, target_area): ``n_pairs`` that could be estimated,
        ``n_connected``, their ratio ``density``, and the pairs' ``median_pdif`` in nats per bin.
        Where the result has signs, also ``n_excitatory`` and ``n_inhibitory``.
    """
    result = as_result(result)
    units = unit_table(result) if "unit" in result.coords else pd.DataFrame()
    if by not in units:
        raise unknown_name("unit column", by, units.columns)
    labels = units[by].astype(object).map(str).mask(units[by].isna() | (units[by] == ""), _UNKNOWN)
    source_of, source_areas = pd.factorize(labels.loc[result["source"].values], sort=True)
    target_of, target_areas = pd.factorize(labels.loc[result["target"].values], sort=True)

    pdif = result["pdif"].values
    estimated = ~np.isnan(pdif) & different_units(result)
    connected = result["connected"].values & estimated
    counted = {"n_pairs": estimated, "n_connected": connected}
    if "sign" in result:
        counted["n_excitatory"] = connected & (result["sign"].values > 0)
        counted["n_inhibitory"] = connected & (result["sign"].values < 0)

    shape = (len(pdif), len(source_areas), len(target_areas))
    summary = {name: np.zeros(shape, dtype=np.int64) for name in counted}
    medians = np.full(shape, np.nan)
    for cell in np.ndindex(shape):
        pairs = (cell[0], *np.ix_(source_of == cell[1], target_of == cell[2]))
        for name, mask in counted.items():
            summary[name][cell] = mask[pairs].sum()
        if summary["n_pairs"][cell]:
            medians[cell] = np.median(pdif[pairs][estimated[pairs]])
    density = summary["n_connected"] / np.where(summary["n_pairs"], summary["n_pairs"], np.nan)
    coords = {
        "condition": result["condition"].values,
        "source_area": np.asarray(source_areas, dtype=object),
        "target_area": np.asarray(target_areas, dtype=object),
    }
    variables = summary | {"density": density, "median_pdif": medians}
    return xr.Dataset(
        {name: (tuple(coords), values) for name, values in variables.items()}, coords, {"by": by}
    )
