"""Blackrock's ``.nev`` files: headers, then a packet of a fixed size for each spike or event.

Packets are stored as they arrive, not quite in order of time. Neo's reader starts a segment at
each late one, and loses spikes there.
"""

import struct
from pathlib import Path

import neo
import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.wording import counted
from pdif_neuro.io.neo.acquisition import Acquisition, Stretch, group_of_code

SIGNATURES = (b"NEURALEV", b"BREVENTS")
# Signature, major version, bytes of all headers, bytes of a packet, ticks per second.
_HEADER = struct.Struct("<8sB3xIII")
_INPUT, _LAST_ELECTRODE, _FIRST_MESSAGE, _COMMENT = 0, 2048, 0x8000, 0xFFFF
_NOISE, _LAST_SORTED = 255, 16
_UTF16, _COMMENT_START = 1, 6
_DIGITAL, _SERIAL = 0x01, 0x80
# A clock restarts if it falls by this many seconds, and stays down for so many spikes.
_MIN_FALL, _STAYS = 1.0, 9


def read_blackrock(path: Path) -> Acquisition:
    """Read the spikes and events of any version from 2.1 on."""
    packets, rate, version = _packets(path)
    # The rest of a long packet has this in place of a time.
    continued = packets["time"] == np.iinfo(packets.dtype["time"]).max
    kinds = np.where(continued, -1, packets["id"].astype(np.int64))
    times = packets["time"] / rate
    spikes = np.flatnonzero((kinds > _INPUT) & (kinds <= _LAST_ELECTRODE))
    codes, rows = np.unique(kinds[spikes] * 256 + packets["code"][spikes], return_inverse=True)
    starts = spikes[_restarts(times[spikes])]
    part = np.searchsorted(starts, np.arange(len(packets)), "right")
    recorded = _signal_segments(path) if len(starts) == 0 else np.empty((0, 2))
    stretches = []
    for number in range(len(starts) + 1):
        mine = part[spikes] == number
        order = np.lexsort((times[spikes[mine]], rows[mine]))
        ends = np.cumsum(np.bincount(rows[mine], minlength=len(codes)))
        trains = np.split(times[spikes[mine]][order], ends)[:-1]
        other = np.flatnonzero((part == number) & np.isin(kinds, [_INPUT, _COMMENT]))
        # Next to a restart, an event may be of either clock.
        known = np.r_[times[spikes], times[other], recorded.ravel()] if not len(starts) else []
        stated = (np.min(known), np.max(known)) if len(known) else None
        stretches.append(Stretch(trains, stated, _events(packets[other], times[other], version)))
    notes = (f"the clock restarts {counted(len(starts), 'time')}",) * (len(starts) > 0)
    if n_beyond := int(np.sum((kinds > _LAST_ELECTRODE) & (kinds < _FIRST_MESSAGE))):
        notes += (f"not read: {counted(n_beyond, 'packet')} of channels above {_LAST_ELECTRODE}",)
    units = [_unit(*divmod(code, 256)) for code in codes.tolist()]
    return Acquisition("Blackrock", units, stretches, recorded.ravel()[1:-1].reshape(-1, 2), notes)


def _packets(path: Path) -> tuple[np.ndarray, int, tuple[int, int]]:
    with path.open("rb") as stream:
        head = stream.read(_HEADER.size).ljust(_HEADER.size, b"\0")
    _, major, start, size, rate = _HEADER.unpack(head)
    fields = [("time", "<u8" if major >= 3 else "<u4"), ("id", "<u2"), ("code", "u1")]
    rest, stored = size - np.dtype(fields).itemsize, path.stat().st_size - start
    if rest < 3 or rate == 0 or stored < 0 or stored % size:
        raise PdifValueError(f"{path} is damaged or cut short; copy it again")
    dtype = np.dtype([*fields, ("rest", "u1", rest)])
    packets = np.memmap(path, dtype, "r", start) if stored else np.empty(0, dtype)
    return packets, rate, (major, head[9])


def _restarts(times: np.ndarray) -> list[int]:
    """Return the spikes at which the clock starts anew, as opposed to those that came late."""
    falls = 1 + np.flatnonzero((np.diff(times) < -_MIN_FALL) & (times[1:] < times[:-1] / 2))
    return [
        fall
        for fall in falls.tolist()
        if np.median(times[fall : fall + _STAYS]) < np.median(times[max(fall - _STAYS, 0) : fall])
    ]


def _unit(channel: int, code: int) -> dict[str, object]:
    """Describe a unit as Neo does."""
    kind = "sorted" if code <= _LAST_SORTED else "reserved"
    kind = {0: "unclassified", _NOISE: "noise"}.get(code, kind)
    return {
        "name": f"ch{channel}#{code}",
        "id": f"Unit {1000 * channel + code}",
        "channel_id": channel,
        "unit_classification": kind,
        "unit_tag": kind,
        "group": group_of_code(code, _NOISE),
        "channel": channel,
    }


def _events(packets: np.ndarray, times: np.ndarray, version: tuple[int, int]) -> list[neo.Event]:
    is_input, reasons = packets["id"] == _INPUT, packets["code"]
    values = np.ascontiguousarray(packets["rest"][:, 1:3]).view("<u2").ravel().astype(str)
    ports = {
        "digital_input_port": reasons & (_DIGITAL | _SERIAL) == _DIGITAL,
        "serial_input_port": reasons & (_DIGITAL | _SERIAL) == _DIGITAL | _SERIAL,
    }
    if version < (2, 3):
        ports |= {f"analog_input_channel_{bit}": reasons >> bit & 1 == 1 for bit in range(1, 6)}
    events = [
        neo.Event(times[is_input & own], values[is_input & own], "s", name=name)
        for name, own in ports.items()
    ]
    comments = [
        bytes(packet["rest"][_COMMENT_START - 1 :])
        .decode("utf-16-le" if packet["code"] == _UTF16 else "latin-1", errors="replace")
        .partition("\0")[0]
        for packet in packets[~is_input]
    ]
    return [*events, neo.Event(times[~is_input], np.array(comments, str), "s", name="comments")]


def _signal_segments(path: Path) -> np.ndarray:
    """Return when the signal files beside the spikes were recorded, if that is on one clock."""
    try:
        signals = neo.rawio.BlackrockRawIO(str(path), load_nev=False, nsx_to_load="max")
        signals.parse_header()
    except Exception:  # there are none, or Neo fails on them; the spikes do not need them
        return np.empty((0, 2))
    numbers = range(signals.segment_count(0))
    ends = [(signals.segment_t_start(0, n), signals.segment_t_stop(0, n)) for n in numbers]
    return np.reshape(ends if np.all(np.diff(np.ravel(ends)) >= 0) else [], (-1, 2))
