"""Writers of acquisition systems' files, from the layouts in Neo's readers."""

import struct

import numpy as np


def neuralynx_header(**fields):
    lines = ["######## Neuralynx Data File Header", *(f"-{k} {v}" for k, v in fields.items())]
    return "\r\n".join(lines).encode("latin-1").ljust(16_384, b"\0")


def save_neuralynx(path, seconds, cells, **fields):
    n_wires = {".nse": 1, ".ntt": 4}[path.suffix.lower()]
    records = (
        struct.pack(f"<QII{32 + 64 * n_wires}x", round(time * 1e6), 0, cell)
        for time, cell in zip(seconds, cells, strict=True)
    )
    path.write_bytes(neuralynx_header(**fields) + b"".join(records))
    return path


def save_neuralynx_events(path, labels_by_time):
    records = (
        struct.pack("<6xQhh38x128s", round(time * 1e6), 19, 0, label)
        for time, label in labels_by_time.items()
    )
    path.write_bytes(neuralynx_header(AcqEntName="Events") + b"".join(records))


def save_ncs(path, starts, samples=0, **fields):
    """Write records of 512 samples at 512 Hz, so of a second each."""
    values = np.broadcast_to(np.asarray(samples, "<i2"), 512).tobytes()
    records = (struct.pack("<QIII", round(start * 1e6), 0, 512, 512) + values for start in starts)
    path.write_bytes(neuralynx_header(SamplingFrequency=512, **fields) + b"".join(records))
    return path


def save_nev(path, packets, version=(2, 3), rate=30_000):
    """Write ``(seconds, packet id, unit code or reason, further bytes)``."""
    signature, time = (b"BREVENTS", "Q") if version[0] >= 3 else (b"NEURALEV", "I")
    head = struct.pack("<8sBBHIIII", signature, *version, 1, 336, 104, rate, 30_000)
    content = (head + struct.pack("<8H", 2020, 1, 3, 1, 0, 0, 0, 0)).ljust(336, b"\0")
    for seconds, kind, code, *rest in packets:
        packet = struct.pack(f"<{time}HB", round(seconds * rate), kind, code) + b"".join(rest)
        content += packet.ljust(104, b"\0")
    path.write_bytes(content)
    return path


def save_ns2(path, blocks):
    """Write one channel at 1 kHz, from each ``(start, stop)`` in seconds."""
    head = struct.pack("<8sBBI16s256sII", b"NEURALCD", 2, 3, 314 + 66, b"", b"", 30, 30_000)
    content = head + struct.pack("<8HI", 2020, 1, 3, 1, 0, 0, 0, 0, 1)
    content += struct.pack("<2sH16sBB4h16s20x", b"CC", 1, b"a", 1, 1, -99, 99, -99, 99, b"uV")
    for start, stop in blocks:
        n_samples = 1000 * (stop - start)
        content += struct.pack("<BII", 1, 30_000 * start, n_samples) + bytes(2 * n_samples)
    path.write_bytes(content)


def save_nex(path, variables, last=1000, comment=b""):
    """Write ``(kind, name, milliseconds)``; a marker also has a label of 4 bytes for each."""
    head = struct.pack("<4si256sdiii", b"NEX1", 104, comment, 1000.0, 0, last, len(variables))
    head, body = head.ljust(544, b"\0"), b""
    for kind, name, ticks, *labels in variables:
        offset = 544 + 208 * len(variables) + len(body)
        head += struct.pack("<ii64sii", kind, 100, name, offset, len(ticks)) + bytes(32)
        head += struct.pack("<ddiii68x", 40e3, 1.0, 1, len(labels), 4)
        body += np.array(ticks, "<i4").tobytes() + bytes(2 * len(ticks) * (kind == 3))
        body += b"".join(bytes(64) + np.array(field, "S4").tobytes() for field in labels)
    path.write_bytes(head + body)
    return path


def save_plx(path, blocks, n_channels):
    """Write ``(type, milliseconds, channel, unit)``: type 1 is a spike, and 4 an event."""
    from neo.rawio import plexonrawio as plx

    head = np.zeros(1, plx.GlobalHeader)
    fields = {"Version": 102, "ADFrequency": 1000, "NumDSPChannels": n_channels}
    fields |= {"NumEventChannels": 1, "Year": 2020, "Month": 1, "Day": 1, "WaveformFreq": 40_000}
    for name, value in fields.items():
        head[name] = value
    channels = np.zeros(n_channels, plx.DspChannelHeader)
    channels["Channel"], channels["Gain"] = np.arange(n_channels) + 1, 1
    events = np.zeros(1, plx.EventChannelHeader)
    events["Channel"], events["Name"] = 1, b"Stop"
    body = b"".join(struct.pack("<HHiHH4x", kind, 0, *rest) for kind, *rest in blocks)
    path.write_bytes(head.tobytes() + channels.tobytes() + events.tobytes() + body)
    return path
