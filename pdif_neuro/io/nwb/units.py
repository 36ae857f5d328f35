"""An NWB units table as unit columns, with what the electrodes say of each unit's place."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pdif_neuro.io.nwb.content import TEXT_ID, NwbContent, NwbTable

_AREA_COLUMNS = ("area", "brain_area", "brain_region", "location", "region")
_NO_AREA = ("", "none", "unknown", "n/a", "nan")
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
    placed = placed.drop(columns=own.columns, errors="ignore")
    counts = pd.DataFrame({"n_spikes": np.diff(spike_extents(table)).ravel()})
    return pd.concat([counts, placed, own], axis=1).set_axis(unit_ids(table))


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
    return lambda row: np.asarray(times[slice(*extents[row])])


def spike_ends(table: NwbTable) -> np.ndarray:
    """Return the first and last stored spike time of each unit that has any."""
    times, extents = table.data["spike_times"], spike_extents(table)
    ends = extents[extents[:, 1] > extents[:, 0]] - [0, 1]
    return np.array([times[position] for position in ends.ravel()], dtype=np.float64).ravel()


def electrode_columns(electrodes: NwbTable) -> pd.DataFrame:
    """Return the standard unit columns for each row of the electrodes table."""
    table = electrodes.scalars()
    table = table[[name for name in _ELECTRODE_COLUMNS if name in table]]
    table = table.rename(columns=_ELECTRODE_COLUMNS)
    table = table.loc[:, ~table.columns.duplicated()]
    if table["channel"].duplicated().any():
        table["channel"] = np.arange(len(table))
    for axes, least in ((["x", "y", "z"], _MIN_MICROMETRES), (["probe_x", "probe_y"], 1.0)):
        place = table.reindex(columns=axes).apply(pd.to_numeric, errors="coerce")
        if not (place.max() - place.min()).max() >= least:
            table = table.drop(columns=axes, errors="ignore")
    return table


def _electrode_of_each(table: NwbTable, electrodes: NwbTable | None) -> pd.DataFrame:
    if electrodes is None or electrodes.n_rows == 0:
        return pd.DataFrame(index=range(table.n_rows))
    columns = electrode_columns(electrodes)
    if "peak_channel_id" in table:  # an electrode's id, where `electrodes` holds its row
        rows = pd.Index(columns["channel"]).get_indexer(table["peak_channel_id"])
    elif "electrodes" not in table:
        return pd.DataFrame(index=range(table.n_rows))
    elif table.is_ragged("electrodes"):
        shared = [_shared(columns.reindex(rows)) for rows in table["electrodes"]]
        return pd.DataFrame(shared, index=range(table.n_rows)).infer_objects()
    else:
        rows = table["electrodes"]
    return columns.reindex(rows).reset_index(drop=True)


def _shared(electrodes: pd.DataFrame) -> dict:
    """Keep what all of a unit's electrodes agree on, since none is marked as its main one."""
    return {name: values.iloc[0] for name, values in electrodes.items() if values.nunique() == 1}
