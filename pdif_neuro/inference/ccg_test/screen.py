"""The screen: count every pair once, and keep the few whose counts come near an effect."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import vector_kernel
from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.tables_of_arrays import join, take
from pdif_neuro.base.vector_math import argmax
from pdif_neuro.core.all_pairs import look_at_pairs, unordered_pairs
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import flat_counts, poisson_z, residuals, skewness_of
from pdif_neuro.inference.quality.suspects import suspects_among


class Tested(NamedTuple):
    """Unordered pairs with enough spikes, and their best templates under a slow background."""

    units: np.ndarray  # (pair, 2): positions in the recording
    total: np.ndarray  # coincidences
    background: np.ndarray
    template: np.ndarray  # (pair, direction)
    z: np.ndarray  # (pair, direction)
    kept: np.ndarray  # (pair, direction): the share of z² that the other backgrounds leave
    centre_z: np.ndarray  # of the counts in the centre


class Candidates(NamedTuple):
    """The pairs whose counts are kept."""

    units: np.ndarray  # (pair, 2)
    counts: np.ndarray  # (pair, cell): the second unit's spikes around the first's
    draw: np.ndarray  # a number from 0 to 1 that the counts determine, and that looks random
    z: np.ndarray  # the size of the best template's z
    suspect: np.ndarray  # of a sorting error or noise


Screened = tuple[Tested, Candidates]


def sample_share(scope: Scope, timeline: Timeline) -> float:
    """Return the share of the testable pairs that makes a sample of about ``SAMPLE_SIZE``."""
    sources, targets = (timeline.n_spikes(units) for units in (scope.sources, scope.targets))
    duration = max(np.diff(timeline.intervals).sum(), 1e-9)
    expected = np.outer(sources, targets) * (timeline.cells.widths.sum() / duration)
    enough = np.outer(sources >= par.FEWEST, targets >= par.FEWEST) & (expected >= par.FEWEST)
    return min(par.SAMPLE_SIZE / max(np.sum(enough & unordered_pairs(scope)), 1), 1.0)


def screen(
    scope: Scope,
    timelines: Sequence[Timeline],
    shares: Sequence[float],
    model: Model,
    n_threads: int,
    blocks: Sequence[slice] | None = None,
    advance: Advance = no_progress,
) -> list[Screened]:
    """Screen the scope's pairs in each timeline, and look for suspects in the last.

    Of each one's pairs, about its ``share`` is kept whatever they show.
    """
    units, looks = np.union1d(scope.sources, scope.targets), []
    for timeline, share in zip(timelines, shares, strict=True):
        n_spikes = np.zeros(len(scope.recording.units), dtype=np.int64)
        n_spikes[units] = timeline.n_spikes(units)
        looks.append(partial(_screen, timeline, n_spikes, share, timeline is timelines[-1], model))
    found = look_at_pairs(scope, timelines, looks, n_threads, blocks, advance)
    return [join_screened(found.pop(0)) for _ in timelines]  # never all in memory twice


def join_screened(parts: Sequence[Screened]) -> Screened:
    """Join the parts of one timeline, in an order that only the counts determine."""
    tested, candidates = (join(tables) for tables in zip(*parts, strict=True))
    return tested, take(candidates, np.argsort(candidates.draw, kind="stable"))


def _screen(
    timeline: Timeline,
    n_spikes: np.ndarray,
    share: float,
    seeks_suspects: bool,
    model: Model,
    units: np.ndarray,
    counts: np.ndarray,
) -> Screened:
    wanted, filters, allowance, leeway, factors = _screen_of(model)
    total, *hashes = np.einsum("wc,pc->wp", factors, counts.view(np.uint32))
    # Turn each pair so that the unit with fewer spikes is first, whatever the units' order.
    first, second = n_spikes[units.T]
    turned = np.where(first == second, np.greater(*hashes), first > second)
    rows = np.flatnonzero((total >= par.FEWEST) & (np.minimum(first, second) >= par.FEWEST))
    units = np.where(turned[rows, None], units[rows, ::-1], units[rows])
    total, draw = total[rows].astype(np.float32), np.add(*hashes)[rows] / 2.0**32
    counts, turned = counts[rows].astype(np.float32), np.flatnonzero(turned[rows])
    counts[turned] = counts[turned, ::-1]

    # A flat mean, and the skewness to first order, are exact enough to dismiss a pair.
    flat = flat_counts(counts, timeline.exposure, model)
    left, half = residuals(counts, flat, flat, model), filters.shape[1]
    early, late = left[:, :half], left[:, : -half - 1 : -1]
    parts = (early + late) @ filters[0], (early - late) @ filters[1]
    best, z = np.empty(units.shape, dtype=np.intp), np.empty(units.shape, dtype=np.float32)
    top = np.zeros(len(units), dtype=np.float32)
    _best_templates(*parts, total**-0.5, allowance, leeway, np.empty_like(leeway), best, z, top)
    centre = 1 - model.fitted
    root = np.sqrt(counts @ (model.smoother @ centre) + 0.5)
    tested = Tested(
        units.astype(np.int32),
        total,
        np.full(len(total), model.slow[1], dtype=np.int16),
        wanted[best].astype(np.int16),
        z,
        np.ones(units.shape, dtype=np.float16),
        poisson_z(counts @ centre / root - root, 1 / root),
    )
    suspect = np.zeros(len(units), dtype=bool)
    if seeks_suspects:
        suspect = suspects_among(counts, timeline.cells, n_spikes[units[:, 0]])
    kept = (top > par.LEAST_Z) | (tested.centre_z > par.CLEAR_Z) | suspect | (draw < share)
    found = take(Candidates(units, counts, draw, top, suspect), np.flatnonzero(kept))
    if found.counts.max(initial=0) < 2**16:  # most of the test's memory
        found = found._replace(counts=found.counts.astype(np.uint16))
    return tested, found


@vector_kernel
def _best_templates(
    even: np.ndarray,  # (pair, template): the part of z that both directions share
    odd: np.ndarray,
    skewness: np.ndarray,  # (pair,): the factor of the allowance
    allowance: np.ndarray,
    leeway: np.ndarray,
    sizes: np.ndarray,
    best: np.ndarray,
    z: np.ndarray,
    top: np.ndarray,
) -> None:
    """Find each direction's template with the largest z, and the larger size of the two."""
    for pair in range(len(even)):
        skew = skewness[pair]
        for way in range(2):
            sign = np.float32(1 - 2 * way)
            for t in range(len(sizes)):
                own = even[pair, t] + sign * odd[pair, t]
                sizes[t] = max(own - skew * allowance[t], -own) * leeway[t]
            best[pair, way] = chosen = argmax(sizes)
            z[pair, way] = even[pair, chosen] + sign * odd[pair, chosen]
            top[pair] = max(top[pair], sizes[chosen])


