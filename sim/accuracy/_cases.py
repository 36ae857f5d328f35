"""Small made-up recordings with one trap each."""

from collections.abc import Iterator
from functools import partial

import pdif_neuro as pn
from sim.accuracy._data import at_pairs, recording_of
from sim.accuracy._figures import Figure, Size, Study, at_least, at_most
from sim.accuracy._methods import Method, test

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
        named = pairs.set_index(["source", "target"]).loc[SORTING_ERROR].get("verdict", [])
        goal = at_least(1) if verdict == "duplicate" else None
        yield Figure(f"verdict: {verdict}", any(verdict in word for word in named), goal)


def studies(_: Size) -> dict[str, Study]:
    return {
        "shared_events": shared_events,
        "shifted_duplicates": partial(sorting_error, "shifted_duplicates", "duplicate"),
        "burst_split": partial(sorting_error, "burst_split", "split"),
    }
