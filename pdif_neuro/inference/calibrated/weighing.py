"""From the z-scores of a pair's windows to one score and one p-value.

An *alternative* is a window with a sign: the excitatory ones first, then the inhibitory.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, logit

from pdif_neuro.base.jit import kernel, vector_exp
from pdif_neuro.inference.calibrated.lags import LagDesign

# The prior variance of a true effect's z-score.
_EFFECT_VARIANCE = 25.0
_EXPONENT = 0.5 * _EFFECT_VARIANCE / (1 + _EFFECT_VARIANCE)
_LOG_SCALE = np.log(2 / np.sqrt(1 + _EFFECT_VARIANCE))
_FIRST_SHARE, _ROUNDS = 0.02, 10  # of pairs that are connected; of expectation-maximisation
_TELLING_Z = 3.0  # weaker pairs hardly move the weights, and are left out for speed
# Imagined edges that steady the weights, and a source's number of targets.
_DEFAULT_EDGES, _PSEUDO_EDGES = 5, 1.0
_DEFAULT_SHARE = 0.1  # of the weight, so that an edge unlike the others can still be found
N_FOLDS = 16


class Verdict(NamedTuple):
    """Each pair's evidence, and the window that holds most of it."""

    score: np.ndarray
    p_value: np.ndarray
    window: np.ndarray
    weight: np.ndarray  # log, of that alternative


def default_weights(design: LagDesign) -> np.ndarray:
    """Return the weights of the alternatives before any data: short latencies count more."""
    centres = (design.window_start + (design.window_width - 1) / 2) * design.step
    weights = np.tile(1 / (centres + 5e-3), 2)
    return weights / weights.sum()


def _log_ratios(z: np.ndarray) -> np.ndarray:
    """Return each window's log likelihood ratio for an effect of the sign that it shows."""
    return _EXPONENT * z**2 + _LOG_SCALE


def are_telling(z: np.ndarray) -> np.ndarray:
    """Mark the pairs that :func:`learn_weights` needs to see."""
    return np.logical_or.reduce((z > _TELLING_Z) | (z < -_TELLING_Z), axis=1)


def learn_weights(
    z: np.ndarray, sources: np.ndarray, n_pairs: int, design: LagDesign
) -> np.ndarray:
    """Return ``(fold, alternative)`` log weights from how often each occurs among ``n_pairs``.

    Each fold's weights leave its own sources out, so that no pair votes for itself.
    """
    default, telling = default_weights(design), are_telling(z)
    z, folds = z[telling], sources[telling] % N_FOLDS
    ratios = np.zeros((len(z), len(default)))
    alternatives = np.arange(z.shape[1]) + z.shape[1] * (z < 0)
    np.put_along_axis(ratios, alternatives, np.exp(np.minimum(_log_ratios(z), 600)), axis=1)
    weights, share = default, _FIRST_SHARE
    for _ in range(_ROUNDS):
        prior = share * weights
        per_pair = 1 / (1 - share + np.einsum("pa,a->p", ratios, prior))
        credit = prior * np.einsum("pa,p->a", ratios, per_pair)
        share = (credit.sum() + _FIRST_SHARE * _DEFAULT_EDGES) / (n_pairs + _DEFAULT_EDGES)
        weights = (credit + _DEFAULT_EDGES * default) / (credit.sum() + _DEFAULT_EDGES)
    ratios *= per_pair[:, None]
    by_fold = np.array([ratios[folds == fold].sum(axis=0) for fold in range(N_FOLDS)]) * prior
    others = np.maximum(by_fold.sum(axis=0) - by_fold, 0.0) + _DEFAULT_EDGES * default
    learnt = others / others.sum(axis=1, keepdims=True)
    return np.log((1 - _DEFAULT_SHARE) * learnt + _DEFAULT_SHARE * default)


def weigh(z: np.ndarray, log_weights: np.ndarray, sources: np.ndarray) -> Verdict:
    """Combine ``(pair, window)`` z-scores under the log weights of each source's fold."""
    window = np.empty(len(z), dtype=np.int64)
    log_ratio, weight = np.empty((2, len(z)))
    _combine(z, log_weights, sources % N_FOLDS, window, log_ratio, weight)
    best_z = z[np.arange(len(z)), window]
    # Bonferroni's correction for the scan, with each alternative's weight as its share.
    p_value = np.exp(np.minimum(log_ndtr(-np.abs(best_z)) - weight, 0.0))
    return Verdict(log_ratio / np.log(10), p_value, window, weight)


@kernel
def _combine(
    z: np.ndarray,
    log_weights: np.ndarray,
    folds: np.ndarray,
    windows: np.ndarray,
    log_ratios: np.ndarray,
    weights: np.ndarray,
) -> None:
    n_windows = z.shape[1]
    terms = np.empty(n_windows)
    for pair in range(len(z)):
        own, peaks = z[pair], log_weights[folds[pair]]
        troughs = peaks[n_windows:]
        for window in range(n_windows):
            weight = troughs[window] if own[window] < 0 else peaks[window]
            terms[window] = _EXPONENT * own[window] ** 2 + weight
        best, top, total = 0, -np.inf, 0.0
        for window in range(n_windows):
            if terms[window] > top:
                best, top = window, terms[window]
        for window in range(n_windows):
            terms[window] = vector_exp(terms[window] - top)
        for term in terms:
            total += term
        windows[pair], log_ratios[pair] = best, _LOG_SCALE + top + math.log(total)
        weights[pair] = troughs[best] if own[best] < 0 else peaks[best]


def weigh_by_source(score: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Add to ``(source, target)`` scores what a source's other pairs say of its sign and reach.

    A neuron mostly has one sign (Dale's principle), and some have far more targets than others.
    """
    tested = ~np.isnan(score)
    log_ratio, share = np.where(tested, score * np.log(10), -np.inf), _FIRST_SHARE
    for _ in range(_ROUNDS):
        chance = expit(log_ratio + logit(share))
        share = (chance.sum(dtype=np.float64) + 1) / (tested.sum() + 1 / _FIRST_SHARE)
    weighed = score.copy()
    for signed in (sign > 0, sign < 0):
        edges = chance * signed
        usual = (edges.sum() / max(tested.sum(), 1)) * (tested.sum(axis=1, keepdims=True) - 1)
        others = edges.sum(axis=1, keepdims=True) - edges
        weighed += signed * np.log10((others + _PSEUDO_EDGES) / (usual + _PSEUDO_EDGES))
    return weighed
