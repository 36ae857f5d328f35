"""The candidates' effects with no rival but each pair's slow background.

Rivals only lower the evidence, so this cheap scan shows which candidates need the joint fit.
"""

import numpy as np

from pdif_neuro.inference.ccg_test.fit import Priors, slow_likelihoods
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.residuals import skewness_of
from pdif_neuro.inference.ccg_test.screening import Glance
from pdif_neuro.inference.ccg_test.template_scores import Scores, score_templates

MARGIN = 0.5  # nats by which the fit's evidence may pass the scan's all the same
_NEVER = np.float32(1e4)  # nats against a template outside the wanted latencies


def slow_scan(
    observer: Observer, typical: np.ndarray, priors: Priors, rows: np.ndarray | None = None
) -> tuple[np.ndarray, Glance]:
    """Return each candidate's log evidence in its better direction, and its best effects."""
    model, n = observer.model, observer.model.n_templates
    weights = priors.effects[:, :n] - _NEVER * ~model.templates.wanted

    def scan(rows: np.ndarray) -> tuple[np.ndarray, ...]:
        # With the stimulus left in, the pairs that it explains get a fit and its verdict.
        observed = observer.observe(rows, with_stimulus=False)
        totals = observed.counts.sum(axis=1)
        residuals = observed.raw - np.outer(np.sqrt(totals), typical)
        skewness = skewness_of(observed.mean, model).reshape(-1, 2, n)
        likelihoods = slow_likelihoods(residuals, model)
        slow = likelihoods.argmax(axis=1)

        def score(some: np.ndarray | slice, slow: np.ndarray) -> Scores:
            raw = model.z_scores(residuals[some], model.slow[slow])
            return score_templates(raw[None], skewness[some], weights)

        best = score(slice(None), slow)
        evidence, effect = best.total.max(axis=1), best.template + np.array([0, n])
        # A wide effect can itself be why a flexible background fits, and is then clearer under
        # the next stiffer one.
        some = np.flatnonzero(slow)
        handicap = likelihoods[some, slow[some]] - likelihoods[some, slow[some] - 1]
        stiffer = score(some, slow[some] - 1).total.max(axis=1) - handicap
        evidence[some] = np.maximum(evidence[some], stiffer)
        return evidence, observed.units, totals, model.slow[slow], effect, best.own_z

    parts = observer.map(scan, np.arange(len(observer.candidates.units)) if rows is None else rows)
    evidence, *glance = map(np.concatenate, zip(*parts, strict=True))
    return evidence, Glance(*glance)
