"""The spikes that a likely effect adds, free of its template's misfit and its source's bursts.

The test fits one template to root counts, which is enough to call an effect but not to size it.
Here the counts themselves are fitted by the template and the main modes of its misfit, each
repeated by the source's bursts. ``inference/efficacy`` does the same more slowly for parts of a
recording, with errors from blocks of time.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import vector_kernel
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test.algebra import grouped_product, take
from pdif_neuro.inference.ccg_test.background import root_widths
from pdif_neuro.inference.ccg_test.fit import JointFit
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.observations import Observed, burst_excess
from pdif_neuro.inference.ccg_test.residuals import without_level
from pdif_neuro.inference.efficacy.shape import misfit_of

_N_MODES = 7  # of the misfit; more change no efficacy by much
_TINY = 1e-6


class Added(NamedTuple):
    """The coincidences that each effect adds, and the fit in counts that says so."""

    size: np.ndarray
    error: np.ndarray
    baseline: np.ndarray  # (effect, cell): all else, the copies from bursts included
    effect: np.ndarray  # (effect, cell)


def added_spikes(
    observed: Observed, found: JointFit, wanted: np.ndarray, timeline: Timeline, model: Model
) -> Added:
    """Fit the ``wanted`` directions, a ``(pair, 2)`` mask, in the order of its true cells."""
    rows, ways = np.nonzero(wanted)
    n_cells = observed.counts.shape[1]
    added = Added(*np.empty((2, len(rows))), *np.empty((2, len(rows), n_cells), dtype=np.float32))
    mutual = found.present[rows, 1 - ways]
    # An effect the other way is fitted in the same form, or its misfit would pass for background.
    for group, n_ways in (~mutual, 1), (mutual, 2):
        if group.any():
            ends = np.column_stack([ways, 1 - ways])[group, :n_ways]
            fitted = _fit(observed, found, rows[group], ends, timeline, model)
            for values, part in zip(added, fitted, strict=True):
                values[group] = part
    return added


def _fit(
    observed: Observed,
    found: JointFit,
    rows: np.ndarray,
    ways: np.ndarray,
    timeline: Timeline,
    model: Model,
) -> Added:
    """Fit the effects in the ``(row, way)`` directions together, and measure each row's first."""
    observed, effects = take(observed, rows), found.choice.effect[rows[:, None], ways]
    counts, noise, gain = observed.counts, np.sqrt(observed.flat), observed.gain[:, None]
    # What the test took out of the residuals: the typical shape, and the responses to a stimulus.
    known = observed.raw - found.pairs.residuals[rows] / gain
    excess = without_level((counts - (noise + known / 2) ** 2) / noise, model)

    basis = np.array([_basis(each, model) for each in effects.ravel().tolist()])
    root, n_parts = root_widths(model.cells).astype(np.float32), basis.shape[1]
    own = basis[:: ways.shape[1]] * (root * noise)[:, None]
    areas = np.zeros((len(rows), ways.shape[1] * n_parts))
    areas[:, : n_parts - 1] = own[:, :-1].sum(axis=2)
    _repeat(basis, np.take_along_axis(observed.units, ways, 1).ravel(), timeline)
    basis = (basis * root).reshape(*areas.shape, -1)
    # Echoes and misfit can make the test choose a rough background. Now a slow one may do.
    rivals = np.array([np.full(len(rows), model.slow[1]), found.backgrounds[rows]])
    matched, stacked = np.empty((2, *basis.shape), np.float32), basis.reshape(-1, len(root))
    for product, b in zip(matched, np.repeat(rivals, basis.shape[1], axis=1), strict=True):
        product[:] = grouped_product(stacked, b, model.precisions).reshape(basis.shape)
    information = (matched @ basis.swapaxes(1, 2)).astype(np.float64)
    seen, diagonal = (matched @ excess[:, :, None])[..., 0], np.arange(basis.shape[1])
    heights = seen[0, :, ::n_parts] / information[0][:, diagonal, diagonal][:, ::n_parts]

    # The misfit is in proportion to the height. All else is free.
    penalty = np.full((*ways.shape, n_parts), _TINY)
    penalty[:, :, 1:-1] = 1 / np.maximum(heights[:, :, None] ** 2, _TINY)
    information[..., diagonal, diagonal] += penalty.reshape(areas.shape)
    solved = np.linalg.solve(information, np.stack(np.broadcast_arrays(areas, seen), axis=-1))
    gained = (solved[..., 1] * seen).sum(axis=2) - np.linalg.slogdet(information)[1]
    left = np.array([grouped_product(excess, b, model.precisions) for b in rivals])
    likelihoods = model.normalisers[rivals] + (gained - (left * excess).sum(axis=2)) / 2
    best = likelihoods.argmax(axis=0), np.arange(len(rows))
    solved = solved[best].swapaxes(1, 2).astype(np.float32)
    weights, explained = (solved @ matched[best]).swapaxes(0, 1)
    count, sign = (weights * excess).sum(axis=1), found.choice.sign[rows, ways[:, 0]]
    count = np.where(count * sign > 0, count, sign * np.abs(heights[:, 0] * areas[:, 0]))

    # The posterior assumes the noise of flat counts; a peak has more.
    variance = (solved[:, 0] * areas).sum(axis=1)
    variance += np.maximum((weights**2 * (counts / observed.flat - 1)).sum(axis=1), 0)
    error = np.sqrt(np.maximum(variance, 1)) * found.pairs.spread[rows, effects[:, 0]]

    effect = (solved[:, 1:, :n_parts] @ own)[:, 0]
    baseline = np.maximum(counts - (left[best] - explained) * noise * gain**2 - effect, 0)
    # A stimulus's prediction adds its noise.
    return Added(count, error / observed.gain, baseline, np.maximum(effect, -baseline))


