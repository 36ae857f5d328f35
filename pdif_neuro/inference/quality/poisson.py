"""The comparison of two counts that all the checks of a recording use."""

import numpy as np
from scipy.special import xlogy


def density_z(
    count: np.ndarray, size: np.ndarray | float, other: np.ndarray, other_size: np.ndarray | float
) -> np.ndarray:
    """Return the signed root of the deviance for two Poisson counts having the same density."""
    count, other = np.maximum(count, 0), np.maximum(other, 0)
    density = np.maximum(count + other, 1e-9) / (size + other_size)
    deviance = xlogy(count, count / (density * size))
    deviance += xlogy(other, other / (density * other_size))
    return np.sign(count * other_size - other * size) * np.sqrt(2 * np.maximum(deviance, 0))
