"""Calls that change with what should not matter."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pdif_neuro as pn
from pdif_neuro.recording import assemble, trains_of
from sim.accuracy._data import recording_of, weights_of
from sim.accuracy._methods import Method
from sim.accuracy._studies import Size, Study, percent
from sim.goals import Figure, at_most

EARLIER = 0.4e-3  # s
N_EXTRA_UNITS, EXTRA_SPIKES = 100, 5
LONG_SCAN = np.arange(101) * 1e-3


def rebuilt(recording: pn.Recording, trains: list, earlier: float = 0.0) -> pn.Recording:
    span = {"t_start": recording.t_start - earlier, "t_stop": recording.t_stop}
    return assemble(trains, np.arange(len(trains)), **span, check_seconds=False)


def changed_calls(name: str, method: Method) -> Iterator[Figure]:
    recording, rng = recording_of(name), np.random.default_rng(0)
    trains = list(trains_of(recording))
    called = method(rebuilt(recording, trains)).connected
    yield Figure("edges", called.sum())

    def changes(what: str, other: np.ndarray) -> Figure:
        return Figure(f"changed by {what}", np.sum(other != called), at_most(0))

    yield changes("a start 0.4 ms earlier", method(rebuilt(recording, trains, EARLIER)).connected)
    backwards = method(rebuilt(recording, trains[::-1])).connected
    yield changes("the order of units", backwards[::-1, ::-1])
    extra = rng.uniform(recording.t_start, recording.t_stop, (N_EXTRA_UNITS, EXTRA_SPIKES))
    more = method(rebuilt(recording, [*trains, *extra])).connected
    n_changed = np.sum(more != np.pad(called, (0, N_EXTRA_UNITS)))
    yield Figure("changed by 100 sparse units, %", percent(n_changed, called.sum()), at_most(5))
    plain = rebuilt(recording, trains)
    yield changes("the seed", method(plain, random_state=1).connected)
    yield changes("bins of 0.5 ms", method(plain, bin_size=0.5e-3).connected)


def long_scan(name: str, method: Method) -> Iterator[Figure]:
    recording, unwired = recording_of(name), weights_of(name) == 0
    n_false = np.sum(method(recording).connected & unwired)
    yield Figure("false calls", n_false)
    scanned = np.sum(method(recording, delay=LONG_SCAN).connected & unwired)
    yield Figure("with delays to 100 ms, times as many", scanned / max(n_false, 1), at_most(1.5))


def studies(size: Size) -> dict[str, Study]:
    if size.quick:
        return {"spycon_20": partial(changed_calls, "spycon_20")}
    return {
        "glmcc_sample": partial(changed_calls, "glmcc_sample"),
        "mea_cortex": partial(changed_calls, "mea_cortex"),
        "izhikevich_scale_free": partial(long_scan, "izhikevich_scale_free"),
    }
