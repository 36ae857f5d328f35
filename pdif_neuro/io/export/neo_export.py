"""A recording as Neo objects."""

import neo
import numpy as np
import quantities as pq

from pdif_neuro.base import intervals as iv
from pdif_neuro.io.neo.objects import OBSERVED, OWN_EVENTS
from pdif_neuro.recording import Recording


def as_block(recording: Recording) -> neo.Block:
    """Return a Block with a Segment for each of the recording's, all on its one clock."""
    block = neo.Block(name=str(recording.origin.get("name") or "recording"))
    own = recording.units.drop(columns=["n_spikes", "rate"])
    annotations = {
        unit: {name: own[name].iloc[row] for name in own.columns[own.iloc[row].notna()]}
        | {"unit_id": unit}
        | ({OBSERVED: recording.observed[unit].copy()} if unit in recording.observed else {})
        for row, unit in enumerate(recording.unit_ids.tolist())
    }
    starts, stops = recording.segments.T
    # A spike on a shared boundary belongs to the later segment.
    ends = np.minimum(stops + iv.TOUCHING, np.r_[starts[1:] - iv.TOUCHING, np.inf])
    for start, stop, end in zip(starts, stops, ends, strict=True):
        trains = []
        for unit, about in annotations.items():
            times = recording.spike_times(unit)
            inside = times[slice(*np.searchsorted(times, [start - iv.TOUCHING, end]))]
            train = neo.SpikeTrain(
                inside.clip(start, stop), units="s", t_start=start, t_stop=stop, name=str(unit)
            )
            train.annotations.update(about)
            trains.append(train)
        segment = neo.Segment()
        segment.spiketrains.extend(trains)
        block.segments.append(segment)
    for name, intervals in recording.conditions.items():
        owners = np.maximum(np.searchsorted(starts, intervals[:, 0], side="right") - 1, 0)
        for owner in np.unique(owners):
            first, last = intervals[owners == owner].T
            block.segments[owner].epochs.append(
                neo.Epoch(first * pq.s, (last - first) * pq.s, [name] * len(first), name=name)
            )
    # Also when there are none, or else the segments' starts would be read back as onsets.
    onsets = np.empty(0) if recording.events is None else recording.events
    labels = np.empty(0) if recording.event_labels is None else recording.event_labels
    block.segments[0].events.append(
        neo.Event(onsets * pq.s, labels=labels.astype(str), name=OWN_EVENTS)
    )
    return block
