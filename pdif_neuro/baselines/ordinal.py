"""Rank patterns of short vectors, and the information in tables of them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.jit import kernel

MAX_PATTERN_LENGTH = 6
_NEGLIGIBLE = 1e-14


def pattern_length(value: int, name: str) -> int:
    """Check the number of samples in a rank pattern."""
    length = whole_number(value, name, minimum=2)
    if length > MAX_PATTERN_LENGTH:
        raise PdifValueError(
            f"{name} must be at most {MAX_PATTERN_LENGTH}, not {length}: the number of rank "
            "patterns grows as its factorial, and no data would fill their table"
        )
    return length


def delayed_copies(values: np.ndarray, length: int, lag: int) -> list[np.ndarray]:
    """Return the coordinates of the delay vectors along the first axis, as views, oldest first."""
    n_vectors = len(values) - (length - 1) * lag
    return [values[start : start + n_vectors] for start in range(0, length * lag, lag)]


def rank_patterns(coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """Return each vector's order as a number below ``len(coordinates)!`` (its Lehmer code).

    Of two equal values, the earlier counts as the smaller.
    """
    codes = np.zeros(coordinates[0].shape, dtype=np.uint16)
    for place, coordinate in enumerate(coordinates[:-1]):
        codes *= len(coordinates) - place
        for later in coordinates[place + 1 :]:
            codes += later < coordinate
    return codes


def entropy(counts: np.ndarray) -> float:
    """Return the plug-in entropy of a table of counts, in nats."""
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


@kernel
def joint_counts(rows: np.ndarray, columns: np.ndarray, n_rows: int, n_columns: int) -> np.ndarray:
    """Count how often each row code meets each column code."""
    counts = np.zeros((n_rows, n_columns), dtype=np.int64)
    for sample in range(len(rows)):
        counts[rows[sample], columns[sample]] += 1
    return counts


def log_factorials(n: int) -> np.ndarray:
    """Return log 0!, log 1!, ..., log n!."""
    return gammaln(np.arange(1.0, n + 2))


def adjusted_mutual_information(counts: np.ndarray, log_factorial: np.ndarray) -> float:
    """Return a table's mutual information on a scale from chance (0) to identity (1).

    This is scikit-learn's ``adjusted_mutual_info_score``, which sums every possible count of
    every cell and so takes longer than the whole neighbour search.
    """
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    rows, columns = rows[rows > 0], columns[columns > 0]
    if len(rows) == 1 or len(columns) == 1:
        return 0.0
    marginal, total = entropy(rows) + entropy(columns), rows.sum()
    chance_joint = math.log(total) - _expected_n_log_n(rows, columns, log_factorial) / total
    room = chance_joint - marginal / 2
    return (chance_joint - entropy(counts)) / room if room > 1e-12 else 0.0


@kernel
def _expected_n_log_n(rows: np.ndarray, columns: np.ndarray, log_factorial: np.ndarray) -> float:
    """Sum E[n log n] over the cells of a random table with these margins."""
    total = len(log_factorial) - 1
    expected = 0.0
    for a in rows:
        for b in columns:
            rest = total - a - b
            mode = (a + 1) * (b + 1) // (total + 2)
            peak = math.exp(
                log_factorial[a]
                + log_factorial[b]
                + log_factorial[total - a]
                + log_factorial[total - b]
                - log_factorial[total]
                - log_factorial[mode]
                - log_factorial[a - mode]
                - log_factorial[b - mode]
                - log_factorial[rest + mode]
            )
            # Walk both tails of the hypergeometric law; log n is log n! − log (n − 1)!.
            n, chance = mode, peak
            while chance > _NEGLIGIBLE:
                if n > 1:
                    expected += chance * n * (log_factorial[n] - log_factorial[n - 1])
                chance *= (a - n) * (b - n) / ((n + 1.0) * (rest + n + 1))
                n += 1
            n, chance = mode, peak
            while n > 2 and chance > _NEGLIGIBLE:
                chance *= n * (rest + n) / ((a - n + 1.0) * (b - n + 1))
                n -= 1
                expected += chance * n * (log_factorial[n] - log_factorial[n - 1])
    return expected
