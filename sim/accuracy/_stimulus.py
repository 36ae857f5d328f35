"""Synapses planted beside responses to a stimulus, analysed with and without its onsets."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import pdif_neuro as pn
from sim.accuracy._methods import Method
from sim.accuracy._scenarios import (
    Scenario,
    Trains,
    as_recording,
    draw_trains,
    plant_edges,
    steady,
)
from sim.accuracy._studies import Size, Study, percent
from sim.goals import Figure, at_most

RESPONSIVE_SHARE = 0.75
RESPONSE_SIZES = (0.2, 1.0)  # spikes for each onset
MEAN_INTERVAL = 0.5  # s between onsets, and between a movie's salient moments


class Stimulus(NamedTuple):
    """Responses, in seconds: their standard deviation, and the range of the units' latencies."""

    width: float
    latencies: tuple[float, float] = (30e-3, 45e-3)
    regular: bool = False
    gain_spread: float = 0.0  # standard deviation of the log gain that all units share in a trial
    n_showings: int = 0  # of a movie, whose onsets alone are known
    size: float = 1.0


STIMULI = {
    "no response": Stimulus(5e-3, size=0.0),
    "regular onsets, 2 ms wide": Stimulus(2e-3, regular=True),
    **{f"{width:g} ms wide": Stimulus(width / 1e3) for width in (0.5, 2, 5, 20)},
    "2 ms wide, varying gain": Stimulus(2e-3, gain_spread=0.6),
    "light, at 2 to 7 ms": Stimulus(0.5e-3, latencies=(2e-3, 7e-3)),
    "movie shown ten times": Stimulus(2e-3, n_showings=10),
}


def draw_onsets(stimulus: Stimulus, duration: float, rng: np.random.Generator) -> tuple:
    """Return the onsets that the analysis is given, and the moments that the units answer."""
    length = duration / max(stimulus.n_showings, 1)
    spread = 0.0 if stimulus.regular else 0.6
    gaps = MEAN_INTERVAL * rng.uniform(1 - spread, 1 + spread, int(3 * length / MEAN_INTERVAL))
    moments = np.cumsum(gaps)[np.cumsum(gaps) < length - MEAN_INTERVAL]
    if not stimulus.n_showings:
        return moments, moments
    onsets = length * np.arange(stimulus.n_showings)
    return onsets, np.add.outer(onsets, moments).ravel()


def respond(
    trains: Trains, stimulus: Stimulus, moments: np.ndarray, rng: np.random.Generator
) -> tuple[Trains, np.ndarray]:
    """Return the trains with responses, and which units respond."""
    responsive = rng.random(len(trains)) < RESPONSIVE_SHARE
    gain = rng.lognormal(-(stimulus.gain_spread**2) / 2, stimulus.gain_spread, len(moments))
    answered = []
    for train, responds in zip(trains, responsive, strict=True):
        size = responds * stimulus.size * rng.uniform(*RESPONSE_SIZES)
        peaks = np.repeat(moments, rng.poisson(size * gain)) + rng.uniform(*stimulus.latencies)
        times = np.sort(np.r_[train, rng.normal(peaks, stimulus.width)])
        answered.append(times[np.diff(times, prepend=-np.inf) > 1.5e-3])  # refractory
    return answered, responsive


def planted(stimulus: Stimulus, size: Size, method: Method) -> Iterator[Figure]:
    n_units, duration = (8, 400.0) if size.quick else (40, 900.0)
    count: Counter[str] = Counter()
    errors = []
    for seed in range(size.n_seeds):
        rng = np.random.default_rng([seed, 2])
        trains = draw_trains(Scenario(steady), n_units, duration, rng)
        onsets, moments = draw_onsets(stimulus, duration, rng)
        trains, responsive = respond(trains, stimulus, moments, rng)
        truth = plant_edges(trains, n_units, rng)
        recording = as_recording(truth.trains, duration)
        labels = np.zeros(len(onsets), dtype=np.int64)
        given = replace(recording, events=onsets, event_labels=labels)
        result = pn.reconstruct(given, chance=False).isel(condition=0)
        edge, called = truth.latency > 0, result["connected"].values
        both = edge & np.outer(responsive, responsive)
        count.update(
            calls=called.sum(),
            false=np.sum(called & ~edge),
            false_without=np.sum(method(recording).connected & ~edge),
            edges=edge.sum(),
            found=np.sum(called & edge),
            both=both.sum(),
            both_found=np.sum(called & both),
        )
        excited = called & both & (truth.efficacy > 0)
        errors += list(result["efficacy"].values[excited] / truth.efficacy[excited] - 1)
    yield Figure("false calls without onsets", count["false_without"] / size.n_seeds)
    yield Figure("with onsets", count["false"] / size.n_seeds)
    yield Figure("false, %", percent(count["false"], count["calls"]))
    yield Figure("found, %", percent(count["found"], count["edges"]))
    yield Figure("between responsive units, %", percent(count["both_found"], count["both"]))
    median_error = np.median(np.abs(errors)) if errors else np.nan
    yield Figure("their efficacy's error, %", 100 * median_error, at_most(20))


def studies(size: Size) -> dict[str, Study]:
    chosen = list(STIMULI.items())[-2 if size.quick else 0 :]
    return {name: partial(planted, stimulus, size) for name, stimulus in chosen}
