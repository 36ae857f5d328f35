"""Efficacy by the time since the source's previous spike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.efficacy.shape import Edge
from pdif_neuro.inference.efficacy.sizes import Sizes, measure
from pdif_neuro.recording import observed_intervals, trains_of, with_trains


def measure_by_interval(
    edges: Sequence[Edge], timeline: Timeline, bins: np.ndarray, model: Model, n_threads: int
) -> Sizes:
    """Measure each edge in the groups of spikes whose preceding interval lies between two bins.

    Each group becomes a unit of its own. A last one takes the spikes that belong to none, since
    their effects fall into the others' correlograms too.
    """
    recording, trains, first_group = timeline.recording, list(trains_of(timeline.recording)), {}
    for source in dict.fromkeys(edge.source for edge in edges):
        first_group[source] = len(trains)
        trains += _groups(timeline, source, bins)
    observed = {
        place: recording.observed[unit]
        for place, unit in enumerate(recording.unit_ids)
        if unit in recording.observed
    }
    units = pd.DataFrame(index=pd.RangeIndex(len(trains)))
    split = with_trains(replace(recording, units=units, observed=observed), trains)
    edges = [edge._replace(source=first_group[edge.source]) for edge in edges]
    timelines = [Timeline(split, timeline.intervals, timeline.cells)]
    sizes = measure(edges, timelines, model, n_threads, n_groups=len(bins))
    return Sizes(*(values[:, :, :-1] for values in sizes))


def _groups(timeline: Timeline, source: int, bins: np.ndarray) -> list[np.ndarray]:
    recording = timeline.recording
    seen = observed_intervals(recording, recording.unit_ids[source])
    starts = iv.intersect(timeline.intervals, seen)[:, 0]
    times = timeline.spikes(source)[0]
    # An interval on a bin's edge, give or take rounding, belongs to the later bin.
    group = np.searchsorted(bins, np.diff(times, prepend=0) + iv.TOUCHING, "right") - 1
    after_gap = np.diff(np.searchsorted(starts, times, "right"), prepend=-1) > 0
    group[after_gap | (group < 0)] = len(bins) - 1
    return [times[group == number] for number in range(len(bins))]
