"""One examination of a recording, which the check, the cleaning and the verdicts all use."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.clock import COARSE
from pdif_neuro.base.tables_of_arrays import join, take
from pdif_neuro.base.threads import available_cores, one_blas_thread
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.quality import parameters as par
from pdif_neuro.inference.quality.artefacts import find_artefacts, may_have_artefacts
from pdif_neuro.inference.quality.mains import mains_locking
from pdif_neuro.inference.quality.noise import followers, noisy_units
from pdif_neuro.inference.quality.sites import far_apart, known_to_be_near
from pdif_neuro.inference.quality.sorting_errors import PairFaults, SortingError, classify_pairs
from pdif_neuro.inference.quality.suspects import find_suspects
from pdif_neuro.recording import Recording, clock_step, trains_of


class Examination(NamedTuple):
    """What is wrong with a recording within some intervals. Units are named by their position."""

    intervals: np.ndarray  # those examined, without the gaps
    gaps: np.ndarray  # (n, 2) s, in which all units are silent
    artefacts: np.ndarray  # (n, 2) s
    pairs: PairFaults  # duplicates, split units and dead times, except between noisy units
    needles: np.ndarray  # (pair, 2): the units that noise joins
    noise: np.ndarray  # (unit,): the share of its spikes in its largest peak of noise, or 0
    mains: np.ndarray  # (unit,): the line to which it is locked in Hz, or 0
    locking: np.ndarray  # (unit,): its vector strength there

    @property
    def noisy(self) -> np.ndarray:
        """The mask of the units that pick up transients or the mains."""
        return (self.noise > 0) | (self.mains > 0)


def examine(scope: Scope, suspects: np.ndarray | None = None, n_threads: int = 1) -> Examination:
    """Examine a scope's pairs within its intervals.

    ``suspects`` spares the count of those pairs, if the caller has picked them from its own.
    """
    recording, n_units = scope.recording, len(scope.recording.units)
    intervals = iv.intersect(scope.intervals, iv.merge(recording.segments))
    scope = replace(scope, intervals=intervals)
    trains = [iv.spikes_within(train, intervals) for train in trains_of(recording)]
    gaps, artefacts = _gaps(trains, intervals), np.empty((0, 2))
    mains, locking = np.zeros(n_units, dtype=int), np.zeros(n_units)
    if clock_step(recording) > COARSE:  # frames show nothing that is as fast as these faults
        suspects = np.empty((0, 2), dtype=np.intp)
    else:
        mains, locking = mains_locking(trains, recording.events)
        if may_have_artefacts(recording):
            artefacts = iv.intersect(find_artefacts(recording), intervals)
    suspects = find_suspects(scope, n_threads) if suspects is None else suspects
    pairs = classify_pairs(recording, trains, np.unique(np.sort(suspects), axis=0), n_threads)
    n_own, seen = len(pairs.kind), np.full(n_units, scope.pairs.sum() == n_units * (n_units - 1))
    # Whether a needle is noise depends on its units' other needles, also outside the scope.
    while len(new := np.setdiff1d(pairs.units[pairs.needle > 0], np.flatnonzero(seen))):
        more = np.sort(
            find_suspects(Scope(recording, intervals, new, np.flatnonzero(~seen)), n_threads)
        )
        more = more[~np.isin(more @ [n_units, 1], pairs.units @ [n_units, 1])]
        pairs, seen[new] = join([pairs, classify_pairs(recording, trains, more, n_threads)]), True

    # Needles between neighbours are spikes that both see.
    linked = (pairs.needle > 0) & ~known_to_be_near(recording.units, *pairs.units.T)
    links = pairs.units[linked]
    shared = noisy_units(links, far_apart(recording.units, *links.T), n_units)
    joined = (pairs.needle > 0) & shared[pairs.units].all(axis=1)
    n_spikes, noise = np.array([len(train) for train in trains]), np.zeros(n_units)
    needles = pairs.units[joined]
    in_needle = pairs.needle[joined] * n_spikes[needles].min(axis=1)
    np.maximum.at(noise, needles, in_needle[:, None] / n_spikes[needles])
    if shared.any():
        others = Scope(recording, intervals, np.flatnonzero(shared), np.flatnonzero(~shared))
        noise += np.minimum(followers(others, n_threads) / np.maximum(n_spikes, 1), 1)
    own = (pairs.kind != SortingError.NONE) & ~((noise > 0) | (mains > 0))[pairs.units].all(axis=1)
    pairs = take(pairs, np.flatnonzero(own[:n_own]))
    recorded = iv.subtract(intervals, gaps)
    return Examination(recorded, gaps, artefacts, pairs, needles, noise, mains, locking)


def examine_all(recording: Recording, intervals: np.ndarray) -> Examination:
    """Examine every pair, on every core."""
    everyone = np.arange(len(recording.units))
    with one_blas_thread():
        return examine(Scope(recording, intervals, everyone, everyone), None, available_cores())


def _gaps(trains: list[np.ndarray], intervals: np.ndarray) -> np.ndarray:
    """Return the long stretches of the intervals in which no unit fires."""
    rate = sum(map(len, trains)) / max(iv.total_length(intervals), iv.TOUCHING)
    length, gaps = max(par.GAP_LENGTH, par.GAP_SPIKES / max(rate, 1e-9)), intervals
    for train in sorted(trains, key=len, reverse=True):
        bounds = np.r_[-np.inf, train, np.inf]
        silent = np.flatnonzero(np.diff(bounds) > length)
        # Each gap begins just after its spike, which stays.
        gaps = iv.intersect(gaps, np.column_stack([bounds[silent] + 1e-6, bounds[silent + 1]]))
        gaps = gaps[gaps[:, 1] - gaps[:, 0] > length]
        if len(gaps) == 0:
            break
    return gaps
