"""Each method's values turned into calls by a mixture, and scored against known wiring."""

import math

import numpy as np
import xarray as xr

from pdif_neuro.baselines import convolution_test
from pdif_neuro.baselines.methods import strength
from pdif_neuro.inference.mixture import fit_mixture, fit_pdif_mixture
from pdif_neuro.results.evaluation import call_scores, ranking_scores
from pdif_neuro.results.layout import different_units

_LEAST_DECADES = 3.0


def judge(values: xr.DataArray, weights: np.ndarray | None, n_bins: int | None) -> xr.Dataset:
    """Threshold and score ``(estimator, source, target)`` values. PDIF's are of ``n_bins`` bins."""
    pairs, calls, rows = different_units(values), [], []
    for name, matrix in zip(values["estimator"].values, values.values, strict=True):
        ranking = strength(name, matrix)
        if name == "pdif":
            threshold = fit_pdif_mixture(ranking, np.full(ranking.shape, n_bins)).threshold
        elif name == "english":
            threshold = convolution_test.THRESHOLD
        else:
            threshold = mixture_threshold(ranking)
        calls.append(ranking > threshold)
        rows.append({"threshold": threshold})
        if weights is not None:
            truth = weights[pairs] != 0
            rows[-1] |= ranking_scores(ranking[pairs], truth) | call_scores(calls[-1][pairs], truth)
    scores = {key: ("estimator", [row[key] for row in rows]) for key in rows[0]}
    return xr.Dataset({"value": values, "connected": (values.dims, np.array(calls)), **scores})


def mixture_threshold(ranking: np.ndarray) -> float:
    """Return where two Gaussians over the log values cross, or NaN if none can be fitted.

    Like PDIF's, the logarithms of unconnected pairs have a long left tail that would take one
    component. These methods have no known noise floor, so the median serves as one.
    """
    values = ranking[~np.isnan(ranking)]
    floor = max(float(np.median(values)), 0.0) if len(values) else 0.0
    above = values[values > floor]
    if len(above) < 2 or above.min() == above.max():
        return math.nan
    # A bias can squeeze all values into a hundredth of a decade, which is narrower than the
    # mixture lets a component be. A power stretches the logarithms and changes nothing else.
    lowest = above.min()
    power = max(1.0, _LEAST_DECADES / math.log10(above.max() / lowest))
    stretched = np.where(values > floor, values / lowest, 0.0) ** power
    return float(np.maximum(lowest * fit_mixture(stretched).threshold ** (1 / power), floor))
