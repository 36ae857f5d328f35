"""The other inputs and the correlograms that the stage for indirect paths needs."""

from dataclasses import replace
from functools import partial

import numpy as np

from pdif_neuro.core.exact_correlograms import LagCells
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test.first_pass import Candidates, screen, take, target_blocks
from pdif_neuro.inference.ccg_test.pairwise import Pairwise, fit_directions, is_clear
from pdif_neuro.inference.ccg_test.second_pass import SecondPass
from pdif_neuro.inference.network.indirect import explained_shares, stronger_inputs


def indirect_shares(found: Pairwise, n_threads: int) -> np.ndarray:
    """Return the share of each fitted direction's effect that third units predict.

    They are sought among all the recording's units, also outside a block of sources and targets.
    """
    scope, own = found.scope, found.second_pass
    edges = inputs = take(found.edges, found.apparent)
    shares, candidates = np.zeros(len(found.apparent)), own.candidates
    if len(edges.z) == 0:
        return shares

    def candidates_of(block: Scope) -> Candidates:
        blocks = target_blocks(block)
        return screen(block, blocks, [own.timeline], [0.0], own.model, n_threads)[0].candidates

    everyone = np.arange(len(scope.recording.units))
    if len(scope.sources) < len(everyone):
        block = replace(scope, sources=everyone, targets=np.unique(edges.target))
        others = SecondPass(candidates_of(block), own.timeline, own.model, n_threads)
        _, effects, inputs = fit_directions(block, others, found.calibration)
        inputs = take(inputs, is_clear(effects.evidence))
    if min(scope.shape) < len(everyone):
        edge, other = stronger_inputs(edges, inputs)
        sources, thirds = np.unique(edges.source[edge]), np.unique(inputs.source[other])
        candidates = candidates_of(replace(scope, sources=sources, targets=thirds))
    cumulative = partial(_cumulative_counts, candidates, len(everyone), own.model.cells)
    shares[found.apparent] = explained_shares(edges, inputs, cumulative)
    return shares


def _cumulative_counts(
    candidates: Candidates,
    n_units: int,
    cells: LagCells,
    first: np.ndarray,
    second: np.ndarray,
    lags: np.ndarray,
) -> np.ndarray:
    row_of = np.full((n_units, n_units), -1, dtype=np.int32)
    ones, others = candidates.units.T
    row_of[ones, others] = row_of[others, ones] = np.arange(len(ones))
    known = np.flatnonzero(row_of[first, second] >= 0)
    rows = row_of[first[known], second[known]]
    # A pair that is stored the other way round has its lags mirrored.
    way = np.where(ones[rows] == first[known], 1, -1)[:, None]
    place = np.interp(way * lags[known], cells.edges, np.arange(len(cells.edges)))
    cell = np.minimum(place.astype(np.intp), len(cells.lags) - 1)
    used, rows = np.unique(rows, return_inverse=True)
    counts, at = candidates.counts[used], (rows[:, None], cell)
    found = np.zeros(lags.shape)
    found[known] = way * (np.cumsum(counts, axis=1)[at] - (cell + 1 - place) * counts[at])
    return found
