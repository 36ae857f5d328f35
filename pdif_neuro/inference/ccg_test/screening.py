"""Which pairs' counts come near an effect: one matrix product under a slow background."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import join, take
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import (
    flat_counts,
    local_mean,
    poisson_z,
    residuals,
    skewness_of,
)

# The fit's z, under the pair's own background, may be a little higher than the first pass's.
_SCREEN_Z = par.LEAST_Z - 0.2


class Glance(NamedTuple):
    """Each unordered pair's best effect in both directions, under a slow background alone."""

    units: np.ndarray  # (pair, 2): positions in the recording
    total: np.ndarray  # coincidences
    background: np.ndarray
    effect: np.ndarray  # (pair, 2)
    z: np.ndarray  # (pair, 2)


class Candidates(NamedTuple):
    """The pairs that go on to the fit."""

    units: np.ndarray  # (pair, 2)
    counts: np.ndarray  # (pair, cell): the second unit's spikes around the first's
    lot: np.ndarray  # a number from 0 to 1 that the counts determine, and that looks random
    z: np.ndarray  # the size of the best effect's z
    centre_z: np.ndarray  # of a peak or hole at lag 0


class Screened(NamedTuple):
    """One timeline's pairs that have enough spikes, and the candidates among them."""

    glance: Glance
    candidates: Candidates


class _Screen(NamedTuple):
    """What the first pass needs of a model. It looks only at the wanted templates."""

    effects: np.ndarray  # (direction, template): their numbers
    filters: np.ndarray  # (cell, effect)
    allowance: np.ndarray  # (template,): what skewness adds to z, times the root of the total
    leeway: np.ndarray  # (template,): the factor by which a stiffer background may raise z
    factors: np.ndarray  # (3, cell): for the total, and the hashes of the counts and their mirror


def join_screened(parts: Sequence[Screened]) -> Screened:
    """Join the parts of one timeline, in an order that only the counts determine."""
    glance, candidates = (join(tables) for tables in zip(*parts, strict=True))
    return Screened(glance, take(candidates, np.argsort(candidates.lot, kind="stable")))


def screen_counts(
    units: np.ndarray,
    counts: np.ndarray,
    n_spikes: np.ndarray,
    exposure: np.ndarray,
    share: float,
    model: Model,
) -> Screened:
    """Screen ``(pair, cell)`` counts. About ``share`` of the pairs are kept whatever they show."""
    screen = _screen_for(model)
    total, *hashes = np.einsum("wc,pc->wp", screen.factors, counts.view(np.uint32))
    # Turn each pair so that the unit with fewer spikes is first, whatever the units' order.
    first, second = n_spikes[units.T]
    turned = np.where(first == second, np.greater(*hashes), first > second)
    rows = np.flatnonzero((total >= par.FEWEST) & (np.minimum(first, second) >= par.FEWEST))
    units = np.where(turned[rows, None], units[rows, ::-1], units[rows])
    total, lot = total[rows].astype(np.float32), np.add(*hashes)[rows] / 2.0**32
    counts, turned = counts[rows].astype(np.float32), np.flatnonzero(turned[rows])
    counts[turned] = counts[turned, ::-1]

    # A flat mean, and the skewness to first order, are exact enough to dismiss a pair.
    flat = flat_counts(counts, exposure, model)
    z = (residuals(counts, flat, flat, model) @ screen.filters).reshape(-1, *screen.effects.shape)
    size = z - np.outer(total**-0.5, screen.allowance)[:, None]
    size = np.maximum(size, -z, out=size)
    size *= screen.leeway
    best = size.argmax(axis=2)[:, :, None]
    top = np.maximum(*np.take_along_axis(size, best, 2)[:, :, 0].T)
    centre_z = _centre_z(counts, flat, model)
    kept = (top > _SCREEN_Z) | (np.abs(centre_z) > par.CLEAR_Z) | (lot < share)
    glance = Glance(
        units.astype(np.int32),
        total,
        np.full(len(total), model.slow[1], dtype=np.int16),
        screen.effects[[0, 1], best[:, :, 0]].astype(np.int16),
        np.take_along_axis(z, best, 2)[:, :, 0],
    )
    found = take(Candidates(units, counts, lot, top, centre_z), np.flatnonzero(kept))
    if found.counts.max(initial=0) < 2**16:  # most of the test's memory
        found = found._replace(counts=found.counts.astype(np.uint16))
    return Screened(glance, found)


@lru_cache(maxsize=2)
def _screen_for(model: Model) -> _Screen:
    effects, widths = np.flatnonzero(np.tile(model.templates.wanted, 2)), model.cells.widths
    forward = effects[: len(effects) // 2]
    filters = model.filters[model.slow[1], forward].T
    skewness = skewness_of(widths[None] / widths.sum(), model)[0, forward]
    # A hash of the counts draws a sample that needs no seed and no ids.
    factors = np.random.default_rng(0).integers(2**32, size=(len(widths),), dtype=np.uint32)
    return _Screen(
        effects.reshape(2, -1),
        np.hstack([filters, filters[::-1]]),
        (skewness * _SCREEN_Z**2 / 6).astype(np.float32),
        model.errors[model.slow[1], forward] / model.errors[model.slow[0], forward],
        np.array([np.ones_like(factors), factors, factors[::-1]]),
    )


def _centre_z(counts: np.ndarray, flat: np.ndarray, model: Model) -> np.ndarray:
    """Return the z of the centre's counts or those within a dead time, whichever is larger."""
    windows = (np.abs(model.cells.lags)[:, None] < [par.CENTRE, par.DEAD_TIME]).astype(np.float32)
    root = np.sqrt(local_mean(counts, flat, model, windows))
    z = poisson_z(counts @ windows / root - root, 1 / root)
    return z[np.arange(len(z)), np.abs(z).argmax(axis=1)]
