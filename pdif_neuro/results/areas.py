"""The summary by area of one result."""

import xarray as xr

from pdif_neuro.results.summaries.areas import area_dataset, area_table


def area_summary(result: xr.Dataset, *, by: str = "area") -> xr.Dataset:
    """Count the connections from each brain area to each."""
    return area_dataset(area_table(result, by), by)
