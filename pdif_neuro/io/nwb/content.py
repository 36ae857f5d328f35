"""The parts of an NWB 2 file that matter here, alike for HDF5, Zarr and pynwb's objects.

Paths are read with h5py, which is about a hundred times quicker to open a file than pynwb and
needs no extensions. A Zarr store is wrapped to look like an HDF5 file.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.base.files.hdf5 import missing_link_error, missing_links
from pdif_neuro.io.nwb.table import NwbTable, as_text, attribute, is_dataset, is_group
from pdif_neuro.io.options.conditions import BOUNDS

# The processing module in which write_nwb keeps what NWB has no place for.
OWN_MODULE = "pdif_neuro"
TEXT_ID = "text_id"
SYNTHETIC = "SYNTHETIC data, not a recording."
SUBJECT_FACTS = ("subject_id", "sex", "age", "genotype")
_ELECTRODES = "general/extracellular_ephys/electrodes"
_NO_UNITS = ("general", "intervals", "specifications", "stimulus")
# Without these, the spikes or the time in which they count would be wrong.
_NEEDED = ("/units", "/units/id", "/units/spike_times", "/units/obs_intervals")


@dataclass(frozen=True, eq=False)
class Series:
    """A TimeSeries: ``data * gain + offset`` at ``timestamps``, or at ``rate`` from ``start``."""

    data: Any
    gain: Any
    offset: float
    timestamps: Any
    start: float
    rate: float
    electrodes: Any  # rows of the electrodes table, or None

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Read all times and values."""
        values = np.asarray(self.data[:], dtype=np.float64) * self.gain + self.offset
        if self.timestamps is None:
            return self.start + np.arange(len(values)) / self.rate, values
        return np.asarray(self.timestamps[:], dtype=np.float64), values


@dataclass(frozen=True, eq=False)
class NwbContent:
    """Tables and facts of a file, with nothing large read yet."""

    units: NwbTable | None  # /units, or else the only table of units
    unit_tables: dict[str, Callable[[], NwbTable]]  # all, by path, each opened when called
    electrodes: NwbTable | None
    intervals: dict[str, NwbTable]
    own_tables: dict[str, NwbTable]
    facts: dict[str, str]  # identifier, session_id, institution, stimulus, notes, SUBJECT_FACTS
    series: Callable[[], dict[str, Callable[[], Series]]]  # by path, each opened when called
    processed: Callable[[str, str], Any]  # the Series or NwbTable in a processing module, or None
    notes: tuple[str, ...] = ()

    @property
    def is_synthetic(self) -> bool:
        """Whether the file's notes open by saying so."""
        return self.facts["notes"].startswith("SYNTHETIC")


def content_of_file(file: Any) -> NwbContent:
    """Find the tables in an open HDF5 file, or in a Zarr store that looks like one."""
    _check_links(file)
    facts = {"identifier": attribute(file, "identifier")} | {
        name: attribute(file, f"general/{name}")
        for name in ("session_id", "institution", "stimulus", "notes")
    }
    facts |= {name: attribute(file, f"general/subject/{name}") for name in SUBJECT_FACTS}
    intervals = _tables_in(file, "intervals") or {
        # NWB 2.0b kept them at the top.
        name: _table(file[name])
        for name in ("epochs", "trials")
        if f"{name}/start_time" in file
    }
    electrodes = file.get(_ELECTRODES)
    unit_tables = _unit_tables(file)
    return NwbContent(
        _main_table(unit_tables),
        unit_tables,
        _table(electrodes) if is_group(electrodes) else None,
        {name: table for name, table in intervals.items() if {*BOUNDS} <= {*table}},
        _tables_in(file, f"processing/{OWN_MODULE}"),
        facts,
        lambda: {name: partial(_series, g) for name, g in _groups_with(file, "data").items()},
        lambda module, name: _series_or_table(file.get(f"processing/{module}/{name}")),
    )


def _check_links(file: Any) -> None:
    """Refuse a file whose spikes lie in a missing file, and warn of other tables that do."""
    paths = ["units", "intervals", _ELECTRODES, _ELECTRODES.rpartition("/")[0]]
    groups = [file, *map(file.get, paths), *file.get("intervals", {}).values()]
    missing = {path: name for group in groups for path, name in missing_links(group).items()}
    for path, filename in missing.items():
        if path.removesuffix("_index") in _NEEDED or path.startswith("/intervals/invalid_times"):
            raise missing_link_error(path, filename)
    if missing:
        parts = listing(f"{path} (in {filename})" for path, filename in missing.items())
        warn(f"these parts are links to missing files, and are left out: {parts}")


def _series_or_table(group: Any) -> Series | NwbTable | None:
    if not is_group(group) or missing_links(group):
        return None
    return _series(group) if "data" in group else _table(group) if "id" in group else None


def _table(group: Any) -> NwbTable:
    datasets = {name: node for name, node in group.items() if is_dataset(node)}
    # An index without its values would pass for a column.
    for name in [n for n in group if n not in datasets]:
        datasets.pop(f"{name}_index", None)
    order = [name for name in map(as_text, group.attrs.get("colnames", ())) if name in datasets]
    return NwbTable(group.name, dict.fromkeys(order) | datasets)


def _tables_in(file: Any, path: str) -> dict[str, NwbTable]:
    return {
        name: _table(node)
        for name, node in file.get(path, {}).items()
        if is_group(node) and node.get("id") is not None
    }


