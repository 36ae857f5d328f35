"""Whether one of the paper's figures lies above the level that surrogate data reach."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtrit

ABOVE, NOT_ABOVE, UNKNOWN = "above chance", "not above chance", "no chance level"
# The least lead that counts. Surrogates are a sample of the units and keep no fast synchrony,
# so their level is this uncertain however well they agree.
MARGINS = {"gmm_auc": 0.05, "consistency": 0.1}
_ONE_SIDED = 0.95
# Both figures end at 1, so their spread is taken on a scale that does not: d′ and Fisher's z.
_UNBOUNDED = {"gmm_auc": (ndtri, ndtr), "consistency": (np.arctanh, np.tanh)}
_NEARLY_ONE = 1 - 1e-6


def chance_limit(name: str, surrogates: np.ndarray) -> np.ndarray:
    """Return what one more surrogate exceeds with a chance of 5%: Student's prediction limit.

    The surrogates' figures run along the last axis. With fewer than two, the limit is NaN.
    """
    stretch, back = _UNBOUNDED[name]
    values = np.ma.masked_invalid(stretch(np.clip(surrogates, -_NEARLY_ONE, _NEARLY_ONE)))
    n = np.maximum(values.count(axis=-1), 2)
    reach = stdtrit(n - 1, _ONE_SIDED) * np.sqrt(1 + 1 / n)
    return back(np.ma.filled(values.mean(axis=-1) + reach * values.std(axis=-1, ddof=1), np.nan))


def against_chance(name: str, figure: ArrayLike, level: ArrayLike, limit: ArrayLike) -> np.ndarray:
    """Say of each GMM AUC or consistency whether it is above chance; "" where it is NaN.

    It must pass the surrogates' ``level`` by a margin, and their ``limit`` if that is known.
    """
    figure, level, limit = (np.asarray(each, dtype=float) for each in (figure, level, limit))
    above = figure > np.fmax(level + MARGINS[name], limit)
    return np.select([np.isnan(figure), np.isnan(level), above], ["", UNKNOWN, ABOVE], NOT_ABOVE)
