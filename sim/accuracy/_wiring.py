"""Sets of known wiring: ranking by average precision, and calls by Matthews' correlation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pdif_neuro.results.evaluation import call_scores, ranking_scores
from sim.accuracy._data import recording_of, weights_of
from sim.accuracy._methods import Method
from sim.accuracy._studies import Size, Study
from sim.goals import Figure, at_least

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
    name: str, floors: tuple[float, float], method: Method, **options: Any
) -> Iterator[Figure]:
    calls, weights = method(recording_of(name), **options), weights_of(name)
    pairs = ~np.eye(len(weights), dtype=bool)
    truth = weights[pairs] != 0
    ranking = ranking_scores(calls.score[pairs], truth)
    called = call_scores(calls.connected[pairs], truth)
    yield Figure("average precision", ranking["average_precision"], at_least(floors[0]))
    yield Figure("MCC", called["mcc"], at_least(floors[1]))
    yield Figure(f"found of {truth.sum()}", called["true_positives"])
    yield Figure("false", called["false_positives"])


def studies(size: Size) -> dict[str, Study]:
    every = {name: partial(known_wiring, name, floors) for name, floors in FLOORS.items()}
    every["mat_50, up to 7 ms"] = partial(
        known_wiring, "mat_50", SHORT_LATENCY_FLOORS, latency=SHORT_LATENCY
    )
    return {"spycon_20": every["spycon_20"]} if size.quick else every
