"""NeuroExplorer's ``.nex`` files: a header for each variable, which points to its timestamps.

Neo's reader refuses a file in which any name, comment or label is not ASCII or UTF-8.
"""

import re
import struct
from pathlib import Path
from typing import NamedTuple

import neo
import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.io.neo.acquisition import Acquisition, Stretch, text_of

SIGNATURE = b"NEX1"
# Ticks per second, first tick, last tick, number of variables.
_FILE_HEADER = struct.Struct("<264xdiii260x")
_VARIABLE_HEADER = struct.Struct("<i4x64sIi4xi44xii68x")
_NEURON, _EVENT, _INTERVAL, _WAVEFORMS, _MARKER = 0, 1, 2, 3, 6
_FIELD_NAME_BYTES = 64
_UNIT_NAME = re.compile(r"(?P<channel>.*\d+)_?(?P<letter>[a-zU])(?:_wf|_template)?")


class _Variable(NamedTuple):
    kind: int
    name: str
    offset: int
    n_times: int
    unit_number: int
    n_fields: int
    label_bytes: int


def read_neuroexplorer(path: Path) -> Acquisition:
    """Read the neurons, waveform variables, events, intervals and markers."""
    stored = np.memmap(path, "u1", "r")

    def part(offset: int, size: int) -> np.ndarray:
        if size < 0 or offset + size > len(stored):
            raise PdifValueError(f"{path} is damaged or cut short; copy it again")
        return stored[offset : offset + size]

    rate, first, last, n_variables = _FILE_HEADER.unpack(bytes(part(0, _FILE_HEADER.size)))
    headers = part(_FILE_HEADER.size, n_variables * _VARIABLE_HEADER.size)
    trains, events = {}, []
    variables = [
        _Variable(kind, text_of(name), *rest)
        for kind, name, *rest in _VARIABLE_HEADER.iter_unpack(bytes(headers))
    ]
    for number, (kind, name, offset, count, _, n_fields, label_bytes) in enumerate(variables):
        if kind not in (_NEURON, _EVENT, _INTERVAL, _WAVEFORMS, _MARKER):
            continue
        times, after = part(offset, 4 * count).view("<i4") / rate, offset + 4 * count
        labels = np.full(count, "")
        if kind in (_NEURON, _WAVEFORMS):
            trains[number] = np.asarray(times)
        elif kind == _INTERVAL:
            lengths = part(after, 4 * count).view("<i4") / rate - times
            events.append(neo.Epoch(times, lengths, labels, "s", name=name))
        else:
            if kind == _MARKER and n_fields and label_bytes:
                field = part(after + _FIELD_NAME_BYTES, count * label_bytes)
                labels = np.array([text_of(text) for text in field.view(f"S{label_bytes}")], str)
            events.append(neo.Event(times, labels, "s", name=name))
    units = [_unit(number, variables, trains) for number in trains]
    stretch = Stretch(list(trains.values()), (first / rate, last / rate), events)
    return Acquisition("NeuroExplorer", units, [stretch])


def _unit(number: int, variables: list[_Variable], trains: dict[int, np.ndarray]) -> dict[str, str]:
    own = variables[number]
    name = _UNIT_NAME.fullmatch(own.name)
    group = "sorted"
    if own.kind == _WAVEFORMS and not _is_only_record(own, trains[number], variables, trains):
        group = "waveforms"
    elif name and name["letter"] in "iU":
        # Letters count the sorted units, and older files also use i for the unsorted spikes.
        others = (_UNIT_NAME.fullmatch(variables[other].name) for other in trains)
        letters = {other["letter"] for other in others if other and other[1] == name[1]}
        is_ninth = name["letter"] == "i" and (own.unit_number == 9 or letters & {"h", "U"})
        group = "sorted" if is_ninth else "unsorted"
    channel = name["channel"] if name else ""
    return {"name": own.name, "id": str(number), "group": group, "channel": channel}


def _is_only_record(
    own: _Variable, times: np.ndarray, variables: list[_Variable], trains: dict[int, np.ndarray]
) -> bool:
    """Tell a waveform variable that is a unit's only record from one that repeats a neuron."""
    neurons = [number for number in trains if variables[number].kind == _NEURON]
    is_units = own.name.endswith("_wf") or not (neurons or own.name.endswith("_template"))
    return is_units and not any(
        own.name == f"{variables[n].name}_wf" or np.array_equal(times, trains[n]) for n in neurons
    )
