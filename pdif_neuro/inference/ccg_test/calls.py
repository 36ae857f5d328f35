"""From each pair's evidence to p-values, q-values, the calls, and a verdict for every pair."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pdif_neuro.base.false_discovery import q_values
from pdif_neuro.base.tables_of_arrays import take
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.echoes import overlaps
from pdif_neuro.inference.ccg_test.pairwise import Pairwise, directions, fit_pairs
from pdif_neuro.inference.ccg_test.screen import Screened, Tested, screen
from pdif_neuro.inference.network import indirect
from pdif_neuro.inference.quality.cleaning import mostly_noise
from pdif_neuro.inference.quality.examination import Examination
from pdif_neuro.inference.quality.sites import distances, shortest_latency
from pdif_neuro.inference.quality.sorting_errors import SortingError
from pdif_neuro.results.schema import Verdict

_CLEAR = par.CLEAR_Z**2 / 2  # the log evidence of an effect that needs no other pair's support
_TAIL = 0.025  # beyond each end of an efficacy's interval
# The binary digits kept of the estimates for pairs without a fit. That halves a compressed file.
_ROUGH_BITS = 8
_OF_ERROR = {
    SortingError.DUPLICATE: Verdict.DUPLICATE,
    SortingError.SPLIT: Verdict.SPLIT_UNIT,
    SortingError.DEAD_TIME: Verdict.DEAD_TIME,
}


class Faults(NamedTuple):
    """What the examination says of each ``(unit, unit)`` pair."""

    verdict: np.ndarray  # 0 for none
    certain: np.ndarray  # whether that rules an edge out

    @classmethod
    def of(cls, examined: Examination) -> "Faults":
        """Lay an examination's pairs out as matrices."""
        pairs, certain = examined.pairs, np.outer(examined.noisy, examined.noisy)
        verdict = certain * np.int8(Verdict.NOISE)
        for ends in pairs.units.T, pairs.units.T[::-1]:
            verdict[*ends] = [_OF_ERROR[kind] for kind in pairs.kind]
            certain[*ends] = ~pairs.doubtful & (pairs.kind != SortingError.DEAD_TIME)
        return cls(verdict, certain)


class UnitEdges(NamedTuple):
    """Each unit's clear edges, which say what to expect of its other pairs.

    A source mostly has one sign (Dale's principle), and some targets have far more inputs than
    others.
    """

    outputs: np.ndarray  # (source, sign): excitatory first
    inputs: np.ndarray  # (target,)
    expected_inputs: np.ndarray  # (target,): if all targets were alike

    @classmethod
    def among(
        cls, tested: np.ndarray, sources: np.ndarray, targets: np.ndarray, sign: np.ndarray
    ) -> "UnitEdges":
        """Count clear edges, given as cells of the ``(source, target)`` mask ``tested``."""
        outputs = np.bincount(2 * sources + (sign < 0), minlength=2 * len(tested)).reshape(-1, 2)
        share = (len(sources) + 1) / max(tested.sum(), 1)
        others = np.maximum(tested.sum(axis=0) - 1, 0)
        return cls(outputs, np.bincount(targets, minlength=tested.shape[1]), share * others)

    def weights(
        self, sources: np.ndarray, targets: np.ndarray, sign: np.ndarray, clear: np.ndarray | int
    ) -> np.ndarray:
        """Return weights whose mean is about 1. A ``clear`` pair does not vote for itself."""
        inhibitory = (sign < 0) * 1
        usual = ((self.outputs.sum(axis=0) + 1) / (self.outputs.sum() + 2))[inhibitory]
        same, both = self.outputs[sources, inhibitory], self.outputs.sum(axis=1)[sources]
        for_sign = (same - clear + usual) / (both - clear + 1) / usual
        return for_sign * (self.inputs[targets] - clear + 1) / (self.expected_inputs[targets] + 1)


