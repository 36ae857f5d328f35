"""Known edges in real spike trains: remove their fine timing, then add and delete spikes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdif_neuro.base.clock import clock_tick
from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.recording import Recording, observed_intervals, trains_of

BLOCK, MAX_SHIFT = 0.2, 10e-3  # s: each block of a train moves by its own shift
ONSET_RANGE = (0.6e-3, 2.2e-3)  # s from a source spike to the start of its effect
DELAY_RANGE = (0.2e-3, 0.8e-3)  # s: the mean of the gamma delay that follows the onset
DELAY_SHAPE = 2.0
EFFICACY_SPREAD = 0.8  # standard deviation of log efficacy
SUPPRESSION_RANGE = (0.3, 0.8)  # the chance of deleting a target spike at the onset
SUPPRESSION_DECAY = 4e-3  # s, the time constant of that chance
REFRACTORY = 1.5e-3  # s: no spike is put this close to another of its unit
_DECAYS_FOLLOWED = 6


@dataclass(eq=False)
class Trains:
    """Spike trains while they are being changed. Units are named by their position.

    Attributes
    ----------
    times : list of numpy.ndarray
        Each unit's sorted spike times, in seconds.
    observed : list of numpy.ndarray
        Each unit's ``(n, 2)`` intervals, outside which it gets no spike.
    tick : float
        The clock's step in seconds, or 0 if it shows none.
    """

    times: list[np.ndarray]
    observed: list[np.ndarray]
    tick: float

    @classmethod
    def of(cls, recording: Recording) -> "Trains":
        """Start from a recording, which stays as it is."""
        times = list(trains_of(recording))
        observed = [observed_intervals(recording, unit) for unit in recording.unit_ids]
        return cls(times, observed, clock_tick(times))

    def whole_ticks(self, lengths: np.ndarray) -> np.ndarray:
        """Round lengths of time to the clock."""
        return np.round(lengths / self.tick) * self.tick if self.tick else lengths

    def stretch_of(self, unit: int, times: np.ndarray) -> np.ndarray:
        """Return which of the unit's observed intervals holds each time, or -1."""
        starts, stops = self.observed[unit].T
        stretch = np.searchsorted(starts, times, side="right") - 1
        return np.where(times <= np.r_[stops, -np.inf][stretch] + TOUCHING, stretch, -1)

    def add(self, unit: int, times: np.ndarray) -> int:
        """Add spikes on the unit's clock, except in its refractory time. Return how many."""
        own = self.times[unit]
        if len(own) == 0:
            return 0
        times = np.sort(times)
        after = np.searchsorted(own, times)
        earlier, later = own[np.maximum(after - 1, 0)], own[np.minimum(after, len(own) - 1)]
        nearest = np.where(times - earlier < later - times, earlier, later)
        # Counting ticks from a neighbour keeps to the grid even where it restarts or drifts.
        times = nearest + self.whole_ticks(times - nearest)
        times = times[(np.abs(times - nearest) > REFRACTORY) & (self.stretch_of(unit, times) >= 0)]
        times = times[np.diff(times, prepend=-np.inf) > REFRACTORY]
        self.times[unit] = np.insert(own, np.searchsorted(own, times), times)
        return len(times)


def shift_blocks(trains: Trains, rng: np.random.Generator) -> None:
    """Move each block of each train by its own shift, which leaves no millisecond timing."""
    for unit, times in enumerate(trains.times):
        blocks, block = np.unique(np.floor(times / BLOCK), return_inverse=True)
        moved = times + trains.whole_ticks(rng.uniform(-MAX_SHIFT, MAX_SHIFT, len(blocks)))[block]
        stays = np.flatnonzero(trains.stretch_of(unit, moved) == trains.stretch_of(unit, times))
        stays = stays[np.argsort(moved[stays], kind="stable")]
        moved, block = moved[stays], block[stays]
        # Where two blocks now overlap, their spikes must not break the refractory period.
        collides = (np.diff(moved, prepend=-np.inf) < REFRACTORY) & (np.diff(block, prepend=0) != 0)
        trains.times[unit] = moved[~collides]


def draw_edges(
    units: np.ndarray,
    density: float,
    inhibitory_share: float,
    efficacy: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Choose a share of the pairs of ``units``, each source with one sign.

    ``strength`` is the chance that a source spike adds a spike or, at the onset, deletes one.
    """
    n_units = len(units)
    inhibits = rng.permutation(n_units) < round(inhibitory_share * n_units)
    n_pairs = n_units * (n_units - 1)
    n_edges = max(round(density * n_pairs), 1) if density else 0
    source, step = np.divmod(np.sort(rng.choice(n_pairs, n_edges, replace=False)), n_units - 1)
    excitation = np.minimum(efficacy * rng.lognormal(0, EFFICACY_SPREAD, n_edges), 1.0)
    suppression = rng.uniform(*SUPPRESSION_RANGE, n_edges)
    return pd.DataFrame(
        {
            "source": units[source],
            "target": units[step + (step >= source)],
            "sign": np.where(inhibits[source], -1, 1),
            "strength": np.where(inhibits[source], suppression, excitation),
        }
    )


def plant_edges(trains: Trains, edges: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Plant the edges, and return them with their ``latency`` and true ``efficacy``.

    Added spikes cause nothing themselves, so no path has two steps.
    """
    source, target, sign, strength = (
        edges[name].to_numpy() for name in ("source", "target", "sign", "strength")
    )
    onset = np.maximum(rng.uniform(*ONSET_RANGE, len(edges)), trains.tick)
    scale = rng.uniform(*DELAY_RANGE, len(edges)) / DELAY_SHAPE
    change = np.zeros(len(edges))
    causes = list(trains.times)
    for edge in np.flatnonzero(sign < 0):
        times = trains.times[target[edge]]
        chance = strength[edge] * _suppression(causes[source[edge]] + onset[edge], times)
        trains.times[target[edge]] = times[rng.random(len(times)) >= chance]
        change[edge] = len(trains.times[target[edge]]) - len(times)
    causes = list(trains.times)
    for edge in np.flatnonzero(sign > 0):
        times = causes[source[edge]]
        times = times[rng.random(len(times)) < strength[edge]]
        delays = onset[edge] + rng.gamma(DELAY_SHAPE, scale[edge], len(times))
        change[edge] = trains.add(target[edge], times + delays)
    n_causes = [
        np.count_nonzero(trains.stretch_of(to, trains.times[start]) >= 0)
        for start, to in zip(source, target, strict=True)
    ]
    return edges.assign(
        latency=onset + np.where(sign > 0, (DELAY_SHAPE - 1) * scale, 0.0),
        efficacy=change / np.maximum(n_causes, 1),
    )


def _suppression(onsets: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return how much of the latest onset's effect is left at each time, from 1 down to 0."""
    since = times - np.r_[-np.inf, onsets][np.searchsorted(onsets, times, side="right")]
    decays = since / SUPPRESSION_DECAY
    return np.where(decays < _DECAYS_FOLLOWED, np.exp(-np.minimum(decays, _DECAYS_FOLLOWED)), 0.0)
