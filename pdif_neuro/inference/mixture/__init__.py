"""The paper's rule: two Gaussians fitted to log PDIF, and the threshold between them."""

import numpy as np

from pdif_neuro.inference.mixture.components import Mixture
from pdif_neuro.inference.mixture.histogram_fit import fit_histogram
from pdif_neuro.inference.mixture.likelihood_fit import fit_by_likelihood, fit_mixture

__all__ = ["Mixture", "fit_mixture", "fit_pdif_mixture"]


def fit_pdif_mixture(pdif: np.ndarray, n_samples: np.ndarray, fit: str = "likelihood") -> Mixture:
    """Fit the mixture to a PDIF matrix, by ``"likelihood"`` or to its ``"histogram"``."""
    mixture = fit_by_likelihood(pdif, n_samples)
    return fit_histogram(pdif, mixture) if fit == "histogram" else mixture
