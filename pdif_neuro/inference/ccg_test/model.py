"""The model's matrices, computed once for a clock and a range of latencies.

For a background with covariance C, a template t and a pair's residuals x, the effect's z-score
is t'C⁻¹x / √(t'C⁻¹t). All that a fit needs are such products with x.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import eigh

from pdif_neuro.core.exact_correlograms import LagCells, lag_cells
from pdif_neuro.core.settings import DEFAULT_LATENCY
from pdif_neuro.inference.ccg_test import background
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import both_ways, grouped_product
from pdif_neuro.inference.ccg_test.effects import Templates, templates

_FEWEST_FLANK_STEPS = 10  # of a coarse clock, beyond the last latency
_NEGLIGIBLE = 1e-3  # variance, beside the noise's 1
_ROUNDING = 1e-7  # of single precision
_WINDOW_HEIGHT = 0.02  # of its peak, above which a template's cells hold the effect


@dataclass(frozen=True, eq=False)
class Model:
    """Backgrounds are numbered by ``b`` and effects by ``e``: the templates, then their mirrors."""

    cells: LagCells
    max_lag: float  # s, which the last cell includes
    templates: Templates
    effects: np.ndarray  # (e, cell), in noise units
    windows: np.ndarray  # (e, cell): where the effect's peak or tail lies
    spans: np.ndarray  # (e, 2): that window's shortest and longest lag, in s
    slow: np.ndarray  # the backgrounds that have only a slow part
    uncentred: np.ndarray  # (b,): the same background without its parts around lag 0
    precisions: np.ndarray  # (b, cell, cell): C⁻¹
    # The log likelihood is half of u'Mu plus the normaliser, for u = x @ basis, up to a constant.
    # The backgrounds that flicker come last, and have no such short basis.
    basis: np.ndarray  # (cell, rank)
    terms: np.ndarray  # (2, term): the two factors of u in each product that u'Mu sums
    forms: np.ndarray  # (term, b): their weights
    slow_basis: np.ndarray  # (cell, rank): in which the slow backgrounds' M are diagonal
    slow_forms: np.ndarray  # (rank, slow): those diagonals
    normalisers: np.ndarray  # (b,)
    filters: np.ndarray  # (b, template, cell): filter @ x is z; for the mirror image, reverse x
    correlations: np.ndarray  # (b, template, template), of two z in opposite directions
    errors: np.ndarray  # (b, e): the standard error of an effect's height
    smoother: np.ndarray  # (cell, cell): counts @ smoother is their local mean
    skews: np.ndarray  # (cell after lag 0, template): local mean ** -0.5 @ skews is z's skewness
    moved: np.ndarray  # (template, cell, cell): each template, made later by the last cell's lag

    @property
    def n_templates(self) -> int:
        """The number of effects in one direction."""
        return len(self.templates.kind)

    def z_scores(self, residuals: np.ndarray, backgrounds: np.ndarray | int) -> np.ndarray:
        """Return every ``(pair, direction, template)`` z, under one background or each pair's."""
        rows, filters = both_ways(residuals), self.filters.swapaxes(1, 2)
        if np.ndim(backgrounds):
            z = grouped_product(rows, np.repeat(backgrounds, 2), filters)
        else:
            z = rows @ filters[backgrounds]
        return z.reshape(len(residuals), 2, self.n_templates)

    def z_by_background(self, residuals: np.ndarray, templates: np.ndarray) -> np.ndarray:
        """Return the z of ``(pair, direction)`` templates, with the backgrounds on a last axis."""
        filters = self.filters.transpose(1, 2, 0)
        z = grouped_product(both_ways(residuals), templates.ravel(), filters)
        return z.reshape(*templates.shape, len(self.filters))

    def responses(self, backgrounds: np.ndarray, templates: np.ndarray) -> np.ndarray:
        """Return how much of a template each fit sees, if that comes later by each cell's lag."""
        seen = grouped_product(self.filters[backgrounds, templates], templates, self.moved)
        return seen * self.errors[backgrounds, templates, None]

    @cached_property
    def echoes(self) -> np.ndarray:
        """``(cell, effect)``: the responses under a gentle slow background."""
        templates = np.arange(self.n_templates)
        forward = self.responses(np.full_like(templates, self.slow[1]), templates)
        return np.concatenate([forward, forward[:, ::-1]]).T


