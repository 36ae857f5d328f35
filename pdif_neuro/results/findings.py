"""What a check of the recording found: its table, its place in a result, and its summary."""

import json
import math
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd
import xarray as xr

from pdif_neuro.base.types import UnitId
from pdif_neuro.base.wording import counted

_ATTRIBUTE = "findings"
HIGH, LOW = "high", "low"
# For each kind, in the order of listing: what its one-line summary says of the units it counts.
# A kind without that has one finding, whose first sentence is its summary.
_KINDS = {
    "gap": "",
    "noise": "sharing electrical noise",
    "mains": "locked to the mains",
    "artefact": "",
    "stimulus": "",
    "duplicate": "with spikes counted twice",
    "split": "that may be parts of one neuron",
    "refractory": "with no refractory period",
    "presence": "present for only part of the time",
    "clock": "",
}


class Finding(NamedTuple):
    """One fault of a recording. The message names the units and ends with the remedy."""

    kind: str
    units: tuple[UnitId, ...]
    message: str
    share: float = math.nan  # of the poorer unit's spikes; of a group, the largest
    severity: str = LOW  # high ones are clear and large enough for cleaning to mend


def finding_table(found: Iterable[Finding]) -> pd.DataFrame:
    """Return a row for each finding: kind by kind, and the gravest first."""
    order = list(_KINDS)
    rows = sorted(found, key=lambda finding: (order.index(finding.kind), finding.severity))
    return pd.DataFrame(rows, columns=list(Finding._fields), dtype=object).astype({"share": float})


def store_findings(result: xr.Dataset, table: pd.DataFrame) -> xr.Dataset:
    """Return the result with the findings in an attribute, which survives any selection."""
    return result.assign_attrs({_ATTRIBUTE: json.dumps(table.to_numpy().tolist())})


def findings(result: xr.Dataset) -> pd.DataFrame:
    """Return the findings that a result holds; none if it is of format 1."""
    rows = json.loads(result.attrs.get(_ATTRIBUTE, "[]"))
    return finding_table(Finding(kind, tuple(units), *rest) for kind, units, *rest in rows)


def finding_lines(table: pd.DataFrame) -> dict[str, str]:
    """Sum up each kind of finding in one short line."""
    lines = {}
    for kind, rows in table.groupby("kind", sort=False):
        units = counted(len({unit for own in rows["units"] for unit in own}), "unit")
        lines[kind] = f"{units} {_KINDS[kind]}" if _KINDS[kind] else rows["message"].iloc[0]
    return {kind: line.split(". ")[0] for kind, line in lines.items()}


def for_csv(table: pd.DataFrame) -> pd.DataFrame:
    """Return the findings with each one's units as text."""
    return table.assign(units=["; ".join(map(str, units)) for units in table["units"]])


def unit_label(units: pd.DataFrame, unit_id: UnitId) -> str:
    """Write a unit's id, with its name in the spike sorter where that differs."""
    name = units.at[unit_id, "unit_name"] if "unit_name" in units else ""
    known = not pd.isna(name) and str(name) not in ("", str(unit_id))
    return f"{unit_id} (name {name})" if known else str(unit_id)
