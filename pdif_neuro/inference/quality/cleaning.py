"""Mend the spike trains for an examination's findings of high severity.

Spikes are thinned to the number that chance gives, and not all removed: a hole at the same lags or
phase would be as sharp as the peak was, and pass for inhibition.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.wording import counted
from pdif_neuro.core.lags import accompanied
from pdif_neuro.inference.quality import parameters as par
from pdif_neuro.inference.quality.examination import Examination, examine_all
from pdif_neuro.inference.quality.faults import about_clock
from pdif_neuro.inference.quality.near_lags import cell_width, near_lags
from pdif_neuro.inference.quality.noise import needle_shares
from pdif_neuro.inference.quality.sorting_errors import SortingError
from pdif_neuro.recording import Recording, clock_step, observed_intervals, trains_of, with_trains
from pdif_neuro.results.findings import HIGH

_MOST_ROUNDS = 60  # far more than any recording has needed
_REACH = par.REFRACTORY_PERIOD - par.FASTEST_SYNAPSE  # s, of the lags that are thinned
_N_PHASES = 20  # of one cycle of the mains
_PHASE_STEP, _PHASE_MEMORY = 0.25, 1.0  # s: the grid of the mains' phase, and its smoothing
_NOISE_SHARE = "removed_as_noise"  # the unit table's column

Trains = list[np.ndarray]


def cleaned(recording: Recording) -> Recording:
    """Examine and mend, until an examination finds nothing more to mend.

    The kinds of fault take turns in this order, since each can feign the later ones.
    """
    for finding in about_clock(recording):
        if finding.severity == HIGH:  # events of one frame would pass for noise
            raise PdifValueError(f"cannot clean: {finding.message}")
    mends = [_without_gaps, _without_mains, _without_transients, _without_duplicates]
    mends += [_with_splits_merged, _without_artefacts]
    start, rounds = recording, []
    for _ in range(_MOST_ROUNDS):
        found = examine_all(recording, iv.merge(recording.segments))
        for mend in mends:
            if (changed := mend(recording, found)) is not recording:
                break
        if changed is recording:
            break
        rounds.append((mend, recording, changed))
        recording = changed
    if not rounds:
        return start
    units = recording.units
    if len(noise := _removed(rounds, _without_mains, _without_transients)):
        shares = (noise / start.units["n_spikes"]).reindex(units.index).fillna(0)
        units = units.assign(**{_NOISE_SHARE: np.fmax(shares, units.get(_NOISE_SHARE, 0))})
    return replace(recording, units=units, notes=(*start.notes, *_notes(rounds)))


def mostly_noise(units: pd.DataFrame) -> np.ndarray:
    """Return the mask of the units that lost most spikes as noise: the rest may be noise too."""
    return np.broadcast_to(units.get(_NOISE_SHARE, 0) > 1 / 2, len(units))


def _removed(rounds: list[tuple], *mends: object) -> pd.Series:
    """Count the spikes that some mends took from each unit that lost any."""
    by_step = [
        old.units["n_spikes"] - new.units["n_spikes"] for mend, old, new in rounds if mend in mends
    ]
    if not by_step:
        return pd.Series(dtype=int)
    return pd.concat(by_step).groupby(level=0).sum().loc[lambda n: n > 0]


def _without_gaps(recording: Recording, found: Examination) -> Recording:
    return _without_time(recording, found.gaps)


def _without_artefacts(recording: Recording, found: Examination) -> Recording:
    fill_it = iv.total_length(found.artefacts) > iv.total_length(recording.segments) / 2
    return recording if fill_it else _without_time(recording, found.artefacts)


def _without_time(recording: Recording, intervals: np.ndarray) -> Recording:
    if len(intervals) == 0:
        return recording
    kept = iv.subtract(np.array([[-np.inf, np.inf]]), intervals)
    trains = [iv.spikes_within(train, kept) for train in trains_of(recording)]
    return with_trains(replace(recording, segments=iv.intersect(recording.segments, kept)), trains)


def _without_transients(recording: Recording, found: Examination) -> Recording:
    if len(found.needles) == 0:
        return recording
    trains, noisy = list(trains_of(recording)), np.unique(found.needles)
    # A spike that comes with two of its unit's partners at once, far more often than by chance.
    doomed = {}
    for unit in noisy:
        partners = found.needles[(found.needles == unit).any(axis=1)].sum(axis=1) - unit
        own, others = trains[unit], [trains[each] for each in partners]
        now, later = (_n_partners(own + shift, others) for shift in (0, sum(par.FLANKS)))
        seen, by_chance = (
            np.bincount(n, minlength=len(others) + 2)[::-1].cumsum()[::-1] for n in (now, later)
        )
        clear = (by_chance <= (1 - par.EXPLAINED_SHARE) * seen) & (np.arange(len(seen)) >= 2)
        doomed[unit] = now >= clear.argmax()
    for unit, spikes in doomed.items():
        trains[unit] = trains[unit][~spikes]
    cell = cell_width(clock_step(recording))
    # The transients that reached only two units leave needles.
    for one, other in found.needles:
        if needle_shares(near_lags([(trains[one], trains[other])], cell), par.SUSPECT_Z)[0]:
            spikes = _beyond_chance(trains[one], trains[other], cell)
            trains[one], trains[other] = map(np.delete, (trains[one], trains[other]), spikes)
    return _with_fewer(recording, trains)


def _n_partners(times: np.ndarray, others: Trains) -> np.ndarray:
    """Count, for each time, the trains that have a spike near it."""
    return np.sum([accompanied(times, train, -_REACH, _REACH) for train in others], axis=0)


def _beyond_chance(one: np.ndarray, other: np.ndarray, cell: float) -> np.ndarray:
    """Return the ``(2, n)`` numbers of the spikes that make up the tall peaks near zero lag."""
    outer = _REACH + par.FLANKS[1]
    first, stop = other.searchsorted(one + np.array([[-outer], [outer]]))
    spikes = np.array(
        [np.repeat(np.arange(len(one)), stop - first), iv.joined_ranges(first, stop - first)]
    )
    lags = other[spikes[1]] - one[spikes[0]]
    width = cell * max(round(par.DUPLICATE_WIDTH / 2 / cell), 1)
    cells, near = np.floor(lags / width + 0.5 + 1e-3).astype(int), np.abs(lags) < _REACH
    half = int(_REACH / width) + 2
    counts = np.bincount(cells[near] + half, minlength=2 * half + 1)
    level = np.count_nonzero(~near) * width / (2 * par.FLANKS[1])
    # A peak's cells stand out by themselves, or lie above the level beside one that does.
    tall = (counts > par.NEEDLE_HEIGHT * level) & (counts > level + 2 * np.sqrt(level) + 1)
    tall |= (np.convolve(tall, [1, 0, 1], "same") > 0) & (counts > level)
    surplus = np.where(tall, 1 - level / np.maximum(counts, 1), 0)
    return spikes[:, near][:, _every(surplus[cells[near] + half], cells[near])]


def _every(share: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Pick each item's ``share`` of its group, evenly through time and without a seed."""
    order = np.argsort(groups, kind="stable")
    picked = np.empty(len(share), dtype=bool)
    picked[order] = np.diff(np.floor(np.r_[0, share[order].cumsum()] + 0.5)) > 0
    return picked


