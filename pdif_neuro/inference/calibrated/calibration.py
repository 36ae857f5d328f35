"""What the test learns from a sample of the pairs, before it judges any of them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.calibrated.batches import Batch, map_batches, thinned
from pdif_neuro.inference.calibrated.examination import Examined, examine
from pdif_neuro.inference.calibrated.hiding import NOTABLE
from pdif_neuro.inference.calibrated.inflation import Inflation, measure_inflation, no_inflation
from pdif_neuro.inference.calibrated.lags import LagDesign, lag_design
from pdif_neuro.inference.calibrated.weighing import (
    N_FOLDS,
    are_telling,
    default_weights,
    learn_weights,
)

_SAMPLED_PAIRS = 128**2
_PILOT_PAIRS = 1000  # of those, for the shape and the stiffness
_MIN_PAIRS = 60  # with fewer, theory stands in for all that would be learnt
_DEFAULT_STIFFNESS = np.array([0.9, 0.09, 0.01])
# Imagined observations that steady each estimate.
_PSEUDO_COINCIDENCES, _PSEUDO_PAIRS = 100, 2


class Seen(NamedTuple):
    """A scope that was examined whole while learning, and need not be again."""

    scope: Scope
    batches: list[tuple[Batch, Examined]]


@dataclass(frozen=True, eq=False)
class Calibration:
    """What one condition's pairs have in common."""

    shape: np.ndarray  # (cell,): the typical correlogram, symmetric about lag 0
    stiffness_prior: np.ndarray  # (stiffness,)
    inflation: Inflation
    log_weights: np.ndarray  # (fold, alternative), each learnt without that fold's sources
    seen: Seen | None = None

    def examine(self, batch: Batch, design: LagDesign) -> Examined:
        """Examine a batch's correlograms."""
        return examine(batch, self.shape, self.stiffness_prior, design)

    def examined(self, scope: Scope) -> list[tuple[Batch, Examined]]:
        """Return all of a scope's batches if learning has examined them, and else none."""
        return self.seen.batches if self.seen is not None and self.seen.scope is scope else []


def calibrate(scope: Scope, settings: Settings) -> Calibration:
    """Learn from the scope's pairs; where they are many, from a seeded sample."""
    design, sample = lag_design(settings), _sample(scope, settings.random_state)
    batches = map_batches(lambda batch: batch, sample, design, settings.n_threads)
    calibration = Calibration(
        np.ones(len(design.lags)),
        _DEFAULT_STIFFNESS,
        no_inflation(design),
        np.tile(np.log(default_weights(design)), (N_FOLDS, 1)),
    )
    n_pairs = sum(len(batch.rows) for batch in batches)
    if n_pairs < _MIN_PAIRS:
        return calibration
    pilot = thinned(batches, max(n_pairs // _PILOT_PAIRS, 1))
    calibration = _learn_baseline(calibration, pilot, design, settings.n_threads)

    found = map_threads(lambda b: calibration.examine(b, design), batches, settings.n_threads)
    z = np.concatenate([part.z for part in found])
    totals = np.concatenate([batch.counts.sum(axis=1) for batch in batches])
    sources = np.concatenate([sample.sources[batch.rows] for batch in batches])
    inflation = measure_inflation(z, totals, design, settings.n_threads)
    # Deflating only shrinks, so the other pairs need none.
    telling = are_telling(z)
    z = inflation.deflate(z[telling], totals[telling], design)
    return replace(
        calibration,
        inflation=inflation,
        log_weights=learn_weights(z, sources[telling], n_pairs, design),
        seen=Seen(scope, list(zip(batches, found, strict=True))) if sample is scope else None,
    )


def _sample(scope: Scope, seed: int) -> Scope:
    if math.prod(scope.shape) <= _SAMPLED_PAIRS:
        return scope
    rng, side = np.random.default_rng(seed), round(_SAMPLED_PAIRS**0.5)
    n_sources = max(side, _SAMPLED_PAIRS // len(scope.targets))
    sources = np.sort(rng.permutation(scope.sources)[:n_sources])
    targets = np.sort(rng.permutation(scope.targets)[: _SAMPLED_PAIRS // len(sources)])
    return replace(scope, sources=sources, targets=targets)


def _learn_baseline(
    calibration: Calibration, batches: list[Batch], design: LagDesign, n_threads: int
) -> Calibration:
    """Learn the shape from the pairs without an effect, and the stiffness under that shape."""

    def examine_all(calibration: Calibration) -> Examined:
        parts = map_threads(lambda batch: calibration.examine(batch, design), batches, n_threads)
        return Examined(*map(np.concatenate, zip(*parts, strict=True)))

    counts = np.concatenate([batch.counts for batch in batches])
    exposure = np.concatenate([np.broadcast_to(b.exposure, b.counts.shape) for b in batches])
    found = examine_all(calibration)
    for _ in range(2):
        extreme = np.abs(np.column_stack([found.z, found.reverse_z, found.zero_z])).max(axis=1)
        quiet = extreme <= max(NOTABLE, np.median(extreme))
        calibration = replace(calibration, shape=_shape(counts[quiet], exposure[quiet]))
        found = examine_all(calibration)
        calibration = replace(calibration, stiffness_prior=_stiffness_shares(found.evidence))
    return calibration


def _shape(counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    level = counts.sum(axis=1, keepdims=True) / exposure.sum(axis=1, keepdims=True)
    seen, flat = counts.sum(axis=0), (level * exposure).sum(axis=0)
    return (seen + seen[::-1] + _PSEUDO_COINCIDENCES) / (flat + flat[::-1] + _PSEUDO_COINCIDENCES)


def _stiffness_shares(evidence: np.ndarray) -> np.ndarray:
    """Return the share of pairs with each stiffness, by expectation-maximisation."""
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    prior = np.full(evidence.shape[1], 1 / evidence.shape[1])
    for _ in range(30):
        credit = prior * ((1 / (likelihood @ prior)) @ likelihood) + _PSEUDO_PAIRS
        prior = credit / credit.sum()
    return prior