def call(found: Pairwise, faults: Faults, fdr: float) -> dict[str, np.ndarray]:
    """Return a network's ``(source, target)`` variables."""
    scope, effects, cells = found.scope, found.effects, (found.fitted.rows, found.fitted.columns)
    tested, seen = np.zeros(scope.shape, dtype=bool), directions(scope, found.tested[0].units)
    tested[seen.rows, seen.columns] = True
    sign, fault = np.where(effects.added < 0, -1, 1), faults.verdict[*found.units]
    # Beside a dead time, a trough that joins it or lies on both sides of it is the sorter's too.
    joins = (effects.latency < par.OVERLAP) | (-found.plain.opposite_z > np.abs(found.plain.z) / 2)
    ruled_out = faults.certain[*found.units] | ((fault == Verdict.DEAD_TIME) & (sign < 0) & joins)
    own_z, own_evidence = _within_latencies(found)

    def p_values(z: np.ndarray) -> np.ndarray:
        # A weighted mean of the templates' likelihood ratios has, far out, a single one's tail.
        evidence = np.maximum(own_evidence - (own_z**2 - z**2) / 2, 0)
        eligible = own_evidence > par.LEAST_EVIDENCE
        return np.where(eligible & (evidence > 0), ndtr(-np.sqrt(2 * evidence, dtype=float)), 1.0)

    clear = (own_evidence > _CLEAR) & ~ruled_out
    unit_edges = UnitEdges.among(tested, *(each[clear] for each in (*cells, sign)))
    weights = unit_edges.weights(*cells, sign, clear)
    apparent = _q_values(p_values(own_z * ~ruled_out), weights, tested.sum()) <= fdr
    shares = _indirect_shares(found, apparent, faults)
    z = indirect.direct_z(own_z, shares, par.PREDICTION_ERROR) * ~ruled_out
    p_value = p_values(z)
    q_value = _q_values(p_value, weights, tested.sum())
    connected, is_indirect = q_value <= fdr, shares > par.INDIRECT_SHARE

    variables = _without_fit(found, tested, unit_edges, faults)
    reasons = [
        (connected, Verdict.EDGE),
        (is_indirect & np.isin(fault, (0, Verdict.DEAD_TIME)), Verdict.INDIRECT),
        (fault > 0, fault),
        (found.plain.locked_z**2 / 2 + effects.weight > _CLEAR, Verdict.STIMULUS),
        (effects.roughness**2 > 2 * par.CHANCE_ROUGHNESS, Verdict.POOR_FIT),
        # A clear effect under the slow background alone, which its rivals took.
        (found.plain.evidence - effects.z**2 / 2 > _CLEAR, Verdict.SYNCHRONY),
    ]
    where, why = zip(*reasons, strict=True)
    too_fast = effects.latency < shortest_latency(distances(scope.recording.units, *found.units))
    noisy = mostly_noise(scope.recording.units)[np.array(found.units)].any(axis=0)
    fitted = {
        "connected": connected,
        "verdict": np.select(where, why, variables["verdict"][cells]),
        "score": (
            z**2 / 2 + found.priors.templates[(sign < 0) * 1, effects.template] + np.log(weights)
        )
        / np.log(10),
        "p_value": p_value,
        "pairwise_p_value": p_values(own_z),
        "q_value": q_value,
        "latency": effects.latency,
        "artefact": connected
        & (too_fast | noisy | np.isin(fault, (Verdict.DUPLICATE, Verdict.SPLIT_UNIT))),
        "indirect": is_indirect,
        **_efficacy(
            effects.added / found.n_spikes,
            effects.error / found.n_spikes,
            effects.weight * ~apparent,
        ),
    }
    for name, values in fitted.items():
        variables[name][cells] = values
    return variables


def _within_latencies(found: Pairwise) -> tuple[np.ndarray, np.ndarray]:
    """Return each z and log evidence; those of no effect if its latency was not asked for."""
    effects = found.effects
    wanted = found.observed.model.templates.wanted[effects.template]
    return effects.z * wanted, np.where(wanted, effects.evidence, effects.weight)


def _q_values(p: np.ndarray, weights: np.ndarray, n_tests: int) -> np.ndarray:
    """Adjust by Benjamini and Hochberg's rule. Of the ``n_tests``, those not given have p = 1."""
    scaled = np.where(p < 1, p / weights, 1.0) * (n_tests / max(len(p), 1))
    return np.maximum(q_values(scaled), p)


