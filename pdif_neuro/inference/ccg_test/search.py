"""The search: which template each direction of a pair may have, and which backgrounds may fit.

Arrays run over pairs first. An axis of length 2 is the direction, and one of length 4 the
hypothesis: no effect, one in the first direction, one in the second, and both.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import inner_vector_kernel, vector_kernel
from pdif_neuro.base.tables_of_arrays import grouped_product
from pdif_neuro.base.vector_math import HALF, ONE, ZERO, argmax, exp
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model, both_ways
from pdif_neuro.inference.ccg_test.observations import Pairs
from pdif_neuro.inference.ccg_test.residuals import one_poisson_z

_LEAST_REST = np.float32(1e-3)  # of one template's variance, given another
_LEAST_LOG = np.float32(-50)  # of a term beside the largest; smaller ones only slow a sum down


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
    raw, other = (
        model.z_scores(pairs.residuals, backgrounds),
        np.flatnonzero(backgrounds != plainer),
    )
    rows = np.repeat(np.arange(len(raw))[:, None], 2, axis=1)
    if len(other):
        rows[other, 1] = len(raw) + np.arange(len(other))
        raw = np.concatenate([raw, model.z_scores(pairs.residuals[other], plainer[other])])
    choice = Choice(
        backgrounds.astype(np.intp),
        np.empty((len(rows), 2), dtype=np.intp),
        np.empty((len(rows), 2), dtype=np.float32),
        np.empty((len(rows), 2), dtype=np.float32),
        np.empty_like(pairs.skewness),
    )
    _choose(
        raw,
        rows,
        np.column_stack([choice.background, plainer]),
        (model.mirrored, model.filters, model.errors),
        1 / priors.inflation,
        priors.classes(pairs),
        pairs.spread,
        pairs.skewness,
        priors.templates,
        np.empty((4, raw.shape[2]), dtype=np.float32),
        choice,
    )
    return choice


@vector_kernel
def _choose(
    raw: np.ndarray,  # (row, direction, template): z
    rows: np.ndarray,  # (pair, 2): its rows under the two backgrounds
    backgrounds: np.ndarray,  # (pair, 2)
    matrices: tuple[np.ndarray, np.ndarray, np.ndarray],
    deflation: np.ndarray,  # (sign, class, template)
    classes: np.ndarray,
    spread: np.ndarray,
    skewness: np.ndarray,
    weights: np.ndarray,
    room: np.ndarray,
    choice: Choice,
) -> None:
    mirrored, filters, errors = matrices
    merit, given, n_templates = room[:2], room[2:], room.shape[1]
    for pair in range(len(rows)):
        z, best, noise = choice.every_z[pair], choice.template[pair], spread[pair]
        up, down = deflation[0, classes[pair]], deflation[1, classes[pair]]
        for turn in range(3):  # each direction, and then the weaker one again
            if turn < 2:
                way, one, other = turn, raw[rows[pair, 0], turn], raw[rows[pair, 1], turn]
            else:
                way, one, other = int(merit[1, best[1]] <= merit[0, best[0]]), given[0], given[1]
                for each in range(2):
                    own, first, b = raw[rows[pair, each]], best[1 - way], backgrounds[pair, each]
                    _sparse_product(mirrored[first], filters[b], given[each])
                    stronger, error = own[1 - way, first], errors[b, first]
                    for t in range(n_templates):
                        given[each, t] = _given(own[way, t], stronger, given[each, t] * error)
            for t in range(n_templates):
                low, high = max(min(one[t], other[t]), ZERO), min(max(one[t], other[t]), ZERO)
                given[0, t] = (low * up[t] + high * down[t]) / noise[t]
            for t in range(n_templates):
                z[way, t] = one_poisson_z(given[0, t], skewness[pair, way, t])
            for t in range(n_templates):
                size, excitation, inhibition = z[way, t], weights[0, t], weights[1, t]
                merit[way, t] = size * size * HALF + (excitation if size > 0 else inhibition)
            best[way] = argmax(merit[way])
        for way in range(2):
            size, others = z[way, best[way]], _log_sum_below(merit[way], merit[way, best[way]])
            choice.z[pair, way] = size
            choice.weight[pair, way] = weights[int(size <= 0), best[way]] + others
            for t in range(n_templates):
                z[way, t] *= min(noise[t], ONE)


@inner_vector_kernel
def _sparse_product(vector: np.ndarray, matrix: np.ndarray, product: np.ndarray) -> None:
    """Set ``product`` to ``vector @ matrix``, for a vector that is mostly zeros."""
    for column in range(len(product)):
        product[column] = 0
    for row in range(len(vector)):
        weight = vector[row]
        if weight != 0:
            for column in range(len(product)):
                product[column] += weight * matrix[row, column]


@inner_vector_kernel
def _given(z: np.float32, other: np.float32, correlation: np.float32) -> np.float32:
    """Return what is left of a z, given a correlated one."""
    return (z - correlation * other) / np.sqrt(max(ONE - correlation * correlation, _LEAST_REST))


def hypotheses(
    pairs: Pairs, likelihoods: np.ndarray, choice: Choice, priors: Priors, model: Model
) -> np.ndarray:
    """Return the ``(pair, hypothesis, background)`` log posterior, with rigid templates."""
    rows = both_ways(pairs.residuals).reshape(-1, len(model.fitted))
    z = grouped_product(rows, choice.template.ravel(), model.by_template)
    prior = likelihoods + priors.backgrounds[priors.classes(pairs)]
    posterior = np.empty((len(prior), 4, prior.shape[1]), dtype=np.float32)
    matrices = model.mirrored, model.by_template, model.errors.T.copy()
    signs = np.sign(choice.z)
    _hypotheses(z, signs, choice.template, matrices, prior, costs(choice, priors), posterior)
    return posterior


@vector_kernel
def _hypotheses(
    z: np.ndarray,  # (pair × direction, background)
    signs: np.ndarray,
    templates: np.ndarray,
    matrices: tuple[np.ndarray, np.ndarray, np.ndarray],
    prior: np.ndarray,
    costs: np.ndarray,
    posterior: np.ndarray,
) -> None:
    """An effect gains half of its squared z, and nothing if that has the wrong sign."""
    mirrored, by_template, errors = matrices
    for pair in range(len(prior)):
        first, second, own = signs[pair, 0], signs[pair, 1], posterior[pair]
        _sparse_product(mirrored[templates[pair, 1]], by_template[templates[pair, 0]], own[0])
        error = errors[templates[pair, 1]]
        for b in range(prior.shape[1]):
            one, two = z[2 * pair, b] * first, z[2 * pair + 1, b] * second
            shared = own[0, b] * error[b] * first * second
            rest, larger = _given(two, one, shared), max(one, two, ZERO)
            are_both = (rest > 0) & (one > shared * two)
            own[3, b] = one * one + rest * rest if are_both else larger * larger
        for way in range(2):
            sign = signs[pair, way]
            for b in range(prior.shape[1]):
                size = max(z[2 * pair + way, b] * sign, ZERO)
                own[0, b], own[1 + way, b] = 0, size * size
        for hypothesis in range(4):
            cost = costs[pair, hypothesis]
            for b in range(prior.shape[1]):
                own[hypothesis, b] = own[hypothesis, b] * HALF + prior[pair, b] - cost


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
    """Return the log of the summed exponentials along the last axis, in single precision."""
    sums = np.empty(values.shape[:-1], dtype=np.float32)
    rows = np.ascontiguousarray(values, np.float32).reshape(-1, values.shape[-1])
    _log_sums(rows, sums.reshape(-1))
    return sums


@vector_kernel
def _log_sums(rows: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(rows)):
        top = rows[row, argmax(rows[row])]
        sums[row] = top + _log_sum_below(rows[row], top)


@inner_vector_kernel
def _log_sum_below(values: np.ndarray, top: np.float32) -> np.float32:
    total = ZERO
    for each in range(len(values)):
        total += exp(max(values[each] - top, _LEAST_LOG))
    return np.log(total)
