"""The other inputs and the correlograms that the stage for indirect paths needs."""

from dataclasses import replace

import numpy as np

from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test.algebra import take
from pdif_neuro.inference.ccg_test.first_pass import screen, target_blocks
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.pairwise import Pairwise, fit_directions, is_clear
from pdif_neuro.inference.ccg_test.screening import Candidates
from pdif_neuro.inference.ccg_test.slow_scan import slow_scan
from pdif_neuro.inference.network.indirect import Correlograms, explained_shares, stronger_inputs


def indirect_shares(found: Pairwise, n_threads: int) -> np.ndarray:
    """Return the share of each fitted direction's effect that third units predict.

    They are sought among all the recording's units, also outside a block of sources and targets.
    """
    scope, own = found.scope, found.observer
    edges = inputs = take(found.edges, found.apparent)
    shares, candidates = np.zeros(len(found.apparent)), own.candidates
    if len(edges.z) == 0:
        return shares

    def candidates_of(block: Scope) -> Candidates:
        blocks = target_blocks(block)
        timelines = [*own.timeline.parts, own.timeline]
        shares = [0.0] * len(timelines)
        return screen(block, blocks, timelines, shares, own.model, n_threads)[-1].candidates

    everyone = np.arange(len(scope.recording.units))
    if len(scope.sources) < len(everyone):
        block = replace(scope, sources=everyone, targets=np.unique(edges.target))
        others = Observer(candidates_of(block), own.timeline, own.model, n_threads)
        evidence, _ = slow_scan(others, found.calibration.typical, found.calibration.priors)
        _, effects, inputs = fit_directions(block, others, evidence, found.calibration)
        inputs = take(inputs, is_clear(effects.evidence))
    if min(scope.shape) < len(everyone):
        edge, other = stronger_inputs(edges, inputs)
        sources, thirds = np.unique(edges.source[edge]), np.unique(inputs.source[other])
        candidates = candidates_of(replace(scope, sources=sources, targets=thirds))
    size = own.model.cells.widths * own.timeline.exposure
    known = Correlograms(candidates.units, candidates.counts, size / size.sum(), own.model.cells)
    effects = take(found.effects, found.apparent)
    responses = own.model.responses(effects.background, effects.effect % own.model.n_templates)
    shares[found.apparent] = explained_shares(edges, inputs, responses, known)
    return shares
