"""From the z-scores of a pair's windows to one score and one p-value.

An *alternative* is a window with a sign: the excitatory ones first, then the inhibitory.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from pdif_neuro.inference.calibrated.lags import LagDesign

# The prior variance of a true effect's z-score.
_EFFECT_VARIANCE = 25.0
_EXPONENT = 0.5 * _EFFECT_VARIANCE / (1 + _EFFECT_VARIANCE)
_LOG_SCALE = np.log(2 / np.sqrt(1 + _EFFECT_VARIANCE))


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
