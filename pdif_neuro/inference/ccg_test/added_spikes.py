"""The spikes that a likely effect adds, free of its template's misfit and its source's bursts.

The test fits one template to root counts, which is enough to call an effect but not to size it.
Here the counts themselves are fitted by the template and the main modes of its misfit, each
repeated by the source's bursts. ``inference/efficacy`` does the same more slowly for parts of a
recording, with errors from blocks of time.
"""

from functools import lru_cache

import numpy as np

from pdif_neuro.base.jit import vector_kernel
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test import observations
from pdif_neuro.inference.ccg_test.algebra import grouped_product
from pdif_neuro.inference.ccg_test.background import root_widths
from pdif_neuro.inference.ccg_test.fit import Choice, Pairs
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import without_level
from pdif_neuro.inference.efficacy.shape import misfit_of

_N_MODES = 7  # of the misfit; more change no efficacy by much
_TINY = 1e-6


def added_spikes(
    observed: observations.Observed,
    pairs: Pairs,
    choice: Choice,
    backgrounds: np.ndarray,
    present: np.ndarray,
    wanted: np.ndarray,
    timeline: Timeline,
    model: Model,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the count and its error for the ``wanted`` directions, a ``(pair, 2)`` mask.

    ``present`` marks the directions whose effect the other direction's fit must allow for.
    """
    rows, ways = np.nonzero(wanted)
    if len(rows) == 0:
        return np.zeros(0), np.zeros(0)
    effect, gain = choice.effect[rows, ways], observed.gain[rows]
    counts, flat = observed.counts[rows], observed.flat[rows]
    # What the test took out of the residuals: the typical shape, and the responses to a stimulus.
    known = observed.raw[rows] - pairs.residuals[rows] / gain[:, None]
    excess = without_level((counts - (np.sqrt(flat) + known / 2) ** 2) / np.sqrt(flat), model)

    # The rows of a basis: the template, the modes, its trough, and the effect the other way.
    basis = np.array([_basis(each, model) for each in effect.tolist()])
    root = root_widths(model.cells).astype(np.float32)
    areas = (basis @ (root * np.sqrt(flat))[:, :, None])[:, :, 0]
    areas[:, -2:] = 0
    _repeat(basis, observed.units[rows, ways], timeline)
    basis *= root
    basis[:, -1] = model.effects[choice.effect[rows, 1 - ways]] * present[rows, 1 - ways, None]
    # Echoes and misfit can make the test choose a rough background. Now a slow one may do.
    rivals = np.array([np.full(len(rows), model.slow[1]), backgrounds[rows]])
    matched, stacked = np.empty((2, *basis.shape), np.float32), basis.reshape(-1, len(root))
    for product, b in zip(matched, np.repeat(rivals, basis.shape[1], axis=1), strict=True):
        product[:] = grouped_product(stacked, b, model.precisions).reshape(basis.shape)
    information = (matched @ basis.swapaxes(1, 2)).astype(np.float64)
    seen = (matched @ excess[:, :, None])[..., 0]
    height = seen[0, :, 0] / information[0, :, 0, 0]

    # The misfit is in proportion to the height. All else is free.
    penalty = np.full(areas.shape, _TINY)
    penalty[:, 1:-2] = 1 / np.maximum(height[:, None] ** 2, _TINY)
    diagonal, each = np.arange(basis.shape[1]), np.arange(len(rows))
    information[..., diagonal, diagonal] += penalty
    solved = np.linalg.solve(information, np.stack(np.broadcast_arrays(areas, seen), axis=-1))
    gained = (solved[..., 1] * seen).sum(axis=2) - np.linalg.slogdet(information)[1]
    missed = [(grouped_product(excess, b, model.precisions) * excess).sum(axis=1) for b in rivals]
    best = (model.normalisers[rivals] + (gained - missed) / 2).argmax(axis=0)
    solved = solved[best, each, None, :, 0]
    weights = (solved.astype(np.float32) @ matched[best, each])[:, 0]
    count, sign = (weights * excess).sum(axis=1), choice.sign[rows, ways]
    count = np.where(count * sign > 0, count, sign * np.abs(height * areas[:, 0]))

    # The posterior assumes the noise of flat counts; a peak has more.
    variance = (solved[:, 0] * areas).sum(axis=1)
    variance += np.maximum((weights**2 * (counts / flat - 1)).sum(axis=1), 0)
    error = np.sqrt(np.maximum(variance, 1)) * pairs.spread[rows, effect]
    return count, error / gain  # a stimulus's prediction adds its noise


@lru_cache(maxsize=1024)
def _basis(effect: int, model: Model) -> np.ndarray:
    """Return the ``(row, cell)`` heights of an effect's parts. The last row is left empty."""
    template = effect % model.n_templates
    shape, (inside, misfit) = model.templates.shapes[template], misfit_of(template, model)
    variances, modes = np.linalg.eigh(misfit[np.ix_(inside, inside)])
    main = (modes * np.sqrt(np.maximum(variances, 0))).T[::-1][:_N_MODES]
    basis = np.zeros((_N_MODES + 3, len(shape)), dtype=np.float32)
    basis[0], basis[-2] = np.maximum(shape, 0), np.minimum(shape, 0)
    basis[1 : 1 + len(main), inside] = main
    return basis if effect == template else basis[:, ::-1]


def _repeat(basis: np.ndarray, sources: np.ndarray, timeline: Timeline) -> None:
    """Add to each basis its copies from the extra spikes around one of its source's."""
    cells, units = timeline.cells, np.unique(sources)
    own = np.array([timeline.autocorrelogram(unit) for unit in units])
    bursts = observations.burst_excess(own, timeline.n_spikes(units), timeline)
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