def _without_mains(recording: Recording, found: Examination) -> Recording:
    trains = list(trains_of(recording))
    for line in np.unique(found.mains[found.mains > 0]):
        units = np.flatnonzero(found.mains == line)
        for unit, phase in zip(units, _phases([trains[u] for u in units], line), strict=True):
            parts = (phase * _N_PHASES).astype(int) % _N_PHASES
            counts = np.bincount(parts, minlength=_N_PHASES)
            level = np.quantile(counts, 1 - par.EXPLAINED_SHARE)
            surplus = np.maximum(1 - level / np.maximum(counts, 1), 0)
            surplus[counts < level + 2 * np.sqrt(level)] = 0
            trains[unit] = trains[unit][~_every(surplus[parts], parts)]
    return _with_fewer(recording, trains)


def _phases(trains: Trains, line: float) -> Trains:
    """Return each spike's phase in cycles, against the wandering phase that the trains share."""
    from scipy.ndimage import gaussian_filter1d

    start = min(train[0] for train in trains)
    places = [(train - start) / _PHASE_STEP for train in trains]
    turns = [np.exp(2j * np.pi * line * (train - start)) for train in trains]
    grid = np.arange(int(max(each[-1] for each in places)) + 2)
    summed = np.zeros((len(trains), len(grid)), dtype=complex)
    for row, place, turn in zip(summed, places, turns, strict=True):
        np.add.at(row, np.rint(place).astype(int), turn)
    smooth = gaussian_filter1d(summed, _PHASE_MEMORY / _PHASE_STEP)
    # Each unit has its own offset from the shared phase: the first principal component.
    shared = np.linalg.eigh(smooth @ smooth.conj().T)[1][:, -1].conj() @ smooth
    return [
        np.angle(turn * np.interp(place, grid, shared).conj()) / (2 * np.pi) % 1
        for place, turn in zip(places, turns, strict=True)
    ]


