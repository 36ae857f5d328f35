"""Conditions given as a table of intervals, one of whose columns names them."""

from pathlib import Path
from typing import Any

import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, unknown_name
from pdif_neuro.io.conditions import bounds_of, group_intervals
from pdif_neuro.io.interval_tables import timed_table
from pdif_neuro.io.source import Options
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.delimited import is_number
from pdif_neuro.io.tables.headers import one_column

_LABEL = (
    *("condition", "conditionname", "conditions", "label", "labels", "trialtype", "name"),
    *("tags", "tag", "stimulus", "stimulusname", "state", "epoch"),
)


def tabled_conditions(conditions: Any, group_by: Any, options: Options) -> dict[str, Any] | None:
    """Return intervals by name, or ``None`` if ``conditions`` is no table."""
    table = timed_table(conditions, "conditions", options)
    if table is None:
        return None
    label = _label_column(table.others, group_by)
    if label is None:
        return {Path(conditions).stem if table.text else "intervals": bounds_of(table.times)}
    names = table.others[label]
    if table.text:
        names = cell_values.labels(table.text, names, "condition")
    return group_intervals(table.times.assign(**{str(label): list(names)}), str(label))


def _label_column(others: pd.DataFrame, group_by: Any) -> Any:
    if group_by is not None:
        found = [name for name in others if str(name).lower() == str(group_by).lower()]
        if not found:
            raise unknown_name("column of the conditions", group_by, others)
        return found[0]
    label = one_column(others, _LABEL)
    if label is not None or others.shape[1] == 0:
        return label
    texts = [name for name in others if not all(is_number(str(cell)) for cell in others[name])]
    if len(texts) == 1:
        return texts[0]
    raise PdifValueError(
        f"which of the columns {listing(others)} names the condition? "
        "Call it 'condition', or give it as group_by (--group-by)"
    )
