"""Every template's z and weight in one direction of a pair, and the best template among them."""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import vector_kernel
from pdif_neuro.base.vector_math import argmax, exp
from pdif_neuro.inference.ccg_test.residuals import poisson_z

_F = np.float32
_NEGLIGIBLE = _F(-50)  # nats below the largest term of a sum


class Scores(NamedTuple):
    """Arrays over pairs and directions. All but ``z`` and ``total`` are the best template's."""

    z: np.ndarray  # (..., template)
    total: np.ndarray  # log of the weighted sum of all templates' likelihood ratios
    template: np.ndarray
    merit: np.ndarray  # by which it was chosen
    own_z: np.ndarray
    plain_z: np.ndarray  # under the plainer background
    weight: np.ndarray  # its log prior


def score_templates(raw: np.ndarray, skewness: np.ndarray, weights: np.ndarray) -> Scores:
    """Correct z-scores for their ``(..., template)`` skewness, and choose each row's best.

    ``raw`` has one more axis in front: the pair's own background and then, if it has one, a
    plainer one. ``weights`` is the ``(sign, template)`` log prior. A template's merit is half the
    product of its z under both backgrounds, plus its weight.
    """
    shape, n = skewness.shape[:-1], skewness.shape[-1]
    raw, skewness, weights = (np.ascontiguousarray(each, _F) for each in (raw, skewness, weights))
    skewness = skewness.reshape(-1, n)
    z, template = np.empty_like(skewness), np.empty(len(skewness), np.intp)
    best, room = np.empty((6, len(z)), _F), np.empty((2, n), _F)
    _score(raw.reshape(len(raw), *z.shape), skewness, weights, z, template, best, room)
    top, total, *others = best.reshape(6, *shape)
    return Scores(z.reshape(*shape, n), top + np.log(total), template.reshape(shape), *others)


@vector_kernel
def _score(
    raw: np.ndarray,
    skewness: np.ndarray,
    weights: np.ndarray,
    z: np.ndarray,
    template: np.ndarray,
    best: np.ndarray,
    room: np.ndarray,
) -> None:
    terms, plain_z = room[0], room[1]
    for row in range(len(z)):
        own = z[row]
        # The terms are the log likelihood ratios, and after a plainer background the merits.
        for background in range(len(raw)):
            plain = plain_z if background else own
            for t in range(len(own)):
                plain[t] = poisson_z(raw[background, row, t], skewness[row, t])
            for t in range(len(own)):
                excitatory, inhibitory = weights[0, t], weights[1, t]
                weight = excitatory if own[t] > 0 else inhibitory
                terms[t] = max(own[t] * plain[t], _F(0)) * _F(0.5) + weight
            first = argmax(terms)
            if background == 0:
                top, total = terms[first], _F(0)
                for t in range(len(own)):
                    total += exp(max(terms[t] - top, _NEGLIGIBLE))
                best[0, row], best[1, row] = top, total
            template[row], best[2, row] = first, terms[first]
            best[3, row], best[4, row] = own[first], plain[first]
            best[5, row] = weights[0 if own[first] > 0 else 1, first]
