"""Candidate pairs made ready for the fit: their residuals, and the noise to expect in them."""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test import residuals as transform
from pdif_neuro.inference.ccg_test.fit import Pairs
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.stimulus import Prediction

_FAR_CELLS = 4  # at each end of an autocorrelogram, which give its level
_MOST_OWN_SHARE = 0.75  # a stimulus with two repeats has 0.5


class Observed(NamedTuple):
    """Each pair's correlogram, in counts and in noise units."""

    units: np.ndarray  # (pair, 2)
    counts: np.ndarray  # (pair, cell)
    flat: np.ndarray  # (pair, cell): counts of independent units
    mean: np.ndarray  # (pair, cell): the local mean
    raw: np.ndarray  # (pair, cell): residuals from ``flat``
    locked: np.ndarray  # (pair, cell): the part of those that a stimulus predicts
    gain: np.ndarray  # (pair,): the factor that gives the rest a variance of 1


class Bursts(NamedTuple):
    """What each unit's bursts do to its correlograms."""

    echoes: np.ndarray  # (unit, effect): how much they add to an effect
    share: np.ndarray  # (unit,): the size of an effect's largest copy at another lag


def observe(units: np.ndarray, counts: np.ndarray, timeline: Timeline, model: Model) -> Observed:
    """Turn counts into residuals."""
    flat = transform.flat_counts(counts, timeline.exposure, model)
    mean = transform.local_mean(counts, flat, model)
    raw = transform.residuals(counts, flat, mean, model)
    return Observed(units, counts, flat, mean, raw, np.zeros_like(raw), np.ones_like(raw[:, 0]))


def with_stimulus(
    observed: Observed, rows: np.ndarray, prediction: Prediction, model: Model
) -> Observed:
    """Return the observations with what the stimulus predicts for some of their rows."""
    flat, covered = observed.flat[rows], prediction.covered[:, None]
    # Slow changes of rate that the two units share scale the whole prediction.
    scale = flat.sum(axis=1) / np.maximum(prediction.counts.sum(axis=1), 1e-9)
    expected = covered * scale[:, None] * prediction.counts + (1 - covered) * flat
    # The histogram holds each spike's own trial too, and with it a share of any true effect.
    own = np.minimum(prediction.own_share, _MOST_OWN_SHARE)[:, None]
    expected = np.maximum((expected - own * observed.counts[rows]) / (1 - own), 0)
    locked, gain = observed.locked.copy(), observed.gain.copy()
    locked[rows] = transform.residuals(expected, flat, observed.mean[rows], model)
    gain[rows] = np.sqrt(1 - own[:, 0])  # the other trials add their sampling noise
    return observed._replace(locked=locked, gain=gain)


def unexplained(observed: Observed) -> np.ndarray:
    """Return the residuals that the stimulus does not explain."""
    return (observed.raw - observed.locked) * observed.gain[:, None]


def burst_excess(
    autocorrelograms: np.ndarray, n_spikes: np.ndarray, timeline: Timeline
) -> np.ndarray:
    """Return each unit's ``(unit, cell)`` extra spikes around one of its own, over the far lags."""
    size = timeline.cells.widths * timeline.exposure
    far = np.flatnonzero(size > 0)[-_FAR_CELLS:]
    level = autocorrelograms[:, far].sum(axis=1) / max(size[far].sum(), 1e-30)
    excess = autocorrelograms - np.outer(level, size)
    return (excess / np.maximum(n_spikes, 1)[:, None]).astype(np.float32)


def bursts_of(units: np.ndarray, timeline: Timeline, model: Model, n_threads: int) -> Bursts:
    """Measure the bursts of some units. The recording's other units get zeros."""
    own = np.reshape(
        map_threads(timeline.autocorrelogram, units, n_threads), (-1, len(model.cells.lags))
    )
    excess = np.zeros((len(timeline.recording.units), own.shape[1]), dtype=np.float32)
    excess[units] = burst_excess(own, timeline.n_spikes(units), timeline)
    lags = model.cells.lags
    near = (np.abs(lags[:, None] - lags) < par.WIDEST_PEAK / 2).astype(np.float32)
    # Unlike a matrix product, these sums do not depend on a unit's place among the others.
    echoes, gathered = (np.einsum("uc,ce->ue", excess, each) for each in (model.echoes, near))
    return Bursts(echoes, gathered.max(axis=1))


def as_pairs(
    observed: Observed, typical: np.ndarray, bursts: Bursts, bounds: np.ndarray, model: Model
) -> Pairs:
    """Take out the typical shape, and work out each effect's noise."""
    totals = observed.counts.sum(axis=1)
    residuals = unexplained(observed) - np.outer(np.sqrt(totals), typical)
    # A burst repeats each chance coincidence too (Bartlett's formula).
    first, second = (np.maximum(1 + bursts.echoes[units], 1) for units in observed.units.T)
    variance = first * second
    if observed.locked.any():
        predicted = model.z_scores(observed.locked, model.slow[-1]).reshape(variance.shape)
        variance += (par.PREDICTION_ERROR * predicted) ** 2
    return Pairs(
        residuals,
        transform.skewness_of(observed.mean, model),
        np.sqrt(variance),
        np.searchsorted(bounds, totals),
        bursts.share[observed.units],
    )
