"""Raw sorter output: edges that are too fast for their distance, or too late, are mostly noise."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sim.accuracy._data import recording_of
from sim.accuracy._methods import Method
from sim.accuracy._studies import Size, Study, percent
from sim.goals import Figure, at_most

# The test and the checks were designed on the first six.
DESIGNED_ON = ("K265_2019_07_08", "T181_2018_06_08", "T181_2018_08_03", "T182_2018_08_29")
DESIGNED_ON += ("T196_2019_04_24", "T209_2019_05_10")
SET_ASIDE = ("T170_2018_04_17", "T181_2019_11_11", "T182_2018_06_13", "T219_2019_12_03")
SET_ASIDE += ("T223_2019_12_02", "T224_2019_12_18")
SESSIONS = DESIGNED_ON + SET_ASIDE
FAR, FAST, LATE = 800.0, 1.5e-3, 7e-3  # µm, s, s


def counts(name: str, method: Method, *, with_places: bool) -> list[int]:
    """Return a session's unflagged edges, and the fast and the late ones among them."""
    recording = recording_of(name)
    depth = recording.units["probe_y"].to_numpy()
    if not with_places:
        recording = replace(recording, units=recording.units[["n_spikes", "rate"]])
    calls = method(recording)
    unflagged = calls.connected & ~calls.artefact
    fast = (np.abs(depth[:, None] - depth) >= FAR) & (calls.latency <= FAST)
    return [np.sum(unflagged & each) for each in (True, fast, calls.latency > LATE)]


def noise(names: tuple[str, ...], method: Method) -> Iterator[Figure]:
    known, withheld = (
        np.sum([counts(name, method, with_places=places) for name in names], axis=0)
        for places in (True, False)
    )
    yield Figure("unflagged edges", known[0])
    yield Figure("far and fast, %", percent(known[1], known[0]), at_most(1))
    yield Figure("late, %", percent(known[2], known[0]), at_most(5))
    yield Figure("unflagged edges without positions", withheld[0])
    yield Figure("far and fast among those, %", percent(withheld[1], withheld[0]), at_most(15))


def studies(size: Size) -> dict[str, Study]:
    if size.quick:
        return {"one session": partial(noise, DESIGNED_ON[4:5])}
    return {"designed on": partial(noise, DESIGNED_ON), "set aside": partial(noise, SET_ASIDE)}
