"""From Poisson counts to residuals with a variance of 1, and back."""

import numpy as np

from pdif_neuro.base import vector_math
from pdif_neuro.base.jit import inner_vector_kernel, vector_kernel
from pdif_neuro.base.vector_math import ONE, TWO, ZERO
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model, both_ways

_LEAST_EXPOSURE, _LEAST_EXCESS, _FEWEST = 1e-3, np.float32(0.02), np.float32(par.FEWEST)


def flat_counts(counts: np.ndarray, exposure: np.ndarray, model: Model) -> np.ndarray:
    """Return the ``(pair, cell)`` counts that are expected if the two units are independent."""
    size = (model.cells.widths * np.maximum(exposure, _LEAST_EXPOSURE)).astype(np.float32)
    return np.outer((counts @ model.fitted + 0.5) / (size @ model.fitted), size)


def local_mean(counts: np.ndarray, flat: np.ndarray, model: Model) -> np.ndarray:
    """Return the counts smoothed over a few milliseconds, without the centre's."""
    share = par.SPARSE / (par.SPARSE + flat.sum(axis=1, keepdims=True))
    return counts @ model.smoother * (1 - share) + share * flat


def root_counts(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return about 2 √counts, which has a variance of 1, also where counts are few.

    There the root is biased and too steep, so it is replaced by its tangent at the local mean.
    The offset passes smoothly from the one form to the other, and the last term undoes its bias.
    """
    root, raised = np.sqrt(mean), mean + par.FEWEST
    departure = np.sqrt((counts + par.FEWEST) * raised) - raised
    return 2 * (root + departure / root) + root / (4 * raised)


def counts_of_roots(roots: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return the expected counts whose :func:`root_counts` have these expected values."""
    root, raised = np.sqrt(mean), mean + par.FEWEST
    return np.maximum((roots / 2 - root) * root + raised, 0) ** 2 / raised - par.FEWEST


def root_slope(low: np.ndarray, high: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return what each added count adds to :func:`root_counts`, between two levels of counts."""
    ends = (np.sqrt(np.maximum(each, 0) + par.FEWEST) for each in (low, high))
    return 2 * np.sqrt(1 + par.FEWEST / mean) / sum(ends)


def residuals(counts: np.ndarray, flat: np.ndarray, mean: np.ndarray, model: Model) -> np.ndarray:
    """Return how far each cell lies from a flat correlogram, in standard deviations."""
    found, level = np.empty(counts.shape, dtype=np.float32), model.root_widths * model.fitted
    given = (np.ascontiguousarray(each, np.float32) for each in (counts, flat, mean))
    _residuals(*given, level / (level @ level), model.root_widths, found)
    return found


@vector_kernel
def _residuals(
    counts: np.ndarray,
    flat: np.ndarray,
    mean: np.ndarray,
    level: np.ndarray,
    root_widths: np.ndarray,
    found: np.ndarray,
) -> None:
    """Take 2 √flat from :func:`root_counts`, and then do as :func:`without_level`, in one pass."""
    for pair in range(len(found)):
        own, height = found[pair], ZERO
        for cell in range(len(own)):
            root, raised = np.sqrt(mean[pair, cell]), mean[pair, cell] + _FEWEST
            departure = np.sqrt((counts[pair, cell] + _FEWEST) * raised) - raised
            own[cell] = TWO * (root + departure / root - np.sqrt(flat[pair, cell]))
            own[cell] += root / (TWO * TWO * raised)
            height += own[cell] * level[cell]
        for cell in range(len(own)):
            own[cell] -= height * root_widths[cell]


def without_level(values: np.ndarray, model: Model) -> np.ndarray:
    """Take out the level, which every background leaves free, to spare single precision."""
    level = model.root_widths * model.fitted
    return values - np.outer(values @ level, model.root_widths / (level @ level))


def skewness_of(mean: np.ndarray, model: Model) -> np.ndarray:
    """Return the ``(pair, direction, template)`` skewness of z, given the local mean."""
    rows = both_ways(mean**-0.5).reshape(-1, mean.shape[1])
    return (rows @ model.skews).reshape(len(mean), 2, model.skews.shape[1])


def poisson_z(z: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """Return the root deviance of the Poisson count that has this z-score and skewness.

    Few counts give high z-scores far more often than a Gaussian does. Negative ones are left as
    they are, which errs on the safe side.
    """
    excess = np.maximum(z * skewness, _LEAST_EXCESS)  # of the count, over its mean
    return z * np.sqrt(2 * ((1 + excess) * np.log(1 + excess) - excess)) / excess


@inner_vector_kernel
def one_poisson_z(z: np.float32, skewness: np.float32) -> np.float32:
    """Do as :func:`poisson_z` for one number, within a kernel."""
    excess = max(z * skewness, _LEAST_EXCESS)
    return z * np.sqrt(TWO * ((ONE + excess) * vector_math.log(ONE + excess) - excess)) / excess