@lru_cache(maxsize=2)
def model_for(step: float, latency: tuple[float, float]) -> Model:
    """Build the model for a clock's step (0 for none) and the first and last latency, in s."""
    # The correlogram reaches as far beyond the last latency as the default latencies do.
    flank = max(DEFAULT_LATENCY[1], _FEWEST_FLANK_STEPS * step)
    max_lag = max(latency[1], flank) + flank
    cells = lag_cells(step, par.FINEST_CELL, par.CELL_GROWTH, max_lag)
    listed, parts, noise = (
        background.backgrounds(),
        background.parts(cells),
        background.noise(cells),
    )
    variances = np.square(listed)
    covariances = noise + np.tensordot(variances, parts, 1)
    precisions = np.linalg.inv(covariances)
    normalisers = -0.5 * np.linalg.slogdet(covariances)[1]
    identity, n_smooth = np.eye(len(noise)), sum(not each.flicker for each in listed)
    roughest = noise + np.tensordot(variances[:n_smooth].max(axis=0), parts, 1)
    explained, basis = np.linalg.eigh(identity - np.linalg.inv(roughest))
    basis = basis[:, explained > _NEGLIGIBLE]
    terms, forms = _terms(basis.T @ (identity - precisions[:n_smooth]) @ basis)

    found = templates(cells, *latency)
    shapes = np.concatenate([found.shapes, found.shapes[:, ::-1]])
    effects = shapes * background.root_widths(cells)
    one_way = effects[: len(found.kind)]
    filters = one_way @ precisions
    errors = np.einsum("tc,btc->bt", one_way, filters) ** -0.5
    filters = _single(filters * errors[:, :, None])
    slow = np.array([listed.index(background.Background(each)) for each in par.AMPLITUDES])
    slow_basis, slow_forms = _slow_forms(noise, parts[0])
    later = one_way[:, len(cells.lags) // 2 + 1 :]
    windows = shapes > _WINDOW_HEIGHT
    forward = windows[: len(found.kind)]
    first, last = forward.argmax(axis=1), len(cells.lags) - forward[:, ::-1].argmax(axis=1)
    return Model(
        cells=cells,
        max_lag=max_lag,
        templates=found,
        effects=_single(effects),
        windows=windows,
        spans=np.tile(np.column_stack([cells.edges[first], cells.edges[last]]), (2, 1)),
        slow=slow,
        uncentred=np.array([listed.index(background.Background(*b[:2])) for b in listed]),
        precisions=_single(precisions),
        basis=_single(basis),
        terms=terms,
        forms=_single(forms),
        slow_basis=_single(slow_basis),
        slow_forms=_single(slow_forms),
        normalisers=_single(normalisers - normalisers.max()),
        filters=filters,
        correlations=filters @ _single(one_way[:, ::-1].T) * _single(errors[:, None]),
        errors=_single(np.tile(errors, 2)),
        smoother=_single(_smoother(cells)),
        skews=_single((later**3).T / (later**2).sum(axis=1) ** 1.5),
        moved=_single(_moved(cells, found.shapes)),
    )


def _terms(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the products in symmetric forms. Those of an even and an odd vector weigh nothing."""
    first, second = np.nonzero(np.triu(np.abs(matrices).max(axis=0) > _ROUNDING))
    return np.array([first, second]), (matrices[:, first, second] * (1 + (first < second))).T


def _slow_forms(noise: np.ndarray, slow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return vectors that whiten the noise, and the share of each that an amplitude explains."""
    variances, basis = eigh(slow, noise)
    variances = np.outer(variances, np.square(par.AMPLITUDES))
    kept = variances.max(axis=1) > _NEGLIGIBLE
    return basis[:, kept], (variances / (1 + variances))[kept]


def _smoother(cells: LagCells) -> np.ndarray:
    lags, widths = cells.lags, cells.widths
    near = background.gaussian(lags[:, None] - lags, max(par.FAST, 2 * cells.step))
    near *= (np.abs(lags) >= par.CENTRE)[:, None]
    return near * widths / np.maximum(widths @ near, 1e-300)


def _moved(cells: LagCells, shapes: np.ndarray) -> np.ndarray:
    since = cells.lags[:, None] - cells.lags
    moved = [np.interp(since, cells.lags, shape, 0, 0) for shape in shapes]
    return np.array(moved) * background.root_widths(cells)[:, None]


def _single(values: np.ndarray) -> np.ndarray:
    """Return single precision without the tiny numbers that slow a processor down."""
    return np.ascontiguousarray(np.where(np.abs(values) < 1e-12, 0, values), dtype=np.float32)
