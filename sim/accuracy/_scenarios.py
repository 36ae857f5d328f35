"""Spike trains whose truth is known: shared activity without connections, and planted edges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

import pdif_neuro as pn

STEP = 1e-3  # s, of the shared gain
MEDIAN_RATE, RATE_SPREAD = 5.0, 0.7  # Hz; standard deviation of log rate
LATENCY_JITTER = 0.5e-3  # s, standard deviation
Trains = list[np.ndarray]
# From the times and a generator to a function that gives one unit's gain at those times.
Drive = Callable[[np.ndarray, np.random.Generator], Callable[[], np.ndarray]]


def steady(times: np.ndarray, _: np.random.Generator) -> Callable[[], np.ndarray]:
    return lambda: np.ones(len(times))


def slow_rate(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
    """A shared drift over about 100 ms, which each unit follows to its own degree."""
    drift = gaussian_filter1d(rng.standard_normal(len(times)), 0.1 / STEP)
    drift /= drift.std()
    return lambda: np.exp(rng.uniform(0.3, 0.9) * drift)


def rhythm(frequency: float, depth: float = 0.8) -> Drive:
    """A shared rhythm whose phase wanders; each unit prefers its own phase."""

    def drive(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
        wander = np.cumsum(rng.normal(0, np.sqrt(frequency * STEP / 4), len(times)))
        phase = 2 * np.pi * frequency * times + wander
        cosine, sine = np.cos(phase), np.sin(phase)

        def gain() -> np.ndarray:
            preferred = rng.normal(0, 1)
            return 1 + depth * (cosine * np.cos(preferred) + sine * np.sin(preferred))

        return gain

    return drive


def up_and_down(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
    """Abrupt switches, about every 300 ms, between two states twenty-fold apart."""
    up = np.cumsum(rng.random(len(times)) < STEP / 0.3) % 2
    return lambda: 0.05 + 0.95 * up


def onsets(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
    """A stimulus every 500 ms, and a response of each unit's own size and latency."""
    cycle = times[: round(0.5 / STEP)]

    def gain() -> np.ndarray:
        since = np.maximum(cycle - rng.uniform(0.03, 0.06), 0) / 0.015
        return np.resize(1 + rng.uniform(1, 8) * since * np.exp(1 - since), len(times))

    return gain


