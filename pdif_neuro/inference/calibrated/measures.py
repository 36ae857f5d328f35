"""The test's work on each pair. Any split by sources gives the same numbers."""

import numpy as np
from scipy.special import ndtri

from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.calibrated.batches import Batch, map_batches
from pdif_neuro.inference.calibrated.calibration import Calibration
from pdif_neuro.inference.calibrated.effects import measure_effects
from pdif_neuro.inference.calibrated.examination import Examined
from pdif_neuro.inference.calibrated.lags import LagDesign, lag_design
from pdif_neuro.inference.calibrated.weighing import weigh

_INTERVAL_MISSES = 0.05
_NAMES = (
    *("score", "p_value", "sign", "latency", "zero_lag", "n_spikes"),
    *("efficacy", "efficacy_se", "efficacy_low", "efficacy_high"),
)


def measure_pairs(
    scope: Scope, settings: Settings, calibration: Calibration, advance: Advance = no_progress
) -> dict[str, np.ndarray]:
    """Test every pair, and return ``(source, target)`` arrays: NaN where there is no estimate."""
    design = lag_design(settings)
    measures = {
        name: np.full(scope.shape, np.nan, np.float64 if name == "p_value" else np.float32)
        for name in _NAMES
    }

    def store(batch: Batch, found: Examined | None = None) -> int:
        found = calibration.examine(batch, design) if found is None else found
        values = judge(batch, found, scope.sources[batch.rows], calibration, design)
        for name, matrix in measures.items():
            matrix[batch.rows, batch.columns] = values[name]
        advance(len(batch.rows))
        return len(batch.rows)

    if examined := calibration.examined(scope):
        tested = map_threads(lambda seen: store(*seen), examined, settings.n_threads)
    else:
        tested = map_batches(store, scope, design, settings.n_threads)
    advance(scope.shape[0] * scope.shape[1] - sum(tested))
    return measures


def judge(
    batch: Batch, found: Examined, sources: np.ndarray, calibration: Calibration, design: LagDesign
) -> dict[str, np.ndarray]:
    """Return the measures of a batch's examined pairs, and their baselines."""
    z = calibration.inflation.deflate(found.z, batch.counts.sum(axis=1), design)
    verdict = weigh(z, calibration.log_weights, sources)
    effects = measure_effects(batch, found, verdict.window, design)
    pairs = np.arange(len(sources))
    dispersion = batch.dispersion[pairs, design.window_kind[verdict.window]] * found.spread**2
    before, after = found.z[pairs, verdict.window], z[pairs, verdict.window]
    dispersion *= np.divide(before, after, out=np.ones(len(pairs)), where=after != 0) ** 2
    # An effect cannot be seen after a source spike that is too near its interval's end.
    n = batch.n_source_spikes * np.interp(effects.centre, design.lags, batch.exposure)
    n = np.maximum(n, 1.0)
    efficacy = (effects.observed - effects.expected) / n
    se = np.sqrt(dispersion * (effects.observed + 1 + effects.expected_variance)) / n
    # The window was chosen for being extreme, so the interval pays the same price as the p-value.
    critical = -ndtri(_INTERVAL_MISSES * np.exp(verdict.weight))
    return {
        "score": verdict.score,
        "p_value": verdict.p_value,
        "sign": effects.sign,
        "latency": effects.centre * design.step,
        "zero_lag": effects.zero_z / calibration.inflation.typical,
        "n_spikes": batch.n_source_spikes,
        "efficacy": efficacy,
        "efficacy_se": se,
        "efficacy_low": efficacy - critical * se,
        "efficacy_high": efficacy + critical * se,
        "baseline": effects.baseline,
    }
