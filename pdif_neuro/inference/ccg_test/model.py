"""The backgrounds and the templates, and their matrices for one clock and range of latencies.

For a background with covariance C, a template t and a pair's residuals x, the effect's z-score
is t'C⁻¹x / √(t'C⁻¹t). Templates lie at positive lags; for the other direction, x is reversed.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammainc

from pdif_neuro.base.jit import vector_kernel
from pdif_neuro.base.tables_of_arrays import grouped_product
from pdif_neuro.core.exact_correlograms import CELL_GROWTH, FINEST_CELL, LagCells, lag_cells
from pdif_neuro.core.settings import DEFAULT_LATENCY
from pdif_neuro.inference.ccg_test import parameters as par

_FREE = 1e4  # a variance so large that the data alone decide
_TAIL = 1e-6  # of a template, below which it adds nothing to a correlation
_NEGLIGIBLE = 1e-3  # a variance, beside the noise's 1


class Background(NamedTuple):
    """The amplitude of each part of one background."""

    slow: float
    rhythm: float = 0.0
    wave: float = 0.0  # a deep, slower rhythm
    synchrony: float = 0.0
    lopsided: float = 0.0
    burst: float = 0.0  # any smooth structure around lag 0, as in network bursts
    dead_time: float = 0.0
    overlap: float = 0.0


class Templates(NamedTuple):
    """The shapes that an effect may have."""

    shapes: np.ndarray  # (template, cell): height 1
    kind: np.ndarray  # a number that templates share if they differ only in latency
    latency: np.ndarray  # s, of the effect's centre
    wanted: np.ndarray  # whether that lies in the range that the user asked for
    weights: np.ndarray  # (sign, template): the prior, excitation first
    windows: np.ndarray  # (template, cell): the cells whose added spikes are the efficacy
    bases: np.ndarray  # (template, 1 + mode, cell): counts of the template and of its misfit


@dataclass(frozen=True, eq=False)
class Model:
    """Axes: ``b`` backgrounds, ``t`` templates, ``c`` cells."""

    cells: LagCells
    max_lag: float  # s, which the last cell includes
    fitted: np.ndarray  # (c,): 1 outside the centre, and else 0
    templates: Templates
    slow: np.ndarray  # the backgrounds that have only a slow part, from stiff to flexible
    uncentred: np.ndarray  # (b,): the same background without its parts around lag 0
    precisions: np.ndarray  # (b, c, c): C⁻¹
    normalisers: np.ndarray  # (b,): −½ log det C
    # The backgrounds differ in few directions. With u = x @ basis, −½ x'C⁻¹x is, up to a constant,
    # the sum of u[terms[0]] u[terms[1]] forms.
    basis: np.ndarray  # (c, rank)
    terms: np.ndarray  # (2, term)
    forms: np.ndarray  # (term, b)
    limits: np.ndarray  # (c, limit): x @ limit is a z that some backgrounds need to be positive
    limited: np.ndarray  # (limit, b): which those are
    filters: np.ndarray  # (b, c, t): x @ filter is z
    by_template: np.ndarray  # (t, c, b): the same
    errors: np.ndarray  # (b, t): the standard error of a template's height
    # The z of templates i and j, in opposite directions, have the correlation
    # mirrored[j] @ filters[b, :, i] * errors[b, j].
    mirrored: np.ndarray  # (t, c)
    smoother: np.ndarray  # (c, c): counts @ smoother is their local mean
    skews: np.ndarray  # (c, t): local mean ** -0.5 @ skews is the skewness of z
    root_widths: np.ndarray  # (c,): from a function of lag to each cell's noise units

    def z_scores(self, residuals: np.ndarray, backgrounds: np.ndarray | int) -> np.ndarray:
        """Return every ``(pair, direction, template)`` z, under one background or each pair's."""
        each = np.broadcast_to(backgrounds, len(residuals))
        return grouped_product(both_ways(residuals), each, self.filters)

    def log_likelihoods(self, residuals: np.ndarray) -> np.ndarray:
        """Return each ``(pair, background)`` log likelihood, up to a constant for each pair."""
        products = np.empty((self.terms.shape[1], len(residuals)), dtype=np.float32)
        _multiply_rows(self.basis.T @ residuals.T, self.terms, products)
        gaussian = products.T @ self.forms
        return self.normalisers + gaussian - penalty(residuals @ self.limits) @ self.limited


