"""Made-up recordings that are unlike a smooth background with one template on it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import pdif_neuro as pn
from sim.accuracy._methods import Method, NotRunError, test
from sim.accuracy._scenarios import Trains, as_recording, excite
from sim.accuracy._studies import Size, Study
from sim.goals import Figure, at_least, at_most

DURATION = 600.0


class Trap(NamedTuple):
    """A recording, and each ``(source, target)`` pair's true efficacy."""

    recording: pn.Recording
    efficacy: np.ndarray


def poisson(rng: np.random.Generator, n_units: int, rate: float = 10.0) -> Trains:
    return [np.sort(rng.uniform(0, DURATION, rng.poisson(rate * DURATION))) for _ in range(n_units)]


def unconnected(trains: Trains, **options: object) -> Trap:
    recording = pn.read(as_recording(trains, DURATION), **options)
    return Trap(recording, np.zeros((len(trains),) * 2))


def paired(trains: Trains, wiring: list[list[float]], **options: object) -> Trap:
    """Each two successive units have this wiring."""
    recording = unconnected(trains, **options).recording
    return Trap(recording, np.kron(np.eye(len(trains) // 2), wiring))


def whole_ms_from_each_trial(rng: np.random.Generator) -> Trap:
    starts = np.arange(0, DURATION, 2.0) + rng.uniform(0, 1e-3, int(DURATION / 2))
    trains = poisson(rng, 8)
    own = [starts[(train // 2).astype(int)] for train in trains]
    return unconnected(
        [np.unique(s + np.round(t - s, 3)) for t, s in zip(trains, own, strict=True)]
    )


def four_decimals_of_1024_hz(rng: np.random.Generator) -> Trap:
    return unconnected([np.unique(np.round(np.rint(t * 1024) / 1024, 4)) for t in poisson(rng, 8)])


def pacemakers(rate: float, rng: np.random.Generator) -> Trap:
    intervals = rng.normal(1 / rate, 0.01 / rate, (10, int(rate * DURATION)))
    return unconnected(list(intervals.cumsum(axis=1) + rng.uniform(0, 1 / rate, (10, 1))))


def _flashed(rng: np.random.Generator) -> tuple[Trains, np.ndarray]:
    flashes = np.arange(1, DURATION - 1) + rng.uniform(0, 0.4, int(DURATION) - 2)
    latencies = 0.03 + 4e-3 * np.arange(4)
    return [
        excite(flashes, t, 0.7, at, rng) for t, at in zip(poisson(rng, 4), latencies, strict=True)
    ], flashes


def flash_beside_frames(rng: np.random.Generator) -> Trap:
    trains, flashes = _flashed(rng)
    return unconnected(trains, events={"flash": flashes, "frame": np.arange(0, DURATION, 1 / 60)})


def stimuli_shown_once(rng: np.random.Generator) -> Trap:
    trains, flashes = _flashed(rng)
    return unconnected(trains, events={f"image {n}": [at] for n, at in enumerate(flashes)})


def rigid_bursts(rng: np.random.Generator) -> Trap:
    """Four spikes, 4 ± 0.1 ms apart."""
    trains = []
    for starts, target in zip(poisson(rng, 10, 2.0), poisson(rng, 10), strict=True):
        source = np.sort(
            starts[:, None] + rng.normal(4e-3, 1e-4, (len(starts), 4)).cumsum(axis=1), None
        )
        trains += [source, excite(source, target, 0.05, rng.uniform(1.5e-3, 3e-3), rng)]
    return paired(trains, [[0, 0.05], [0, 0]])


def light_driven_source(rng: np.random.Generator) -> Trap:
    """Most of each source's spikes follow a pulse of light."""
    pulses, trains = np.arange(0.1, DURATION, 0.2), []
    for own, target in zip(poisson(rng, 5, 1.0), poisson(rng, 5), strict=True):
        source = excite(pulses, own, 0.7, rng.uniform(3e-3, 6e-3), rng)
        trains += [source, excite(source, target, 0.1, 2e-3, rng)]
    return paired(trains, [[0, 0.1], [0, 0]], events=pulses)


def mutual_with_a_gap(rng: np.random.Generator) -> Trap:
    """Peaks of up to 15 times the background, and in every other pair a dead time between them."""
    trains = []
    for number, latency in enumerate(np.linspace(1.5e-3, 3e-3, 6).repeat(2)):
        one, other = poisson(rng, 2, 5.0)
        share = rng.uniform(0.03, 0.1)
        one, other = (
            excite(other, one, share, latency, rng),
            excite(one, other, share, latency, rng),
        )
        seen = np.diff(np.searchsorted(one, [other - 0.8e-3, other + 0.8e-3]), axis=0)[0] == 0
        trains += [one, other[seen] if number % 2 else other]
    wired = paired(trains, [[0, 1], [1, 0]])
    return wired._replace(efficacy=np.where(wired.efficacy, np.nan, 0))  # any size will do


def lopsided_synchrony(rng: np.random.Generator) -> Trap:
    """A shared peak whose centre lies after zero lag, and which rises before it."""
    trains = []
    for width in np.linspace(0.8e-3, 2e-3, 10):
        events, one, other = poisson(rng, 3, 15.0)
        shared = events[::4]
        trains += [
            np.sort(np.r_[one, shared]),
            np.sort(np.r_[other, rng.normal(shared + 0.4 * width, width)]),
        ]
    return unconnected(trains)


TRAPS: dict[str, Callable[[np.random.Generator], Trap]] = {
    "whole ms from each trial's start": whole_ms_from_each_trial,
    "1,024 Hz with four decimals": four_decimals_of_1024_hz,
    **{f"pacemakers at {rate} Hz": partial(pacemakers, rate) for rate in (10, 40)},
    "a flash beside frame times": flash_beside_frames,
    "stimuli shown once": stimuli_shown_once,
    "lopsided synchrony": lopsided_synchrony,
    "rigid bursts": rigid_bursts,
    "a light-driven source": light_driven_source,
    "mutual excitation with a gap": mutual_with_a_gap,
}


def scores(trap: Trap) -> tuple[int, int]:
    """Return the false calls, and the edges that are found with an efficacy within 25%."""
    result = pn.reconstruct(trap.recording, chance=False, delay=0.0).isel(condition=0)
    called, wired = result["connected"].values, trap.efficacy != 0
    off = np.abs(result["efficacy"].values - trap.efficacy) > 0.25 * trap.efficacy
    return int(np.sum(called & ~wired)), int(np.sum(called & wired & ~off & (result["sign"] > 0)))


def caught(
    make: Callable[[np.random.Generator], Trap], size: Size, method: Method
) -> Iterator[Figure]:
    if method is not test:
        raise NotRunError
    traps = [make(np.random.default_rng([seed, 3])) for seed in range(size.n_seeds)]
    (false, found), n_edges = (
        np.mean(list(map(scores, traps)), axis=0),
        np.sum(traps[0].efficacy != 0),
    )
    yield Figure("false calls", false, None if make is lopsided_synchrony else at_most(1))
    if n_edges:
        yield Figure(f"found and sized, of {n_edges}", found, at_least(0.9 * n_edges))


def studies(size: Size) -> dict[str, Study]:
    return {
        name: partial(caught, make, size)
        for name, make in list(TRAPS.items())[-1 if size.quick else 0 :]
    }
