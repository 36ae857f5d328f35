"""Made-up sessions in the layout of the Allen Institute's Visual Coding files.

They have the tables that this package reads and are marked as synthetic. They are written with
h5py, a unit at a time, and lack much that allensdk needs.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from pdif_neuro.base.atomic import atomic_output
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.io.export.hdf5_output import hdf5_stream
from pdif_neuro.io.nwb.allen_stimuli import TABLE_SUFFIX
from pdif_neuro.io.nwb.content import SYNTHETIC
from pdif_neuro.recording import Recording, trains_of

# For the columns that a recording does not have: a unit that passes every filter.
_DEFAULTS = {
    "area": "VISp",
    "probe": "probeA",
    "snr": 5.0,
    "quality": "good",
    "amplitude_cutoff": 0.01,
    "presence_ratio": 0.99,
    "isi_violations": 0.01,
}
_FIRST_CHANNEL_ID = 850_000_000
_PRESENTATION = 2.0  # seconds, each followed by a grey second as in the drifting gratings
_CHUNK = 2**14


def write_synthetic_session(
    recording: Recording,
    path: str | os.PathLike,
    *,
    session_id: int = 1,
    invalid_times: Iterable[tuple[float, float, str]] = (),
    overwrite: bool = False,
) -> Path:
    """Write a simulated recording in the layout of an Allen Visual Coding session.

    This is for trying the Allen reader without a download. The file is marked as synthetic, and
    is no complete NWB file: use :func:`pdif_neuro.write_nwb` to pass data on.

    Parameters
    ----------
    recording : Recording
        With whole numbers as unit ids. Each condition becomes a stimulus, and each of its
        intervals a block. The unit columns ``area``, ``probe``, ``snr``, ``quality``,
        ``amplitude_cutoff``, ``presence_ratio`` and ``isi_violations`` are used if there.
    path : path
    session_id : int, optional
    invalid_times : iterable, optional
        Start, stop (seconds) and what failed: a probe's name, ``"all_probes"`` or ``"stimulus"``.
    overwrite : bool, optional
        Replace an NWB file that this package wrote. No other file is ever replaced.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> model = pn.sim.point_process(duration=20.0, conditions=["natural_scenes"], random_state=0)
    >>> path = pn.write_synthetic_session(model.recording, "synthetic.nwb")
    >>> list(pn.read(path).conditions)
    ['natural_scenes']
    """
    if recording.unit_ids.dtype == object:
        raise PdifValueError("an Allen session's unit ids are whole numbers; number the units")
    stimuli = recording.conditions or {"spontaneous": recording.segments}
    with atomic_output(path, overwrite=overwrite, kind=Kind.OWN_NWB) as partial:
        write_session(
            partial, recording.units, trains_of(recording), stimuli, session_id, invalid_times
        )
    return Path(path).expanduser()


def write_session(
    path: Path,
    units: pd.DataFrame,
    trains: Iterable[np.ndarray],
    stimuli: Mapping[str, np.ndarray],
    session_id: int = 1,
    invalid_times: Iterable[tuple[float, float, str]] = (),
) -> None:
    """Write a session whose ``units`` have ``n_spikes`` and ``rate``; ``trains`` may be lazy."""
    units = units.assign(**{name: value for name, value in _DEFAULTS.items() if name not in units})
    channels = _FIRST_CHANNEL_ID + np.arange(len(units))
    with hdf5_stream(path) as stream, h5py.File(stream, "w") as file:
        file.attrs["nwb_version"] = "2.2.2"
        file["identifier"] = file["general/session_id"] = str(session_id)
        file["general/notes"] = SYNTHETIC
        file["general/stimulus"] = "brain_observatory_1.1"
        electrodes = {
            "id": channels,
            "location": units["area"],
            "group_name": units["probe"],
            "probe_horizontal_position": np.full(len(units), 27),
            "probe_vertical_position": 20 * (1 + units.groupby("probe").cumcount()),
        }
        # As in real files, an electrode's row is not its unit's.
        _table(file, "general/extracellular_ephys/electrodes", pd.DataFrame(electrodes)[::-1])
        quality = units[[name for name in _DEFAULTS if name not in ("area", "probe")]]
        ends = np.cumsum(units["n_spikes"].to_numpy())
        columns = {"firing_rate": units["rate"], "peak_channel_id": channels, "id": units.index}
        group = _table(file, "units", quality.assign(**columns, spike_times_index=ends))
        times = group.create_dataset(
            "spike_times", (ends[-1],), np.float64, chunks=(_CHUNK,), maxshape=(None,)
        )
        for end, train in zip(ends, trains, strict=True):
            times[end - len(train) : end] = train
        _write_stimuli(file, stimuli)
        _write_invalid_times(file, list(invalid_times), session_id)


def _write_stimuli(file: h5py.File, stimuli: Mapping[str, np.ndarray]) -> None:
    block_starts = np.sort(np.concatenate([blocks[:, 0] for blocks in stimuli.values()]))
    for name, blocks in stimuli.items():
        shown = []
        for start, stop in blocks:
            onsets = np.arange(start, stop, _PRESENTATION + 1)
            rows = {"start_time": onsets, "stop_time": np.r_[onsets[:-1] + _PRESENTATION, stop]}
            block = float(np.searchsorted(block_starts, start))
            shown.append(pd.DataFrame(rows).assign(stimulus_name=name, stimulus_block=block))
        _table(file, f"intervals/{name}{TABLE_SUFFIX}", pd.concat(shown))


def _write_invalid_times(file: h5py.File, rows: list, session_id: int) -> None:
    if not rows:
        return
    table = pd.DataFrame(rows, columns=["start_time", "stop_time", "what"])
    tags = [
        ["EcephysSession" if what == "stimulus" else "EcephysProbe", str(session_id), what]
        for what in table.pop("what")
    ]
    group = _table(file, "intervals/invalid_times", table.assign(tags_index=3 * table.index + 3))
    group["tags"] = _stored(np.ravel(tags))


def _table(file: h5py.File, name: str, table: pd.DataFrame) -> h5py.Group:
    group = file.create_group(name)
    for column, values in ({"id": np.arange(len(table))} | dict(table)).items():
        group[column] = _stored(values)
    return group


def _stored(values: Any) -> np.ndarray:
    values = np.asarray(values)
    return values.astype(h5py.string_dtype()) if values.dtype.kind in "OU" else values
