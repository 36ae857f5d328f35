"""NWB files whose times are milliseconds or samples, although the standard says seconds."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from pdif_neuro.io.nwb.content import NwbContent
from pdif_neuro.io.nwb.table import NwbTable
from pdif_neuro.io.nwb.units import spike_ends
from pdif_neuro.io.options.time_units import in_seconds

# Intervals that end this many times later than the last spike are not in seconds either.
_FAR_BEYOND = 10.0


class _InSeconds:
    """A stored column of times that is converted as it is read."""

    def __init__(self, stored: Any, ticks: float) -> None:
        self.stored, self.ticks = stored, ticks

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, rows: slice) -> Any:
        return in_seconds(np.asarray(self.stored[rows]), self.ticks)


def content_in_seconds(content: NwbContent, units: NwbTable, ticks: float) -> NwbContent:
    """Divide the spike times by ``ticks``, and the intervals if they cannot be seconds."""
    limit = _FAR_BEYOND * np.nanmax(np.abs(spike_ends(units)), initial=0.0) / ticks
    data = dict(units.data, spike_times=_InSeconds(units.data["spike_times"], ticks))
    intervals, own = content.intervals, content.own_tables
    divided, kept = ["spike times"], []
    if "obs_intervals" in units and _exceeds([units.data["obs_intervals"][:]], limit):
        data["obs_intervals"] = np.asarray(data["obs_intervals"][:], dtype=np.float64) / ticks
        own = {name: _divided(table, ticks) for name, table in own.items()}
        divided.append("obs_intervals")
    elif "obs_intervals" in units:
        kept.append("obs_intervals")
    if _exceeds((table["stop_time"] for table in intervals.values()), limit):
        intervals = {name: _divided(table, ticks) for name, table in intervals.items()}
        divided.append("interval tables")
    elif intervals:
        kept.append("interval tables")
    note = f"divided by {ticks:,.10g} to get seconds: {', '.join(divided)}"
    note += f"; taken as seconds, since they fit the spikes: {', '.join(kept)}" if kept else ""
    return replace(
        content,
        units=NwbTable(units.name, data, units.waveform_rate),
        intervals=intervals,
        own_tables=own,
        notes=(*content.notes, note),
    )


def _exceeds(columns: Iterable[Any], limit: float) -> bool:
    return any(np.any(np.abs(times) > limit) for times in columns)


def _divided(table: NwbTable, ticks: float) -> NwbTable:
    names = [n for n in table if n.endswith(("_time", "_times")) and not table.is_ragged(n)]
    times = {n: table[n].astype(np.float64) / ticks for n in names if table[n].dtype.kind in "iuf"}
    return NwbTable(table.name, {**table.data, **times})
