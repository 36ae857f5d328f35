"""From each pair's evidence to p-values, and to q-values over all pairs."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pdif_neuro.base.false_discovery import q_values


def p_values(evidence: np.ndarray, eligible: np.ndarray) -> np.ndarray:
    """Return the chance of so much log evidence without an effect; 1 if not ``eligible``.

    A weighted mean of the templates' likelihood ratios has, far out, the tail of a single one.
    """
    tail = ndtr(-np.sqrt(2 * np.maximum(evidence, 0.0), dtype=float))
    return np.where(eligible & (evidence > 0), tail, 1.0)


class UnitEdges(NamedTuple):
    """Each unit's clear edges, which say what to expect of its other pairs.

    A source mostly has one sign (Dale's principle), and some targets have far more inputs than
    others.
    """

    outputs: np.ndarray  # (source, sign): excitatory first
    inputs: np.ndarray  # (target,)
    expected_inputs: np.ndarray  # (target,): if all targets were alike

    @classmethod
    def among(
        cls, tested: np.ndarray, sources: np.ndarray, targets: np.ndarray, sign: np.ndarray
    ) -> "UnitEdges":
        """Count clear edges, given as cells of the ``(source, target)`` mask ``tested``."""
        outputs = np.bincount(2 * sources + (sign < 0), minlength=2 * len(tested)).reshape(-1, 2)
        share = (len(sources) + 1) / max(tested.sum(), 1)
        others = np.maximum(tested.sum(axis=0) - 1, 0)
        return cls(outputs, np.bincount(targets, minlength=tested.shape[1]), share * others)

    def weights(
        self, sources: np.ndarray, targets: np.ndarray, sign: np.ndarray, clear: np.ndarray | int
    ) -> np.ndarray:
        """Return weights whose mean is about 1. A ``clear`` pair does not vote for itself."""
        inhibitory = (sign < 0) * 1
        usual = ((self.outputs.sum(axis=0) + 1) / (self.outputs.sum() + 2))[inhibitory]
        same, both = self.outputs[sources, inhibitory], self.outputs.sum(axis=1)[sources]
        for_sign = (same - clear + usual) / (both - clear + 1) / usual
        return for_sign * (self.inputs[targets] - clear + 1) / (self.expected_inputs[targets] + 1)


def weighted_q_values(p: np.ndarray, weights: np.ndarray, n_tests: int) -> np.ndarray:
    """Adjust by Benjamini and Hochberg's rule. Of the ``n_tests``, those not given have p = 1."""
    scaled = np.where(p < 1, p / weights, 1.0) * (n_tests / max(len(p), 1))
    return np.maximum(q_values(scaled), p)
