"""One timeline's candidates, handed to the fit in chunks."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test import observations, stimulus
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.screening import Candidates

_CHUNK = 512  # pairs whose arrays fit the cache
Outcome = TypeVar("Outcome")


class Observer:
    """The candidates' residuals. A stimulus's part is costly, so it is predicted on request."""

    def __init__(
        self, candidates: Candidates, timeline: Timeline, model: Model, n_threads: int
    ) -> None:
        self.candidates, self.timeline, self.model = candidates, timeline, model
        self.n_threads = n_threads
        units, (n_pairs, n_cells) = np.unique(candidates.units), candidates.counts.shape
        self.bursts = observations.bursts_of(units, timeline, model, n_threads)
        self._trials = stimulus.lay_trials(timeline)
        self._predicted = np.zeros(n_pairs, dtype=bool)
        self._prediction = stimulus.Prediction(
            np.zeros((n_pairs, n_cells), dtype=np.float32), *np.zeros((2, n_pairs), np.float32)
        )

    @property
    def unpredicted(self) -> np.ndarray:
        """The mask of the candidates whose residuals may still hold a stimulus's part."""
        return ~self._predicted & (self._trials is not None)

    def predict(self, rows: np.ndarray) -> None:
        """Allow for the stimulus in these rows from now on."""
        rows = np.unique(rows[self.unpredicted[rows]])
        if self._trials is not None and len(rows):
            units = self.candidates.units[rows]
            new = stimulus.predict(units, self.timeline, self._trials, self.n_threads)
            for kept, values in zip(self._prediction, new, strict=True):
                kept[rows] = values
            self._predicted[rows] = True

    def observe(self, rows: np.ndarray, *, with_stimulus: bool = True) -> observations.Observed:
        """Return some rows' counts and residuals."""
        units, counts = self.candidates.units[rows], self.candidates.counts[rows].astype(np.float32)
        observed = observations.observe(units, counts, self.timeline, self.model)
        known = np.flatnonzero(self._predicted[rows] & with_stimulus)
        if len(known) == 0:
            return observed
        prediction = stimulus.Prediction(*(values[rows[known]] for values in self._prediction))
        return observations.with_stimulus(observed, known, prediction, self.model)

    def map(self, function: Callable[[np.ndarray], Outcome], rows: np.ndarray) -> list[Outcome]:
        """Apply a function to chunks of rows; to one empty chunk if there are none."""
        # Their number is even, so that two threads share a few fairly. It must not follow the
        # threads, since a matrix product's last digits depend on its shape.
        n_chunks = 2 * -(-len(rows) // (2 * _CHUNK)) if len(rows) > _CHUNK // 2 else 1
        chunks = np.array_split(rows, n_chunks)
        return map_threads(function, chunks, self.n_threads)
