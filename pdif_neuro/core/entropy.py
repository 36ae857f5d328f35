"""The one logarithmic term that PDIF is summed from.

With ``S(u, v) = (u + v) · H(v / (u + v))``, the entropy in nats of ``u`` silent and ``v`` spiking
next bins, ``N · PDIF`` is the sum of ``S`` over the target's histories, less its sum over the
target's and the source's histories together.
"""

import math

import numpy as np

from pdif_neuro.base.jit import inner_kernel, plain_kernel


@inner_kernel
def outcome_entropy(n_silent: int, n_spiking: int) -> float:
    """Return ``S``, in a form that stays accurate when one count is far the larger."""
    if n_silent == 0 or n_spiking == 0:
        return 0.0
    few, many = min(n_silent, n_spiking), max(n_silent, n_spiking)
    ratio = few / many
    return (few + many) * math.log1p(ratio) - few * math.log(ratio)


def summed_entropy(counts: np.ndarray) -> np.ndarray:
    """Sum ``S`` over the middle axis of int64 counts ``(item, history, next bin)``."""
    sums = np.zeros(counts.shape[0])
    _sum_entropy(counts, sums)
    return sums


@plain_kernel
def _sum_entropy(counts: np.ndarray, sums: np.ndarray) -> None:
    for item in range(counts.shape[0]):
        for history in range(counts.shape[1]):
            sums[item] += outcome_entropy(counts[item, history, 0], counts[item, history, 1])


def n_log_n_table(largest: int) -> np.ndarray:
    """Tabulate ``n log n``, from which ``S(u, v)`` is three look-ups and no logarithm."""
    n = np.arange(largest + 1, dtype=np.float64)
    return n * np.log(np.maximum(n, 1.0))
