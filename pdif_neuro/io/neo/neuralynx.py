"""Neuralynx's spike and event files: a text header, then records of a fixed size.

Neo's reader gives a tetrode's units once for each wire, needs fields that old headers lack, and
refuses the spikes if an LFP file beside them has gaps.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import neo
import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.io.neo.acquisition import Acquisition, Stretch, group_of_code, text_of
from pdif_neuro.io.recognition import files_in, folder_of
from pdif_neuro.io.source import not_read

_HEADER_BYTES = 16_384
_TICKS_PER_SECOND = 1e6
_SPIKE = [("time", "<u8"), ("entity", "<u4"), ("cell", "<u4"), ("features", "V32")]
_EVENT = [("packet", "V6"), ("time", "<u8"), ("id", "<i2"), ("ttl", "<i2"), ("extra", "V38")]
_SIGNAL = [("time", "<u8"), ("channel", "<u4"), ("rate", "<u4"), ("n_valid", "<u4")]
_RECORDS = {
    ".nse": np.dtype([*_SPIKE, ("waveform", "V64")]),
    ".ntt": np.dtype([*_SPIKE, ("waveform", "V256")]),
    ".nev": np.dtype([*_EVENT, ("label", "S128")]),
    ".ncs": np.dtype([*_SIGNAL, ("samples", "V1024")]),
}
SPIKE_FILES = r"(?i).+\.(nse|ntt)"


@dataclass(frozen=True, eq=False)
class _SpikeFile:
    path: Path
    entity: str  # the electrode's name
    channel: str  # its first wire
    ticks: np.ndarray
    cells: np.ndarray


def read_neuralynx(path: Path) -> Acquisition:
    """Read one spike file, or all in a folder, with the folder's events."""
    folder = folder_of(path)
    every = files_in(folder, SPIKE_FILES)
    named = [path] if path in every else every
    notes = not_read(set(every) - set(named), "give the folder to read all its spike files")
    electrodes, copies = _electrodes([_spike_file(file) for file in named])
    notes += not_read(copies, "each repeats the spikes of a file that has as many sorted or more")
    if named is every:
        others = files_in(folder, r"(?i).+\.(nst|nts)")
        notes += not_read(others, "of Neuralynx's spike files, only .nse and .ntt can be read")
    units, trains = [], []
    entities = [parts[0].entity for parts in electrodes]
    for parts in electrodes:
        first = parts[0]
        site = first.entity if entities.count(first.entity) == 1 else first.path.stem
        if len(parts) > 1:
            notes += (f"{' and '.join(p.path.name for p in parts)} are joined as {site}",)
        ticks = np.concatenate([part.ticks for part in parts])
        cells = np.concatenate([part.cells for part in parts])
        tetrode = {"tetrode": site} if first.path.suffix.lower() == ".ntt" else {}
        for cell in np.unique(cells).tolist():
            about = {"id": str(cell), "group": group_of_code(cell), "channel": site, **tetrode}
            units.append({"unit_id": f"ch{site}#{first.channel}#{cell}", **about})
            trains.append(ticks[cells == cell] / _TICKS_PER_SECOND)
    events, paused, faults = _events(folder)
    pauses = np.concatenate([paused, _signal_gaps(folder)])
    return Acquisition("Neuralynx", units, [Stretch(trains, None, events)], pauses, notes + faults)


def _header(file: Path) -> str:
    with file.open("rb") as stream:
        return stream.read(_HEADER_BYTES).replace(b"\0", b"").decode("latin-1")


def _field(header: str, name: str) -> str:
    found = re.search(rf"^\s*-{name}[ \t]+(\S[^\r\n]*)", header, re.M)
    return found[1].strip().strip('"') if found else ""


def _records(file: Path) -> np.ndarray:
    dtype, header = _RECORDS[file.suffix.lower()], _header(file)
    n_records, rest = divmod(file.stat().st_size - _HEADER_BYTES, dtype.itemsize)
    if not re.search(r"\A####|Neuralynx", header) or n_records < 0 or rest:
        raise PdifValueError(f"{file} is damaged, cut short or not from Neuralynx; copy it again")
    if (stated := _field(header, "RecordSize")) not in ("", str(dtype.itemsize)):
        raise PdifValueError(
            f"{file} has records of {stated} bytes, and {file.suffix} files have "
            f"{dtype.itemsize}; check that it kept its suffix"
        )
    return np.memmap(file, dtype, "r", _HEADER_BYTES) if n_records else np.empty(0, dtype)


