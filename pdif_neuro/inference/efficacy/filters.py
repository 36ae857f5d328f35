"""An edge's fixed shape, and the filters that count its spikes above the background.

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

# From smooth to rough. A rougher one follows more, and costs precision.
_BACKGROUNDS = np.array(
    [
        Background(0.5),
        Background(2.5),
        Background(12.5),
        Background(2.5, rhythm=0.5),
        Background(2.5, dead_time=12.5),
        Background(2.5, synchrony=2.5),
        Background(12.5, rhythm=2.5),
        Background(12.5, rhythm=0.5, synchrony=12.5, burst=2.5),
        Background(12.5, rhythm=2.5, synchrony=12.5, burst=2.5, dead_time=12.5),
        Background(50.0, rhythm=12.5, synchrony=12.5, burst=12.5, dead_time=12.5),
    ]
)
AS_ROUGH = (_BACKGROUNDS[None] >= _BACKGROUNDS[:, None]).all(axis=2)  # [a, b]: b has all of a
_MARGIN = 0.2  # of a window's width, by which the true effect may reach further on each side
_MISFIT = 0.35  # of a template's height
_MISFIT_STEP = 3.0  # misfits are rounded to its powers, so that edges share their filters
_FREE = 1e6  # a variance so large that a cell says nothing of the others
_LATENCY_SLACK = 2e-3  # s, around a latency that comes without a window
_POINTS_PER_CELL = 5


class Edge(NamedTuple):
    """What a result knows of an edge. Times are seconds, and NaN where it has none."""

    source: int  # unit positions
    target: int
    sign: float
    latency: float
    window: tuple[float, float]
    reverse_window: tuple[float, float]  # of an edge from the target to the source


class Filters(NamedTuple):
    """One edge's filter under each background."""

    weights: np.ndarray  # (background, cell)
    outside: np.ndarray  # (cell,): the cells that hold no effect
    precisions: np.ndarray  # (background, cell, cell), with the template's height left free
    normalisers: np.ndarray  # (background,), of the log likelihood
    leaks: np.ndarray  # (filter, background): the variance of the filtered background

    def log_likelihoods(self, residuals: np.ndarray) -> np.ndarray:
        """Score ``(row, cell)`` residuals under each background, as ``(row, background)``."""
        return self.normalisers - 0.5 * ((residuals @ self.precisions) * residuals).sum(axis=2).T


def as_edges(*columns: np.ndarray) -> list[Edge]:
    """Make edges of the columns source, target, sign, latency, and the window's start and stop."""
    rows = list(zip(*(each.tolist() for each in columns), strict=True))
    windows = {(source, target): (start, stop) for source, target, _, _, start, stop in rows}
    return [
        Edge(*row[:4], row[4:], windows.get((row[1], row[0]), (np.nan, np.nan))) for row in rows
    ]


def fit_shape(edge: Edge, residuals: np.ndarray, model: Model) -> tuple[int, Filters]:
    """Return the edge's template and filters, given the residuals of all its spikes together.

    The template is that of the edge's window. Without one, it is the best near the latency.
    """
    n, slow = model.n_templates, model.slow[1]
    if np.isnan(edge.window[0]):
        off = np.abs(model.templates.latency - edge.latency) - _LATENCY_SLACK
        distance = np.nan_to_num(np.maximum(off, 0))
    else:
        distance = np.abs(model.spans[:n] - edge.window).sum(axis=1)
    z = residuals @ model.filters[slow, :, :n]
    sign = np.sign(z) if np.isnan(edge.sign) else edge.sign
    prior = np.where(sign > 0, *model.templates.weights)
    evidence = np.maximum(z * sign, 0) ** 2 / 2 + np.log(prior)
    template = int(np.where(distance == distance.min(), evidence, -np.inf).argmax())
    misfit = max(_MISFIT * abs(z[template]) * model.errors[slow, template], 0.1)
    level = round(np.log(misfit) / np.log(_MISFIT_STEP))
    # In whole milliseconds, so that edges share their filters.
    first, last = np.nan_to_num(edge.reverse_window) * 1e3
    return template, _filters(model, template, level, (int(first), int(np.ceil(last))))


@lru_cache(maxsize=64)
def _filters(model: Model, template: int, level: int, reverse_ms: tuple[int, int]) -> Filters:
    lags, root = model.cells.lags, background.root_widths(model.cells)
    shape, (first, last) = model.templates.shapes[template], model.spans[template]
    # A trough behind the peak is the target's refractoriness, whose depth is its own matter.
    shape, trough = np.maximum(shape, 0), np.minimum(shape, 0) * root
    width = min(last - first, 2 * par.FAST)
    inside = (lags > max(first - _MARGIN * width, 0)) & (lags < last + _MARGIN * width)
    # The misfit may be as large anywhere around the peak, and fades with a long tail.
    near = inside & (lags < first + (1 + _MARGIN) * width)
    reverse = (-1e3 * lags > reverse_ms[0]) & (-1e3 * lags < reverse_ms[1])
    reach = _MISFIT_STEP**level * root * np.maximum(shape, near)
    misfit = np.outer(reach, reach) * background.gaussian(lags[:, None] - lags, width / 8)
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
        precisions - matched[:, :, None] * (matched / information)[:, None],
        -0.5 * (np.linalg.slogdet(covariances)[1] + np.log(information[:, 0])),
        ((weights @ backgrounds) * weights).sum(axis=2).T,
    )


@lru_cache(maxsize=2)
def _covariances(model: Model) -> np.ndarray:
    parts = background.parts(model.cells)
    return background.noise(model.cells) + np.tensordot(_BACKGROUNDS**2, parts, 1)


@lru_cache(maxsize=256)
def spread_of(template: int, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return where the spikes of an efficacy of 1 fall.

    First as each cell's share; then as ``(cell, cell)``, for a source spike that lies in the first
    cell and not at lag 0.
    """
    cells = model.cells
    shape = np.maximum(model.templates.shapes[template], 0) * cells.widths
    shape /= shape.sum()
    within = (np.arange(_POINTS_PER_CELL)[:, None] + 0.5) / _POINTS_PER_CELL
    lags = np.rint((cells.edges[:-1] + within * cells.widths) / cells.step) * cells.step
    area = np.interp(cells.edges - lags[:, :, None], cells.edges, np.r_[0, np.cumsum(shape)])
    return shape, np.diff(area.mean(axis=0))
