"""What the test learns from a sample of the pairs, before it judges any of them."""

from dataclasses import dataclass, replace

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.calibrated.batches import Batch, map_batches
from pdif_neuro.inference.calibrated.examination import Examined, examine
from pdif_neuro.inference.calibrated.hiding import NOTABLE
from pdif_neuro.inference.calibrated.inflation import Inflation, measure_inflation, no_inflation
from pdif_neuro.inference.calibrated.lags import LagDesign, lag_design
from pdif_neuro.inference.calibrated.weighing import alternatives, default_weights, log_ratios

N_FOLDS = 16
_SAMPLED_UNITS = 64
_MIN_PAIRS = 60  # with fewer, theory stands in for all that would be learnt
_DEFAULT_STIFFNESS = np.array([0.9, 0.09, 0.01])


@dataclass(frozen=True, eq=False)
class Calibration:
    """What one condition's pairs have in common."""

    shape: np.ndarray  # (cell,): the typical correlogram, symmetric about lag 0
    stiffness_prior: np.ndarray  # (stiffness,)
    inflation: Inflation
    log_weights: np.ndarray  # (fold, alternative), each learnt without that fold's sources

    def examine(self, batch: Batch, design: LagDesign) -> Examined:
        """Examine a batch's correlograms."""
        return examine(batch, self.shape, self.stiffness_prior, design)


def calibrate(scope: Scope, settings: Settings) -> Calibration:
    """Learn from a seeded sample of the scope's pairs."""
    design = lag_design(settings)
    rng = np.random.default_rng(settings.random_state)
    sample = replace(
        scope,
        sources=np.sort(rng.permutation(scope.sources)[:_SAMPLED_UNITS]),
        targets=np.sort(rng.permutation(scope.targets)[:_SAMPLED_UNITS]),
    )
    batches = map_batches(lambda batch: batch, sample, design, settings.n_threads)
    calibration = Calibration(
        np.ones(len(design.lags)),
        _DEFAULT_STIFFNESS,
        no_inflation(design),
        np.tile(np.log(default_weights(design)), (N_FOLDS, 1)),
    )
    if sum(len(batch.rows) for batch in batches) < _MIN_PAIRS:
        return calibration

    def examine_all(calibration: Calibration) -> Examined:
        parts = map_threads(lambda b: calibration.examine(b, design), batches, settings.n_threads)
        return Examined(*map(np.concatenate, zip(*parts, strict=True)))

    counts = np.concatenate([batch.counts for batch in batches])
    exposure = np.concatenate([np.broadcast_to(b.exposure, b.counts.shape) for b in batches])
    found = examine_all(calibration)
    for _ in range(2):
        extreme = np.maximum(np.abs(found.z).max(axis=1), np.abs(found.reverse_z))
        quiet = extreme <= max(NOTABLE, np.median(extreme))
        calibration = replace(calibration, shape=_shape(counts[quiet], exposure[quiet]))
        found = examine_all(calibration)
        calibration = replace(calibration, stiffness_prior=_stiffness(found.evidence))
    found = examine_all(calibration)
    inflation = measure_inflation(found.z, counts, design)
    z = found.z / inflation.of(found.z, counts, design)
    folds = np.concatenate([sample.sources[batch.rows] for batch in batches]) % N_FOLDS
    return replace(calibration, inflation=inflation, log_weights=_weights(z, folds, design))


def _shape(counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    level = counts.sum(axis=1, keepdims=True) / exposure.sum(axis=1, keepdims=True)
    seen, flat = counts.sum(axis=0), (level * exposure).sum(axis=0)
    return (seen + seen[::-1] + 100) / (flat + flat[::-1] + 100)


def _stiffness(evidence: np.ndarray) -> np.ndarray:
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    prior = np.full(evidence.shape[1], 1 / evidence.shape[1])
    for _ in range(30):
        credit = prior * ((1 / (likelihood @ prior)) @ likelihood) + 2
        prior = credit / credit.sum()
    return prior


def _weights(z: np.ndarray, folds: np.ndarray, design: LagDesign) -> np.ndarray:
    default = default_weights(design)
    strong = np.abs(z).max(axis=1) > 3
    n_pairs, z, folds = len(z), z[strong], folds[strong]
    ratios = np.zeros((len(z), len(default)))
    np.put_along_axis(ratios, alternatives(z), np.exp(np.minimum(log_ratios(z), 600)), axis=1)
    weights, share = default, 0.02
    for _ in range(10):
        credit = ratios * (share * weights)
        credit /= 1 - share + credit.sum(axis=1, keepdims=True)
        share = (credit.sum() + 0.1) / (n_pairs + 5)
        weights = credit.sum(axis=0) + 5 * default
        weights /= weights.sum()
    others = (folds != np.arange(N_FOLDS)[:, None]) @ credit + 5 * default
    return np.log(0.9 * others / others.sum(axis=1, keepdims=True) + 0.1 * default)
