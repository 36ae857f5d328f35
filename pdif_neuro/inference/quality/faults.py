"""Every check of a recording, in words."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.times import format_time
from pdif_neuro.base.types import UnitId
from pdif_neuro.base.wording import counted
from pdif_neuro.core.coverage import MIN_PRESENCE
from pdif_neuro.inference.ccg_test.parameters import DUPLICATE_WIDTH
from pdif_neuro.inference.quality import single_units
from pdif_neuro.inference.quality.artefacts import find_artefacts
from pdif_neuro.inference.quality.sorting_errors import SortingError, classify_pairs
from pdif_neuro.recording import (
    Recording,
    clock_step,
    observed_intervals,
    time_resolution,
    trains_of,
)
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
            *about_refractory_periods(recording, intervals),
            *about_presence(recording, intervals, {}),
            *about_clock(recording),
        ]
    )


def about_artefacts(recording: Recording, artefacts: np.ndarray) -> Iterator[Finding]:
    """Describe the artefacts' intervals, with the units that fire most within them."""
    if len(artefacts) == 0:
        return
    length = iv.total_length(artefacts)
    if length > iv.total_length(recording.segments) / 2:
        yield Finding(
            "artefact",
            tuple(recording.unit_ids.tolist()),
            "far more units fire together than their rates allow, every few milliseconds for most "
            "of the recording. That is too often to leave out. If it is an electrical or light "
            "artefact, remove it before sorting",
        )
        return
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


def about_refractory_periods(recording: Recording, intervals: np.ndarray) -> Iterator[Finding]:
    """Describe the units that lack a refractory period."""
    trains = [iv.spikes_within(train, intervals) for train in trains_of(recording)]
    ratios = single_units.refractory_violations(trains)
    lacking = ~np.isnan(ratios)
    for unit, ratio in zip(recording.unit_ids[lacking].tolist(), ratios[lacking], strict=True):
        yield Finding(
            "refractory",
            (unit,),
            f"unit {unit_label(recording.units, unit)} fires {ratio:.1f} times as often within "
            f"{format_time(single_units.SHORT_INTERVAL)} of a spike as a little later. A unit "
            "with no refractory period holds several neurons or noise: sort it again, or "
            "leave it out",
        )


def about_presence(
    recording: Recording, intervals: np.ndarray, in_conditions: Mapping[UnitId, tuple[str, float]]
) -> Iterator[Finding]:
    """Describe the units that are present for part of the time.

    ``in_conditions`` holds, for units known to be so in some condition, its name and the share.
    """
    trains = trains_of(recording)
    shares = single_units.presence(trains, intervals)
    for row, unit in enumerate(recording.unit_ids.tolist()):
        if unit in recording.observed:
            watched = iv.intersect(intervals, observed_intervals(recording, unit))
            shares[row] = single_units.presence([trains[row]], watched)[0]
        if shares[row] < MIN_PRESENCE:
            when = f"{shares[row]:.0%} of the time"
        elif unit in in_conditions:
            when = "{1:.0%} of condition {0!r}".format(*in_conditions[unit])
        else:
            continue
        yield Finding(
            "presence",
            (unit,),
            f"unit {unit_label(recording.units, unit)} fires in only {when}. It may have drifted "
            "out of reach: leave it out, or analyse only the time in which it fires",
        )


def about_clock(recording: Recording) -> Iterator[Finding]:
    """Describe a clock that is too coarse to show a synapse's shape."""
    step = max(clock_step(recording), time_resolution(recording))
    if step > DUPLICATE_WIDTH and "sampling_period" not in recording.origin:
        yield Finding(
            "clock",
            tuple(recording.unit_ids.tolist()),
            f"the spike times are resolved only to {format_time(step)}. Latencies are that "
            "coarse, and duplicates cannot be told from fast synapses; export the times at the "
            "sampling rate, as float64 or as samples",
        )
