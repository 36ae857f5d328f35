"""From the z-scores of a pair's windows to one score and one p-value.

An *alternative* is a window with a sign: the excitatory ones first, then the inhibitory.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_ndtr, logit

from pdif_neuro.inference.calibrated.lags import LagDesign

# The prior variance of a true effect's z-score.
_EFFECT_VARIANCE = 25.0
_EXPONENT = 0.5 * _EFFECT_VARIANCE / (1 + _EFFECT_VARIANCE)
_LOG_SCALE = np.log(2 / np.sqrt(1 + _EFFECT_VARIANCE))
_FIRST_SHARE, _SHARE_ROUNDS = 0.02, 5  # of pairs that are connected
_PSEUDO_EDGES = 1.0


class Verdict(NamedTuple):
    """Each pair's evidence, and the window and sign that hold most of it."""

    score: np.ndarray
    p_value: np.ndarray
    window: np.ndarray
    sign: np.ndarray
    weight: np.ndarray


def default_weights(design: LagDesign) -> np.ndarray:
    """Return the weights of the alternatives before any data: short latencies count more."""
    centres = (design.window_start + (design.window_width - 1) / 2) * design.step
    weights = np.tile(1 / (centres + 5e-3), 2)
    return weights / weights.sum()


def log_ratios(z: np.ndarray) -> np.ndarray:
    """Return each window's log likelihood ratio for an effect of the sign that it shows."""
    return _EXPONENT * z**2 + _LOG_SCALE


def alternatives(z: np.ndarray) -> np.ndarray:
    """Return the alternative that each ``(pair, window)`` z-score speaks for."""
    return np.arange(z.shape[1]) + z.shape[1] * (z < 0)


def weigh(z: np.ndarray, log_weights: np.ndarray) -> Verdict:
    """Combine ``(pair, window)`` z-scores under ``(pair, alternative)`` log weights."""
    pairs, n_windows = np.arange(len(z)), z.shape[1]
    log_weight = np.where(z < 0, log_weights[:, n_windows:], log_weights[:, :n_windows])
    terms = log_ratios(z) + log_weight
    window = terms.argmax(axis=1)
    top, best_z = terms[pairs, window], z[pairs, window]
    log_ratio = top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
    weight = log_weight[pairs, window]
    p_value = np.exp(np.minimum(log_ndtr(-np.abs(best_z)) - weight, 0.0))
    return Verdict(log_ratio / np.log(10), p_value, window, np.where(best_z < 0, -1, 1), weight)


def weigh_by_source(score: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Add to ``(source, target)`` scores what a source's other pairs say of its sign and reach.

    A neuron mostly has one sign (Dale's principle), and some have far more targets than others.
    """
    tested = ~np.isnan(score)
    log_ratio, share = np.where(tested, score * np.log(10), -np.inf), _FIRST_SHARE
    for _ in range(_SHARE_ROUNDS):
        chance = expit(log_ratio + logit(share))
        share = (chance.sum(dtype=np.float64) + 1) / (tested.sum() + 1 / _FIRST_SHARE)
    weighed = score.copy()
    for signed in (sign > 0, sign < 0):
        edges = chance * signed
        usual = (edges.sum() / max(tested.sum(), 1)) * (tested.sum(axis=1, keepdims=True) - 1)
        others = edges.sum(axis=1, keepdims=True) - edges
        weighed += signed * np.log10((others + _PSEUDO_EDGES) / (usual + _PSEUDO_EDGES))
    return weighed
