"""Real recordings without known wiring: clear synapses, sorting errors and Dale's law."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pdif_neuro as pn
from pdif_neuro.recording import trains_of, with_trains
from sim.accuracy._data import alternate_blocks, at_pairs, recording_of
from sim.accuracy._methods import Calls, Method, test
from sim.accuracy._studies import Size, Study, percent
from sim.goals import Figure, Goal, at_least, at_most

# 3 → 5 and 4 → 6 are its authors' examples. All other pairs here are model-labelled.
STARK_SYNAPSES = [(3, 5), (4, 6), (2, 6), (3, 6), (4, 5)]
STARK_PYRAMIDAL, STARK_LATENCY = [1, 2, 3, 4], (0.8e-3, 1.8e-3)
PHY_PEAKS = [
    *[(88, 199), (304, 313), (295, 307), (226, 178), (88, 129)],
    *[(289, 321), (293, 297), (289, 307), (83, 190)],
]
PHY_DUPLICATES = [
    *[(330, 349), (423, 425), (385, 387), (329, 340), (330, 346)],
    *[(379, 382), (385, 351), (376, 351), (341, 348)],
]
ALLEN_IDS = 915_960_000  # less which the ids are given
ALLEN_PEAKS = {(615, 569), (467, 460), (624, 569), (467, 409)}
ALLEN_PEAKS |= {(454, 460), (768, 683), (923, 732), (721, 683)}
ALLEN_SYNCHRONY = {(683, 931), (683, 630)}


def stark(method: Method) -> Iterator[Figure]:
    recording = recording_of("stark_ca1")
    calls = method(recording)
    inhibits = calls.connected & (calls.sign < 0)
    found = at_pairs(calls.connected & ~inhibits, recording, STARK_SYNAPSES)
    yield Figure("edges", calls.connected.sum())
    yield Figure("clear synapses, of 5", found.sum(), at_least(5))
    if not np.isnan(calls.sign).all():
        pyramidal = np.isin(recording.unit_ids, STARK_PYRAMIDAL)
        yield Figure("inhibition from pyramidal cells", inhibits[pyramidal].sum(), at_most(0))
    if calls.latency is not None:
        latency = at_pairs(calls.latency, recording, STARK_SYNAPSES)[found]
        in_range = (STARK_LATENCY[0] <= latency) & (latency <= STARK_LATENCY[1])
        yield Figure("clear synapses at 0.8 to 1.8 ms", in_range.sum(), at_least(5))


def phy(method: Method) -> Iterator[Figure]:
    recording = recording_of("phy_no_params")
    connected = method(recording).connected
    yield Figure("edges", connected.sum())
    yield Figure("clear peaks, of 9", at_pairs(connected, recording, PHY_PEAKS).sum(), at_least(8))
    duplicates = at_pairs(connected | connected.T, recording, PHY_DUPLICATES)
    yield Figure("duplicates called, of 9", duplicates.sum(), at_most(1))
    yield from shifted("phy_no_params", method)


def allen(method: Method) -> Iterator[Figure]:
    """The three blocks as one, with the file's onsets; then each block, with and without them."""
    recording = recording_of("allen_visp")
    calls = method(recording)
    yield Figure("edges", calls.connected.sum(), at_least(75))
    for what, pairs, goal in (
        ("clear peaks, of 8", ALLEN_PEAKS, at_least(8)),
        ("synchronous pairs called, of 2", ALLEN_SYNCHRONY, at_most(0)),
    ):
        called = at_pairs(calls.connected, recording, list(ALLEN_IDS + np.array(list(pairs))))
        yield Figure(what, called.sum(), goal)
    yield from against_sign(calls, at_most(4))
    if method is not test:
        return
    result = pn.reconstruct(recording, chance=False)
    edges = pn.edges(result, pooled=True)
    spans = edges["efficacy_low"] * edges["efficacy_high"] < 0
    yield Figure("intervals that span zero, %", 100 * spans.mean(), at_most(2))
    without = pn.reconstruct(pn.read(recording, events=False), chance=False)["connected"].sum()
    kept = percent(result["connected"].sum(), int(without))
    yield Figure("the blocks' edges with the onsets, %", kept, at_least(90))


def shifted(name: str, method: Method) -> Iterator[Figure]:
    """Shift each unit circularly, which leaves no connection."""
    recording = recording_of(name)
    moved = shift_circularly(recording, np.random.default_rng(0))
    yield Figure("calls after circular shifts", method(moved).connected.sum(), at_most(3))


def shift_circularly(recording: pn.Recording, rng: np.random.Generator) -> pn.Recording:
    start, length = recording.t_start, recording.t_stop - recording.t_start
    # Whole seconds keep the spikes on their clock.
    period = np.floor(length)
    trains = [train[train < start + period] - start for train in trains_of(recording)]
    return with_trains(
        recording, [np.sort((train + rng.integers(period)) % period) + start for train in trains]
    )


def against_sign(calls: Calls, goal: Goal) -> Iterator[Figure]:
    """The share of edges that break Dale's law, for a method that gives both signs."""
    if len(np.unique(calls.sign[np.abs(calls.sign) == 1])) == 2:
        by_sign = [(calls.connected & (calls.sign == sign)).sum(axis=1) for sign in (1, -1)]
        against = percent(np.minimum(*by_sign).sum(), calls.connected.sum())
        yield Figure("against their source's sign, %", against, goal)


def signs(name: str, enough: Goal | None, method: Method) -> Iterator[Figure]:
    """A neuron has one sign, and an edge keeps its sign over time."""
    recording = recording_of(name)
    calls = method(recording)
    yield Figure("edges", calls.connected.sum(), enough)
    yield from against_sign(calls, at_most(5))
    halves = method(recording, conditions=alternate_blocks(recording))
    flipped = halves.connected.all(axis=0) & (halves.sign[0] != halves.sign[1])
    yield Figure("signs that differ between blocks", flipped.sum(), at_most(1))


def studies(size: Size) -> dict[str, Study]:
    every = {
        "stark_ca1": stark,
        "phy_no_params": phy,
        "allen_visp": allen,
        "glmcc_sample": partial(signs, "glmcc_sample", at_least(110)),
        "mea_cortex": partial(signs, "mea_cortex", None),
        "linear_track": partial(shifted, "linear_track"),
    }
    return {"linear_track": every["linear_track"]} if size.quick else every