def _groups_with(file: Any, dataset: str) -> dict[str, Any]:
    found = {}

    def visit(_: str, node: Any) -> None:
        # The dataset may be a link to a missing file.
        if is_group(node) and dataset in node and not is_group(node.get(dataset)):
            found[node.name.lstrip("/")] = node

    for top in ("acquisition", "processing", "analysis"):
        if file.get(top) is not None:
            file[top].visititems(visit)
    return found


def _unit_tables(file: Any) -> dict[str, Callable[[], NwbTable]]:
    if "units/spike_times" in file:
        # A search of the whole file would open every series, each at the cost of a request.
        groups = {"units": file["units"]} | _near_top(file, "spike_times", depth=3)
    else:
        groups = _groups_with(file, "spike_times") | _near_top(file, "spike_times", depth=1)
    return {name: partial(_units_table, group) for name, group in groups.items()}


def _near_top(group: Any, dataset: str, depth: int) -> dict[str, Any]:
    """Return the groups that have a dataset, at most ``depth`` levels below ``group``."""
    found = {}
    with suppress(PdifValueError):  # a part of a store that was not downloaded
        for name in (name for name in group if name not in _NO_UNITS):
            if not is_group(node := group.get(name)):
                continue
            if dataset in node:
                found[node.name.lstrip("/")] = node
            elif depth > 1 and "data" not in node and "id" not in node:
                found |= _near_top(node, dataset, depth - 1)
    return found


def _units_table(group: Any) -> NwbTable:
    # Of /units, _check_links has refused what is needed, and warned of the rest.
    return _table(group if group.name == "/units" else _whole(group))


def _whole(group: Any) -> Any:
    """Return a group if none of its members lies in a missing file."""
    for path, filename in missing_links(group).items():
        raise missing_link_error(path, filename)
    return group


def _main_table(tables: dict[str, Callable[[], NwbTable]]) -> NwbTable | None:
    if "units" in tables:
        return tables["units"]()
    return next(iter(tables.values()))() if len(tables) == 1 else None


def _series(group: Any) -> Series:
    data, start = _whole(group)["data"], group.get("starting_time")
    channel_gain = group["channel_conversion"][:] if "channel_conversion" in group else 1.0
    return Series(
        data,
        float(data.attrs.get("conversion", 1.0)) * channel_gain,
        float(data.attrs.get("offset", 0.0)),
        group.get("timestamps"),
        0.0 if start is None else float(np.ravel(start[()])[0]),
        np.nan if start is None else float(start.attrs["rate"]),
        group.get("electrodes"),
    )


def content_of_object(nwb: Any) -> NwbContent:
    """Find the tables in a pynwb ``NWBFile``, or around one of its ``Units`` or ``TimeSeries``."""
    import pynwb

    part = None if isinstance(nwb, pynwb.NWBFile) else nwb
    while nwb.parent is not None:
        nwb = nwb.parent
    objects = nwb.all_children() if part is None else [part]
    unit_tables: dict[str, Callable[[], NwbTable]] = {
        o.name if o.parent in (nwb, None) else f"{o.parent.name}/{o.name}": partial(
            _object_table, o
        )
        for o in objects
        if isinstance(o, pynwb.misc.Units) and "spike_times" in o
    }
    intervals = dict(getattr(nwb, "intervals", None) or {}) | {
        name: table
        for name in ("epochs", "trials", "invalid_times")
        if (table := getattr(nwb, name, None)) is not None
    }
    modules = getattr(nwb, "processing", {})
    own = modules.get(OWN_MODULE)
    electrodes = getattr(nwb, "electrodes", None) if isinstance(nwb, pynwb.NWBFile) else None
    fields = {name: name for name in ("identifier", "session_id", "institution", "notes")}
    fields["stimulus"] = "stimulus_notes"
    facts = {name: getattr(nwb, field, None) for name, field in fields.items()}
    facts |= {name: getattr(getattr(nwb, "subject", None), name, None) for name in SUBJECT_FACTS}

    def processed(module: str, name: str) -> Series | NwbTable | None:
        found = modules[module].data_interfaces.get(name) if module in modules else None
        if isinstance(found, pynwb.TimeSeries):
            return _object_series(found)
        return _object_table(found) if isinstance(found, pynwb.core.DynamicTable) else None

    return NwbContent(
        _main_table(unit_tables),
        unit_tables,
        None if electrodes is None else _object_table(electrodes),
        {name: _object_table(table) for name, table in intervals.items()},
        {} if own is None else {t.name: _object_table(t) for t in own.data_interfaces.values()},
        {name: str(value or "") for name, value in facts.items()},
        lambda: {
            o.name: partial(_object_series, o) for o in objects if isinstance(o, pynwb.TimeSeries)
        },
        processed,
    )


def _object_table(table: Any) -> NwbTable:
    columns = {column.name: column.data for column in table.columns}
    return NwbTable(
        table.name, columns | {"id": table.id.data}, getattr(table, "waveform_rate", None)
    )


def _object_series(series: Any) -> Series:
    channel_gain = getattr(series, "channel_conversion", None)
    electrodes = getattr(series, "electrodes", None)
    return Series(
        series.data if hasattr(series.data, "shape") else np.asarray(series.data),
        series.conversion * (1.0 if channel_gain is None else np.asarray(channel_gain[:])),
        series.offset,
        series.timestamps,
        series.starting_time or 0.0,
        series.rate or np.nan,
        None if electrodes is None else electrodes.data,
    )
