"""Sets of known wiring: ranking by average precision, and calls by Matthews' correlation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pdif_neuro.results.evaluation import call_scores, ranking_scores
from sim.accuracy._data import recording_of, weights_of
from sim.accuracy._methods import Calls, Method
from sim.accuracy._studies import Size, Study
from sim.goals import Figure, at_least
from sim.paper._simulations import simulate

# The least average precision and MCC.
FLOORS = {
    "usrey_noise": (0.98, 0.93),
    "ghanbari": (0.70, 0.60),
    "mat_50": (0.54, 0.49),
    "ren_20": (0.92, 0.82),
    "spycon_20": (0.98, 0.94),
    "izhikevich_random": (0.995, 0.98),
    "izhikevich_scale_free": (0.89, 0.85),
    "hh100": (0.998, 0.98),
}
SHORT_LATENCY, SHORT_LATENCY_FLOORS = (0.5e-3, 7e-3), (0.62, 0.56)


def known_wiring(
    name: str, floors: tuple[float, float] | None, method: Method, **options: Any
) -> Iterator[Figure]:
    yield from scored(method(recording_of(name), **options), weights_of(name), floors)


def mixed_network(method: Method) -> Iterator[Figure]:
    """The paper's network with half of its neurons inhibitory, whose troughs have a rebound."""
    network = simulate("hodgkin_huxley", 1000.0, n_exc=50, n_inh=50, random_state=0)
    yield from scored(method(network.recording), network.weights, (0.99, 0.98))


def scored(
    calls: Calls, weights: np.ndarray, floors: tuple[float, float] | None
) -> Iterator[Figure]:
    pairs = ~np.eye(len(weights), dtype=bool)
    truth = weights[pairs] != 0
    ranking = ranking_scores(calls.score[pairs], truth)
    called = call_scores(calls.connected[pairs], truth)
    yield Figure("average precision", ranking["average_precision"], floors and at_least(floors[0]))
    yield Figure("MCC", called["mcc"], floors and at_least(floors[1]))
    yield Figure(f"found of {truth.sum()}", called["true_positives"])
    yield Figure("false", called["false_positives"])


def studies(size: Size) -> dict[str, Study]:
    every = {name: partial(known_wiring, name, floors) for name, floors in FLOORS.items()}
    every["mat_50, up to 7 ms"] = partial(
        known_wiring, "mat_50", SHORT_LATENCY_FLOORS, latency=SHORT_LATENCY
    )
    every |= {"hh100, mixed": mixed_network, "casadiego": partial(known_wiring, "casadiego", None)}
    return {"spycon_20": every["spycon_20"]} if size.quick else every
