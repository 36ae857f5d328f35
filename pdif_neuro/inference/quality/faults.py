"""An examination of a recording, in words."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.clock import blurred_frame
from pdif_neuro.base.errors import listing
from pdif_neuro.base.times import format_time
from pdif_neuro.base.types import UnitId
from pdif_neuro.base.wording import counted
from pdif_neuro.core.coverage import MIN_PRESENCE
from pdif_neuro.inference.quality import single_units
from pdif_neuro.inference.quality.examination import Examination
from pdif_neuro.inference.quality.parameters import DUPLICATE_WIDTH, MAINS
from pdif_neuro.inference.quality.sorting_errors import SortingError
from pdif_neuro.recording import (
    Recording,
    clock_step,
    observed_intervals,
    time_resolution,
    trains_of,
)
from pdif_neuro.results.findings import HIGH, LOW, Finding, unit_label

_CLEAN = "pn.clean (--clean)"
# By kind of error, doubt and severity: the finding's kind, what was seen, and the remedy.
_PAIR_WORDS = {
    (SortingError.DUPLICATE, False, True): (
        "duplicate",
        "share spikes",
        f"{_CLEAN} takes them out of the poorer unit",
    ),
    (SortingError.DUPLICATE, False, False): (
        "duplicate",
        "share a few spikes",
        "Such a pair is never an edge, and nothing else needs doing",
    ),
    (SortingError.DUPLICATE, True, False): (
        "duplicate",
        "may share spikes",
        "Synchrony or a fast synapse could give the same peak, so compare their waveforms",
    ),
    (SortingError.SPLIT, False, True): (
        "split",
        "look like one neuron, with one refractory period",
        f"{_CLEAN} merges them",
    ),
    (SortingError.SPLIT, True, False): (
        "split",
        "may be one neuron, such as the first and later spikes of its bursts",
        "Compare their waveforms, and merge them in the sorter if they match",
    ),
}


def describe(
    recording: Recording,
    found: Examination,
    in_conditions: Mapping[UnitId, tuple[str, float]] | None = None,
) -> list[Finding]:
    """Return every finding. ``in_conditions`` is as for :func:`about_presence`."""
    return [
        *about_gaps(recording, found.gaps),
        *about_noise(recording, found),
        *about_mains(recording, found),
        *about_artefacts(recording, found.artefacts),
        *about_pairs(recording, found),
        *about_refractory_periods(recording, found.intervals),
        *about_presence(recording, found.intervals, in_conditions or {}),
        *about_clock(recording),
    ]


def about_gaps(recording: Recording, gaps: np.ndarray) -> Iterator[Finding]:
    """Describe the stretches in which all units are silent."""
    if len(gaps):
        when = listing(f"{start:,.1f} to {stop:,.1f} s" for start, stop in gaps)
        yield Finding(
            "gap",
            tuple(recording.unit_ids.tolist()),
            f"there is a gap in which all units are silent: {when}. Shared silence looks like "
            f"coupling, and lowers the rates; leave it out with {_CLEAN} or exclude=",
            0.0,
            HIGH,
        )


def about_noise(recording: Recording, found: Examination) -> Iterator[Finding]:
    """Describe the units that share transients."""
    if len(units := np.flatnonzero(found.noise)):
        yield Finding(
            "noise",
            _ids(recording, units),
            f"units {_labels(recording, units)} pick up the same electrical noise, in up to "
            f"{found.noise[units].max():.0%} of their spikes. No pair of them is called; {_CLEAN} "
            "takes the noise out, and keeps the neurons that they hold",
            found.noise[units].max(),
            HIGH,
        )


def about_mains(recording: Recording, found: Examination) -> Iterator[Finding]:
    """Describe the units that are locked to each frequency of the mains."""
    # A line that is a multiple of both goes with the commoner one.
    mains = max(MAINS, key=lambda each: np.sum(found.mains[found.mains > 0] % each == 0))
    family = np.where(found.mains % mains == 0, mains, sum(MAINS) - mains) * (found.mains > 0)
    for hertz in np.unique(family[family > 0]):
        units = np.flatnonzero(family == hertz)
        yield Finding(
            "mains",
            _ids(recording, units),
            f"the spikes of {'units' if len(units) > 1 else 'unit'} {_labels(recording, units)} "
            f"are locked to the mains, at {hertz} Hz or a multiple. No pair of noisy units is "
            f"called; {_CLEAN} takes the locked spikes out. If that is a screen's rate, give its "
            "frame times with events=",
            found.locking[units].max(),
            HIGH,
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
            1.0,
        )
        return
    counts = np.array([iv.count_within(train, artefacts) for train in trains_of(recording)])
    expected = recording.units["rate"].to_numpy() * length
    reached = recording.unit_ids[counts > expected + 3 * np.sqrt(expected)].tolist()
    shares = (counts - expected) / np.maximum(recording.units["n_spikes"].to_numpy(), 1)
    yield Finding(
        "artefact",
        tuple(reached),
        f"far more units fire together than their rates allow at "
        f"{counted(len(artefacts), 'instant')}, as in an electrical or light artefact. They "
        f"begin at {artefacts[0, 0]:,.2f} s and reach {counted(len(reached), 'unit')}, and can "
        f"give false edges. Leave out those {length:.3g} s with exclude='artefacts' "
        f"(--exclude artefacts), or with {_CLEAN}",
        np.nanmax(np.r_[0.0, shares]),
        HIGH,
    )


def about_pairs(recording: Recording, found: Examination) -> Iterator[Finding]:
    """Describe the duplicates and split units. Pairs that share a unit and a remedy are one."""
    pairs, ids = found.pairs, recording.unit_ids
    for (kind, doubtful, severe), (name, seen, remedy) in _PAIR_WORDS.items():
        alike = (pairs.kind == kind) & (pairs.doubtful == doubtful) & (pairs.severe == severe)
        units, shares = pairs.units[alike], pairs.share[alike]
        for rows in _groups(units):
            rows, members = rows[np.argsort(-shares[rows], kind="stable")], np.unique(units[rows])
            sizes = listing(
                f"{shares[row]:.1%}" + " in {} & {}".format(*ids[units[row]]) * (len(rows) > 1)
                for row in rows
            )
            size = f" (of the poorer unit's, {sizes})" * (kind == SortingError.DUPLICATE)
            yield Finding(
                name,
                _ids(recording, members),
                f"units {_labels(recording, members)} {seen}{size}. {remedy}",
                shares[rows[0]],
                HIGH if severe else LOW,
            )


def _groups(pairs: np.ndarray) -> list[np.ndarray]:
    """Return the rows of ``(pair, 2)`` unit positions, for each group that they connect."""
    lowest = np.arange(pairs.max(initial=0) + 1)
    while np.any(lowest[pairs[:, 0]] != lowest[pairs[:, 1]]):
        np.minimum.at(lowest, pairs, lowest[pairs[:, ::-1]])
    return list(pd.Series(pairs[:, 0]).groupby(lowest[pairs[:, 0]]).indices.values())


def _ids(recording: Recording, units: np.ndarray) -> tuple[UnitId, ...]:
    return tuple(sorted(recording.unit_ids[units].tolist()))


def _labels(recording: Recording, units: np.ndarray) -> str:
    labels = [unit_label(recording.units, unit) for unit in _ids(recording, units)]
    return " and ".join(labels) if len(labels) == 2 else listing(labels)


def about_refractory_periods(recording: Recording, intervals: np.ndarray) -> Iterator[Finding]:
    """Describe the units that lack a refractory period."""
    trains = [iv.spikes_within(train, intervals) for train in trains_of(recording)]
    ratios = single_units.refractory_violations(trains)
    for row in np.flatnonzero(~np.isnan(ratios)):
        unit, ratio = recording.unit_ids.tolist()[row], ratios[row]
        yield Finding(
            "refractory",
            (unit,),
            f"unit {unit_label(recording.units, unit)} fires {ratio:.1f} times as often within "
            f"{format_time(single_units.SHORT_INTERVAL)} of a spike as a little later. A unit "
            "with no refractory period holds several neurons or noise: sort it again, or "
            "leave it out",
            float(np.mean(np.diff(trains[row]) < single_units.SHORT_INTERVAL)),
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
            1.0,
        )


def about_clock(recording: Recording) -> Iterator[Finding]:
    """Describe a clock that is too coarse to show a synapse's shape."""
    step = max(clock_step(recording), time_resolution(recording))
    if frame := blurred_frame(trains_of(recording), step):
        yield Finding(
            "clock",
            tuple(recording.unit_ids.tolist()),
            f"the times seem to be frames of about {format_time(round(frame, 3))}, but lie on no "
            "exact grid, as after rounding or joining sessions. Calls and findings are then "
            "wrong; give frame numbers with sampling_rate= (--sampling-rate)",
            1.0,
            HIGH,
        )
    elif step > DUPLICATE_WIDTH and "sampling_period" not in recording.origin:
        yield Finding(
            "clock",
            tuple(recording.unit_ids.tolist()),
            f"the spike times are resolved only to {format_time(step)}. Latencies are that "
            "coarse, and duplicates cannot be told from fast synapses; export the times at the "
            "sampling rate, as float64 or as samples",
            1.0,
        )
