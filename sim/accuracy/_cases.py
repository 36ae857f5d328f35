"""Small made-up recordings with one trap each, all drawn with seed 0."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import pdif_neuro as pn
from sim.accuracy._data import at_pairs
from sim.accuracy._methods import Calls, Method, NotRunError, test
from sim.accuracy._scenarios import Trains, as_recording
from sim.accuracy._studies import Size, Study
from sim.goals import Figure, at_least, at_most

TRUE_EDGES = [(0, 1), (2, 3), (4, 5)]
SORTING_ERROR = [(6, 7), (7, 6)]
DURATION = 600.0  # s
REFRACTORY = 2e-3  # s
STIMULUS_PERIOD = 0.25  # s


def _uniform(rng: np.random.Generator, rate: float, duration: float) -> np.ndarray:
    return np.sort(rng.uniform(0, duration, round(rate * duration)))


def _following(
    causes: np.ndarray, share: float, latency: float, jitter: float, rng: np.random.Generator
) -> np.ndarray:
    """Return a spike after a share of the causes; ``jitter`` is a standard deviation."""
    return rng.normal(causes[rng.random(len(causes)) < share] + latency, jitter)


def _refractory(*spikes: np.ndarray) -> np.ndarray:
    train = np.sort(np.concatenate(spikes))
    return train[np.diff(train, prepend=-np.inf) > REFRACTORY]


def _recording(trains: Trains, duration: float) -> pn.Recording:
    return as_recording(list(map(np.sort, trains)), duration)


def _three_edges(rng: np.random.Generator) -> Trains:
    """Twelve units at 8 Hz. The edges have an efficacy of 0.08 and a latency of 3 ms."""
    trains = [_refractory(_uniform(rng, 8.0, DURATION)) for _ in range(12)]
    for source, target in TRUE_EDGES:
        caused = _following(trains[source], 0.08, 3e-3, 0.4e-3, rng)
        trains[target] = _refractory(trains[target], caused)
    return trains


def _shared_events(rng: np.random.Generator) -> pn.Recording:
    """Thirty units at 5 Hz. Ten of them each join half of the events, with 3 ms of jitter."""
    duration = 900.0
    events, *trains = (_uniform(rng, 5.0, duration) for _ in range(31))
    trains[:10] = [np.r_[own, _following(events, 0.5, 0.0, 3e-3, rng)] for own in trains[:10]]
    return _recording(trains, duration)


def _shifted_duplicates(rng: np.random.Generator) -> pn.Recording:
    """A tenth of unit 6's spikes are counted again in unit 7, 1 ms later."""
    trains = _three_edges(rng)
    trains[7] = np.r_[trains[7], _following(trains[6], 0.1, 1e-3, 0.05e-3, rng)]
    return _recording(trains, DURATION)


def _burst_split(rng: np.random.Generator) -> pn.Recording:
    """Unit 7 is nothing but the second spikes, 3 to 6 ms later, of 30% of unit 6's."""
    trains = _three_edges(rng)
    first = trains[6][rng.random(len(trains[6])) < 0.3]
    trains[7] = first + rng.uniform(3e-3, 6e-3, len(first))
    return _recording(trains, DURATION)


def _stimulus_locked(rng: np.random.Generator) -> pn.Recording:
    """Twenty units at 5 Hz answer 40% of the onsets, each at its own latency of 40 to 60 ms."""
    duration = 375.0
    onsets = np.arange(0, duration, STIMULUS_PERIOD)
    trains = [
        np.r_[_uniform(rng, 5.0, duration), _following(onsets, 0.4, latency, 1e-3, rng)]
        for latency in rng.uniform(0.04, 0.06, 20)
    ]
    return _recording(trains, duration)


def _pulse_artefacts(rng: np.random.Generator) -> pn.Recording:
    """Twenty units at 8 Hz each take half of the pulses for spikes, 1 or 2.5 ms into the pulse."""
    pulses = np.cumsum(rng.uniform(0.5, 1.5, round(2 * DURATION)))
    trains = [
        np.r_[_refractory(_uniform(rng, 8.0, DURATION)), _following(pulses, 0.5, phase, 0.0, rng)]
        for phase in [1e-3, 2.5e-3] * 10
    ]
    return _recording(trains, DURATION)


RECIPES = {
    "shared_events": _shared_events,
    "shifted_duplicates": _shifted_duplicates,
    "burst_split": _burst_split,
    "stimulus_locked": _stimulus_locked,
    "pulse_artefacts": _pulse_artefacts,
}


@cache
def made_up(name: str) -> pn.Recording:
    return RECIPES[name](np.random.default_rng(0))


def shared_events(method: Method) -> Iterator[Figure]:
    yield Figure("false calls", method(made_up("shared_events")).connected.sum(), at_most(2))


def sorting_error(name: str, verdict: str, method: Method) -> Iterator[Figure]:
    """Three edges, and two units that are one neuron."""
    recording = made_up(name)
    calls = method(recording)
    n_found = at_pairs(calls.connected, recording, TRUE_EDGES).sum()
    yield Figure("found of 3", n_found, at_least(3))
    n_false = calls.connected.sum() - n_found
    if calls.artefact is not None and verdict == "split":  # a split may be called, if flagged
        n_false -= at_pairs(calls.connected & calls.artefact, recording, SORTING_ERROR).sum()
    yield Figure("false calls", n_false, at_most(0))
    if method is test:
        pairs = pn.edges(pn.reconstruct(recording, chance=False), all_pairs=True)
        named = pairs.set_index(["source", "target"]).loc[SORTING_ERROR]["verdict"]
        goal = at_least(1) if verdict == "duplicate" else None
        yield Figure(f"verdict: {verdict}", any(verdict in word for word in named), goal)


def stimulus_locked(method: Method) -> Iterator[Figure]:
    """Unconnected units that answer a stimulus, four times a second."""
    recording = made_up("stimulus_locked")
    yield Figure("false calls without onsets", method(recording).connected.sum())
    onsets = np.arange(0, recording.t_stop, STIMULUS_PERIOD)
    calls = _after_reading(method, "stimulus_locked", events=onsets)
    yield Figure("false calls with onsets", calls.connected.sum(), at_most(2))


def pulse_artefacts(method: Method) -> Iterator[Figure]:
    """Unconnected units, which take stimulation pulses for spikes."""
    calls = method(made_up("pulse_artefacts"))
    yield Figure("false calls with the pulses", calls.connected.sum())
    cleaned = _after_reading(method, "pulse_artefacts", exclude="artefacts")
    yield Figure("false calls without them", cleaned.connected.sum(), at_most(2))
    n_inhibitory = sum(np.sum(found.connected & (found.sign < 0)) for found in (calls, cleaned))
    yield Figure("inhibitory calls in either", n_inhibitory, at_most(0))


def _after_reading(method: Method, name: str, **options: object) -> Calls:
    if method is not test:
        raise NotRunError
    return method(pn.read(made_up(name), **options))


def studies(_: Size) -> dict[str, Study]:
    return {
        "shared_events": shared_events,
        "shifted_duplicates": partial(sorting_error, "shifted_duplicates", "duplicate"),
        "burst_split": partial(sorting_error, "burst_split", "split"),
        "stimulus_locked": stimulus_locked,
        "pulse_artefacts": pulse_artefacts,
    }
