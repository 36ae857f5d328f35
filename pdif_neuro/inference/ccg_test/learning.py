"""What the test learns from a recording's pairs, in this order.

1. The shape that all pairs share.
2. The templates' weights, and how common edges are.
3. The backgrounds' weights.
4. The empirical null: how much wider than theory the z of unconnected pairs is.
"""

import numpy as np
from scipy.special import ndtri

from pdif_neuro.base.threads import map_threads
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.observations import Observations, Pairs
from pdif_neuro.inference.ccg_test.search import (
    Priors,
    hypotheses,
    log_sum,
    plain_choice,
    search,
    template_weights,
)

_ROUNDS, _TEMPLATE_ROUNDS = 30, 3  # of expectation-maximisation


def learn(observed: Observations, sample: np.ndarray, notable: np.ndarray, n_tests: int) -> Priors:
    """Learn from a ``sample`` of all pairs, and from the ``notable`` rows, which have a high z.

    The typical shape goes into the observations.
    """
    model, seen = observed.model, notable[: par.SAMPLE_SIZE]  # in the order of their draws
    observed.predict(np.r_[sample, seen])
    totals = observed.counts[sample].sum(axis=1, dtype=np.float32)
    residuals = np.concatenate(observed.map(lambda pairs: pairs.residuals, sample))
    observed.typical = typical_shape(residuals, totals, model)

    n_classes = int(np.clip(len(totals) // par.PAIRS_PER_CLASS, 1, par.MOST_CLASSES))
    priors = Priors(
        np.sort(totals)[len(totals) * np.arange(1, n_classes) // n_classes],
        np.zeros((n_classes, len(model.filters)), dtype=np.float32),
        np.log(model.templates.weights, dtype=np.float32),
        edge_cost(0, 0),
        np.ones((2, n_classes, len(model.templates.kind)), dtype=np.float32),
    )
    clear = np.concatenate(observed.map(lambda pairs: clear_effects(pairs, priors, model), seen))
    priors = priors._replace(
        templates=weights_of_templates(clear, model),
        edge_cost=edge_cost(len(clear) * len(notable) / max(len(seen), 1), n_tests),
    )

    def first_look(pairs: Pairs) -> tuple:
        choice, likelihoods = plain_choice(pairs, priors, model)
        return pairs, choice, likelihoods, hypotheses(pairs, likelihoods, choice, priors, model)

    chunks = observed.map(first_look, sample)
    classes, posterior = np.searchsorted(priors.bounds, totals), [each[3] for each in chunks]
    weights = weights_of_backgrounds(np.concatenate(posterior), classes, n_classes)
    priors = priors._replace(backgrounds=weights)
    found = map_threads(
        lambda each: search(each[0], each[1], each[2], priors, model), chunks, observed.n_threads
    )
    z = np.concatenate([each.choices[1].every_z for each in found])
    likeliest = np.concatenate(
        [log_sum(np.maximum(*each.posteriors)).argmax(axis=1) for each in found]
    )
    null = np.column_stack([likeliest % 2 == 0, likeliest < 2])
    factors = inflation(z[null], classes[np.nonzero(null)[0]], n_classes, model)
    return priors._replace(inflation=factors)


def typical_shape(residuals: np.ndarray, totals: np.ndarray, model: Model) -> np.ndarray:
    """Return the symmetric residuals, per root coincidence, that a sample's quieter pairs share."""
    shape, size = np.zeros(residuals.shape[1], dtype=np.float32), np.sqrt(totals)
    if len(totals) < par.FEWEST_PAIRS:
        return shape
    for _ in range(2):  # the first estimate shows better which pairs are quiet
        z = np.abs(model.z_scores(residuals - np.outer(size, shape), model.slow[1]))
        forward, back = z.max(axis=2).T
        larger = np.maximum(forward, back)
        quiet = larger <= max(np.median(larger), par.LEAST_Z)
        # Of a pair with an effect, only the other side counts. Else a block of edges would
        # teach its own shape.
        one_sided = larger > np.maximum(2 * np.minimum(forward, back), par.CLEAR_Z)
        share = np.where(one_sided, forward < back, np.float32(0.5))[:, None]
        sides = share * residuals + (1 - share) * residuals[:, ::-1]
        shape = size[quiet] @ sides[quiet] / totals[quiet].sum()
        shape = np.where(model.cells.lags < 0, shape[::-1], shape)
    return shape


def clear_effects(pairs: Pairs, priors: Priors, model: Model) -> np.ndarray:
    """Return the ``(effect, template)`` z of the clear effects that have no mirror image.

    Two effects that mirror each other may be synchrony or a dead time. To learn from them would
    make the test take those for edges.
    """
    choice = plain_choice(pairs, priors, model)[0]
    size = np.abs(choice.z)
    clear = (choice.evidence > par.CLEAR_Z**2 / 2) & (
        size[:, ::-1] < np.maximum(size / 2, par.LEAST_Z)
    )
    return choice.every_z[clear]


def weights_of_templates(z: np.ndarray, model: Model) -> np.ndarray:
    """Return ``(sign, template)`` log weights from how often each template fits a clear effect."""
    default = weights = model.templates.weights
    # A very strong effect would vote for one template alone, and not for its neighbours.
    z = z / np.maximum(np.abs(z).max(axis=1, keepdims=True, initial=0) / (2 * par.CLEAR_Z), 1)
    for _ in range(_TEMPLATE_ROUNDS):
        merit = z**2 / 2 + template_weights(z, np.log(weights, dtype=np.float32))
        credit = np.exp(merit - log_sum(merit)[:, None])
        votes = np.array([(credit * signed).sum(axis=0, dtype=float) for signed in (z > 0, z <= 0)])
        votes += par.PSEUDO_PAIRS * default
        votes[:, ~model.templates.wanted] = 0  # these keep only the default's share
        weights = (1 - par.DEFAULT_SHARE) * votes / votes.sum() + par.DEFAULT_SHARE * default
    return np.log(weights, dtype=np.float32)


def edge_cost(n_clear: float, n_tests: int) -> float:
    """Return the nats against an effect, given how many of the tests show a clear one."""
    odds = (max(n_tests - n_clear, 0) + par.FEWEST_PAIRS) / (n_clear + 1)
    return par.EFFECT_COST + float(np.log(odds))


def weights_of_backgrounds(
    posterior: np.ndarray, classes: np.ndarray, n_classes: int
) -> np.ndarray:
    """Return each class's log weights of the backgrounds that best explain a sample.

    ``posterior`` is ``(pair, hypothesis, background)``, so that an effect need not count as rough.
    """
    relative = posterior - posterior.max(axis=(1, 2), keepdims=True)
    likelihood = np.exp(np.maximum(relative, -50)).sum(axis=1)
    weights = np.full((n_classes, posterior.shape[2]), 1 / posterior.shape[2], dtype=np.float32)
    for number, own in enumerate(weights):
        members = likelihood[classes == number]
        for _ in range(_ROUNDS):
            own[:] = own * ((1 / (members @ own)) @ members) + par.PSEUDO_PAIRS / len(own)
            own /= own.sum()
    return np.log(weights)


def inflation(z: np.ndarray, classes: np.ndarray, n_classes: int, model: Model) -> np.ndarray:
    """Return the ``(sign, class, template)`` factors, each at least 1.

    ``z`` is ``(direction, template)``, for the sampled directions that seem to have no effect.
    Unrecorded common input mostly gives wide peaks, so each sign and kind has its own.
    """
    kinds = model.templates.kind
    factors = np.ones((2, n_classes, len(kinds)), dtype=np.float32)
    for number in range(n_classes):
        members = z[classes == number]
        if len(members) < par.FEWEST_PAIRS:
            continue
        for kind in np.unique(kinds):
            values = np.sort(members[:, kinds == kind], axis=None)
            place = int(par.NULL_TAIL * len(values))
            tails = np.array([[-values[-1 - place]], [values[place]]])
            factors[:, number, kinds == kind] = np.maximum(tails / ndtri(par.NULL_TAIL), 1)
    return factors
