"""NWB's tables and attributes as plain arrays and text, however they are stored."""

from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError


class NwbTable(Mapping):
    """A DynamicTable whose columns are read when asked for. A ragged one is a list of arrays."""

    def __init__(
        self, name: str, data: Mapping[str, Any], waveform_rate: float | None = None
    ) -> None:
        self.name, self.waveform_rate = name, waveform_rate
        self.data = data  # datasets, arrays or lists, with the ragged columns' indexes
        self.n_rows = len(data["id" if "id" in data else "start_time"])

    def __iter__(self) -> Iterator[str]:
        return (
            name
            for name in self.data
            if not (name.endswith("_index") and name.removesuffix("_index") in self.data)
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return name in self.data

    def __getitem__(self, name: str) -> Any:
        values = _plain(self.data[name])
        if self.is_ragged(name):
            return [values[start:stop] for start, stop in self.extents(name)]
        return values

    def is_ragged(self, name: str) -> bool:
        """Tell whether a column holds any number of values in each row."""
        return f"{name}_index" in self.data

    def is_flat(self, name: str) -> bool:
        """Tell, without reading it, whether a column holds one value in each row."""
        return not self.is_ragged(name) and _is_flat(self.data[name], self.n_rows)

    def extents(self, name: str) -> np.ndarray:
        """Return each row's start and stop in a ragged column's values."""
        index, n_values = self.data[f"{name}_index"], len(self.data[name])
        if isinstance(index, h5py.Dataset) and h5py.check_ref_dtype(index.dtype):
            extents = np.array([_region(index, ref) for ref in index[:]]).reshape(-1, 2)
        else:
            stops = np.asarray(index[:]).astype(np.int64).ravel()
            extents = np.column_stack([np.r_[0, stops][:-1], stops])
        last = extents.max(initial=0)
        if len(extents) != self.n_rows:
            fault = f"has {len(extents)} entries for {self.n_rows} rows"
        elif np.any(extents[:, 1] < extents[:, 0]):
            fault = "runs backwards, as when it overflows its integer type"
        elif last != n_values:
            fault = f"points to {last:,} values, but the file holds {n_values:,}"
        else:
            return extents
        raise PdifValueError(
            f"the file is damaged: {self.name}/{name}_index {fault}; download or export it again"
        )

    def scalars(self) -> pd.DataFrame:
        """Return the columns that hold one number or text in each row."""
        columns = {}
        for name in self:
            if not self.is_flat(name):
                continue
            values = self[name]
            if values.dtype.kind in "biuf" or pd.api.types.infer_dtype(values) == "string":
                columns[name] = values
        return pd.DataFrame(columns, index=range(self.n_rows))

    def groups(self, name: str) -> pd.DataFrame:
        """Return the name and the location of the electrode group that each row refers to."""
        column = self.data[name]
        groups = column[:]
        if isinstance(column, h5py.Dataset):
            groups = [column.file[ref] if ref else None for ref in groups]
        found = [
            (group.name.rpartition("/")[2], attribute(group, "location"))
            if is_group(group)
            else (getattr(group, "name", ""), getattr(group, "location", ""))
            for group in groups
        ]
        return pd.DataFrame(found, columns=["name", "location"])


def _region(index: h5py.Dataset, reference: Any) -> tuple[int, int]:
    """Resolve an NWB 2.0b index entry."""
    bounds = h5py.h5r.get_region(reference, index.id).get_select_bounds() if reference else None
    return (0, 0) if bounds is None else (bounds[0][0], bounds[1][0] + 1)


def _is_flat(data: Any, n_rows: int) -> bool:
    if hasattr(data, "shape"):
        return tuple(data.shape) in ((n_rows,), (n_rows, 1))
    return len(data) == n_rows and all(np.isscalar(value) for value in data)


def _plain(data: Any) -> np.ndarray:
    """Read a column, with text as str and numbers in this machine's byte order."""
    values = np.asarray(data[:])
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.dtype.kind in "OSU" and values.ndim == 1:
        return np.fromiter(map(as_text, values.tolist()), dtype=object, count=len(values))
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def as_text(value: Any) -> Any:
    """Decode bytes, and leave any other value as it is."""
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def is_group(node: Any) -> bool:
    """Tell a group of HDF5 or Zarr."""
    return isinstance(node, Mapping)


def is_dataset(node: Any) -> bool:
    """Tell an array of HDF5 or Zarr."""
    return hasattr(node, "shape")


def attribute(node: Any, name: str) -> str:
    """Return an attribute, or a group's small dataset, as text; empty if there is none."""
    value = node.attrs.get(name)
    if value is None and is_group(node) and is_dataset(node.get(name)):
        value = node[name][()]
    return "" if value is None or np.size(value) == 0 else str(as_text(np.ravel(value).tolist()[0]))