@vector_kernel
def _multiply_rows(u: np.ndarray, terms: np.ndarray, products: np.ndarray) -> None:
    for term in range(len(products)):
        first, second = u[terms[0, term]], u[terms[1, term]]
        for column in range(len(first)):
            products[term, column] = first[column] * second[column]


def penalty(z: np.ndarray) -> np.ndarray:
    """Return the nats that it costs to keep a z from being negative."""
    return np.minimum(z, 0) ** 2 / 2


def both_ways(rows: np.ndarray) -> np.ndarray:
    """Return ``(row, 2, cell)``: each row, and its mirror image."""
    return np.stack([rows, rows[:, ::-1]], axis=1)


@lru_cache(maxsize=2)
def model_for(step: float, latency: tuple[float, float]) -> Model:
    """Build the model for a clock's step (0 for none) and the first and last latency, in s."""
    scale = max(step / 1e-3, 1.0)  # a coarse clock is treated as one of 1 ms
    earliest, latest = (each / scale for each in latency)
    # The correlogram reaches as far beyond the last latency as the default latencies do.
    max_lag = max(latest, DEFAULT_LATENCY[1]) + DEFAULT_LATENCY[1]
    cells = lag_cells(step / scale, max_lag)
    lags, root_widths = cells.lags, np.sqrt(cells.widths / 1e-3)
    fitted, listed = np.abs(lags) >= par.CENTRE, _backgrounds()
    noise = np.diag(1 + _FREE * ~fitted) + _FREE * np.outer(root_widths, root_widths)
    parts = _covariances(cells) * np.outer(root_widths, root_widths)
    roughest = noise + np.tensordot(np.square(listed).max(axis=0), parts, 1)
    explained, basis = np.linalg.eigh(np.eye(len(lags)) - np.linalg.inv(roughest))
    basis = basis[:, explained > _NEGLIGIBLE]
    templates = _templates(cells, earliest, latest)
    effects = _single(templates.shapes * root_widths)
    levels = par.FAINT, par.WEAK, par.STRONG, par.STRONGEST
    slow = np.array([listed.index(Background(each)) for each in levels])

    precisions = np.empty((len(listed), *noise.shape), dtype=np.float32)
    filters = np.empty((len(listed), *effects.T.shape), dtype=np.float32)
    errors = np.empty((len(listed), len(effects)), dtype=np.float32)
    normalisers, forms = np.empty(len(listed)), np.empty((len(listed), len(basis.T), len(basis.T)))
    for b, amplitudes in enumerate(listed):  # one at a time, so that the work stays in the cache
        root, normalisers[b] = _root_inverse(noise + np.tensordot(np.square(amplitudes), parts, 1))
        precision, seen = root @ root.T, basis.T @ root
        precisions[b], forms[b] = _single(precision), np.eye(len(seen)) - seen @ seen.T
        matched = precisions[b] @ effects.T
        errors[b] = np.einsum("tc,ct->t", effects, matched) ** -0.5
        filters[b] = _single(matched * errors[b])
        if b == slow[2]:
            limits, limited = _limits(cells, listed, precision)
    # The products of an even and an odd vector weigh nothing.
    first, second = np.nonzero(np.triu(np.abs(forms).max(axis=0) > 1e-7))
    near = _bell(lags[:, None] - lags, par.FAST) * fitted[:, None]
    return Model(
        cells=LagCells(cells.edges * scale, cells.step * scale),
        max_lag=max_lag * scale,
        fitted=_single(fitted),
        templates=templates._replace(latency=templates.latency * scale),
        slow=slow,
        uncentred=np.array([listed.index(Background(*each[:3])) for each in listed]),
        precisions=precisions,
        normalisers=_single(normalisers - normalisers.max()),
        basis=_single(basis),
        terms=np.array([first, second]),
        forms=_single((forms[:, first, second] * (0.5 + 0.5 * (first < second))).T),
        limits=_single(limits),
        limited=_single(limited),
        filters=filters,
        by_template=filters.T.copy(),
        errors=errors,
        mirrored=(effects * (np.abs(effects) > _TAIL))[:, ::-1].copy(),
        smoother=_single(near * cells.widths / np.maximum(cells.widths @ near, 1e-300)),
        skews=_single((effects**3).T / (effects**2).sum(axis=1) ** 1.5),
        root_widths=_single(root_widths),
    )


