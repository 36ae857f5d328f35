"""Every check of a recording, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.times import format_time
from pdif_neuro.base.wording import counted
from pdif_neuro.core.lags import clock_step
from pdif_neuro.inference.quality import single_units
from pdif_neuro.inference.quality.artefacts import find_artefacts
from pdif_neuro.inference.quality.parameters import DUPLICATE_WIDTH
from pdif_neuro.inference.quality.sorting_errors import SortingError, classify_pairs, spikes_within
from pdif_neuro.recording import Recording, observed_intervals, time_resolution, trains_of
from pdif_neuro.results.findings import Finding, finding_table, unit_label

# By kind of error and whether it is in doubt: the finding's kind, what was seen, and the remedy.
_PAIR_WORDS = {
    (SortingError.DUPLICATE, False): (
        "duplicate",
        "share spikes: a peak too early or too narrow for a synapse. "
        "Merge the two, or leave out the poorer one",
    ),
    (SortingError.DUPLICATE, True): (
        "duplicate",
        "may share spikes, though synchrony or a fast synapse could give the same peak. "
        "Compare their waveforms, and leave out one if they match",
    ),
    (SortingError.SPLIT, False): (
        "split",
        "look like one neuron split in two: they share a refractory period. Merge them in the "
        "spike sorter",
    ),
    (SortingError.SPLIT, True): (
        "split",
        "may be one neuron split in two, such as the first and later spikes of its bursts. "
        "Compare their waveforms, and merge them if they match",
    ),
}


def check_recording(recording: Recording, intervals: np.ndarray) -> pd.DataFrame:
    """Return the findings for all units and pairs within sorted intervals."""
    artefacts = iv.intersect(find_artefacts(recording), intervals)
    first, second = np.triu_indices(len(recording.units), 1)
    # An artefact makes all the units that it reaches look like duplicates.
    clean = iv.subtract(intervals, artefacts)
    verdicts = classify_pairs(recording, clean, first, second)
    return finding_table(
        [
            *about_artefacts(recording, artefacts),
            *about_pairs(recording, first, second, *verdicts),
            *about_units(recording, intervals),
            *about_clock(recording),
        ]
    )


def about_artefacts(recording: Recording, artefacts: np.ndarray) -> Iterator[Finding]:
    """Describe the artefacts' intervals, with the units that fire most within them."""
    if len(artefacts) == 0:
        return
    length = iv.total_length(artefacts)
    counts = np.array([iv.count_within(train, artefacts) for train in trains_of(recording)])
    expected = recording.units["rate"].to_numpy() * length
    reached = recording.unit_ids[counts > expected + 3 * np.sqrt(expected)].tolist()
    yield Finding(
        "artefact",
        tuple(reached),
        f"far more units fire together than their rates allow at "
        f"{counted(len(artefacts), 'instant')}, as in an electrical or light artefact. They "
        f"begin at {artefacts[0, 0]:,.2f} s and reach {counted(len(reached), 'unit')}, and can "
        f"give false edges. Leave out those {length:.3g} s with exclude='artefacts' "
        "(--exclude artefacts)",
    )


def about_pairs(
    recording: Recording,
    first: np.ndarray,
    second: np.ndarray,
    kind: np.ndarray,
    doubtful: np.ndarray,
) -> Iterator[Finding]:
    """Describe the duplicates and split units among the verdicts of ``classify_pairs``."""
    ids = recording.unit_ids.tolist()
    for row in np.flatnonzero(np.isin(kind, (SortingError.DUPLICATE, SortingError.SPLIT))):
        name, words = _PAIR_WORDS[SortingError(kind[row]), bool(doubtful[row])]
        units = tuple(sorted((ids[first[row]], ids[second[row]])))
        labels = " and ".join(unit_label(recording.units, unit) for unit in units)
        yield Finding(name, units, f"units {labels} {words}")


def about_units(recording: Recording, intervals: np.ndarray) -> Iterator[Finding]:
    """Describe the units that lack a refractory period, or are present for part of the time."""
    trains = trains_of(recording)
    ratios = single_units.refractory_violations([spikes_within(t, intervals) for t in trains])
    for unit, train, ratio in zip(recording.unit_ids.tolist(), trains, ratios, strict=True):
        label = unit_label(recording.units, unit)
        if not np.isnan(ratio):
            yield Finding(
                "refractory",
                (unit,),
                f"unit {label} fires {ratio:.1f} times as often within "
                f"{format_time(single_units.SHORT_INTERVAL)} of a spike as a little later. A unit "
                "with no refractory period holds several neurons or noise: sort it again, or "
                "leave it out",
            )
        watched = intervals
        if unit in recording.observed:
            watched = iv.intersect(intervals, observed_intervals(recording, unit))
        if (share := single_units.presence(train, watched)) < single_units.MIN_PRESENCE:
            yield Finding(
                "presence",
                (unit,),
                f"unit {label} fires in only {share:.0%} of the time. It may have drifted out of "
                "reach: leave it out, or analyse only the time in which it fires",
            )


def about_clock(recording: Recording) -> Iterator[Finding]:
    """Describe a clock that is too coarse to show a synapse's shape."""
    step = max(clock_step(trains_of(recording)), time_resolution(recording))
    if step > DUPLICATE_WIDTH:
        yield Finding(
            "clock",
            tuple(recording.unit_ids.tolist()),
            f"the spike times are resolved only to {format_time(step)}. Latencies are that "
            "coarse, and duplicates cannot be told from fast synapses; export the times at the "
            "sampling rate, as float64 or as samples",
        )
