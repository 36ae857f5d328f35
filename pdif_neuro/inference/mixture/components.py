"""Two Gaussians over log PDIF, with the threshold and the GMM AUC that follow from them."""

import math
from dataclasses import dataclass

from scipy.special import ndtr

_MAX_REACH = 10  # in standard deviations: a crossing further out lies beyond any data
_NAN_PAIR = (math.nan, math.nan)


@dataclass(frozen=True)
class Mixture:
    """Two Gaussians over log₁₀ of the values, the lower first. All NaN if none could be fitted.

    Attributes
    ----------
    weights, means, deviations : tuple of float
        Each component's share, and its mean and standard deviation in decades.
    floor : float
        Values at or under this were treated as censored.
    bic_gain : float
        The BIC of one Gaussian less that of the two. At 0 or less, two fit no better than one.
    """

    weights: tuple[float, float] = _NAN_PAIR
    means: tuple[float, float] = _NAN_PAIR
    deviations: tuple[float, float] = _NAN_PAIR
    floor: float = math.nan
    bic_gain: float = math.nan

    @property
    def auc(self) -> float:
        """The paper's GMM AUC: Φ(|μ₁ − μ₀| / √(σ₀² + σ₁²))."""
        return float(ndtr((self.means[1] - self.means[0]) / math.hypot(*self.deviations)))

    @property
    def threshold(self) -> float:
        """The value at which the upper component becomes the more probable, or NaN."""
        (w0, w1), (m0, m1), (s0, s1) = self.weights, self.means, self.deviations
        # The log odds of the upper component, as a x² + b x + c with x measured from m0.
        a = 0.5 / s0**2 - 0.5 / s1**2
        b = (m1 - m0) / s1**2
        c = math.log(w1 * s0 / (w0 * s1)) - 0.5 * ((m1 - m0) / s1) ** 2
        discriminant = b * b - 4 * a * c
        if not discriminant > 0:
            return math.nan
        rising_root = m0 - 2 * c / (b + math.sqrt(discriminant))
        if rising_root > m1 + _MAX_REACH * max(s0, s1):
            return math.nan
        return max(10.0**rising_root, self.floor)
