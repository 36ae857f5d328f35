"""The empirical null: how much wider than theory the z-scores of unconnected pairs are."""

import numpy as np
from scipy.special import ndtri

from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.learning import MIN_PAIRS
from pdif_neuro.inference.ccg_test.model import Model


def inflation(z: np.ndarray, classes: np.ndarray, n_classes: int, model: Model) -> np.ndarray:
    """Return the ``(sign, count class, effect)`` factors, each at least 1.

    ``z`` is ``(direction, template)``, for the sampled directions that the fit leaves without an
    effect. Unrecorded common input mostly gives wide peaks, so each sign and kind has its own.
    """
    kinds = model.templates.kind
    factors = np.ones((2, n_classes, len(kinds)), dtype=np.float32)
    for number in range(n_classes):
        members = z[classes == number]
        if len(members) < MIN_PAIRS:
            continue
        for kind in np.unique(kinds):
            values = np.sort(members[:, kinds == kind], axis=None)
            place = int(par.NULL_TAIL * len(values))
            tails = np.array([[-values[-1 - place]], [values[place]]])
            factors[:, number, kinds == kind] = np.maximum(tails / ndtri(par.NULL_TAIL), 1)
    return np.tile(factors, 2)