def hidden_inputs(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
    """Twenty unrecorded neurons; each unit has a synapse from one, with a delay of 1 to 5 ms."""
    spikes = rng.random((20, len(times))) < 10.0 * STEP
    effects = fftconvolve(spikes, np.array([[6.0, 9.0, 5.0]]), axes=1)[:, : len(times)].clip(0)
    return lambda: 1 + np.roll(effects[rng.integers(len(effects))], rng.integers(1, 6))


def flicker(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
    """A screen's 60 Hz refresh, which each unit follows within 1 ms at its own phase."""

    def gain() -> np.ndarray:
        since = (times + rng.uniform(0, 1 / 60)) % (1 / 60) - 1 / 120
        return 1 + rng.uniform(1, 4) * np.exp(-0.5 * (since / 1e-3) ** 2)

    return gain


def volleys(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
    """A volley about once a second, which each unit joins within 1 ms, to its own degree."""
    pulses = gaussian_filter1d(1.0 * (rng.random(len(times)) < STEP), 1e-3 / STEP)
    return lambda: 1 + rng.uniform(0, 80) * pulses


def in_a_quarter(drive: Drive) -> Drive:
    """Leave three units in four steady, so that most pairs show nothing of the drive."""

    def partial(times: np.ndarray, rng: np.random.Generator) -> Callable[[], np.ndarray]:
        driven, flat = drive(times, rng), steady(times, rng)
        return lambda: driven() if rng.random() < 0.25 else flat()

    return partial


class Scenario(NamedTuple):
    """What the units share, whether they burst, and the spike sorter's dead time in seconds."""

    drive: Drive
    bursting: bool = False
    dead_time: float = 0.0


UNCONNECTED = {
    "steady rates": Scenario(steady),
    "shared slow rate": Scenario(slow_rate),
    "8 Hz rhythm": Scenario(rhythm(8.0)),
    "up and down states": Scenario(up_and_down),
    "stimulus onsets": Scenario(onsets),
    "bursting units": Scenario(steady, bursting=True),
    "bursts and slow rate": Scenario(slow_rate, bursting=True),
}
# Shared activity as fast as a synapse.
FAST = {
    "20 Hz rhythm": Scenario(rhythm(20.0)),
    "40 Hz rhythm, shallow": Scenario(rhythm(40.0, 0.3)),
    "40 Hz rhythm": Scenario(rhythm(40.0)),
    "80 Hz rhythm": Scenario(rhythm(80.0)),
    "55 Hz rhythm in a quarter": Scenario(in_a_quarter(rhythm(55.0))),
    "60 Hz screen in a quarter": Scenario(in_a_quarter(flicker)),
    "volleys": Scenario(volleys),
    "sorter's dead time": Scenario(steady, dead_time=2e-3),
    "unrecorded common input": Scenario(hidden_inputs),
}


def draw_trains(
    scenario: Scenario, n_units: int, duration: float, rng: np.random.Generator
) -> Trains:
    """Draw units with log-normal rates that are independent, given what they share."""
    edges = np.arange(round(duration / STEP) + 1) * STEP
    gain, trains = scenario.drive(edges[:-1], rng), []
    for rate in rng.lognormal(np.log(MEDIAN_RATE), RATE_SPREAD, n_units):
        mass = np.r_[0, np.cumsum(gain())]
        n_events = rng.poisson(rate * duration / (2.5 if scenario.bursting else 1))
        train = np.interp(np.sort(rng.uniform(0, mass[-1], n_events)), mass, edges)
        trains.append(_with_bursts(train, rng) if scenario.bursting else train)
    return _with_dead_time(trains, scenario.dead_time) if scenario.dead_time else trains


def _with_dead_time(trains: Trains, dead_time: float) -> Trains:
    """Put the units on ten channels, each blind for a while after any of its spikes."""
    pooled = [np.sort(np.concatenate(trains[first::10])) for first in range(min(10, len(trains)))]
    seen = [times[np.diff(times, prepend=-np.inf) > dead_time] for times in pooled]
    return [train[np.isin(train, seen[unit % 10])] for unit, train in enumerate(trains)]


def _with_bursts(starts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Make each event a burst of 2.5 spikes on average, 3 to 6 ms apart."""
    interval, parts = rng.uniform(3e-3, 6e-3), [starts]
    while len(parts[-1]):
        going_on = parts[-1][rng.random(len(parts[-1])) < 0.6]
        parts.append(going_on + interval * rng.lognormal(0, 0.15, len(going_on)))
    return np.sort(np.concatenate(parts))


def excite(
    source: np.ndarray,
    target: np.ndarray,
    efficacy: float,
    latency: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the target's train with a spike added after a share of the source's."""
    causes = source[rng.random(len(source)) < efficacy]
    return np.sort(np.r_[target, causes + rng.normal(latency, LATENCY_JITTER, len(causes))])


def inhibit(
    source: np.ndarray, target: np.ndarray, share: float, latency: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the target's train less a share of its spikes in the 4 ms from each latency on."""
    before, after = np.searchsorted(source, [target - latency - 4e-3, target - latency])
    return target[(before == after) | (rng.random(len(target)) >= share)]


def partly_hide(
    source: np.ndarray, target: np.ndarray, share: float, reach: float, rng: np.random.Generator
) -> np.ndarray:
    """Return the target's train less a share of its spikes within ``reach`` of the source's."""
    before, after = np.searchsorted(source, [target - reach, target + reach])
    return target[(before == after) | (rng.random(len(target)) >= share)]


class Planted(NamedTuple):
    """Trains with edges, and each ``(source, target)`` pair's true efficacy and latency."""

    trains: Trains
    efficacy: np.ndarray
    latency: np.ndarray


def plant_edges(trains: Trains, n_edges: int, rng: np.random.Generator) -> Planted:
    """Connect the first half of the units to the second; one edge in four inhibits.

    No unit is both a source and a target, so no path has two steps. Two targets of one source
    do share an input, as they would in a brain.
    """
    trains, half = list(trains), len(trains) // 2
    efficacy, latency = np.zeros((2, len(trains), len(trains)))
    for edge, pair in enumerate(rng.choice(half * half, n_edges, replace=False)):
        source, target = pair // half, half + pair % half
        delay, n_before = rng.uniform(1.5e-3, 8e-3), len(trains[target])
        if edge % 4:
            chance = rng.lognormal(np.log(0.02), 0.7)
            trains[target] = excite(trains[source], trains[target], chance, delay, rng)
        else:
            trains[target] = inhibit(trains[source], trains[target], 0.7, delay, rng)
            delay += 2e-3
        efficacy[source, target] = (len(trains[target]) - n_before) / len(trains[source])
        latency[source, target] = delay
    return Planted(trains, efficacy, latency)


def as_recording(trains: Trains, duration: float, conditions: dict | None = None) -> pn.Recording:
    """Return the trains as a recording from 0 to ``duration``."""
    trains = [train[(train >= 0) & (train < duration)] for train in trains]
    return pn.Recording.from_arrays(
        np.concatenate(trains),
        np.repeat(np.arange(len(trains)), list(map(len, trains))),
        unit_ids=np.arange(len(trains)),
        t_start=0.0,
        t_stop=duration,
        conditions=conditions,
    )


def halves(duration: float) -> dict[str, list[tuple[float, float]]]:
    """Return two conditions of equal length."""
    return {"first": [(0.0, duration / 2)], "second": [(duration / 2, duration)]}
