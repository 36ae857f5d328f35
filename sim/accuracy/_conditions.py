"""One wiring across conditions: what pooling finds, and differences where there are none."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pdif_neuro as pn
from sim.accuracy._data import alternate_blocks, recording_of, weights_of
from sim.accuracy._methods import Method
from sim.accuracy._studies import Size, Study, percent
from sim.goals import Figure, at_least, at_most

N_CONDITIONS = 4


def pooled(name: str, method: Method) -> Iterator[Figure]:
    """Cut a recording into conditions, and pool them again."""
    recording, wired = recording_of(name), weights_of(name) != 0
    uncut = method(recording).connected & wired
    bounds = np.linspace(recording.t_start, recording.t_stop, N_CONDITIONS + 1)
    parts = {f"part {n}": bounds[n : n + 2] for n in range(N_CONDITIONS)}
    result = pn.reconstruct(recording, conditions=parts, chance=False)
    yield Figure("true edges in the uncut recording", uncut.sum())
    in_one = np.sum(result["connected"].values & uncut) / N_CONDITIONS
    yield Figure("of them in one condition, %", percent(in_one, uncut.sum()))
    together = result["pooled_connected"].values
    yield Figure("of them pooled, %", percent(np.sum(together & uncut), uncut.sum()), at_least(95))
    yield Figure("false pooled calls", np.sum(together & ~wired))


def unchanged(name: str, _: Method) -> Iterator[Figure]:
    """Compare alternate 10 s blocks, between which nothing can have changed."""
    recording = recording_of(name)
    blocks = alternate_blocks(recording)
    table = pn.compare_conditions(
        pn.reconstruct(recording, conditions=blocks, chance=False), *blocks
    )
    yield Figure("edges compared", len(table))
    yield Figure("edges that differ", table["differs"].sum(), at_most(max(len(table) // 50, 1)))


def studies(size: Size) -> dict[str, Study]:
    every = {name: partial(pooled, name) for name in ("ren_20", "hh100")}
    every |= {name: partial(unchanged, name) for name in ("glmcc_sample", "mea_cortex")}
    return {name: every[name] for name in ("ren_20", "glmcc_sample")} if size.quick else every
