"""A recording as an NWB file that reads back the same."""

import inspect
import uuid
import warnings
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from hdmf.common import DynamicTable, DynamicTableRegion, VectorData, VectorIndex
from pynwb import NWBHDF5IO, NWBFile
from pynwb.epoch import TimeIntervals
from pynwb.file import Subject
from pynwb.misc import Units

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifError
from pdif_neuro.base.version import __version__
from pdif_neuro.io.export.hdf5_output import hdf5_stream
from pdif_neuro.io.nwb.content import OWN_MODULE, SUBJECT_FACTS, SYNTHETIC, TEXT_ID
from pdif_neuro.io.nwb.files import OWN_EVENTS
from pdif_neuro.recording import Recording, observed_intervals, trains_of
from pdif_neuro.results.layout import storable

# Names that NWB or pynwb gives another meaning in any table, or in a table of units.
_RESERVED = {
    *("id", "name", "description", "colnames", "columns", "parent", "fields", "children"),
    *("spike_times", "obs_intervals", "electrodes", "electrode_group", "waveforms", "resolution"),
    *("waveform_mean", "waveform_sd", "waveform_rate", "waveform_unit", TEXT_ID),
}


def check_pynwb() -> None:
    """Refuse pynwb 2 with an hdmf that is too new for it, a pair that pip allows."""
    if inspect.isabstract(NWBFile):
        raise PdifError(
            "the installed pynwb and hdmf do not work together; run pip install --upgrade pynwb, "
            'or, beside allensdk, pip install "hdmf<5"'
        )


def write_recording(recording: Recording, path: Path, weights: np.ndarray | None) -> None:
    """Write units, conditions as epochs and, in a module of ours, segments and true weights."""
    check_pynwb()
    origin = " ".join(str(recording.origin.get(key, "")) for key in ("format", "name")).strip()
    notes = [f"Written by pdif-neuro {__version__}", *recording.notes]
    if recording.origin.get("format") == "simulation" or recording.origin.get("synthetic"):
        notes.insert(0, SYNTHETIC)
    facts = {
        name: str(recording.origin[name]) for name in SUBJECT_FACTS if name in recording.origin
    }
    nwb = NWBFile(
        session_description=f"Spike times from: {origin or 'arrays'}",
        identifier=str(uuid.uuid4()),
        # A recording has no date, and NWB requires one.
        session_start_time=datetime.now(UTC),
        notes="\n".join(notes),
        subject=Subject(**facts) if facts else None,
        units=_units(recording),
        epochs=_epochs(recording.conditions)
        if any(map(len, recording.conditions.values()))
        else None,
    )
    module = nwb.create_processing_module(OWN_MODULE, "What pdif-neuro keeps with the spikes")
    module.add(_segments(recording))
    if recording.events is not None:
        columns = [
            column("start_time", recording.events, "seconds"),
            column("label", recording.event_labels, "equal for repeats of one stimulus"),
        ]
        module.add(table(DynamicTable, OWN_EVENTS, "Stimulus onsets", columns))
    if weights is not None:
        sources, targets = np.nonzero(weights)
        columns = [
            unit_rows("source", sources, nwb.units),
            unit_rows("target", targets, nwb.units),
            column("weight", weights[sources, targets], "negative for inhibition"),
        ]
        module.add(table(DynamicTable, "true_edges", "The wiring of the model", columns))
    with hdf5_stream(path) as stream, h5py.File(stream, "w") as hdf5, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The file path provided")  # a stream has no .nwb suffix
        with NWBHDF5IO(file=hdf5, mode="w") as file:
            file.write(nwb)


def table(kind: type, name: str, description: str, columns: list, ids: Any = None) -> Any:
    """Make a DynamicTable of some kind from whole columns."""
    ids = np.arange(len(columns[0].data)) if ids is None else ids
    return kind(name=name, description=description, id=ids, columns=columns)


def column(name: str, values: Any, description: str) -> VectorData:
    """Make a column of booleans, numbers or text."""
    data = storable(pd.Series(values))
    if data.dtype == object:
        data = data if len(data) else np.empty(0, dtype="S1")  # hdmf takes the type from a value
    return VectorData(name=name, description=description, data=data)


def unit_rows(name: str, rows: np.ndarray, units: Any) -> DynamicTableRegion:
    """Make a column that refers to units, which NWB does by row position and not by id."""
    about = f"the {name} unit, as a row of the units table"
    return DynamicTableRegion(name=name, data=rows.astype(np.int64), description=about, table=units)


def free_name(name: str, taken: Any = ()) -> str:
    """Return a column name that NWB allows."""
    name = name.replace("/", "_").replace(":", "_")
    indexes = name.endswith("_index") and name.removesuffix("_index") in {*_RESERVED, *taken}
    return f"{name}_" if name in _RESERVED or indexes or name in ("", ".") else name


def _ragged(name: str, rows: Any, description: str) -> list[VectorData]:
    values = VectorData(name=name, description=description, data=np.concatenate(rows))
    ends = np.cumsum([len(row) for row in rows], dtype=np.uint64)
    return [values, VectorIndex(name=f"{name}_index", data=ends, target=values)]


def _units(recording: Recording) -> Units:
    ids = recording.unit_ids
    # No interval at all would read back as "not stated".
    never = np.full((1, 2), recording.t_start)
    watched = [iv.merge(observed_intervals(recording, unit)) for unit in ids]
    columns = [
        *_ragged("spike_times", trains_of(recording), "seconds"),
        *_ragged("obs_intervals", [when if len(when) else never for when in watched], "seconds"),
    ]
    own = recording.units.drop(columns=["n_spikes", "rate"])
    columns += [column(free_name(name, own), own[name], name) for name in own]
    if ids.dtype == object:
        columns.append(column(TEXT_ID, ids, "the unit's id, which NWB's whole numbers cannot hold"))
        ids = np.arange(len(ids))
    return table(Units, "units", "Spike times of each unit", columns, ids)


def _bounds(intervals: np.ndarray) -> list[VectorData]:
    starts, stops = intervals.T
    return [column("start_time", starts, "seconds"), column("stop_time", stops, "seconds")]


def _epochs(conditions: dict[str, np.ndarray]) -> TimeIntervals:
    intervals = np.concatenate(list(conditions.values()))
    names = np.repeat(np.array(list(conditions), object), [len(c) for c in conditions.values()])
    columns = _bounds(intervals) + _ragged("tags", names[:, None], "the condition")
    return table(TimeIntervals, "epochs", "The conditions", columns)


def _segments(recording: Recording) -> TimeIntervals:
    segments, offsets = recording.segments, recording.segment_offsets
    columns = _bounds(segments)
    if offsets is not None and len(offsets) == len(segments):
        columns.append(column("offset", offsets, "seconds added to the segment's own times"))
    for key, what in ("bin_size", "binned input"), ("sampling_period", "thresholded traces"):
        if step := recording.origin.get(key):
            columns.append(column(key, [step] * len(segments), f"seconds; of {what}"))
    return table(TimeIntervals, "segments", "The stretches that were recorded", columns)
