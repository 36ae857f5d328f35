"""An edge's shape: when, after a source spike, the spikes that it adds fall."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdif_neuro.core.exact_correlograms import LagCells
from pdif_neuro.inference.ccg_test import background
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model

_LATENCY_SLACK = 2e-3  # s, around a latency that comes without a window
_OTHER_TEMPLATE = 5.0  # nats by which a template must beat the test's own
_MARGIN = 0.2  # of a window's width, by which the true effect may reach further on each side
_MISFIT = 0.35  # of a template's height
_POINTS_PER_CELL = 5


class Edge(NamedTuple):
    """What a result knows of an edge. Times are seconds, and NaN where it has none."""

    source: int  # unit positions
    target: int
    sign: float
    latency: float
    window: tuple[float, float]
    reverse_window: tuple[float, float]  # of an edge the other way; (0, 0) if there is none


class Shape(NamedTuple):
    """The template that fits all of an edge's spikes together."""

    template: int
    height: float  # in noise units
    repeats: np.ndarray  # (cell, cell): shape @ repeats adds the effects of the source's bursts


def as_edges(*columns: np.ndarray) -> list[Edge]:
    """Make edges of the columns source, target, sign, latency, and the window's start and stop."""
    rows = list(zip(*(each.tolist() for each in columns), strict=True))
    windows = {(source, target): (start, stop) for source, target, _, _, start, stop in rows}
    return [
        Edge(source, target, sign, latency, (start, stop), windows.get((target, source), (0, 0)))
        for source, target, sign, latency, start, stop in rows
    ]


def fit_shape(edge: Edge, residuals: np.ndarray, bursts: np.ndarray, model: Model) -> Shape:
    """Choose the edge's template, given the residuals of all its spikes together.

    ``bursts`` are the source's extra spikes in each cell around one of its own. They repeat the
    effect, so the test's template may be too wide, and a narrower one can take its place.
    """
    (allowed, prior), cells = _candidates(edge, model), model.cells
    density = np.interp(cells.lags - cells.lags[:, None], cells.lags, bursts / cells.widths, 0, 0)
    repeats = np.eye(len(density)) + density * cells.widths[:, None]
    effects = model.templates.shapes[allowed] @ repeats * background.root_widths(cells)
    matched = effects @ model.precisions[model.slow[1]]
    information = (matched * effects).sum(axis=1)
    height = matched @ residuals / information
    sign = np.sign(height) if np.isnan(edge.sign) else edge.sign
    prior += np.log(np.where(sign > 0, *model.templates.weights[:, allowed]))
    best = (np.maximum(height * sign, 0) ** 2 * information / 2 + prior).argmax()
    return Shape(int(allowed[best]), height[best], repeats)


def with_reverse_window(edge: Edge, residuals: np.ndarray, model: Model) -> Edge:
    """Find the lags of the edge the other way, if there is one and the result lacks them."""
    if not np.isnan(edge.reverse_window[0]):
        return edge
    unknown = Edge(edge.target, edge.source, np.nan, np.nan, edge.reverse_window, (0, 0))
    template = fit_shape(unknown, residuals[::-1], np.zeros(len(residuals)), model).template
    return edge._replace(reverse_window=tuple(model.spans[template]))


def _candidates(edge: Edge, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the templates that the edge may have, and the nats in favour of each."""
    latency, spans = model.templates.latency, model.spans[: model.n_templates]
    if np.isnan(edge.window[0]):
        off = np.nan_to_num(np.maximum(np.abs(latency - edge.latency) - _LATENCY_SLACK, 0))
        allowed = np.flatnonzero(off == off.min())
        return allowed, np.zeros(len(allowed))
    (first, last), off = edge.window, np.abs(spans - edge.window).sum(axis=1)
    same = off == off.min()
    within = (first < latency) & (latency < last) & (np.diff(spans)[:, 0] < 1.1 * (last - first))
    allowed = np.flatnonzero(same | within)
    return allowed, _OTHER_TEMPLATE * same[allowed]


def misfit_of(template: int, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells that the true effect may reach, and the covariance of its misfit there."""
    lags, (first, last) = model.cells.lags, model.spans[template]
    width = min(last - first, 2 * par.FAST)
    inside = (lags > max(first - _MARGIN * width, 0)) & (lags < last + _MARGIN * width)
    # It may be as large anywhere around the peak, and fades with a long tail.
    near = inside & (lags < first + (1 + _MARGIN) * width)
    reach = _MISFIT * np.maximum(model.templates.shapes[template], near)
    return inside, np.outer(reach, reach) * background.gaussian(lags[:, None] - lags, width / 8)


@lru_cache(maxsize=256)
def template_spread(template: int, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return :func:`_spread` of a template."""
    return _spread(model.templates.shapes[template], model.cells)


def measured_echo(shape: Shape, residuals: np.ndarray, model: Model) -> np.ndarray:
    """Return the ``(cell, cell)`` echo of the template once the data have corrected its misfit.

    Groups of spikes within a burst are told apart by the shape alone. Whatever one efficacy can
    explain is therefore taken for shape, so that no misfit passes for facilitation.
    """
    template, misfit = model.templates.shapes[shape.template], misfit_of(shape.template, model)[1]
    seen = shape.height * shape.repeats * background.root_widths(model.cells)
    matched = seen @ model.precisions[model.slow[1]]
    change = np.linalg.solve(
        np.eye(len(misfit)) + misfit @ matched @ seen.T,
        misfit @ matched @ (residuals - template @ seen),
    )
    corrected = template + change
    return _spread(corrected if corrected.max() > 0 else template, model.cells)[1]


def _spread(heights: np.ndarray, cells: LagCells) -> tuple[np.ndarray, np.ndarray]:
    """Return where the spikes of an efficacy of 1 fall.

    First as each cell's share; then their echo: the same as ``(cell, cell)``, for a source spike
    that lies in the first cell and not at lag 0.
    """
    shares = np.maximum(heights, 0) * cells.widths
    shares /= shares.sum()
    within = (np.arange(_POINTS_PER_CELL)[:, None] + 0.5) / _POINTS_PER_CELL
    lags = np.rint((cells.edges[:-1] + within * cells.widths) / cells.step) * cells.step
    area = np.interp(cells.edges - lags[:, :, None], cells.edges, np.r_[0, np.cumsum(shares)])
    return shares, np.diff(area.mean(axis=0))
