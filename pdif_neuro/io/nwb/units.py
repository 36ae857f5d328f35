"""An NWB units table as unit columns, with what the electrodes say of each unit's place."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.cell_types import trough_to_peak
from pdif_neuro.base.times import seconds_array
from pdif_neuro.io.nwb.content import TEXT_ID, NwbContent
from pdif_neuro.io.nwb.table import NwbTable

# Dynamic Routing files have the area in structure, and its layer too in location.
_AREA_COLUMNS = ("area", "brain_area", "brain_region", "structure", "location", "region")
_NO_AREA = (
    *("", "none", "unknown", "n/a", "nan", "unresolved"),
    *("root", "void", "out of brain", "out-of-atlas"),
)
# The columns in which IBL and Dynamic Routing files name a unit's main electrode.
_MAIN_ELECTRODE = ("max_electrode", "peak_electrode")
_ATLAS_AXES = {"ccf_ap": "x", "ccf_dv": "y", "ccf_ml": "z"}
_ELECTRODE_COLUMNS = {
    "location": "area",
    "group_name": "probe",
    "id": "channel",
    "rel_x": "probe_x",
    "rel_y": "probe_y",
    "probe_horizontal_position": "probe_x",
    "probe_vertical_position": "probe_y",
    "valid_data": "valid_data",
    **{axis: axis for axis in "xyz"},
}
# NWB's coordinates are µm, but human studies store mm. No brain is this many mm across.
_MIN_MICROMETRES = 250.0


def unit_ids(table: NwbTable) -> pd.Index:
    """Return the units' ids, or their row numbers if the file repeats an id."""
    ids = pd.Index(table[TEXT_ID if TEXT_ID in table else "id"])
    if ids.has_duplicates:
        ids = pd.Index(np.arange(table.n_rows))
    if ids.dtype.kind == "u" and ids.max() >= 2**63:  # as int64 they turn negative
        ids = ids.astype(str)
    return ids.astype(np.int64 if ids.dtype.kind in "iuf" else object).rename("unit_id")


def unit_columns(table: NwbTable, content: NwbContent) -> pd.DataFrame:
    """Return the table's own scalar columns, after the standard ones that the file can give."""
    own = table.scalars().drop(columns=["electrodes", "spike_times", TEXT_ID], errors="ignore")
    taken = {name: f"nwb_{name}" for name in ("id", "unit_id", "n_spikes", "rate")}
    if own["id"].is_unique:
        own = own.drop(columns="id")
    own = own.rename(columns=taken)
    placed = _electrode_of_each(table, content.electrodes)
    areas = [own[name] for name in _AREA_COLUMNS if name in own]
    areas += [placed.pop("area")] if "area" in placed else []
    if "electrode_group" in table and not table.is_ragged("electrode_group"):
        groups = table.groups("electrode_group")
        placed["probe"] = groups["name"]
        areas.append(groups["location"])
    for area in map(known_areas, areas):
        if (area != "").any():
            placed.insert(0, "area", area)
            break
    placed = placed.assign(**_atlas_position(own)).drop(columns=own.columns, errors="ignore")
    counts = pd.DataFrame({"n_spikes": np.diff(spike_extents(table)).ravel()})
    return pd.concat([counts, placed, own], axis=1).set_axis(unit_ids(table))


