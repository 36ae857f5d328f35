"""From Poisson counts to residuals with a variance of 1, and from their z-scores back."""

import numpy as np

from pdif_neuro.base.jit import formula, vector_kernel
from pdif_neuro.base.vector_math import log
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model

_LEAST_EXPOSURE = 1e-3
_F = np.float32  # a plain number would make a kernel work in double precision


def flat_counts(counts: np.ndarray, exposure: np.ndarray, model: Model) -> np.ndarray:
    """Return the ``(pair, cell)`` counts that are expected if the two units are independent."""
    size = (model.cells.widths * np.maximum(exposure, _LEAST_EXPOSURE)).astype(np.float32)
    fitted = (np.abs(model.cells.lags) >= par.CENTRE).astype(np.float32)
    return np.outer((counts @ fitted + 0.5) / (size @ fitted), size)


def local_mean(
    counts: np.ndarray, flat: np.ndarray, model: Model, windows: np.ndarray | None = None
) -> np.ndarray:
    """Return the counts smoothed over a few milliseconds, without the centre's.

    With ``(cell, window)`` weights, return only their sums in the windows.
    """
    share = par.SPARSE / (par.SPARSE + flat.sum(axis=1, keepdims=True))
    smoother = model.smoother
    if windows is not None:
        smoother, flat = smoother @ windows, flat @ windows
    return counts @ smoother * (1 - share) + share * flat


@formula
def root_counts(counts: np.ndarray, mean: np.ndarray, offset: float) -> np.ndarray:
    """Return about 2 √counts, which has a variance of 1, also where counts are few.

    There the root is biased and too steep, so it is replaced by its tangent at the local mean.
    The offset passes smoothly from the one form to the other, and the last term undoes its bias.
    """
    root, raised = np.sqrt(mean), mean + offset
    departure = (np.sqrt((counts + offset) * raised) - raised) / root
    return _F(2) * (root + departure) + root / (_F(4) * raised)


def counts_of_roots(roots: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return the expected counts whose :func:`root_counts` have these expected values."""
    root, raised = np.sqrt(mean), mean + par.FEWEST
    return np.maximum(
        np.maximum((roots / 2 - root) * root + raised, 0) ** 2 / raised - par.FEWEST, 0
    )


def residuals(counts: np.ndarray, flat: np.ndarray, mean: np.ndarray, model: Model) -> np.ndarray:
    """Return how far each cell lies from a flat correlogram, in standard deviations."""
    found = np.empty(counts.shape, dtype=_F)
    _from_flat(counts.ravel(), flat.ravel(), mean.ravel(), _F(par.FEWEST), found.ravel())
    return without_level(found, model)


@vector_kernel
def _from_flat(
    counts: np.ndarray, flat: np.ndarray, mean: np.ndarray, offset: float, found: np.ndarray
) -> None:
    for at in range(len(found)):
        found[at] = root_counts(counts[at], mean[at], offset) - _F(2) * np.sqrt(flat[at])


def without_level(values: np.ndarray, model: Model) -> np.ndarray:
    """Take out the level, which every background leaves free, to spare single precision."""
    level = np.sqrt(model.cells.widths).astype(np.float32)
    fitted = level * (np.abs(model.cells.lags) >= par.CENTRE)
    return values - np.outer(values @ fitted, level / (level @ fitted))


def skewness_of(mean: np.ndarray, model: Model) -> np.ndarray:
    """Return the ``(pair, effect)`` skewness of z, given the ``(pair, cell)`` local mean."""
    half, both = mean.shape[1] // 2, 1 / np.sqrt(mean)
    # A template lies on its own side of lag 0, so each direction needs half of the cells.
    sides = np.stack([both[:, half + 1 :], both[:, half - 1 :: -1]], axis=1).reshape(-1, half)
    return (sides @ model.skews).reshape(len(mean), 2 * model.n_templates)


@formula
def poisson_z(z: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """Return the root deviance of the Poisson count that has this z-score and skewness.

    Few counts give high z-scores far more often than a Gaussian does. Negative ones are left as
    they are, which errs on the safe side.
    """
    ratio = _F(1) + np.maximum(z * skewness, _F(0.02))  # of the count to its mean
    excess = ratio - _F(1)
    return z * np.sqrt(_F(2) * (ratio * log(ratio) - excess)) / excess
