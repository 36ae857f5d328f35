"""Real trains with planted edges, without and with sorting errors and shared events."""

from collections import Counter
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import pdif_neuro as pn
from sim.accuracy._data import at_pairs, recording_of
from sim.accuracy._methods import Method
from sim.accuracy._studies import Size, Study, percent
from sim.goals import Figure, at_least, at_most

RECORDINGS = ("glmcc_sample", "mea_cortex", "phy_no_params", "linear_track")
N_SEEDS = 2


@cache
def hybrid_of(name: str, with_nuisances: bool, seed: int) -> pn.sim.Hybrid:
    nuisances = "all" if with_nuisances else ()
    return pn.sim.hybrid(recording_of(name), nuisances=nuisances, random_state=seed)


def planted(name: str, with_nuisances: bool, method: Method) -> Iterator[Figure]:
    count: Counter[str] = Counter()
    for seed in range(N_SEEDS):
        hybrid = hybrid_of(name, with_nuisances, seed)
        calls = method(hybrid.recording)
        edges = hybrid.edges.loc[hybrid.edges["efficacy"] != 0, ["source", "target"]].to_numpy()
        unflagged = calls.connected & (True if calls.artefact is None else ~calls.artefact)
        count.update(
            planted=len(edges),
            found=at_pairs(calls.connected, hybrid.recording, list(edges)).sum(),
            unflagged=unflagged.sum(),
            false=np.sum(unflagged & (hybrid.weights == 0)),
        )
    goal = at_least("other") if with_nuisances else None
    yield Figure(f"found of {count['planted']}", count["found"], goal)
    yield Figure("unflagged calls", count["unflagged"])
    yield Figure("false among them, %", percent(count["false"], count["unflagged"]), at_most(10))


def studies(size: Size) -> dict[str, Study]:
    return {
        name + ", nuisances" * with_nuisances: partial(planted, name, with_nuisances)
        for name in (RECORDINGS[-1:] if size.quick else RECORDINGS)
        for with_nuisances in (False, True)
    }
