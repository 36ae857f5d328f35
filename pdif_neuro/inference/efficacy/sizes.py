"""The efficacy of edges in each period and group of source spikes, with its error.

Every source spike adds the same shape to the target's firing, times its group's efficacy. A
group's correlogram thus also holds the effects of the spikes around its own. Filtering it gives one
linear equation in all groups' efficacies, and the groups' equations are solved together.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.efficacy.counting import N_BLOCKS, Periods, Source
from pdif_neuro.inference.efficacy.filters import AS_ROUGH, Filters, filters_for
from pdif_neuro.inference.efficacy.shape import (
    Edge,
    fit_shape,
    measured_echo,
    template_spread,
    with_reverse_window,
)

_OWN_BACKGROUND = 2.0  # nats by which a part must prefer a rougher background than the whole's


class Sizes(NamedTuple):
    """Arrays of ``(period, group)``, or of ``(edge, period, group)``."""

    efficacy: np.ndarray  # NaN with too few spikes
    error: np.ndarray
    n_spikes: np.ndarray  # of the source


class _Locked(NamedTuple):
    """The counts that the responses to a stimulus predict around each group's spikes."""

    target: np.ndarray  # (period, group, cell)
    source: np.ndarray  # (period, group, other group, cell)


def measure(
    edges: Sequence[Edge],
    timelines: Sequence[Timeline],
    model: Model,
    n_threads: int,
    n_groups: int = 1,
) -> Sizes:
    """Measure each edge in each timeline.

    The groups of an edge's source are the ``n_groups`` units from its position on.
    """
    found = Sizes(*np.zeros((3, len(edges), len(timelines), n_groups)))
    if not edges:
        return found
    recording = timelines[0].recording
    groups = np.array([edge.source for edge in edges])[:, None] + np.arange(n_groups)
    partners = np.column_stack([[edge.target for edge in edges], groups])
    periods = Periods(timelines, np.unique(partners), n_threads)
    pairs = np.stack(np.broadcast_arrays(groups[:, :, None], partners[:, None]), axis=-1)
    distinct, place = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True)
    prediction, place = periods.predicted(distinct, n_threads), place.reshape(pairs.shape[:3])

    # A source spike counts only while the target was observed.
    watched = [recording.observed.get(recording.unit_ids[edge.target]) for edge in edges]
    alike = defaultdict(list)
    for row, (edge, when) in enumerate(zip(edges, watched, strict=True)):
        alike[edge.source, None if when is None else when.tobytes()].append(row)

    def task(rows: list[int]) -> None:
        source = periods.source(groups[rows[0]], watched[rows[0]])
        for row in rows:
            counts, locked = periods.around(source, edges[row].target), None
            if prediction is not None:
                own = np.moveaxis(prediction.counts[place[row]], 2, 0)
                locked = _scaled(own, prediction.covered[place[row, :, 0]].T, counts)
            sizes = _fit(edges[row], counts, source, locked, periods.exposure, model)
            silent = periods.n_spikes[edges[row].target][:, None] < par.FEWEST
            unknown = silent | (sizes.n_spikes < par.FEWEST) | ~np.isfinite(sizes.error)
            found.efficacy[row], found.error[row] = np.where(unknown, np.nan, sizes[:2])
            found.n_spikes[row] = sizes.n_spikes

    map_threads(task, list(alike.values()), n_threads)
    return found


def _scaled(predicted: np.ndarray, covered: np.ndarray, counts: np.ndarray) -> _Locked:
    """Scale the prediction to the counts, as slow changes of rate that both units share do."""
    scale = covered * counts.sum(axis=(2, 3)) / np.maximum(predicted[:, :, 0].sum(axis=2), 1e-9)
    predicted = predicted * scale[:, :, None, None]
    return _Locked(predicted[:, :, 0], predicted[:, :, 1:])


