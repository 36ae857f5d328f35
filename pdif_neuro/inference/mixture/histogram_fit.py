"""The authors' fit of the mixture: two Gaussian curves through the histogram of log PDIF.

Least squares follows the histogram's peak and all but ignores its tails, so this fit and the one
by likelihood can give quite different GMM AUCs.
"""

import math

import numpy as np

from pdif_neuro.inference.mixture.components import MIN_VALUES, Mixture

_N_BINS = 100  # over whole decades, as in the authors' programs
# They choose starting values by hand. We start from a split at each of these quantiles.
_FIRST_SPLITS = (0.15, 0.5, 0.8, 0.97)


def fit_histogram(pdif: np.ndarray) -> Mixture:
    """Fit by least squares. NaN and zeros are left out."""
    from scipy.optimize import least_squares

    logs = np.sort(np.log10(pdif[pdif > 0]))
    if len(logs) < MIN_VALUES or logs[0] == logs[-1]:
        return Mixture()
    low, high = math.floor(logs[0]), math.ceil(logs[-1])
    density, edges = np.histogram(logs, _N_BINS, (low, high), density=True)
    centres, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]

    def misfit(parameters: np.ndarray) -> np.ndarray:
        areas, means, deviations = parameters.reshape(2, 3).T[..., None]
        curves = areas / deviations * np.exp(-0.5 * ((centres - means) / deviations) ** 2)
        return curves.sum(axis=0) / math.sqrt(2 * math.pi) - density

    # A component narrower than a bin would only trace that bin's noise.
    bounds = np.tile([(1e-9, low, width), (2.0, high, high - low)], 2)
    fits = [
        least_squares(misfit, np.clip(_split_at(logs, quantile), *bounds), bounds=bounds)
        for quantile in _FIRST_SPLITS
    ]
    best = min(fits, key=lambda fit: fit.cost).x.reshape(2, 3)
    (a0, m0, s0), (a1, m1, s1) = best[np.argsort(best[:, 1])].tolist()
    return Mixture((a0 / (a0 + a1), a1 / (a0 + a1)), (m0, m1), (s0, s1), floor=0.0)


def _split_at(logs: np.ndarray, quantile: float) -> np.ndarray:
    """Return the share, mean and deviation of the sorted values on each side of a quantile."""
    parts = np.split(logs, [int(quantile * len(logs))])
    return np.ravel([(len(part) / len(logs), part.mean(), part.std()) for part in parts])
