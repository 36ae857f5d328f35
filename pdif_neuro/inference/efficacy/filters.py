"""The filters that count an edge's spikes above the background.

A correlogram is a background, which is a Gaussian process, plus the edge's template at a free
height, plus the template's misfit. A *filter* is the weighted sum of the cells that best estimates
the spikes that the last two add. For a weak edge it is the matched filter. For a strong one, whose
misfit outweighs the noise, it becomes the count in a window less the baseline.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdif_neuro.inference.ccg_test import background
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.background import Background
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.efficacy.shape import Edge, Shape, misfit_of

# From smooth to rough. A rougher one follows more, and costs precision.
_BACKGROUNDS = np.array(
    [
        Background(0.5),
        Background(2.5),
        Background(12.5),
        Background(2.5, rhythm=0.5),
        Background(2.5, dead_time=12.5),
        Background(2.5, synchrony=2.5),
        Background(2.5, synchrony=12.5),
        Background(12.5, rhythm=2.5),
        Background(12.5, rhythm=0.5, synchrony=12.5, burst=2.5),
        Background(12.5, rhythm=2.5, synchrony=12.5, burst=2.5, dead_time=12.5),
        Background(50.0, rhythm=12.5, synchrony=50.0, burst=12.5, dead_time=12.5),
    ]
)
# [a, b]: whether b has every part of a, and as strongly.
AS_ROUGH = (_BACKGROUNDS - _BACKGROUNDS[:, None]).min(axis=2) >= 0
_HEIGHT_STEP = 3.0  # heights are rounded to its powers, so that edges share their filters
_FREE = 1e6  # a variance so large that the data alone decide


class Filters(NamedTuple):
    """One edge's filter under each background."""

    weights: np.ndarray  # (background, cell)
    outside: np.ndarray  # (cell,): the cells that hold no effect
    precisions: np.ndarray  # (background, cell, cell)
    matched: np.ndarray  # (background, cell): the filter for the z of the template's free height
    normalisers: np.ndarray  # (background,), of the log likelihood
    leaks: np.ndarray  # (filter, background): the variance of the filtered background

    def log_likelihoods(self, residuals: np.ndarray) -> np.ndarray:
        """Score ``(row, cell)`` residuals under each background, as ``(row, background)``."""
        missed = ((residuals @ self.precisions) * residuals).sum(axis=2).T
        return self.normalisers + ((residuals @ self.matched.T) ** 2 - missed) / 2


def filters_for(edge: Edge, shape: Shape, model: Model) -> Filters:
    """Return the edge's filters. The lags of an edge the other way take no part."""
    level = round(np.log(max(abs(shape.height), 0.3)) / np.log(_HEIGHT_STEP))
    first, last = np.multiply(edge.reverse_window, 1e3)
    return _filters(model, shape.template, _HEIGHT_STEP**level, (int(first), int(np.ceil(last))))


@lru_cache(maxsize=64)
def _filters(model: Model, template: int, height: float, reverse_ms: tuple[int, int]) -> Filters:
    lags, root = model.cells.lags, background.root_widths(model.cells)
    shape = model.templates.shapes[template]
    # A trough behind the peak is the target's refractoriness, whose depth is its own matter.
    shape, trough = np.maximum(shape, 0), np.minimum(shape, 0) * root
    inside, misfit = misfit_of(template, model)
    misfit = height**2 * misfit * np.outer(root, root)
    reverse = (-1e3 * lags > reverse_ms[0]) & (-1e3 * lags < reverse_ms[1])
    backgrounds = _covariances(model)
    covariances = backgrounds + misfit + _FREE * (np.diag(reverse) + np.outer(trough, trough))
    precisions = np.linalg.inv(covariances)

    # Universal kriging of the effect's sum over the window, in noise units.
    effect, summed = shape * root, root * inside
    matched = precisions @ effect
    information = (matched @ effect)[:, None]
    weights = precisions @ (misfit @ summed)
    weights += matched / information * (summed @ effect - weights @ effect)[:, None]
    return Filters(
        weights / root,
        ~(inside | reverse | (np.abs(lags) < par.CENTRE)),
        precisions,
        matched / np.sqrt(information),
        -0.5 * (np.linalg.slogdet(covariances)[1] + np.log(information[:, 0])),
        ((weights @ backgrounds) * weights).sum(axis=2).T,
    )


@lru_cache(maxsize=2)
def _covariances(model: Model) -> np.ndarray:
    parts = background.parts(model.cells)
    return background.noise(model.cells) + np.tensordot(_BACKGROUNDS**2, parts, 1)
