"""What the plots and the report pick from a result: one matrix, and an order of its units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, unknown_name
from pdif_neuro.base.types import UnitId
from pdif_neuro.recording import WHOLE_RECORDING
from pdif_neuro.results.findings import unit_label
from pdif_neuro.results.layout import unit_table
from pdif_neuro.results.network import Network, named_matrix

AREA, NAME = "area", "unit_name"
Scores: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | ArrayLike
_PAIR = ("source", "target")
_UNKNOWN_GROUP = "unknown"


@dataclass(frozen=True)
class UnitOrder:
    """Positions that sort units by group, with each group's name and size (none if ungrouped)."""

    positions: np.ndarray
    names: list[str]
    sizes: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        """The middle of each group, where the first unit is at 0."""
        return np.cumsum(self.sizes) - (self.sizes + 1) / 2

    @property
    def borders(self) -> np.ndarray:
        """The places between two groups."""
        return np.cumsum(self.sizes)[:-1] - 0.5


def order_units(units: pd.DataFrame, ids: np.ndarray, column: str | None) -> UnitOrder:
    """Sort ids by a column of the unit table. Only ``area`` may be missing from it."""
    if column is not None and column != AREA and column not in units:
        raise unknown_name("unit column", column, units.columns)
    if column not in units:
        return UnitOrder(np.arange(len(ids)), [], np.zeros(0, dtype=int))
    values = units.loc[ids, column].astype(object)
    codes, groups = pd.factorize(values.mask(values == ""), sort=True)
    names = [*map(str, groups), _UNKNOWN_GROUP]
    codes = np.where(codes < 0, len(groups), codes)
    positions = np.argsort(codes, kind="stable")
    # A measurement such as depth sorts the units, but its values name no groups.
    if len(groups) == 0 or any(isinstance(group, float) and group % 1 for group in groups):
        return UnitOrder(positions, [], np.zeros(0, dtype=int))
    sizes = np.bincount(codes)
    return UnitOrder(positions, names[: len(sizes)], sizes)


def unit_labels(units: pd.DataFrame, ids: Sequence[UnitId] | np.ndarray) -> list[str]:
    """Return the ids as text, each with the sorter's name for the unit if that is another."""
    return [unit_label(units, unit) for unit in ids]


def units_of(scores: object) -> pd.DataFrame:
    """Return a result's unit table, and an empty one for anything else."""
    if isinstance(scores, xr.Dataset) and "unit" in scores.dims:
        return unit_table(scores)
    return pd.DataFrame()


def pair_matrix(scores: Scores, variable: str, condition: str | None, pooled: bool) -> xr.DataArray:
    """Return a labelled ``(source, target)`` matrix from a result or from any matrix."""
    if isinstance(scores, xr.Dataset):
        network, matrix = named_matrix(scores, variable, condition, bool(pooled))
        return matrix.assign_coords(condition=network.name)
    if pooled:
        raise PdifValueError("pooled= chooses among a result's networks; give the whole result")
    if isinstance(scores, pd.DataFrame):
        scores = xr.DataArray(scores.to_numpy(), dims=_PAIR).assign_coords(
            source=scores.index.to_numpy(), target=scores.columns.to_numpy()
        )
    if not isinstance(scores, xr.DataArray):
        array = np.asarray(scores)
        if array.ndim != 2 or array.dtype.kind not in "biuf":
            raise PdifTypeError(
                "expected a result of pn.reconstruct or a (source, target) matrix of numbers, "
                f"not this {type(scores).__name__}"
            )
        scores = xr.DataArray(array, dims=_PAIR)
    scores = at_condition(scores, condition)
    if set(scores.dims) != set(_PAIR):
        raise PdifValueError(
            f"the matrix has the dimensions {scores.dims}; select or reduce it to source and target"
        )
    return scores.transpose(*_PAIR).assign_coords({dim: scores[dim].values for dim in _PAIR})


def at_condition(values: Any, condition: str | None) -> Any:
    """Select one condition of a DataArray or Dataset that may have any; ``None`` is the first."""
    labels = values["condition"].values if "condition" in values.coords else ()
    names = [str(name) for name in np.atleast_1d(labels)]
    if condition is not None and str(condition) not in names:
        raise unknown_name("condition", condition, names)
    if "condition" not in values.dims:
        return values
    return values.isel(condition=0 if condition is None else names.index(str(condition)))


def condition_name(values: xr.DataArray | xr.Dataset) -> str:
    """Return the name of the one condition that was selected; none for a whole recording."""
    name = str(values["condition"].item()) if "condition" in values.coords else ""
    return "" if name == WHOLE_RECORDING else name


def network_name(network: Network) -> str:
    """Return the name of a network for a title; none for a whole recording."""
    return "" if network.name == WHOLE_RECORDING else network.name


def log_range(values: np.ndarray) -> tuple[float, float]:
    """Return the limits of a logarithmic colour scale, whose low end ignores the long tail."""
    positive = values[np.isfinite(values) & (values > 0)]
    if len(positive) == 0:
        return 0.1, 1.0
    tenth, median, high = map(float, np.quantile(positive, [0.1, 0.5, 1.0]))
    return min(max(tenth, high / 30), median, high / 2), high