@lru_cache(maxsize=2)
def _screen_of(model: Model) -> tuple[np.ndarray, ...]:
    """Return what the screen needs of a model.

    That is the wanted templates; their filters' even and odd parts up to lag 0, which give both
    directions for the cost of one; what skewness adds to z, times the root of the total; the factor
    by which the stiffest background may raise z; and the ``(3, cell)`` factors for the total and
    the hashes of the counts and their mirror image.
    """
    wanted, widths = np.flatnonzero(model.templates.wanted), model.cells.widths
    filters, errors = model.filters[model.slow[1]][:, wanted], model.errors[model.slow][:, wanted]
    skewness = skewness_of(widths[None] / widths.sum(), model)[0, 0, wanted]
    halves = (
        np.array([filters + filters[::-1], filters - filters[::-1]])[:, : len(widths) // 2 + 1] / 2
    )
    halves[:, -1] /= 2  # the cell of lag 0 is its own mirror image
    # A hash of the counts draws a sample that needs no seed and no ids.
    factors = np.random.default_rng(0).integers(2**32, size=(len(widths),), dtype=np.uint32)
    return (
        wanted,
        halves,
        (skewness * par.LEAST_Z**2 / 6).astype(np.float32),
        errors[1] / errors[0],
        np.array([np.ones_like(factors), factors, factors[::-1]]),
    )
