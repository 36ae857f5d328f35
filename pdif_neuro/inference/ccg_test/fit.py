"""One pair's joint fit: a background, and an effect or none in each direction.

Arrays run over pairs first. An axis of length 2 is the direction: first unit to second, and back.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import by_sign, log_sum
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import poisson_z
from pdif_neuro.inference.ccg_test.template_scores import Scores, score_templates

_MOST_NEIGHBOURS = 2.0  # nats that templates like the best one may add to its weight


class Pairs(NamedTuple):
    """What a fit needs of each pair."""

    residuals: np.ndarray  # (pair, cell)
    skewness: np.ndarray  # (pair, effect), of z
    spread: np.ndarray  # (pair, effect): z's standard deviation without an effect
    count_class: np.ndarray  # pairs with a similar number of coincidences share their priors
    burst_share: np.ndarray  # (pair, 2): how much of an effect its source's bursts repeat


class Priors(NamedTuple):
    """What a recording's pairs have in common."""

    backgrounds: np.ndarray  # (count class, background): log weights
    effects: np.ndarray  # (sign, effect): log weights, excitation first
    edge_cost: float  # nats against an effect
    inflation: np.ndarray  # (sign, count class, effect): the empirical null's width


class Choice(NamedTuple):
    """The best effect in each direction, under one background for each pair."""

    effect: np.ndarray  # (pair, 2)
    sign: np.ndarray  # (pair, 2)
    weight: np.ndarray  # (pair, 2): log prior of the effect and those like it
    stronger: np.ndarray  # (pair,): the direction that was chosen first
    plain_z: np.ndarray  # (pair, 2): the size of z without the rivals around lag 0
    z: np.ndarray  # (pair, 2, template): signed; of the weaker direction, given the stronger


class FirstFit(NamedTuple):
    """The effects that a slow background suggests, weighed under every background."""

    pairs: Pairs
    likelihood: np.ndarray  # (pair, background): log, without an effect
    choice: Choice
    values: np.ndarray  # from :func:`hypotheses`


class JointFit(NamedTuple):
    """Each pair's final fit."""

    pairs: Pairs
    plain: Choice  # the first fit's
    choice: Choice
    backgrounds: np.ndarray  # (pair,): the likeliest
    z: np.ndarray  # (pair, 2)
    evidence: np.ndarray  # (pair, 2): log
    present: np.ndarray  # (pair, 2): whether the effect is likelier than none


def first_fit(pairs: Pairs, priors: Priors, model: Model) -> FirstFit:
    """Choose the effects under a slow background, and weigh them under every background."""
    likelihood = log_likelihoods(pairs.residuals, model)
    slow = model.slow[likelihood[:, model.slow].argmax(axis=1)]
    choice = choose_effects(pairs, slow, np.minimum(slow, model.slow[1]), priors, model)
    return FirstFit(pairs, likelihood, choice, hypotheses(pairs, likelihood, choice, priors, model))


def joint_fit(first: FirstFit, priors: Priors, model: Model) -> JointFit:
    """Choose the effects anew under the background that suits the first choice best."""
    pairs, likelihood, plain, values = first
    backgrounds = likeliest_background(pairs, values, priors)
    choice = choose_effects(pairs, backgrounds, model.uncentred[backgrounds], priors, model)
    second = choice, hypotheses(pairs, likelihood, choice, priors, model)
    choice, values = better_fit(pairs, (plain, values), second, priors)
    z, evidence = effect_z(pairs, choice, values, priors)
    backgrounds = likeliest_background(pairs, values, priors)
    return JointFit(pairs, plain, choice, backgrounds, z, evidence, evidence > priors.edge_cost)


def log_likelihoods(residuals: np.ndarray, model: Model) -> np.ndarray:
    """Return each ``(pair, background)`` log likelihood, up to a constant for each pair."""
    smooth = _products(residuals, model) @ model.forms
    explained = residuals - residuals @ model.precisions[smooth.shape[1] :]
    flickering = np.einsum("bpc,pc->pb", explained, residuals)
    return model.normalisers + np.hstack([smooth, flickering]) / 2


def slow_likelihoods(residuals: np.ndarray, model: Model) -> np.ndarray:
    """Do the same for the backgrounds that have only a slow part, from stiff to flexible."""
    return (
        model.normalisers[model.slow] + (residuals @ model.slow_basis) ** 2 @ model.slow_forms / 2
    )


def _products(residuals: np.ndarray, model: Model) -> np.ndarray:
    coordinates = model.basis.T @ residuals.T
    products = coordinates[model.terms[0]]
    products *= coordinates[model.terms[1]]
    return products.T


