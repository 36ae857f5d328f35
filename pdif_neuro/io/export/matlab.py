"""A result's edges and matrices as a MATLAB file."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.file_kinds import MAT_HEADER
from pdif_neuro.results.layout import storable

_HEADER_BYTES = 116  # of free text, at the start of every MAT-file
_MAX_NAME = 60
_README = (
    "Written by pdif-neuro. Matrices are (source, target, condition), in the order of source_ids, "
    "target_ids and conditions; the pooled ones are (source, target). Times are in seconds. "
    "struct2table(edges) and struct2table(units) give tables, and about describes each matrix."
)


def write_mat(
    result: xr.Dataset, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], path: Path
) -> None:
    """Write each table as a struct of columns, and every variable of the pairs as a matrix."""
    from scipy.io import savemat

    matrices = {
        str(name): variable.transpose("source", "target", ...)
        for name, variable in result.data_vars.items()
        if set(variable.dims) - {"condition"} == {"source", "target"}
        and variable.dtype.kind in "biuf"
    }
    content = {
        "readme": _README,
        **{
            name: _struct((k, _column(v)) for k, v in table.items())
            for name, table in tables.items()
        },
        "source_ids": _column(result["source"].values),
        "target_ids": _column(result["target"].values),
        "conditions": _column(result["condition"].values),
        "settings": _struct(settings.items()),
        "about": _struct((name, _meaning(matrix.attrs)) for name, matrix in matrices.items()),
    }
    content = _struct([*content.items(), *((name, m.values) for name, m in matrices.items())])
    with path.open("wb") as file:
        savemat(file, content, long_field_names=True, do_compression=True)
        file.seek(0)
        file.write(MAT_HEADER.ljust(_HEADER_BYTES))  # tells it from a recording in a MAT-file


def _column(values: Any) -> np.ndarray:
    """Return a column of numbers, or of text, which becomes a cell array."""
    return storable(pd.Series(values)).reshape(-1, 1)


def _struct(fields: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Give each field a name of its own that MATLAB allows."""
    struct: dict[str, Any] = {}
    for name, value in fields:
        allowed = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))
        allowed = unique = allowed[: _MAX_NAME - 4]
        number = 1
        while unique in struct:
            unique = f"{allowed}_{(number := number + 1)}"
        struct[unique] = value
    return struct


def _meaning(attrs: Mapping[Any, Any]) -> str:
    text = str(attrs.get("long_name", ""))
    if "flag_meanings" in attrs:
        codes = zip(attrs["flag_values"], attrs["flag_meanings"].split(), strict=True)
        return f"{text}: {', '.join(f'{value} {word}' for value, word in codes)}"
    return text if attrs.get("units", "1") == "1" else f"{text} ({attrs['units']})"