def _indirect_shares(found: Pairwise, apparent: np.ndarray, faults: Faults) -> np.ndarray:
    """Return the share of each apparent edge that third units predict.

    They are sought among all the recording's units, also outside a block of sources and targets.
    """
    scope, own, shares = found.scope, found.observed, np.zeros(len(apparent))
    if not apparent.any():
        return shares

    def as_edges(each: Pairwise, rows: np.ndarray) -> indirect.Edges:
        efficacy = each.effects.added / each.n_spikes
        columns = np.abs(each.plain.z), efficacy, each.effects.latency, each.n_spikes
        return take(indirect.Edges(*each.units, *columns), rows)

    def screened(block: Scope) -> Screened:
        timelines = [*own.timeline.parts, own.timeline]
        return screen(block, timelines, [0.0] * len(timelines), own.model, own.n_threads)[-1]

    edges = inputs = as_edges(found, apparent)
    everyone, units, counts = np.arange(len(faults.certain)), own.units, own.counts
    if len(scope.sources) < len(everyone):
        block = replace(scope, sources=everyone, targets=np.unique(edges.target))
        given = screened(block), own.timeline, own.model, faults.certain, own.n_threads
        others = fit_pairs(block, *given, like=found)
        inputs = as_edges(
            others, (_within_latencies(others)[1] > _CLEAR) & ~faults.certain[*others.units]
        )
    if min(scope.shape) < len(everyone):
        edge, other = indirect.stronger_inputs(edges, inputs)
        sources, thirds = np.unique(edges.source[edge]), np.unique(inputs.source[other])
        units, counts = screened(replace(scope, sources=sources, targets=thirds))[1][:2]
    size = own.model.cells.widths * own.timeline.exposure
    known = indirect.Correlograms(units, counts, size / size.sum(), own.model.cells)
    responses = overlaps(
        found.effects.background[apparent], found.effects.template[apparent], own.model
    )
    shares[apparent] = indirect.explained_shares(edges, inputs, responses, known)
    return shares


def _without_fit(
    found: Pairwise, tested: np.ndarray, unit_edges: UnitEdges, faults: Faults
) -> dict[str, np.ndarray]:
    """Return every variable as it is without a fit: no edge, and the best rigid template's size."""
    scope, variables = found.scope, {}
    for name in "connected", "artefact", "indirect":
        variables[name] = np.zeros(scope.shape, dtype=bool)
    for name in "p_value", "pairwise_p_value", "q_value":
        variables[name] = np.where(tested, 1.0, np.nan)
    verdict = np.where(tested, Verdict.NO_EFFECT, scope.pairs * Verdict.TOO_FEW_SPIKES)
    for pairs in found.tested:
        seen = directions(scope, pairs.units)
        central = take(seen, pairs.centre_z[seen.pair] > par.CLEAR_Z)
        verdict[central.rows, central.columns] = Verdict.SYNCHRONY
        for name, values in _rough_estimates(found, pairs, unit_edges).items():
            matrix = variables.setdefault(name, np.full(scope.shape, np.nan, dtype=np.float32))
            matrix[seen.rows, seen.columns] = _rounded(values)
    fault = faults.verdict[np.ix_(scope.sources, scope.targets)]
    return variables | {"verdict": np.where((fault > 0) & tested, fault, verdict).astype(np.int8)}


def _rough_estimates(
    found: Pairwise, pairs: Tested, unit_edges: UnitEdges
) -> dict[str, np.ndarray]:
    scope, model, timeline = found.scope, found.observed.model, found.observed.timeline
    pair, way, rows, columns = directions(scope, pairs.units)
    template, z = pairs.template[pair, way], pairs.z[pair, way]
    # A residual of 1 is the root of a cell's expected count.
    size = model.cells.widths * timeline.exposure
    root = model.root_widths * np.sqrt(size / max(size.sum(), 1e-30))
    area = (model.templates.shapes * model.templates.windows) @ root
    error = (area * model.errors)[pairs.background[pair], template] * np.sqrt(pairs.total[pair])
    error /= np.maximum(timeline.n_watched(scope.sources[rows], scope.targets[columns]), 1)
    weight = found.priors.templates[(z < 0) * 1, template]
    prior = weight + np.log(unit_edges.weights(rows, columns, z, 0))
    return {
        "score": (np.minimum(z**2 * pairs.kept[pair, way], par.LEAST_Z**2) / 2 + prior)
        / np.log(10),
        "latency": model.templates.latency[template],
        **_efficacy(z * error, error, weight),
    }


def _efficacy(efficacy: np.ndarray, error: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
    """Give the interval. That of a mere largest fluctuation is widened by its log ``weight``."""
    levels = np.linspace(-20, 0, 81)
    reach = error * np.interp(weight, levels, -ndtri(_TAIL * np.exp(levels)))
    return {
        "sign": np.where(efficacy < 0, -1, 1),
        "efficacy": efficacy,
        "efficacy_se": error,
        "efficacy_low": efficacy - reach,
        "efficacy_high": efficacy + reach,
    }


def _rounded(values: np.ndarray) -> np.ndarray:
    spare = 24 - _ROUGH_BITS
    bits = (values.astype(np.float32).view(np.uint32) + np.uint32(1 << spare - 1)) >> spare << spare
    return bits.astype(np.uint32, copy=False).view(np.float32)
