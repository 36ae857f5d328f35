"""From each pair's evidence to p-values, and to q-values over all pairs."""

import numpy as np
from scipy.special import ndtr

from pdif_neuro.base.false_discovery import q_values
from pdif_neuro.inference.ccg_test import parameters as par


def p_values(evidence: np.ndarray) -> np.ndarray:
    """Return the chance of so much log evidence without an effect.

    A weighted mean of the templates' likelihood ratios has, far out, the tail of a single one.
    """
    return np.where(evidence > 0, ndtr(-np.sqrt(2 * np.maximum(evidence, 0.0), dtype=float)), 1.0)


def unit_weights(
    sources: np.ndarray,
    targets: np.ndarray,
    sign: np.ndarray,
    evidence: np.ndarray,
    tested: np.ndarray,
) -> np.ndarray:
    """Weigh some pairs, given as cells of the mask ``tested``, by their units' other clear edges.

    A source mostly has one sign (Dale's principle), and some targets have far more inputs than
    others. No pair votes for itself, and the weights' mean is about 1.
    """
    clear, n_sources, n_targets = evidence > par.CLEAR_Z**2 / 2, *tested.shape
    inhibitory = (sign < 0) * 1
    by_sign = np.bincount(2 * sources + inhibitory, clear, 2 * n_sources).reshape(-1, 2)
    usual = ((by_sign.sum(axis=0) + 1) / (clear.sum() + 2))[inhibitory]
    same, all_signs = by_sign[sources, inhibitory] - clear, by_sign.sum(axis=1)[sources] - clear
    for_sign = (same + usual) / (all_signs + 1) / usual

    expected = (clear.sum() + 1) / max(tested.sum(), 1) * (tested.sum(axis=0)[targets] - 1)
    inputs = np.bincount(targets, clear, n_targets)[targets] - clear
    return for_sign * (inputs + 1) / (expected + 1)


def weighted_q_values(p: np.ndarray, weights: np.ndarray, n_tests: int) -> np.ndarray:
    """Adjust by Benjamini and Hochberg's rule. Of the ``n_tests``, those not given have p = 1."""
    scaled = np.where(p < 1, p / weights, 1.0) * (n_tests / max(len(p), 1))
    return np.maximum(q_values(scaled), p)
