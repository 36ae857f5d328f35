"""Groups of units, named by columns of the unit table."""

from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from pdif_neuro.base.errors import PdifTypeError, unknown_name

GroupBy: TypeAlias = str | Sequence[str]
_UNKNOWN = "unknown"


def group_columns(by: GroupBy) -> list[str]:
    """Return the names of one unit column or of several."""
    names = list(by) if pd.api.types.is_list_like(by) else [by]
    if not names or not all(isinstance(name, str) for name in names):
        raise PdifTypeError(
            f"by must name unit columns, like 'area' or ['area', 'putative_type'], not {by!r:.60}"
        )
    return list(map(str, names))


def group_labels(units: pd.DataFrame, by: GroupBy) -> pd.Series:
    """Return unit columns as text, like "VISp, fast_spiking"; a missing value is "unknown"."""
    labels = []
    for column in group_columns(by):
        if column not in units:
            raise unknown_name("unit column", column, units.columns)
        values = units[column].astype(object)
        labels.append(values.map(str).mask(values.isna() | (values == ""), _UNKNOWN))
    return labels[0].str.cat(labels[1:], sep=", ") if labels[1:] else labels[0]
