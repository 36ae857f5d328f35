"""The default fit of the mixture, by maximum likelihood.

The PDIF of an unconnected pair is nearly a χ² variable, whose logarithm has a long left tail. A
plain fit spends one component on that tail. Here values under the noise floor count only as
"somewhere below it" (left censoring), which scikit-learn's mixture cannot express.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import real_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.inference.mixture.components import Mixture
from pdif_neuro.inference.mixture.likelihood import minimise_cost
from pdif_neuro.results.paper_figures import MIN_VALUES

# In units of 1 / (2 N), the mean PDIF that one degree of freedom gives by chance.
_FLOOR_IN_CHANCE_UNITS = 2.0
_CLEARLY_APART = 0.97  # a GMM AUC
_N_BINS = 256
# In decades. Without it a component can collapse onto one value, at an unbounded likelihood.
_MIN_DEVIATION = 0.03
# Each component's weight counts this many values more. Without them, noise is often fitted best by
# a component on a few stray values, which gives a GMM AUC near 1.
_PRIOR_VALUES = 2.0
_FIRST_SPLITS = (0.15, 0.5, 0.8, 0.97)


def noise_floor(n_samples: float) -> float:
    """Return the PDIF under which a value from ``n_samples`` samples says nothing more."""
    return _FLOOR_IN_CHANCE_UNITS / (2 * n_samples)


def fit_mixture(values: ArrayLike, *, floor: float | None = None) -> Mixture:
    """Fit two Gaussians to log₁₀ of the values, by maximum likelihood.

    Parameters
    ----------
    values : array_like
        Measures of any shape, none negative. NaN is left out.
    floor : float, optional
        Values at or under it are only known to be that small. For PDIF from N samples,
        :func:`reconstruct` starts from 1 / N. By default only zeros are treated so.

    Returns
    -------
    Mixture
        With ``threshold`` and ``auc``. It is all NaN for fewer than 20 values.

    Examples
    --------
    >>> import numpy as np
    >>> import pdif_neuro as pn
    >>> rng = np.random.default_rng(0)
    >>> values = 10 ** np.r_[rng.normal(-7, 0.3, 900), rng.normal(-4, 0.3, 100)]
    >>> int(np.sum(values > pn.fit_mixture(values).threshold))
    100
    """
    values = _measures(values)
    floor = 0.0 if floor is None else real_number(floor, "floor", minimum=0.0)
    logs = np.log10(values[values > floor])
    if len(values) < MIN_VALUES or len(logs) < 2 or np.ptp(logs) == 0:
        return Mixture()
    sample = _Sample.of(logs, len(values) - len(logs), math.log10(floor) if floor else logs.min())
    one_cost, _ = sample.fit(np.array(sample.moments(0.0, 1.0)))
    fits = [sample.fit(sample.split_at(quantile)) for quantile in _FIRST_SPLITS]
    cost, best = min(fits, key=lambda fit: fit[0])
    weights, means, deviations = _components(best)
    low, high = np.argsort(means)
    return Mixture(
        (float(weights[low]), float(weights[high])),
        (float(means[low]), float(means[high])),
        (float(deviations[low]), float(deviations[high])),
        floor,
        2 * len(values) * (one_cost - cost) - 3 * math.log(len(values)),
    )


def _measures(given: ArrayLike) -> np.ndarray:
    """Return the values that are neither NaN nor masked, flat."""
    try:
        array: Any = np.ma.asarray(given)
        array = np.ma.asarray(array.tolist()) if array.dtype == object else array
        values = array.astype(np.float64, casting="same_kind").filled(np.nan).ravel()
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype == bool:
        raise PdifTypeError(
            f"a mixture is fitted to an array of numbers, such as result['pdif'], not to this "
            f"{type(given).__name__}"
        )
    values = values[~np.isnan(values)]
    if np.any(values < 0) or np.isinf(values).any():
        raise PdifValueError(
            "a mixture needs finite values of 0 or more, and takes their logarithm itself; "
            "give the plain values, or the absolute values of a signed measure"
        )
    return values


def _components(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unpack (mean, log deviation) of each component, then for two the second's log odds."""
    if len(parameters) == 2:
        return np.ones(1), parameters[:1], np.exp(parameters[1:])
    second = 1 / (1 + math.exp(-parameters[4]))
    return np.array([1 - second, second]), parameters[0:4:2], np.exp(parameters[1:4:2])


@dataclass(frozen=True)
class _Sample:
    """Log values pooled in narrow bins, so that millions of pairs fit as quickly as hundreds.

    The first point is the floor, and its share is that of the censored values.
    """

    points: np.ndarray
    shares: np.ndarray
    size: int

    @classmethod
    def of(cls, logs: np.ndarray, n_censored: int, log_floor: float) -> "_Sample":
        bins = ((logs - logs.min()) * (_N_BINS / np.ptp(logs))).astype(np.intp)
        counts, sums = np.bincount(bins), np.bincount(bins, logs)
        points = np.r_[log_floor, sums[counts > 0] / counts[counts > 0]]
        size = n_censored + len(logs)
        return cls(points, np.r_[n_censored, counts[counts > 0]] / size, size)

    @cached_property
    def below(self) -> np.ndarray:
        """The share of the values under each point, and lastly of all."""
        return np.r_[0, np.cumsum(self.shares)]

    def moments(self, low: float, high: float) -> tuple[float, float]:
        """Return the mean and log deviation of the values between two quantiles."""
        below = self.below.clip(low, high)
        shares = below[1:] - below[:-1]
        mean = (self.points * shares).sum() / shares.sum()
        variance = ((self.points - mean) ** 2 * shares).sum() / shares.sum()
        return mean, 0.5 * math.log(variance + 4 * _MIN_DEVIATION**2)

    def split_at(self, quantile: float) -> np.ndarray:
        """Return starting parameters with a component on each side of a quantile of the seen."""
        split = self.shares[0] + quantile * (1 - self.shares[0])
        return np.array([*self.moments(0, split), *self.moments(split, 1), math.log(1 / split - 1)])

    def fit(self, start: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the lowest mean negative log-likelihood near ``start``, and its parameters."""
        mean = (self.points[0] - 2, self.points[-1])
        log_deviation = (math.log(_MIN_DEVIATION), math.log(np.ptp(self.points) + 1))
        bounds = np.array([mean, log_deviation, mean, log_deviation, (-20, 20)][: len(start)])
        parameters, memory = np.clip(start, *bounds.T), np.empty((5 + len(start), len(start)))
        data = self.points, self.shares, _PRIOR_VALUES / self.size
        return minimise_cost(parameters, bounds, data, memory), parameters


def fit_by_likelihood(pdif: np.ndarray, n_samples: np.ndarray) -> Mixture:
    """Fit the mixture to a PDIF matrix, with the noise floor of its typical sample count.

    In long data the unconnected pairs' left tail lies above that floor too. It then widens the
    lower component, or is taken by the upper. So the fit is repeated with the lower one's left half
    censored, and that fit is kept if it shows two clear modes, further apart than the first.
    """
    estimated = ~np.isnan(pdif)
    if not estimated.any():
        return Mixture()
    mixture = fit_mixture(pdif, floor=noise_floor(float(np.median(n_samples[estimated]))))
    lower_median = 10 ** mixture.means[0]
    if not lower_median > mixture.floor:
        return mixture
    refitted = fit_mixture(pdif, floor=lower_median)
    clearer = refitted.bic_gain > 0 and refitted.auc > max(mixture.auc, _CLEARLY_APART)
    return refitted if clearer else mixture