def _without_duplicates(recording: Recording, found: Examination) -> Recording:
    trains, cell = list(trains_of(recording)), cell_width(clock_step(recording))
    for poorer, better in _clear_pairs(recording, found, SortingError.DUPLICATE):
        twice = _beyond_chance(trains[poorer], trains[better], cell)[0]
        trains[poorer] = np.delete(trains[poorer], twice)
    return _with_fewer(recording, trains)


def _with_splits_merged(recording: Recording, found: Examination) -> Recording:
    trains, ids = list(trains_of(recording)), recording.unit_ids
    merged: dict[int, int] = {}
    observed = dict(recording.observed)
    for poorer, better in _clear_pairs(recording, found, SortingError.SPLIT):
        # A unit joins one other at a time: two that each fit a third need not fit each other.
        if {poorer, better}.isdisjoint([*merged, *merged.values()]):
            merged[poorer] = better
            trains[better] = np.union1d(trains[poorer], trains[better])
            if ids[poorer] in observed:  # the neuron is whole only while both parts were observed
                seen = (observed_intervals(recording, ids[unit]) for unit in (poorer, better))
                observed[ids[better]] = iv.intersect(*seen)
    if not merged:
        return recording
    note = ", ".join(f"{ids[poorer]} into {ids[better]}" for poorer, better in merged.items())
    recording = replace(recording, observed=observed)
    return with_trains(recording, trains, note).select(np.delete(ids, list(merged)).tolist())


def _clear_pairs(recording: Recording, found: Examination, kind: SortingError) -> list[list[int]]:
    """List the severe faults of one kind, the largest first, each with its poorer unit first."""
    pairs, trains = found.pairs, trains_of(recording)
    rows = np.flatnonzero((pairs.kind == kind) & pairs.severe)
    return [
        sorted(units, key=lambda unit: (len(trains[unit]), trains[unit][:8].tolist()))
        for units in pairs.units[rows[np.argsort(-pairs.share[rows], kind="stable")]].tolist()
    ]


def _with_fewer(recording: Recording, trains: Trains) -> Recording:
    """Return the recording with these trains, or itself if no spike went."""
    is_same = sum(map(len, trains)) == recording.units["n_spikes"].sum()
    return recording if is_same else with_trains(recording, trains)


def _notes(rounds: list[tuple]) -> Iterator[str]:
    """Sum up, for each kind of mend, the recordings before and after its rounds."""
    words = {
        _without_gaps: "in which all units are silent",
        _without_artefacts: "around artefacts",
        _without_transients: "of shared electrical noise",
        _without_mains: "locked to the mains",
        _without_duplicates: "that a larger unit holds too",
    }
    for mend in dict.fromkeys(each[0] for each in rounds):
        steps = [each[1:] for each in rounds if each[0] is mend]
        if mend is _with_splits_merged:
            yield f"Cleaned: merged split units ({', '.join(new.notes[-1] for _, new in steps)})."
        elif mend in (_without_gaps, _without_artefacts):
            lost = np.concatenate([iv.subtract(old.segments, new.segments) for old, new in steps])
            time = f"{round(iv.total_length(lost), 2):,.10g} s {words[mend]}"
            yield f"Cleaned: left out {time}, in {counted(len(lost), 'interval')}."
        else:
            counts = _removed(rounds, mend)
            yield (
                f"Cleaned: removed {counted(int(counts.sum()), 'spike')} {words[mend]} from "
                f"{counted(len(counts), 'unit')} "
                f"({'; '.join(f'unit {unit}: {n:,}' for unit, n in counts.items())})."
            )