def _spike_file(file: Path) -> _SpikeFile:
    header, records = _header(file), _records(file)
    entity = _field(header, "AcqEntName") or file.stem
    channel = (_field(header, "ADChannel") or "0").split()[0]
    return _SpikeFile(file, entity, channel, np.array(records["time"]), np.array(records["cell"]))


def _electrodes(files: list[_SpikeFile]) -> tuple[list[list[_SpikeFile]], list[Path]]:
    """Return the files of each electrode, and those that repeat another.

    Sorters save a copy, like ``TT1_sorted.ntt``, and Cheetah goes on in ``TT1_0001.ntt``.
    """
    files = [file for file in files if len(file.ticks)]
    kept: list[_SpikeFile] = []
    for file in sorted(files, key=lambda file: -np.count_nonzero(file.cells)):
        if not any(_is_copy(file, other) for other in kept):
            kept.append(file)
    electrodes: list[list[_SpikeFile]] = []
    for file in (file for file in files if file in kept):
        earlier = (parts for parts in electrodes if _goes_on(parts, file))
        if parts := next(earlier, None):
            parts.append(file)
        else:
            electrodes.append([file])
    return electrodes, [file.path for file in files if file not in kept]


def _is_copy(file: _SpikeFile, other: _SpikeFile) -> bool:
    names = sorted((file.path.stem, other.path.stem))
    # An old header names no electrode, and TT10 is no copy of TT1.
    alike = file.entity == other.entity or re.match(rf"{re.escape(names[0])}\D", names[1])
    fewest = min(len(file.ticks), len(other.ticks))
    return bool(alike) and 2 * np.isin(file.ticks, other.ticks).sum() > fewest


def _goes_on(parts: list[_SpikeFile], file: _SpikeFile) -> bool:
    is_next = re.fullmatch(rf"{re.escape(parts[0].path.stem)}_\d{{4}}", file.path.stem)
    return bool(is_next) and file.ticks.min() > parts[-1].ticks.max()


def _events(folder: Path) -> tuple[list[neo.Event], np.ndarray, tuple[str, ...]]:
    """Return the events under Neo's names, the pauses that they mark, and notes."""
    events, damaged = [], []
    marks: list[tuple[float, bool]] = []  # a time, and whether the recording stopped then
    for file in files_in(folder, r"(?i).+\.nev"):
        try:
            records = _records(file)
        except PdifValueError:
            damaged.append(file)
            continue
        entity = _field(_header(file), "AcqEntName") or "unknown"
        times = records["time"] / _TICKS_PER_SECOND
        labels = np.array([text_of(label) for label in records["label"]], dtype=str)
        for kind, ttl in np.unique(np.column_stack([records["id"], records["ttl"]]), axis=0):
            own = (records["id"] == kind) & (records["ttl"] == ttl)
            name = f"{entity} event_id={kind} ttl={ttl}"
            events.append(neo.Event(times[own], labels[own], "s", name=name))
        is_mark = np.isin(labels, ["Starting Recording", "Stopping Recording"])
        marks += zip(times[is_mark], labels[is_mark] == "Stopping Recording", strict=True)
    times, stops = np.reshape(sorted(marks), (-1, 2)).T
    pauses = np.column_stack([times[:-1], times[1:]])[stops[:-1] > stops[1:]]
    return events, pauses, not_read(damaged, "it is damaged, or no event file of Neuralynx")


def _signal_gaps(folder: Path) -> np.ndarray:
    """Return the gaps of the smallest signal file. Those without spikes are pauses."""
    for file in sorted(files_in(folder, r"(?i).+\.ncs"), key=lambda file: file.stat().st_size):
        try:
            records = _records(file)
        except PdifValueError:
            continue
        if len(records) > 1:
            starts = records["time"] / _TICKS_PER_SECOND
            stops = starts + records["n_valid"] / np.maximum(records["rate"], 1)
            return np.column_stack([stops[:-1], starts[1:]])
    return np.empty((0, 2))
