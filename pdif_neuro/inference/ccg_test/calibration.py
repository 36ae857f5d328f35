"""The order in which the test learns: the typical shape, the effects, the backgrounds, the null."""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.inference.ccg_test import fit, learning, observations
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.empirical_null import inflation
from pdif_neuro.inference.ccg_test.fit import FirstFit, Pairs, Priors
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.slow_scan import MARGIN, slow_scan

_MOST_TO_LEARN_FROM = 1024  # clear effects


class Calibration(NamedTuple):
    """All that was learnt from one timeline's pairs."""

    typical: np.ndarray  # (cell,)
    bounds: np.ndarray  # of the count classes
    priors: Priors

    def pairs(self, observed: observations.Observed, observer: Observer) -> Pairs:
        """Make observations ready for the fit."""
        return observations.as_pairs(
            observed, self.typical, observer.bursts, self.bounds, observer.model
        )


def calibrate(observer: Observer, sample_share: float, n_tests: int) -> Calibration:
    """Learn from the clear effects, and from the sample of all pairs."""
    candidates, model = observer.candidates, observer.model
    sample = np.flatnonzero(candidates.lot < sample_share)
    high = np.flatnonzero(candidates.z > par.CLEAR_Z)
    observer.predict(np.r_[sample, high])
    observed = observer.observe(sample)
    totals = observed.counts.sum(axis=1)
    typical = learning.typical_shape(observations.unexplained(observed), totals, model)
    bounds = learning.class_bounds(totals)
    known = Calibration(typical, bounds, learning.default_priors(model, len(bounds) + 1))
    known = known._replace(priors=_with_effects(known, observer, high, n_tests))
    return known._replace(priors=_with_backgrounds(known, observer, sample))


def _with_effects(known: Calibration, observer: Observer, high: np.ndarray, n_tests: int) -> Priors:
    """Learn the templates' weights, and how common edges are, from the rows with a high z."""
    priors, model = known.priors, observer.model

    def clear_effects(rows: np.ndarray) -> np.ndarray:
        pairs = known.pairs(observer.observe(rows), observer)
        slow = model.slow[fit.slow_likelihoods(pairs.residuals, model).argmax(axis=1)]
        return learning.clear_effects(fit.choose_effects(pairs, slow, slow, priors, model))

    evidence, _ = slow_scan(observer, known.typical, priors, high)
    notable = high[evidence > par.CLEAR_Z**2 / 2 - MARGIN]
    seen = notable[:_MOST_TO_LEARN_FROM]  # in the order of their lots, so a fair sample
    clear = np.concatenate(observer.map(clear_effects, seen))
    return priors._replace(
        effects=learning.effect_weights(clear, model),
        edge_cost=learning.edge_cost(len(clear) * len(notable) / max(len(seen), 1), n_tests),
    )


def _with_backgrounds(known: Calibration, observer: Observer, sample: np.ndarray) -> Priors:
    """Learn the backgrounds' weights, and under those the empirical null."""
    model, n_classes = observer.model, len(known.bounds) + 1

    def first_fit(rows: np.ndarray) -> FirstFit:
        return fit.first_fit(known.pairs(observer.observe(rows), observer), known.priors, model)

    chunks = observer.map(first_fit, sample)
    classes = np.concatenate([chunk.pairs.count_class for chunk in chunks])
    values = np.concatenate([chunk.values for chunk in chunks])
    weights = learning.background_weights(values, classes, n_classes)
    priors = known.priors._replace(backgrounds=weights)

    fits = map_threads(lambda each: fit.joint_fit(each, priors, model), chunks, observer.n_threads)
    z = np.concatenate([each.choice.z for each in fits])
    null = ~np.concatenate([each.present for each in fits])
    factors = inflation(z[null], classes[np.nonzero(null)[0]], n_classes, model)
    return priors._replace(inflation=factors)
