"""Small made-up recordings with one trap each."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pdif_neuro as pn
from sim.accuracy._data import at_pairs, data_file, recording_of
from sim.accuracy._methods import Calls, Method, NotRunError, test
from sim.accuracy._studies import Size, Study
from sim.goals import Figure, at_least, at_most

TRUE_EDGES = [(0, 1), (2, 3), (4, 5)]
SORTING_ERROR = [(6, 7), (7, 6)]


def shared_events(method: Method) -> Iterator[Figure]:
    yield Figure("false calls", method(recording_of("shared_events")).connected.sum(), at_most(2))


def sorting_error(name: str, verdict: str, method: Method) -> Iterator[Figure]:
    """Three edges, and two units that are one neuron."""
    recording = recording_of(name)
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
    recording = recording_of("stimulus_locked")
    yield Figure("false calls without onsets", method(recording).connected.sum())
    onsets = np.arange(0, recording.t_stop, 0.25)
    calls = _after_reading(method, "stimulus_locked", events=onsets)
    yield Figure("false calls with onsets", calls.connected.sum(), at_most(2))


def pulse_artefacts(method: Method) -> Iterator[Figure]:
    """Unconnected units, half of which take stimulation pulses for spikes."""
    calls = method(recording_of("pulse_artefacts"))
    yield Figure("false calls with the pulses", calls.connected.sum())
    cleaned = _after_reading(method, "pulse_artefacts", exclude="artefacts")
    yield Figure("false calls without them", cleaned.connected.sum(), at_most(2))
    n_inhibitory = sum(np.sum(found.connected & (found.sign < 0)) for found in (calls, cleaned))
    yield Figure("inhibitory calls in either", n_inhibitory, at_most(0))


def _after_reading(method: Method, name: str, **options: object) -> Calls:
    if method is not test:
        raise NotRunError
    return method(pn.read(data_file(name), **options))


def studies(_: Size) -> dict[str, Study]:
    return {
        "shared_events": shared_events,
        "shifted_duplicates": partial(sorting_error, "shifted_duplicates", "duplicate"),
        "burst_split": partial(sorting_error, "burst_split", "split"),
        "stimulus_locked": stimulus_locked,
        "pulse_artefacts": pulse_artefacts,
    }
