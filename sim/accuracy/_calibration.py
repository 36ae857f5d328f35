"""Whether the test's p-values, false discovery rate and intervals hold under shared activity."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import pdif_neuro as pn
from sim.accuracy._methods import Method
from sim.accuracy._scenarios import (
    FAST,
    UNCONNECTED,
    Scenario,
    as_recording,
    draw_trains,
    halves,
    plant_edges,
)
from sim.accuracy._studies import Size, Study, percent
from sim.goals import Figure, Goal, at_most

MAX_UNCONNECTED_SEEDS = 3


def unconnected(scenario: Scenario, size: Size, _: Method) -> Iterator[Figure]:
    """Analyse two conditions without any connection."""
    n_units, duration = (12, 400.0) if size.quick else (100, 1800.0)
    runs = []
    for seed in range(min(size.n_seeds, MAX_UNCONNECTED_SEEDS)):
        trains = draw_trains(scenario, n_units, duration, np.random.default_rng(seed))
        result = pn.reconstruct(as_recording(trains, duration, halves(duration)))
        across, n_tests = pn.consistency(result), int(result["p_value"].count())
        runs.append(
            {
                "most calls": int(result["connected"].sum(["source", "target"]).max()),
                "p < 0.01, %": percent((result["p_value"] < 0.01).sum(), n_tests),
                "mixture calls, %": percent(result["connected_gmm"].sum(), n_tests),
                "GMM AUC": float(result["gmm_auc"].mean()),
                "its chance": float(result["gmm_auc_chance"].mean()),
                "consistency": float(across["minimum"]),
                "its chance level": float(across["minimum_chance"]),
            }
        )
    table = pd.DataFrame(runs)
    yield Figure("most calls", table.pop("most calls").max(), at_most(5))
    yield from (Figure(measure, value) for measure, value in table.mean().items())


def planted(scenario: Scenario, goal: Goal | None, size: Size, _: Method) -> Iterator[Figure]:
    """Analyse as many planted edges as there are units."""
    runs = pd.DataFrame(_planted_run(scenario, size.quick, seed) for seed in range(size.n_seeds))
    for measure, value in runs.mean().items():
        yield Figure(measure, value, goal if measure == "false, %" else None)


def _planted_run(scenario: Scenario, quick: bool, seed: int) -> dict[str, float]:
    n_units, duration = (6, 400.0) if quick else (50, 900.0)
    rng = np.random.default_rng([seed, 1])
    truth = plant_edges(draw_trains(scenario, n_units, duration, rng), n_units, rng)
    result = pn.reconstruct(as_recording(truth.trains, duration), chance=False).isel(condition=0)
    edge, called = truth.latency > 0, result["connected"].values
    found = edge & called
    low, high = result["efficacy_low"].values, result["efficacy_high"].values
    covered, measured = (low <= truth.efficacy) & (truth.efficacy <= high), ~np.isnan(low)
    excited = found & (truth.efficacy > 0)
    right_sign = found & (result["sign"].values == np.sign(truth.efficacy))
    latency_error = np.abs(result["latency"].values - truth.latency)[excited]
    efficacy_error = np.abs(result["efficacy"].values[excited] / truth.efficacy[excited] - 1)
    return {
        "false, %": percent(np.sum(called & ~edge), called.sum()),
        "found, %": percent(found.sum(), edge.sum()),
        "right sign, %": percent(right_sign.sum(), found.sum()),
        "latency in 1 ms, %": percent(np.sum(latency_error <= 1e-3), excited.sum()),
        "efficacy error, %": 100 * pd.Series(efficacy_error).median(),
        "covers edges, %": percent(covered[edge].sum(), measured[edge].sum()),
        "covers zero, %": percent(covered[~edge].sum(), measured[~edge].sum()),
    }


def _some(scenarios: dict[str, Scenario], size: Size) -> list[tuple[str, Scenario]]:
    return list(scenarios.items())[-1 if size.quick else 0 :]


def unconnected_studies(size: Size) -> dict[str, Study]:
    return {name: partial(unconnected, shared, size) for name, shared in _some(UNCONNECTED, size)}


def slow_studies(size: Size) -> dict[str, Study]:
    return {name: partial(planted, shared, None, size) for name, shared in _some(UNCONNECTED, size)}


def fast_studies(size: Size) -> dict[str, Study]:
    # No pairwise test can tell locking to a screen, or common input with delays, from a synapse.
    return {
        name: partial(
            planted, shared, at_most(8) if "rhythm" in name or name == "volleys" else None, size
        )
        for name, shared in _some(FAST, size)
    }
