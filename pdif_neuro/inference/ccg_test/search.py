"""The search: which template each direction of a pair may have, and which backgrounds may fit.

Arrays run over pairs first. An axis of length 2 is the direction, and one of length 4 the
hypothesis: no effect, one in the first direction, one in the second, and both.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.tables_of_arrays import grouped_product
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model, both_ways
from pdif_neuro.inference.ccg_test.observations import Pairs
from pdif_neuro.inference.ccg_test.residuals import poisson_z


class Priors(NamedTuple):
    """What a recording's pairs have in common."""

    bounds: np.ndarray  # coincidences, between the classes of pairs with similar counts
    backgrounds: np.ndarray  # (class, background): log weights
    templates: np.ndarray  # (sign, template): log weights, excitation first
    edge_cost: float  # nats against an effect
    inflation: np.ndarray  # (sign, class, template): the empirical null's width

    def classes(self, pairs: Pairs) -> np.ndarray:
        """Return each pair's class."""
        return np.searchsorted(self.bounds, pairs.counts.sum(axis=1))


class Choice(NamedTuple):
    """The best template in each direction, under one background for each pair."""

    background: np.ndarray  # (pair,)
    template: np.ndarray  # (pair, 2)
    z: np.ndarray  # (pair, 2): signed
    weight: np.ndarray  # (pair, 2): log prior of the template and those that fit about as well
    every_z: np.ndarray  # (pair, 2, template); of the weaker direction, given the stronger

    @property
    def evidence(self) -> np.ndarray:
        """The ``(pair, 2)`` log evidence for an effect, under that background alone."""
        return self.z**2 / 2 + self.weight


class Search(NamedTuple):
    """The templates under a slow background, and under the likeliest one."""

    choices: tuple[Choice, Choice]
    posteriors: tuple[np.ndarray, np.ndarray]  # each one's, from :func:`hypotheses`


def plain_choice(pairs: Pairs, priors: Priors, model: Model) -> tuple[Choice, np.ndarray]:
    """Choose under each pair's slow background. Also return every background's log likelihood."""
    likelihoods = model.log_likelihoods(pairs.residuals)
    handicap = par.STIFFNESS * np.arange(len(model.slow))
    slow = model.slow[(likelihoods[:, model.slow] - handicap).argmax(axis=1)]
    return choose(pairs, slow, np.minimum(slow, model.slow[1]), priors, model), likelihoods


def search(
    pairs: Pairs, plain: Choice, likelihoods: np.ndarray, priors: Priors, model: Model
) -> Search:
    """Choose anew under the background that suits the plain choice best."""
    first = hypotheses(pairs, likelihoods, plain, priors, model)
    backgrounds = first.max(axis=1).argmax(axis=1)
    choice = choose(pairs, backgrounds, model.uncentred[backgrounds], priors, model)
    return Search((plain, choice), (first, hypotheses(pairs, likelihoods, choice, priors, model)))


def choose(
    pairs: Pairs, backgrounds: np.ndarray, plainer: np.ndarray, priors: Priors, model: Model
) -> Choice:
    """Find the best template of either direction, and then the other direction's given that one.

    Under a flexible background the flank of a peak looks like a trough, but an effect must show
    in the correlogram itself. So z is the smaller under the background and a ``plainer`` one.
    """
    rows, both = np.arange(len(backgrounds)), np.array([backgrounds, plainer])
    raw = np.repeat(model.z_scores(pairs.residuals, backgrounds)[None], 2, axis=0)
    other = np.flatnonzero(backgrounds != plainer)
    raw[1, other] = model.z_scores(pairs.residuals[other], plainer[other])
    inflation = priors.inflation[:, priors.classes(pairs), None]

    def scored(raw: np.ndarray, spread: np.ndarray, skewness: np.ndarray) -> tuple[np.ndarray, ...]:
        low, high = np.maximum(np.minimum(*raw), 0), np.minimum(np.maximum(*raw), 0)
        z = poisson_z((low / inflation[0] + high / inflation[1]) / spread, skewness)
        return z, z**2 / 2 + template_weights(z, priors.templates)

    z, merit = scored(raw, pairs.spread, pairs.skewness)
    stronger = merit.max(axis=2).argmax(axis=1)
    first, weaker = merit[rows, stronger].argmax(axis=1), (rows, 1 - stronger)
    shared = model.correlations[both, first]
    given = (raw[:, *weaker] - shared * raw[:, rows, stronger, first, None]) / _root_rest(shared)
    again = scored(given[:, :, None], pairs.spread, pairs.skewness[weaker][:, None])
    z[weaker], merit[weaker] = (each[:, 0] for each in again)

    template = merit.argmax(axis=2)
    best = np.take_along_axis(z, template[:, :, None], 2)[:, :, 0]
    trusted = np.minimum(pairs.spread, 1)
    return Choice(backgrounds, template, best, log_sum(merit) - best**2 / 2, z * trusted)


def hypotheses(
    pairs: Pairs, likelihoods: np.ndarray, choice: Choice, priors: Priors, model: Model
) -> np.ndarray:
    """Return the ``(pair, hypothesis, background)`` log posterior, with rigid templates."""
    rows, sign = both_ways(pairs.residuals).reshape(-1, len(model.fitted)), np.sign(choice.z)
    z = grouped_product(rows, choice.template.ravel(), model.by_template)
    one, two = (z.reshape(len(sign), 2, len(model.filters)) * sign[:, :, None]).swapaxes(0, 1)
    shared = model.correlations[:, *choice.template.T].T * sign.prod(axis=1, keepdims=True)
    # An effect gains half of its squared z, and nothing if that has the wrong sign.
    gains = [np.zeros_like(one), np.maximum(one, 0) ** 2 / 2, np.maximum(two, 0) ** 2 / 2]
    two_given_one = (two - shared * one) / _root_rest(shared)
    are_both = (two_given_one > 0) & (one > shared * two)
    gains.append(np.where(are_both, (one**2 + two_given_one**2) / 2, np.maximum(*gains[1:])))
    prior = likelihoods + priors.backgrounds[priors.classes(pairs)]
    return prior[:, None] + np.stack(gains, axis=1) - costs(choice, priors)[:, :, None]


def gains_of(posterior: np.ndarray, choice: Choice, priors: Priors) -> np.ndarray:
    """Return each ``(pair, direction)`` effect's log likelihood ratio, over all else that may be.

    ``posterior`` is ``(pair, hypothesis, background)``.
    """
    none, one, two, both = log_sum(posterior).T
    odds = [np.logaddexp(a, both) - np.logaddexp(none, b) for a, b in ((one, two), (two, one))]
    return np.column_stack(odds) + priors.edge_cost - choice.weight


def costs(choice: Choice, priors: Priors) -> np.ndarray:
    """Return the nats against each ``(pair, hypothesis)``."""
    return (priors.edge_cost - choice.weight) @ np.array([[0, 1, 0, 1], [0, 0, 1, 1]], np.float32)


def template_weights(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Pick from ``(sign, template)`` weights by z's sign; ``np.where`` is slower."""
    return weights[1] + (z > 0) * (weights[0] - weights[1])


def log_sum(values: np.ndarray) -> np.ndarray:
    """Return the log of the summed exponentials along the last axis; SciPy's is far slower."""
    top = values.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(np.maximum(values - top, -50)).sum(axis=-1))


def _root_rest(correlation: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(1 - correlation**2, 1e-3))
