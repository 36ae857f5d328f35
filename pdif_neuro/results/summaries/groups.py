"""Groups of units, named by a column of the unit table."""

import pandas as pd

from pdif_neuro.base.errors import unknown_name

_UNKNOWN = "unknown"


def group_labels(units: pd.DataFrame, column: str) -> pd.Series:
    """Return a unit column as text; units without a value are "unknown"."""
    if column not in units:
        raise unknown_name("unit column", column, units.columns)
    values = units[column].astype(object)
    return values.map(str).mask(values.isna() | (values == ""), _UNKNOWN)
