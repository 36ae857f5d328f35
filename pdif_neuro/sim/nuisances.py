"""Sorting errors, shared events and electrical noise, put into trains whose edges are known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pdif_neuro.base.intervals import merge, total_length
from pdif_neuro.sim.planting import Trains

UNITS_PER_CHANNEL = 4
DEAD_TIME = 0.8e-3  # s in which a channel sees no spike of another unit
EVENT_RATE, EVENT_JITTER = 2.0, 2e-3  # Hz; standard deviation in s
EVENT_UNITS = 0.25  # the share of the units that take part
EVENT_SPIKES = 0.1  # spikes that the events add, as a share of the unit's own
DUPLICATE_SHARE, DUPLICATE_LAGS = 0.15, (0.2e-3, 1e-3)  # of a unit's spikes; s
BURST_INTERVAL = 10e-3  # s: a spike this soon after another is a later spike of a burst
ERRORS_PER_UNIT = 0.05  # duplicates, and as many splits; at least one of each
NOISE_UNITS, FEWEST_NOISE_UNITS = 0.15, 6  # that pick up each kind of electrical noise
NOISE_RATE, NOISE_HITS = 1.0, 0.7  # Hz; the share of the transients that each of them detects
NOISE_LAG, NOISE_JITTER = 0.6e-3, 0.05e-3  # s: the range of the units' own offsets, and their error
PULSE_LENGTH = 9e-3  # s
MAINS, MAINS_WANDER = 50.0, 0.02  # Hz
MAINS_SPIKES, MAINS_JITTER = 1.0, 0.3e-3  # as a share of the unit's own; s


@dataclass(eq=False)
class Sorting:
    """A spike sorter's output while errors are put into it. Units are named by their position.

    Attributes
    ----------
    trains : Trains
    weights : numpy.ndarray
        True efficacies, ``(source, target)``. A unit that gets another's spikes gets its edges.
    channels : list of numpy.ndarray
        Groups of neighbouring units.
    parents : list of int
        For each unit that was added, the one that it was split from.
    errors : list of (str, tuple of int)
        Each nuisance's kind and units.
    """

    trains: Trains
    weights: np.ndarray
    channels: list[np.ndarray]
    parents: list[int] = field(default_factory=list)
    errors: list[tuple[str, tuple[int, ...]]] = field(default_factory=list)

    @property
    def n_errors(self) -> int:
        """How many duplicates, or splits, to make."""
        return max(round(ERRORS_PER_UNIT * len(self.weights)), 1)


def _random_times(trains: Trains, rate: float, rng: np.random.Generator) -> np.ndarray:
    recorded = merge(np.concatenate(trains.observed))
    elapsed = np.cumsum(recorded[:, 1] - recorded[:, 0])
    draws = rng.uniform(0, elapsed[-1], rng.poisson(rate * total_length(recorded)))
    stretch = np.searchsorted(elapsed, draws)
    return recorded[stretch, 1] - (elapsed[stretch] - draws)


def _noisy_units(sorting: Sorting, kind: str, rng: np.random.Generator) -> np.ndarray:
    n_units = len(sorting.trains.times)
    size = min(max(round(NOISE_UNITS * n_units), FEWEST_NOISE_UNITS), n_units)
    units = np.sort(rng.choice(n_units, size, replace=False))
    sorting.errors.append((kind, tuple(units)))
    return units


def add_transients(sorting: Sorting, rng: np.random.Generator, *, pulses: bool = False) -> None:
    """Let some units detect brief transients; of ``pulses``, every sixth unit the start."""
    instants = _random_times(sorting.trains, NOISE_RATE, rng)
    units = _noisy_units(sorting, "pulses" if pulses else "transients", rng)
    for number, unit in enumerate(units):
        lag = rng.uniform(-NOISE_LAG, NOISE_LAG) - PULSE_LENGTH * (pulses and number % 6 == 0)
        seen = instants[rng.random(len(instants)) < NOISE_HITS]
        sorting.trains.add(unit, rng.normal(seen + lag, NOISE_JITTER))


def add_mains(sorting: Sorting, rng: np.random.Generator) -> None:
    """Let some units fire at their own phase of the mains, whose frequency wanders."""
    trains = sorting.trains
    recorded = merge(np.concatenate(trains.observed))
    seconds = np.arange(recorded[0, 0], recorded[-1, 1] + 1)
    cycles = np.cumsum(MAINS + MAINS_WANDER * np.sin(seconds / 30 + rng.uniform(0, 2 * np.pi)))
    for unit in _noisy_units(sorting, "mains", rng):
        times = _random_times(
            trains, MAINS_SPIKES * len(trains.times[unit]) / total_length(recorded), rng
        )
        locked = np.floor(np.interp(times, seconds, cycles)) + rng.random()
        trains.add(unit, rng.normal(np.interp(locked, cycles, seconds), MAINS_JITTER))


def add_shared_events(sorting: Sorting, rng: np.random.Generator) -> None:
    """Let a quarter of the units fire at common instants, without any connection."""
    trains = sorting.trains
    events = _random_times(trains, EVENT_RATE, rng)
    n_units = len(trains.times)
    units = np.sort(rng.choice(n_units, max(round(EVENT_UNITS * n_units), 2), replace=False))
    for unit in units:
        n_joined = min(round(EVENT_SPIKES * len(trains.times[unit])), len(events))
        joined = rng.choice(events, n_joined, replace=False)
        trains.add(unit, rng.normal(joined, EVENT_JITTER))
    sorting.errors.append(("shared_events", tuple(units)))


def add_dead_time(sorting: Sorting, _: np.random.Generator) -> None:
    """Delete each spike that closely follows one of another unit on its channel."""
    times = sorting.trains.times
    for units in sorting.channels:
        before = {unit: times[unit] for unit in units}
        for unit, own in before.items():
            others = np.sort(np.concatenate([[-np.inf], *(before[u] for u in units if u != unit)]))
            latest = others[np.searchsorted(others, own, side="right") - 1]
            times[unit] = own[own - latest > DEAD_TIME]
        sorting.errors.append(("dead_time", tuple(units)))


def add_duplicates(sorting: Sorting, rng: np.random.Generator) -> None:
    """Count some spikes of a unit again, a moment later, in a neighbour without an edge to it."""
    trains, weights = sorting.trains, sorting.weights
    pairs = []
    for channel in rng.permutation(len(sorting.channels)):
        units = [u for u in rng.permutation(sorting.channels[channel]) if len(trains.times[u])]
        free = [(a, b) for a in units for b in units if a != b]
        pairs += [(a, b) for a, b in free if weights[a, b] == weights[b, a] == 0][:1]
    for original, copy in pairs[: sorting.n_errors]:
        times = trains.times[original]
        chosen = times[rng.random(len(times)) < DUPLICATE_SHARE]
        n_copied = trains.add(copy, chosen + rng.uniform(*DUPLICATE_LAGS))
        weights[copy] += weights[original] * n_copied / len(trains.times[copy])
        weights[:, copy] += weights[:, original] * n_copied / len(times)
        sorting.errors.append(("duplicate", (original, copy)))


def add_splits(sorting: Sorting, _: np.random.Generator) -> None:
    """Move the later spikes of bursts to a new unit, for the units that have most of them."""
    trains = sorting.trains
    later = [np.diff(times, prepend=-np.inf) < BURST_INTERVAL for times in trains.times]
    # Bursts, not a high rate: count the short intervals beyond those of a Poisson unit.
    excess = [
        short.sum() - BURST_INTERVAL * len(short) ** 2 / max(total_length(when), BURST_INTERVAL)
        if short.any()
        else -np.inf
        for short, when in zip(later, trains.observed, strict=True)
    ]
    for parent in np.argsort(excess)[::-1][: sorting.n_errors]:
        times, moved = trains.times[parent], later[parent]
        if not moved.any():
            continue
        trains.times[parent] = times[~moved]
        trains.times.append(times[moved])
        trains.observed.append(trains.observed[parent])
        weights = sorting.weights = np.pad(sorting.weights, (0, 1))
        weights[-1] = weights[parent]
        weights[:, -1] = weights[:, parent] * moved.mean()
        weights[:, parent] -= weights[:, -1]
        sorting.parents.append(parent)
        sorting.errors.append(("split", (parent, len(weights) - 1)))


# In the order in which they arise: in the brain, on the electrode, in the sorter.
NUISANCES: dict[str, Callable[[Sorting, np.random.Generator], None]] = {
    "shared_events": add_shared_events,
    "transients": add_transients,
    "pulses": partial(add_transients, pulses=True),
    "mains": add_mains,
    "dead_time": add_dead_time,
    "duplicate": add_duplicates,
    "split": add_splits,
}
NOISE = ("transients", "pulses", "mains")
