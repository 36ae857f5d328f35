"""Which trains of an acquisition system's file are no neurons, by each vendor's numbering."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pdif_neuro.io.source import Source

# Neo spells a channel and a unit code like ch4#1, chTT2#3#1 (Neuralynx) or unit4.1 (PL2).
_CODE = re.compile(r"(?:ch|unit)([^#]+?)(?:#\d+)?[#.](\d+)")
# Code 0 is unsorted for all; these are the codes of noise.
_NOISE = {
    "Plexon": 255,
    "Plexon2": 255,
    "Blackrock": 255,
    "Tdt": 31,
    "Neuralynx": None,
    "Spike2": None,
}
_NEX_NAME = re.compile(r"(.*\d+)_?([a-zU])(?:_wf|_template)?")


def mark_trains(vendor: str, reader: Any, trains: Sequence) -> None:
    """Annotate the trains that were just read with their ``channel`` and ``group``."""
    if vendor in _NOISE:
        for train in trains:
            names = (str(train.annotations.get("id")), str(train.name))
            if found := next(filter(None, map(_CODE.fullmatch, names)), None):
                kinds = {0: "unsorted", _NOISE[vendor]: "noise"}
                train.annotations["group"] = kinds.get(int(found[2]), "sorted")
                train.annotations["channel"] = int(found[1]) if found[1].isdigit() else found[1]
    elif vendor == "NeuroExplorer":
        variables = reader.header["spike_channels"]
        waveforms = set(variables["id"][variables["wf_units"] != ""])
        # A waveform variable repeats the times of a neuron variable, where there are any.
        repeated = waveforms if len(waveforms) < len(variables) else set()
        for train in trains:
            name = _NEX_NAME.fullmatch(str(train.name))
            kind = "unsorted" if name and name[2] in "iU" else "sorted"
            train.annotations["group"] = (
                "waveforms" if train.annotations["id"] in repeated else kind
            )
            train.annotations["channel"] = name[1] if name else ""


def without_noise(source: Source, vendor: str) -> Source:
    """Leave marked noise and waveform variables out by default, and speak of unsorted trains."""
    if "group" not in source.units or vendor not in (*_NOISE, "NeuroExplorer"):
        return source
    kinds = source.units["group"]
    n_unsorted = int((kinds == "unsorted").sum())
    note = (
        f"{n_unsorted} of the {len(kinds)} trains are unsorted spikes, not single neurons; "
        "units=\"group == 'sorted'\" (--units) leaves them out"
    )
    return replace(
        source,
        unit_filters={"spikes": ("group not in ['noise', 'waveforms']", f"{vendor}'s labels")},
        default_filter="spikes" if kinds.isin(["noise", "waveforms"]).any() else None,
        notes=source.notes + (note,) * (n_unsorted > 0),
    )