def _fit(
    edge: Edge,
    blocks: np.ndarray,
    source: Source,
    locked: _Locked | None,
    exposure: np.ndarray,
    model: Model,
) -> Sizes:
    """Fit one edge to its ``(period, group, block, cell)`` counts."""
    counts, n_spikes = blocks.sum(axis=2, dtype=np.float64), source.n_spikes.sum(axis=2)
    size = (model.cells.widths * np.maximum(exposure, 1e-6))[:, None]
    neighbours, rest = source.neighbours.sum(axis=3, dtype=np.float64), counts
    if locked is not None:
        neighbours, rest = neighbours - locked.source, counts - locked.target

    whole, everywhere = (0, 1), np.abs(model.cells.lags) >= par.CENTRE
    far = np.abs(model.cells.lags) > model.max_lag / 2  # beyond the source's bursts
    flat = _level(counts, size, everywhere).sum(axis=whole)
    excess = (rest - _level(rest, size, everywhere)).sum(axis=whole)
    neighbours -= _level(neighbours, size[:, None], far)
    bursts = neighbours.sum(axis=(0, 1, 2)) / max(n_spikes.sum(), 1)
    residuals = excess / np.sqrt(flat + 1e-9)
    edge = with_reverse_window(edge, residuals, model)
    shape = fit_shape(edge, residuals, bursts, model)
    window, (shares, echo) = filters_for(edge, shape, model), template_spread(shape.template, model)
    if n_spikes.shape[1] > 1:
        echo = measured_echo(shape, residuals, model)

    # The counts that an efficacy of 1 in the second group adds to the first's correlogram.
    own = (shares * exposure)[:, None]
    design = neighbours @ echo
    groups = np.arange(n_spikes.shape[1])
    design[:, groups, groups] += n_spikes[:, :, None] * own

    def solve(backgrounds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        filters = window.weights[backgrounds]
        # Short intervals tilt a flat correlogram, and the filter must still give it 0.
        tilt = (filters * size).sum(axis=2) / (size @ window.outside)
        filters = filters - tilt[:, :, None] * window.outside
        matrix = np.einsum("pghc,pgc->pgh", design, filters)
        matrix[:, groups, groups] += 1e-6  # a group may be empty
        inverse = np.linalg.inv(matrix)
        return np.einsum("pgh,ph->pg", inverse, (rest * filters).sum(axis=2)), inverse, filters

    # The effect's echoes must not pass for background, so a first fit takes them out.
    rest_of = rest - np.einsum("pghc,ph->pgc", design, solve(np.zeros_like(n_spikes))[0])
    level = _level(counts, size, window.outside)
    backgrounds, leak = _backgrounds(rest_of - _level(rest_of, size, window.outside), level, window)
    efficacy, inverse, filters = solve(backgrounds)

    # What each block leaves unexplained. Its scatter holds bursts, drift and all else.
    weights = filters.astype(np.float32)
    through = (filters @ echo.T).astype(np.float32)
    through -= ((through * size).sum(axis=2) / (size @ far))[:, :, None] * far
    echoes = (source.neighbours @ through[:, :, None, :, None])[..., 0]
    misses = (blocks @ weights[..., None])[..., 0] - np.einsum("pghb,ph->pgb", echoes, efficacy)
    # The rest of the fit is the same for each spike of a group, and leaves a mean of 0.
    misses -= source.n_spikes * (misses.sum(axis=2) / np.maximum(n_spikes, 1))[:, :, None]
    scatter = ((inverse @ misses) ** 2).sum(axis=2) * N_BLOCKS / (N_BLOCKS - 1)

    def propagated(variance: np.ndarray) -> np.ndarray:
        return np.einsum("pgh,ph->pg", inverse**2, variance)

    poisson = propagated(_poisson_variance((counts * filters**2).sum(axis=2), efficacy, n_spikes))
    leaked = propagated(leak * level.sum(axis=2) / (model.cells.widths.sum() / 1e-3))
    return Sizes(efficacy, np.sqrt(np.maximum(scatter, poisson) + leaked), n_spikes)


def _level(counts: np.ndarray, size: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the flat correlograms that have the same sum over some cells."""
    return size * ((counts @ cells) / (size @ cells))[..., None]


def _backgrounds(
    excess: np.ndarray, level: np.ndarray, window: Filters
) -> tuple[np.ndarray, np.ndarray]:
    """Choose each part's background: that of the whole, or a rougher one if the part needs it.

    Also return the variance that the further roughness may add to the count, over that of 1 ms.
    """
    parts, level = (each.reshape(-1, excess.shape[-1]) for each in (excess, level))
    rows = np.vstack([parts.sum(axis=0), parts]), np.vstack([level.sum(axis=0), level])
    likelihoods = window.log_likelihoods(rows[0] / np.sqrt(rows[1] + 0.1))
    common = likelihoods[0].argmax()
    likelihoods[:, common] += _OWN_BACKGROUND
    chosen = np.where(AS_ROUGH[common], likelihoods[1:], -np.inf).argmax(axis=1)
    chosen = chosen.reshape(excess.shape[:2])
    return chosen, np.maximum(window.leaks[chosen, chosen] - window.leaks[chosen, common], 0)


def _poisson_variance(seen: np.ndarray, efficacy: np.ndarray, n_spikes: np.ndarray) -> np.ndarray:
    """Return a count's variance. A count that is low by chance would understate its own.

    So it is raised towards what the edge's mean efficacy predicts, as far as chance allows.
    """
    mean = (efficacy * n_spikes).sum() / max(n_spikes.sum(), 1)
    return np.clip(
        seen + (mean - efficacy) * n_spikes, np.maximum(seen, 1), (seen**0.5 + 1) ** 2 + 3
    )