@lru_cache(maxsize=1024)
def _basis(effect: int, model: Model) -> np.ndarray:
    """Return the ``(part, cell)`` heights of the template, its misfit's modes, and its trough."""
    template = effect % model.n_templates
    shape, (inside, misfit) = model.templates.shapes[template], misfit_of(template, model)
    variances, modes = np.linalg.eigh(misfit[np.ix_(inside, inside)])
    main = (modes * np.sqrt(np.maximum(variances, 0))).T[::-1][:_N_MODES]
    basis = np.zeros((_N_MODES + 2, len(shape)), dtype=np.float32)
    basis[0], basis[-1] = np.maximum(shape, 0), np.minimum(shape, 0)
    basis[1 : 1 + len(main), inside] = main
    return basis if effect == template else basis[:, ::-1]


def _repeat(basis: np.ndarray, sources: np.ndarray, timeline: Timeline) -> None:
    """Add to each basis its copies from the extra spikes around one of its source's."""
    cells, units = timeline.cells, np.unique(sources)
    own = np.array([timeline.autocorrelogram(unit) for unit in units])
    bursts = burst_excess(own, timeline.n_spikes(units), timeline)
    widths = cells.widths.astype(np.float32)
    densities = np.pad(bursts / widths, [(0, 0), (1, 1)])  # 0 beyond the last lag
    apart = np.searchsorted(cells.edges, cells.lags - cells.lags[:, None]).astype(np.uint16)
    room = np.empty(basis.shape[1:], dtype=np.float32), np.empty_like(widths)
    _add_copies(basis, widths, densities[np.searchsorted(units, sources)], apart, *room)


@vector_kernel
def _add_copies(
    basis: np.ndarray,
    widths: np.ndarray,
    densities: np.ndarray,
    apart: np.ndarray,
    own: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Do ``basis += (basis * widths) @ densities[:, apart]``, skipping the many empty cells."""
    n_rows, n_cells = own.shape
    for pair in range(len(basis)):
        for row in range(n_rows):
            for cell in range(n_cells):
                own[row, cell] = basis[pair, row, cell] * widths[cell]
        for cell in range(n_cells):
            is_moved = False
            for row in range(n_rows):
                mass = own[row, cell]
                if mass and not is_moved:
                    is_moved = True
                    for other in range(n_cells):
                        moved[other] = densities[pair, apart[cell, other]]
                if mass:
                    for other in range(n_cells):
                        basis[pair, row, other] += mass * moved[other]