def choose_effects(
    pairs: Pairs, backgrounds: np.ndarray, plainer: np.ndarray, priors: Priors, model: Model
) -> Choice:
    """Find the best effect of either direction, and then the other direction's given that one.

    Under a flexible background, the flank of a peak or its mirror image looks like a trough. An
    effect is therefore chosen by its z under both the pair's background and a ``plainer`` one.
    """
    rows, n = np.arange(len(backgrounds)), model.n_templates
    both = np.array([backgrounds, plainer])[: 1 + np.any(backgrounds != plainer)]
    raw = np.array([model.z_scores(pairs.residuals, each) for each in both])
    skewness, spread = (each.reshape(-1, 2, n) for each in (pairs.skewness, pairs.spread))
    inflation = priors.inflation[:, pairs.count_class, None, :n]

    def score(raw: np.ndarray, spread: np.ndarray, skewness: np.ndarray) -> Scores:
        scaled = raw / (by_sign(raw[0], *inflation) * spread)
        return score_templates(scaled, skewness, priors.effects[:, :n])

    best = score(raw, spread, skewness)
    stronger = best.merit.argmax(axis=1)
    first, other = best.template[rows, stronger], (rows, 1 - stronger)
    shared = model.correlations[both, first]
    given = (raw[:, *other] - shared * raw[:, rows, stronger, first, None]) / _root_rest(shared)
    weaker = score(given[:, :, None], spread[other][:, None], skewness[other][:, None])
    for values, refitted in zip(best, weaker, strict=True):
        values[other] = refitted[:, 0]

    neighbours = np.minimum(best.total - best.own_z**2 / 2 - best.weight, _MOST_NEIGHBOURS)
    sign = np.where(best.own_z > 0, 1, -1).astype(np.float32)
    plain_z = np.maximum(best.plain_z * sign, 0)
    effect = best.template + np.array([0, n])
    return Choice(effect, sign, best.weight + neighbours, stronger, plain_z, best.z)


def hypotheses(
    pairs: Pairs, likelihood: np.ndarray, choice: Choice, priors: Priors, model: Model
) -> np.ndarray:
    """Return the ``(pair, hypothesis, background)`` log likelihood times the effects' prior.

    The hypotheses are: no effect, the first direction's, the second's, and both. ``likelihood``
    is from :func:`log_likelihoods`.
    """
    templates = choice.effect % model.n_templates
    z = model.z_by_background(pairs.residuals, templates) * choice.sign[:, :, None]
    z_one, z_two = z.swapaxes(0, 1)
    shared = model.correlations[:, *templates.T].T * choice.sign.prod(axis=1, keepdims=True)
    # An effect gains half of its squared z, and nothing if that has the wrong sign.
    gain_one, gain_two = np.maximum(z_one, 0) ** 2 / 2, np.maximum(z_two, 0) ** 2 / 2
    two_given_one = (z_two - shared * z_one) / _root_rest(shared)
    gain_both = np.where(
        (two_given_one > 0) & (z_one > shared * z_two),
        (z_one**2 + two_given_one**2) / 2,
        np.maximum(gain_one, gain_two),
    )
    cost_one, cost_two = (priors.edge_cost - choice.weight).T[:, :, None]
    none, both = np.zeros_like(gain_one), gain_both - cost_one - cost_two
    gains = [none, gain_one - cost_one, gain_two - cost_two, both]
    return likelihood[:, None] + np.stack(gains, axis=1)


def effect_z(
    pairs: Pairs, choice: Choice, values: np.ndarray, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return each direction's z, and its log evidence, over all backgrounds and hypotheses."""
    none, one, two, both = log_sum(values + priors.backgrounds[pairs.count_class, None]).T
    odds = np.column_stack(
        [
            np.logaddexp(one, both) - np.logaddexp(none, two),
            np.logaddexp(two, both) - np.logaddexp(none, one),
        ]
    )
    gain = odds + priors.edge_cost - choice.weight
    rows = np.arange(len(gain))[:, None]
    chosen = rows, choice.effect
    inflation = priors.inflation[(choice.sign < 0) * 1, pairs.count_class[rows], choice.effect]
    z = np.sqrt(2 * np.maximum(gain, 0)) / (pairs.spread[chosen] * inflation)
    z = np.minimum(np.abs(poisson_z(z * choice.sign, pairs.skewness[chosen])), choice.plain_z)
    # A strong effect returns at the opposite lags, through both units' autocorrelograms.
    # The source's bursts give copies of the same sign, which can be much larger.
    share = np.maximum(pairs.burst_share[:, ::-1] * (choice.sign == choice.sign[:, ::-1]), par.ECHO)
    echo = share * np.maximum(choice.plain_z[:, ::-1] - choice.plain_z, 0)
    z /= np.sqrt(1 + echo**2)
    return z, z**2 / 2 + choice.weight + np.minimum(gain, 0)


def better_fit(
    pairs: Pairs,
    first: tuple[Choice, np.ndarray],
    second: tuple[Choice, np.ndarray],
    priors: Priors,
) -> tuple[Choice, np.ndarray]:
    """Keep the second choice and its hypotheses, except where the first explains a pair better."""
    old, new = (
        (values + priors.backgrounds[pairs.count_class, None]).max(axis=(1, 2))
        for _, values in (first, second)
    )
    worse = (new < old) & np.any(first[0].effect != second[0].effect, axis=1)
    # The z of all templates stays the second's, which the empirical null is measured on.
    for kept, earlier in zip((*second[0][:-1], second[1]), (*first[0][:-1], first[1]), strict=True):
        kept[worse] = earlier[worse]
    return second


def likeliest_background(pairs: Pairs, values: np.ndarray, priors: Priors) -> np.ndarray:
    """Return each pair's background under its best hypothesis."""
    return (values.max(axis=1) + priors.backgrounds[pairs.count_class]).argmax(axis=1)


def _root_rest(correlation: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(1 - correlation**2, 1e-3))