def _atlas_position(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return ``x``, ``y`` and ``z`` from the atlas coordinates, if the table has any."""
    place = table.reindex(columns=list(_ATLAS_AXES)).apply(pd.to_numeric, errors="coerce")
    return dict(place.rename(columns=_ATLAS_AXES)) if place.notna().all(axis=1).any() else {}


def unit_notes(units: pd.DataFrame) -> list[str]:
    """Say where the ids are not the ones that the user may expect."""
    notes = ["the file repeats unit ids (see nwb_id), so rows number the units"] * (
        "nwb_id" in units
    )
    names = units.get("unit_name", units.index.to_series())
    differing = names[names.astype(str).to_numpy() != units.index.astype(str)]
    if len(differing):
        unit, name = differing.index[0], differing.tolist()[0]
        notes.append(
            f"units go by the file's ids, which differ from the sorter's names in unit_name: unit "
            f'{unit} is named {name}. To choose by name, write units="unit_name in [{name!r}]"'
        )
    return notes


def observed_times(table: NwbTable, ids: pd.Index) -> dict[Any, np.ndarray]:
    """Return the merged ``obs_intervals`` of the units that state any."""
    if "obs_intervals" not in table:
        return {}
    return {
        unit: iv.merge(iv.as_intervals(when, f"obs_intervals of unit {unit}"))
        for unit, when in zip(ids, table["obs_intervals"], strict=True)
        if len(when)
    }


def known_areas(areas: pd.Series) -> pd.Series:
    """Return area names, with empty text for every way of saying that there is none."""
    names = areas.astype(object).fillna("").astype(str).str.strip()
    return names.mask(names.str.lower().isin(_NO_AREA), "")


def spike_extents(table: NwbTable) -> np.ndarray:
    """Return each unit's start and stop in ``spike_times``."""
    if table.is_ragged("spike_times"):
        return table.extents("spike_times")
    if len(table.data["spike_times"]) == 0:
        return np.zeros((table.n_rows, 2), dtype=np.int64)
    raise KeyError(f"{table.name}/spike_times_index")


def train_reader(table: NwbTable) -> Callable[[int], np.ndarray]:
    """Return the function that reads one row's spike times, and no others."""
    times, extents = table.data["spike_times"], spike_extents(table)
    return lambda row: np.asanyarray(times[slice(*extents[row])])


def width_reader(table: NwbTable) -> Callable[[int], float] | None:
    """Return the function that measures one row's ``waveform_mean`` in ms, if it states a rate."""
    if "waveform_mean" not in table:
        return None
    waveforms = table.data["waveform_mean"]
    rate = table.waveform_rate or getattr(waveforms, "attrs", {}).get("sampling_rate") or 0
    if not float(rate) > 0:
        return None
    extents = table.extents("waveform_mean") if table.is_ragged("waveform_mean") else None

    @cache
    def width(row: int) -> float:
        if extents is None:
            return trough_to_peak(waveforms[row], float(rate))
        # A ragged column has a row for each channel, as the Allen Institute writes it.
        return trough_to_peak(np.transpose(waveforms[slice(*extents[row])]), float(rate))

    return width


def spike_ends(table: NwbTable) -> np.ndarray:
    """Return the first and last stored spike time of each unit that has any."""
    times, extents = table.data["spike_times"], spike_extents(table)
    ends = extents[extents[:, 1] > extents[:, 0]] - [0, 1]
    stored = [times[position : position + 1] for position in ends.ravel()]
    return seconds_array(stored, "spike_times").ravel()


def electrode_columns(electrodes: NwbTable) -> pd.DataFrame:
    """Return the standard unit columns for each row of the electrodes table."""
    stored = electrodes.scalars()
    table = stored[[name for name in _ELECTRODE_COLUMNS if name in stored]]
    table = table.rename(columns=_ELECTRODE_COLUMNS)
    table = table.loc[:, ~table.columns.duplicated()]
    if table["channel"].duplicated().any():
        table["channel"] = np.arange(len(table))
    for axes, least in ((["x", "y", "z"], _MIN_MICROMETRES), (["probe_x", "probe_y"], 1.0)):
        place = table.reindex(columns=axes).apply(pd.to_numeric, errors="coerce")
        if not (place.max() - place.min()).max() >= least:
            table = table.drop(columns=axes, errors="ignore")
    if "structure" in stored and any(known_areas(stored["structure"])):
        table = table.assign(area=stored["structure"])
    if "probe" not in table and "group" in electrodes:
        table = table.assign(probe=electrodes.groups("group")["name"])
    return table.assign(**_atlas_position(stored))


def _electrode_of_each(table: NwbTable, electrodes: NwbTable | None) -> pd.DataFrame:
    if electrodes is None or electrodes.n_rows == 0:
        return pd.DataFrame(index=range(table.n_rows))
    columns = electrode_columns(electrodes)
    if "peak_channel_id" in table:  # an electrode's id, where `electrodes` holds its row
        rows = pd.Index(columns["channel"]).get_indexer(table["peak_channel_id"])
    elif main := [name for name in _MAIN_ELECTRODE if name in table and not table.is_ragged(name)]:
        rows = _main_rows(table, main[0], columns["channel"])
    elif "electrodes" not in table:
        return pd.DataFrame(index=range(table.n_rows))
    elif table.is_ragged("electrodes"):
        return _shared(columns, table["electrodes"])
    else:
        rows = table["electrodes"]
    placed = columns.reindex(rows).reset_index(drop=True)
    if "valid_data" in placed:  # not a column of booleans where a unit has no electrode
        placed["valid_data"] = placed["valid_data"].eq(True)
    return placed


def _main_rows(table: NwbTable, name: str, electrode_ids: pd.Series) -> np.ndarray:
    """Return the rows of the main electrodes, which a file may give as rows or as ids."""
    given = pd.to_numeric(pd.Series(table[name]), errors="coerce").fillna(-1).to_numpy(np.int64)
    readings = given, pd.Index(electrode_ids).get_indexer(given)
    if table.is_ragged("electrodes"):
        linked = table["electrodes"]
        return max(
            readings, key=lambda rows: sum(r in own for r, own in zip(rows, linked, strict=True))
        )
    return max(readings, key=lambda rows: np.sum((rows >= 0) & (rows < len(electrode_ids))))


def _shared(electrodes: pd.DataFrame, linked: Sequence[np.ndarray]) -> pd.DataFrame:
    """Keep what all of a unit's electrodes agree on, since none is marked as its main one."""
    units = np.repeat(np.arange(len(linked)), [len(rows) for rows in linked])
    groups = electrodes.reindex(np.concatenate([[], *linked]).astype(np.int64)).groupby(units)
    agreed = groups.first().where(groups.nunique() == 1).dropna(axis=1, how="all")
    return agreed.reindex(range(len(linked))).infer_objects()
