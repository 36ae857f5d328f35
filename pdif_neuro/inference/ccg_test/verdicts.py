"""From one condition's apparent network to its calls, and a verdict for every pair."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pdif_neuro.inference.ccg_test import multiplicity
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.pairwise import (
    Directions,
    Pairwise,
    directions,
    is_clear,
    source_spikes,
)
from pdif_neuro.inference.ccg_test.screening import Glance
from pdif_neuro.inference.network.indirect import direct_z
from pdif_neuro.inference.quality.sorting_errors import SortingError
from pdif_neuro.results.schema import Verdict

_NOTABLE_SHARE = 1 / 3  # of an effect, from which the flag "indirect" is set
_TAIL = 0.025  # beyond each end of an efficacy's interval
# The binary digits kept of a fit's estimates and of rough ones. That halves a compressed file.
_KEPT_BITS, _ROUGH_BITS = 11, 8
_OF_ERROR = np.array(
    [Verdict.NO_EFFECT, Verdict.DUPLICATE, Verdict.SPLIT_UNIT, Verdict.DEAD_TIME], dtype=np.int8
)


class SortingErrors(NamedTuple):
    """``(source, target)`` matrices of what :func:`classify_pairs` found."""

    kind: np.ndarray
    doubtful: np.ndarray


def conclude(
    found: Pairwise, shares: np.ndarray, errors: SortingErrors, fdr: float
) -> dict[str, np.ndarray]:
    """Return the ``(source, target)`` variables; ``shares`` are what third units explain."""
    effects, edges, cells = found.effects, found.edges, (found.fitted.rows, found.fitted.columns)
    kind, doubtful = errors.kind[cells], errors.doubtful[cells]
    one_neuron = (kind == SortingError.DUPLICATE) | (kind == SortingError.SPLIT)
    # Beside a dead time, a trough on both sides of lag 0 is the sorter's too.
    hollow = (kind == SortingError.DEAD_TIME) & (effects.sign < 0) & effects.mirrored
    ruled_out = (one_neuron & ~doubtful) | hollow

    z = np.where(ruled_out, 0, direct_z(effects.z, shares, par.PREDICTION_ERROR))
    evidence = effects.evidence - (effects.z**2 - z**2) / 2
    p_value = multiplicity.p_values(evidence, effects.eligible)
    q_value = multiplicity.weighted_q_values(p_value, found.weights, found.tested.sum())
    connected, indirect = q_value <= fdr, (shares > _NOTABLE_SHARE) & ~ruled_out
    centre_z = found.observer.candidates.centre_z[found.fitted.pair]
    # A clear effect under the slow background alone that the rivals took, or a peak at lag 0.
    rivalled = is_clear(effects.plain_evidence - effects.z**2 / 2) | (centre_z > par.CLEAR_Z)
    reasons = {
        Verdict.EDGE: connected,
        Verdict.INDIRECT: indirect,
        Verdict.STIMULUS: is_clear(effects.locked_z**2 / 2 + effects.weight),
        Verdict.SYNCHRONY: rivalled,
    }
    verdict = np.select(list(reasons.values()), list(reasons), Verdict.NO_EFFECT)
    explained = (kind != SortingError.NONE) & ~connected & (one_neuron | ~indirect)

    variables = _dismissed(found)
    variables["verdict"] = np.where(errors.kind > 0, _OF_ERROR[errors.kind], variables["verdict"])
    fitted = {
        "connected": connected,
        "verdict": np.where(explained, _OF_ERROR[kind], verdict),
        "score": (evidence + np.log(found.weights)) / np.log(10),
        "p_value": p_value,
        "pairwise_p_value": multiplicity.p_values(effects.evidence, effects.eligible),
        "q_value": q_value,
        "latency": edges.latency,
        "artefact": connected & one_neuron,
        "indirect": indirect,
        **_efficacy(
            effects.sign,
            effects.added / edges.n_spikes,
            effects.error / edges.n_spikes,
            np.where(found.apparent, 0, effects.weight),
        ),
    }
    for name, values in fitted.items():
        single = variables[name].dtype == np.float32
        variables[name][cells] = _rounded(values, _KEPT_BITS) if single else values
    return variables


def _dismissed(found: Pairwise) -> dict[str, np.ndarray]:
    """Return every variable as it is without a fit: no edge, and a rough efficacy."""
    scope = found.scope
    verdict = np.where(found.tested, Verdict.NO_EFFECT, scope.pairs * Verdict.TOO_FEW_SPIKES)
    variables = {"verdict": verdict.astype(np.int8)}
    for name in "connected", "artefact", "indirect":
        variables[name] = np.zeros(scope.shape, dtype=bool)
    for name in "p_value", "pairwise_p_value", "q_value":
        variables[name] = np.where(found.tested, 1.0, np.nan)
    for glance in found.glances:
        seen = directions(scope, glance.units)
        for name, values in _rough_estimates(found, glance, seen).items():
            matrix = variables.setdefault(name, np.full(scope.shape, np.nan, dtype=np.float32))
            matrix[seen.rows, seen.columns] = _rounded(values, _ROUGH_BITS)
    return variables


def _rough_estimates(found: Pairwise, glance: Glance, seen: Directions) -> dict[str, np.ndarray]:
    scope, model, timeline = found.scope, found.observer.model, found.observer.timeline
    effect, z = glance.effect[seen.pair, seen.way], glance.z[seen.pair, seen.way]
    # A residual of 1 is the root of a cell's expected count.
    size = model.cells.widths * timeline.exposure
    area = (model.effects * model.windows * np.sqrt(size / max(size.sum(), 1e-30))).sum(axis=1)
    error = (area * model.errors)[glance.background[seen.pair], effect] * np.sqrt(
        glance.total[seen.pair]
    )
    error /= source_spikes(timeline, scope.sources[seen.rows], scope.targets[seen.columns])
    weight = found.calibration.priors.effects[(z < 0) * 1, effect]
    prior = weight + np.log(found.unit_edges.weights(seen.rows, seen.columns, z, 0))
    return {
        "score": (np.minimum(np.abs(z), par.LEAST_Z) ** 2 / 2 + prior) / np.log(10),
        "latency": np.tile(model.templates.latency, 2)[effect],
        **_efficacy(np.where(z < 0, -1, 1), z * error, error, weight),
    }


def _efficacy(
    sign: np.ndarray, efficacy: np.ndarray, error: np.ndarray, weight: np.ndarray
) -> dict[str, np.ndarray]:
    """Give the interval. That of a mere largest fluctuation is widened by its log ``weight``."""
    levels = np.linspace(-20, 0, 81)
    reach = error * np.interp(weight, levels, -ndtri(_TAIL * np.exp(levels)))
    return {
        "sign": sign,
        "efficacy": efficacy,
        "efficacy_se": error,
        "efficacy_low": efficacy - reach,
        "efficacy_high": efficacy + reach,
    }


def _rounded(values: np.ndarray, n_bits: int) -> np.ndarray:
    spare = 24 - n_bits
    bits = (values.astype(np.float32).view(np.uint32) + np.uint32(1 << spare - 1)) >> spare << spare
    return bits.astype(np.uint32, copy=False).view(np.float32)
