"""What the test learns from a recording's pairs: the usual shape, effects and backgrounds."""

import numpy as np

from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import by_sign, log_sum
from pdif_neuro.inference.ccg_test.fit import Choice, Priors
from pdif_neuro.inference.ccg_test.model import Model

MIN_PAIRS = 30  # with fewer, nothing is learnt about unconnected pairs
_PAIRS_PER_CLASS, _MOST_CLASSES = 100, 4
_PSEUDO_PAIRS = 5  # imagined observations of the default, which steady each estimate
_ROUNDS = 30  # of expectation-maximisation


def class_bounds(totals: np.ndarray) -> np.ndarray:
    """Cut a sample's numbers of coincidences into classes of equal size."""
    n_classes = int(np.clip(len(totals) // _PAIRS_PER_CLASS, 1, _MOST_CLASSES))
    return np.sort(totals)[len(totals) * np.arange(1, n_classes) // n_classes]


def default_priors(model: Model, n_classes: int) -> Priors:
    """Return the priors before any data."""
    effects = np.log(np.tile(model.templates.weights, 2), dtype=np.float32)
    return Priors(
        np.zeros((n_classes, len(model.normalisers)), dtype=np.float32),
        effects,
        edge_cost(0, 0),
        np.ones((2, n_classes, effects.shape[1]), dtype=np.float32),
    )


def typical_shape(residuals: np.ndarray, totals: np.ndarray, model: Model) -> np.ndarray:
    """Return the residuals, per root coincidence, that a sample's quieter pairs share."""
    shape, size = np.zeros(residuals.shape[1], dtype=np.float32), np.sqrt(totals)
    if len(totals) < MIN_PAIRS:
        return shape
    before = model.cells.lags < 0
    for _ in range(2):  # the first estimate shows better which pairs are quiet
        z = np.abs(model.z_scores(residuals - np.outer(size, shape), model.slow[1]))
        forward, back = z.max(axis=2).T
        larger = np.maximum(forward, back)
        quiet = larger <= max(np.median(larger), par.LEAST_Z)
        # Of a pair with an effect, only the other side counts. Else a block of edges would
        # teach its own shape.
        lopsided = larger > np.maximum(2 * np.minimum(forward, back), par.CLEAR_Z)
        share = np.where(lopsided, forward < back, np.float32(0.5))[:, None]
        sides = share * residuals + (1 - share) * residuals[:, ::-1]
        shape = size[quiet] @ sides[quiet] / totals[quiet].sum()
        shape = np.where(before, shape[::-1], shape)
    return shape


def clear_effects(choice: Choice) -> np.ndarray:
    """Return the ``(effect, template)`` z of the clear effects that have no mirror image.

    Two effects that mirror each other may be synchrony or a dead time. To learn from them would
    make the test take those for edges.
    """
    rows = np.arange(len(choice.stronger))
    stronger, weaker = (choice.plain_z[rows, way] for way in (choice.stronger, 1 - choice.stronger))
    clear = stronger**2 / 2 + choice.weight[rows, choice.stronger] > par.CLEAR_Z**2 / 2
    clear &= weaker < np.maximum(stronger / 2, par.LEAST_Z)
    return choice.z[rows[clear], choice.stronger[clear]]


def effect_weights(z: np.ndarray, model: Model) -> np.ndarray:
    """Return ``(sign, effect)`` log weights from how often each template fits a clear effect."""
    default = weights = model.templates.weights
    wanted = model.templates.wanted
    # A very strong effect would vote for one template alone, and not for its neighbours.
    z = z / np.maximum(np.abs(z).max(axis=1, keepdims=True, initial=0) / (2 * par.CLEAR_Z), 1)
    for _ in range(3):
        terms = z**2 / 2 + by_sign(z, *np.log(weights, dtype=np.float32))
        credit = np.exp(terms - log_sum(terms)[:, None])
        votes = np.array([(credit * signed).sum(axis=0, dtype=float) for signed in (z > 0, z <= 0)])
        votes += _PSEUDO_PAIRS * default
        votes[:, ~wanted] = 0  # effects that were not asked for keep only the default's share
        weights = (1 - par.DEFAULT_SHARE) * votes / votes.sum() + par.DEFAULT_SHARE * default
    return np.log(np.tile(weights, 2), dtype=np.float32)


def edge_cost(n_clear: float, n_tests: int) -> float:
    """Return the nats against an effect, given the share of the tests that show a clear one."""
    return par.EFFECT_COST + float(np.log((max(n_tests - n_clear, 0) + MIN_PAIRS) / (n_clear + 1)))


def background_weights(values: np.ndarray, classes: np.ndarray, n_classes: int) -> np.ndarray:
    """Return each count class's log weights of the backgrounds that best explain a sample.

    ``values`` is ``(pair, hypothesis, background)``, so that an effect need not count as rough.
    """
    likelihood = np.exp(np.maximum(values - values.max(axis=(1, 2), keepdims=True), -50)).sum(
        axis=1
    )
    weights = np.full((n_classes, values.shape[2]), 1 / values.shape[2], dtype=np.float32)
    for number, own in enumerate(weights):
        members = likelihood[classes == number]
        for _ in range(_ROUNDS):
            own[:] = own * ((1 / (members @ own)) @ members) + _PSEUDO_PAIRS / len(own)
            own /= own.sum()
    return np.log(weights)