def _root_inverse(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """Return R, with RRᵀ = C⁻¹, and −½ log det C."""
    factor = lapack.dpotrf(covariance)[0]
    return lapack.dtrtri(factor)[0], -np.log(factor.diagonal()).sum()


def _backgrounds() -> list[Background]:
    """List the backgrounds between which each pair's data choose."""
    weak, strong, strongest = par.WEAK, par.STRONG, par.STRONGEST
    around_zero: list[dict[str, float]] = [
        {},
        {"synchrony": strong},
        {"synchrony": strongest},
        {"synchrony": strong, "lopsided": par.LOPSIDED * strong},
        {"synchrony": strongest, "lopsided": par.LOPSIDED * strongest},
        {"burst": weak},
        {"synchrony": strong, "burst": weak},
        {"synchrony": strongest, "burst": strong},
        {"dead_time": strongest},
        {"synchrony": strongest, "overlap": strongest},
    ]
    combined = itertools.product(
        (par.FAINT, weak, strong, strongest), (0, weak, strong), around_zero
    )
    deep = [Background(strongest, wave=each) for each in (strong, strongest, par.DEEPEST)]
    return [Background(slow, rhythm, **rest) for slow, rhythm, rest in combined] + deep


def _covariances(cells: LagCells) -> np.ndarray:
    """Return each part's ``(cell, cell)`` covariance at amplitude 1, in the fields' order."""
    lags, widths = cells.lags, np.array(par.SYNCHRONY_WIDTHS)[:, None]
    apart, envelope = lags[:, None] - lags, _bell(lags, par.SLOW)
    peaks = _bell(lags, widths) * np.sqrt(1e-3 / widths)
    odd = peaks * lags / widths

    def holes(longest: float) -> np.ndarray:
        each = np.abs(lags) < cells.edges[(cells.edges > 0) & (cells.edges < longest), None]
        return (each.T * 1.0) @ each / max(len(each), 1)

    def summed(shapes: np.ndarray) -> np.ndarray:
        together = np.outer(shapes.sum(axis=0), shapes.sum(axis=0))
        return par.SYNCHRONY_TOGETHER * together + (1 - par.SYNCHRONY_TOGETHER) * shapes.T @ shapes

    return np.array(
        [
            _bell(apart, par.SLOW),
            _bell(apart, par.FAST),
            _bell(apart, par.WAVE),
            summed(peaks),
            summed(odd) + peaks.T @ peaks,
            _bell(apart, par.FAST) * np.outer(envelope, envelope),
            holes(par.DEAD_TIME),
            holes(par.OVERLAP),
        ]
    )


def _limits(
    cells: LagCells, listed: list[Background], precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return what a Gaussian process cannot know: synchrony is a peak, and a dead time a hole.

    Each limit is a sum of the heights of some stretches of lag, over a slow background.
    """
    parts, lags = Background(*np.array(listed).T > 0), cells.lags
    bounds = [
        (par.CENTRE, par.OVERLAP),
        (par.OVERLAP, par.DEAD_TIME),
        (par.DEAD_TIME, 2 * par.FAST),
    ]
    stretches = np.array(
        [[(low < lag) & (lag < high) for low, high in bounds] for lag in (lags, -lags)]
    )
    design = stretches.reshape(-1, len(lags)) * np.sqrt(cells.widths / 1e-3)
    covariance = np.linalg.inv(design @ precision @ design.T)
    half = par.RISE / 2
    sums = np.array(
        [  # the near, middle and far stretch after lag 0, and the same before it
            [-half, -half, 0, 1, 0, 0],
            [1, 0, 0, -half, -half, 0],
            [1, 2, 2, 1, 2, 2],
            [0, -1, 0, 0, -1, 0],
        ]
    )
    limits = (
        precision @ design.T @ covariance @ sums.T / np.sqrt(np.diag(sums @ covariance @ sums.T))
    )
    return limits, np.array([parts.lopsided, parts.lopsided, parts.synchrony, parts.dead_time])


def _templates(cells: LagCells, earliest: float, latest: float) -> Templates:
    # They reach beyond the wanted latencies, or the flank of an effect there would be a trough.
    last = max(latest, DEFAULT_LATENCY[1]) + 2 * par.FAST
    areas, names, latency = map(np.array, zip(*_running_areas(cells, last), strict=True))
    shapes = np.diff(areas) / cells.widths * (cells.lags > cells.step / 2)
    shapes /= shapes.max(axis=1, keepdims=True)
    slack = np.maximum(latency * CELL_GROWTH, max(FINEST_CELL, cells.step / 2))
    wanted = (latency >= earliest - slack) & (latency <= latest + slack)
    prior = (latency + par.FAST) ** -2  # most synapses act early
    # Only inhibition is so wide and has a sharp onset all the same.
    weights = np.array(
        [prior * np.where(names == f"rebound {par.REBOUND_AFTER[-1]}", 1e-30, 1), prior]
    )
    weights /= weights[:, wanted].sum()
    windows, bases = map(
        np.array, zip(*(_with_misfit(each, cells) for each in shapes), strict=True)
    )
    kind = np.unique(names, return_inverse=True)[1]
    return Templates(shapes, kind, latency, wanted, weights, windows, _single(bases))


def _running_areas(cells: LagCells, last: float) -> Iterator[tuple[np.ndarray, str, float]]:
    """Yield each template's integral at the cells' edges, its kind and its latency."""

    def peak(latency: float, width: float) -> np.ndarray:
        scaled = (cells.edges - latency) * np.sqrt(par.PEAK_ORDER) / width + par.PEAK_ORDER - 1
        return gammainc(par.PEAK_ORDER, np.maximum(scaled, 0))

    for width in par.PEAK_WIDTHS:
        if width < cells.step / 3:
            continue  # the clock cannot tell it from a wider one
        latency = max(DEFAULT_LATENCY[0] + FINEST_CELL / 2, width, cells.step)
        while latency <= last:
            yield peak(latency, width), f"peak {width}", latency
            latency += max(par.PEAK_SPACING * width, latency * CELL_GROWTH, cells.step)
    for width in par.REBOUND_AFTER:
        for latency in np.arange(width, 2 * par.FAST, par.PEAK_SPACING * par.PEAK_WIDTHS[-1]):
            rebound = peak(latency + par.REBOUND_DELAY * width, par.REBOUND_WIDTH * width)
            yield peak(latency, width) - rebound, f"rebound {width}", latency
    rise = par.TAIL_RISE
    for onset, decay in itertools.product(par.TAIL_ONSETS, par.TAIL_DECAYS):
        since = np.maximum(cells.edges - onset, 0)
        area = rise * np.exp(-since / rise) - decay * np.exp(-since / decay)
        yield area, f"tail {decay}", onset + rise + decay / 2


def _with_misfit(shape: np.ndarray, cells: LagCells) -> tuple[np.ndarray, np.ndarray]:
    """Return a template's window, and its counts and its misfit's modes for one added spike."""
    lags, held = cells.lags, np.flatnonzero(np.abs(shape) > par.WINDOW_HEIGHT)
    first, last = cells.edges[[held[0], held[-1] + 1]]
    width = min(last - first, 2 * par.FAST)
    margin = par.MISFIT_MARGIN * width
    inside = np.flatnonzero((lags > max(first - margin, cells.step / 2)) & (lags < last + margin))
    # The misfit may be as large anywhere around the peak, and fades with a long tail.
    reach = (
        par.MISFIT
        * np.maximum(np.abs(shape), par.MISFIT_BESIDE * (lags < first + width + margin))[inside]
    )
    smooth = _bell(lags[inside, None] - lags[inside], width / 8)
    variances, modes = np.linalg.eigh(np.outer(reach, reach) * smooth)
    main = (modes * np.sqrt(np.maximum(variances, 0))).T[::-1][: par.MISFIT_MODES]
    basis, window = np.zeros((1 + par.MISFIT_MODES, len(lags))), np.zeros(len(lags), dtype=bool)
    basis[0, inside], basis[1 : 1 + len(main), inside] = shape[inside], main
    window[inside] = shape[inside] > -_NEGLIGIBLE
    window[np.flatnonzero(shape < -par.WINDOW_HEIGHT).min(initial=len(lags)) :] = False
    return window, basis * cells.widths / (shape * window @ cells.widths)


def _bell(lags: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (lags / width) ** 2)


def _single(values: np.ndarray) -> np.ndarray:
    """Return single precision without the tiny numbers that slow a processor down."""
    single = np.array(values, dtype=np.float32, order="C")
    single *= np.abs(single) >= 1e-12
    return single
