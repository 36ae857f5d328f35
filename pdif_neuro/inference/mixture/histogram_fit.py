"""The authors' fit of the mixture: two Gaussian curves through the histogram of log PDIF.

Least squares follows the histogram's peak and all but ignores its tails, so this fit and the one
by likelihood can give quite different GMM AUCs.
"""

import math

import numpy as np

from pdif_neuro.inference.mixture.components import Mixture

# As in the authors' programs, in log₁₀ PDIF. We widen the range where values lie outside it.
_BINS_PER_DECADE, _RANGE = 10, (-8, -2)
_MIN_DEVIATION = 0.03  # decades: a narrower curve could hide between two bins' centres


def fit_histogram(pdif: np.ndarray, start: Mixture) -> Mixture:
    """Fit by least squares, from the likelihood's fit as ``start``. NaN and zeros are left out.

    The outcome depends on the starting values, which the authors set by hand for each session.
    Like them we also try two narrow curves far apart, and keep that fit if it is both closer and
    better separated. Closeness alone would, where edges are few, split the unconnected pairs.
    """
    from scipy.optimize import least_squares

    if math.isnan(start.auc):
        return start
    logs = np.log10(pdif[pdif > 0])
    low, high = min(math.floor(logs.min()), _RANGE[0]), max(math.ceil(logs.max()), _RANGE[1])
    density, edges = np.histogram(logs, _BINS_PER_DECADE * (high - low), (low, high), density=True)
    centres = (edges[1:] + edges[:-1]) / 2

    def misfit(parameters: np.ndarray) -> np.ndarray:
        weights = np.array([1 - parameters[0], parameters[0]])
        means, deviations = parameters[1:].reshape(2, 2, 1)
        curves = np.exp(-0.5 * ((centres - means) / deviations) ** 2) / deviations
        return weights @ curves / math.sqrt(2 * math.pi) - density

    bounds = np.array([(1e-6, 1 - 1e-6), *[(low, high)] * 2, *[(_MIN_DEVIATION, high - low)] * 2]).T

    def fit(first: list[float]) -> tuple[Mixture, float]:
        found = least_squares(misfit, np.clip(first, *bounds), bounds=bounds)
        share, *rest = found.x.tolist()
        lower, upper = sorted(zip(rest[:2], rest[2:], (1 - share, share), strict=True))
        means, deviations, weights = zip(lower, upper, strict=True)
        # Least squares cannot say whether two components fit better than one, so that figure stays.
        return Mixture(weights, means, deviations, 0.0, start.bic_gain), found.cost

    near, near_cost = fit([start.weights[1], *start.means, *start.deviations])
    apart, apart_cost = fit([0.5, *np.quantile(logs, [0.25, 0.9]), 0.1, 0.1])
    return apart if apart_cost < near_cost and apart.auc > near.auc else near
