"""Correlograms of chosen pairs, fine enough to show sorting errors and noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.lags import accompanied, count_lags
from pdif_neuro.inference.quality.parameters import BURST_LENGTH, DUPLICATE_WIDTH, EXPLAINED_SHARE

_OFF_GRID = 1e-3  # of a cell: no clock's tick then lies on the edge of a cell


@dataclass(frozen=True)
class NearLags:
    """For each pair, the lags from its sparser unit's spikes to the other unit's."""

    counts: np.ndarray  # (pair, cell), symmetric about the cell of lag 0
    cell: float  # s
    n_spikes: np.ndarray  # of the sparser unit
    n_preceded: np.ndarray  # those with a spike of the other unit shortly before
    n_followed: np.ndarray  # and shortly after

    @property
    def lags(self) -> np.ndarray:
        """The cells' centres in seconds, rounded so that comparing them with a limit is safe."""
        half = self.counts.shape[1] // 2
        return np.round(np.arange(-half, half + 1) * self.cell, 9)

    def between(self, low: float, high: float) -> tuple[np.ndarray, int]:
        """Return the counts at ``low <= |lag| < high``, and the number of those cells."""
        chosen = (np.abs(self.lags) >= low) & (np.abs(self.lags) < high)
        return self.counts[:, chosen].sum(axis=1), int(chosen.sum())

    def windows(self, length: float) -> tuple[np.ndarray, np.ndarray, int]:
        """Return every window of about this length: ``(pair, window)`` counts, centres, cells."""
        width = max(round(length / self.cell), 1)
        running = np.pad(self.counts.cumsum(axis=1, dtype=np.int32), [(0, 0), (1, 0)])
        sums = running[:, width:] - running[:, :-width]
        return sums, self.lags[: sums.shape[1]] + (width - 1) / 2 * self.cell, width


def cell_width(clock_step: float) -> float:
    """Return the width of a cell in seconds: a tick of the clock, unless that is very fine."""
    return max(clock_step, DUPLICATE_WIDTH / 4)


def near_lags(
    pairs: Sequence[tuple[np.ndarray, np.ndarray]], cell: float, n_threads: int = 1
) -> NearLags:
    """Count each pair of sorted trains."""
    half = max(round(BURST_LENGTH / cell), 2)
    first = -(half + 0.5 + _OFF_GRID) * cell

    def count(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        sparse, dense = _sparser_first(*pair)
        counts = count_lags(sparse, dense, first, cell, 2 * half + 1)
        fewer, more = sorted((counts[:half].sum(), counts[half + 1 :].sum()))
        sides = [0, 0]
        # Else neither side can have most spikes.
        if more - fewer > len(sparse) / 4 and more > EXPLAINED_SHARE * len(sparse):
            windows = first + cell * np.array([[0, half], [half + 1, 2 * half + 1]])
            sides = [accompanied(sparse, dense, *each).sum() for each in windows]
        return np.concatenate([[len(sparse), *sides], counts])

    rows = np.reshape(map_threads(count, pairs, n_threads), (len(pairs), 2 * half + 4))
    return NearLags(rows[:, 3:], cell, *rows[:, :3].T)


def _sparser_first(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(one) == len(other) > 0:  # the order in which the two were given must not matter
        spike = (one != other).argmax()
        return (one, other) if one[spike] <= other[spike] else (other, one)
    return (one, other) if len(one) < len(other) else (other, one)
