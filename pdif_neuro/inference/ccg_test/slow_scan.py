"""The candidates' effects with no rival but each pair's slow background.

Rivals only lower the evidence, so this cheap scan shows which candidates need the joint fit.
"""

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.inference.ccg_test.algebra import by_sign, grouped_product, log_sum
from pdif_neuro.inference.ccg_test.first_pass import Glance
from pdif_neuro.inference.ccg_test.fit import Priors, slow_background
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.residuals import poisson_z

MARGIN = 0.5  # nats by which the fit's evidence may pass the scan's all the same
_NEVER = np.float32(1e4)  # nats against a template outside the wanted latencies


class SlowScan:
    """Every template's z, which can be weighed under any priors."""

    def __init__(self, observer: Observer, typical: np.ndarray) -> None:
        self._observer, model = observer, observer.model

        def scan(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # With the stimulus left in, the pairs that it explains get a fit and its verdict.
            observed = observer.observe(rows, with_stimulus=False)
            residuals = observed.raw - np.outer(np.sqrt(observed.counts.sum(axis=1)), typical)
            slow = slow_background(residuals, model)
            skewness = 1 / np.sqrt(observed.mean) @ model.skews
            z = poisson_z(grouped_product(residuals, slow, model.filters), skewness)
            return slow, z.reshape(len(z), 2, model.n_templates)

        self._chunks = observer.map(scan, np.arange(len(observer.candidates.units)))

    def weigh(self, priors: Priors) -> tuple[np.ndarray, Glance]:
        """Return each candidate's log evidence in its better direction, and its best effects."""
        model, candidates = self._observer.model, self._observer.candidates
        weights = priors.effects[:, : model.n_templates] - _NEVER * ~model.templates.wanted

        def weigh(chunk: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
            slow, z = chunk
            terms = z**2 / 2 + by_sign(z, *weights)
            best = terms.argmax(axis=2)
            z = np.take_along_axis(z, best[:, :, None], 2)[:, :, 0]
            return log_sum(terms).max(axis=1), slow, best + np.array([0, model.n_templates]), z

        parts = map_threads(weigh, self._chunks, self._observer.n_threads)
        evidence, *best = map(np.concatenate, zip(*parts, strict=True))
        return evidence, Glance(
            candidates.units, candidates.counts.sum(axis=1, dtype=np.float32), *best
        )
