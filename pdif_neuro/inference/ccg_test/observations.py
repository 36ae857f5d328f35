"""A timeline's candidates, made ready for the fit: residuals, noise, and each source's echoes."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test import stimulus
from pdif_neuro.inference.ccg_test.echoes import spectra_of, template_variances
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import flat_counts, local_mean, residuals, skewness_of

_CHUNK = 512  # pairs whose arrays fit the cache
_FAR_CELLS = 4  # at each end of an autocorrelogram, which give its level
Outcome = TypeVar("Outcome")


class Pairs(NamedTuple):
    """What a fit needs of each pair. Direction 0 runs from its first unit to its second."""

    counts: np.ndarray  # (pair, cell)
    mean: np.ndarray  # (pair, cell): the local mean
    residuals: np.ndarray  # (pair, cell): without the typical shape and the stimulus's part
    gain: np.ndarray  # (pair,): their factor, which allows for the prediction's noise
    skewness: np.ndarray  # (pair, direction, template): of z
    spread: np.ndarray  # (pair, template): z's standard deviation without an effect
    echoes: np.ndarray  # (pair, direction, cell): the source's extra spikes around one of its own
    locked_z: np.ndarray  # (pair, direction, template): the size of z in the stimulus's part


class Observations:
    """Some pairs' counts in one timeline. A stimulus is costly, so it is predicted on request."""

    def __init__(
        self,
        units: np.ndarray,
        counts: np.ndarray,
        timeline: Timeline,
        model: Model,
        n_threads: int,
        like: "Observations | None" = None,
    ) -> None:
        """``like`` is of the same timeline, and spares measuring its units again."""
        self.units, self.counts, self.timeline = units, counts, timeline
        self.model, self.n_threads = model, n_threads
        self.typical = np.zeros(counts.shape[1], dtype=np.float32)  # per root coincidence
        n_units, present = len(timeline.recording.units), np.unique(units)
        self._streams: list = like._streams if like else stimulus.streams_of(timeline)
        self.echoes: np.ndarray = (
            like.echoes if like else np.zeros((n_units, counts.shape[1]), np.float32)
        )
        self._responds: np.ndarray = like._responds if like else np.zeros(n_units, dtype=bool)
        present = present[~self.echoes[present].any(axis=1)]
        own = [timeline.autocorrelogram(unit) for unit in present]
        self.echoes[present], self._responds[present] = self.extra_spikes(
            np.column_stack([present, present]), np.reshape(own, (-1, counts.shape[1]))
        )
        self._spectra = spectra_of(self.echoes, model)
        self._pending = self._responds[units].any(axis=1)
        self._locked = np.zeros(counts.shape, dtype=np.float32)
        self._noise = np.zeros(len(units), dtype=np.float32)

    def extra_spikes(self, units: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the second units' ``(pair, cell)`` extra spikes around one of the first's.

        They are those beyond the far lags' level and beyond what the stimulus predicts. Also
        returns whether it predicts any structure.
        """
        timeline, counts = self.timeline, counts.astype(np.float32)
        locked, noise = stimulus.predict(
            units, counts, timeline, self._streams, self.model, self.n_threads, is_one_neuron=True
        )
        size = timeline.cells.widths * timeline.exposure
        far, excess = np.flatnonzero(size > 0), counts - locked
        far = np.r_[far[:_FAR_CELLS], far[-_FAR_CELLS:]]
        excess -= np.outer(excess[:, far].sum(axis=1) / max(size[far].sum(), 1e-30), size)
        return excess / np.maximum(timeline.n_spikes(units[:, 0]), 1)[:, None], noise > 0

    def predict(self, rows: np.ndarray) -> None:
        """Allow for the stimulus in these rows from now on."""
        rows = np.unique(rows[self._pending[rows]])
        self._pending[rows], counts = False, self.counts[rows].astype(np.float32)
        self._locked[rows], self._noise[rows] = stimulus.predict(
            self.units[rows], counts, self.timeline, self._streams, self.model, self.n_threads
        )

    def count(self, source: int, target: int, n_blocks: int) -> np.ndarray:
        """Return any pair's ``(block, cell)`` counts, without counting again what is known."""
        for way in (1, -1) if n_blocks == 1 else ():
            if (row := self._rows[(source, target)[::way]]) >= 0:
                return self.counts[row, None, ::way].astype(np.int32)
        return self.timeline.count_pair(source, target, n_blocks)

    @cached_property
    def _rows(self) -> np.ndarray:
        rows = np.full((len(self.echoes),) * 2, -1, dtype=np.int32)
        rows[*self.units.T] = np.arange(len(self.units))
        return rows

    @property
    def prediction(self) -> tuple[np.ndarray, np.ndarray]:
        """The ``(pair, cell)`` counts that the stimulus adds, and the variance of their noise."""
        return self._locked, self._noise

    def pairs(self, rows: np.ndarray) -> Pairs:
        """Turn some rows' counts into residuals."""
        model, counts, units = self.model, self.counts[rows].astype(np.float32), self.units[rows]
        flat = flat_counts(counts, self.timeline.exposure, model)
        mean = local_mean(counts, flat, model)
        found = residuals(counts, flat, mean, model)
        found -= np.outer(np.sqrt(counts.sum(axis=1)), self.typical)
        echoes, locked_z = (
            self.echoes[units],
            np.zeros((len(rows), 2, len(model.templates.kind)), np.float32),
        )
        gain = (1 + self._noise[rows]) ** -0.5
        if len(some := np.flatnonzero(self._noise[rows])):
            expected = np.maximum(flat[some] + self._locked[rows[some]], 0)
            locked = residuals(expected, flat[some], mean[some], model)
            found[some] = (found[some] - locked) * gain[some, None]
            locked_z[some] = np.abs(model.z_scores(locked, model.slow[-1]))
        variance = template_variances(
            self._spectra[units[:, 0]] * self._spectra[units[:, 1]], model
        )
        spread = np.sqrt(np.maximum(variance, par.LEAST_VARIANCE))
        return Pairs(counts, mean, found, gain, skewness_of(mean, model), spread, echoes, locked_z)

    def map(self, function: Callable[[Pairs], Outcome], rows: np.ndarray) -> list[Outcome]:
        """Apply a function to chunks of the rows' pairs; to one empty chunk if there are none."""
        # Their number is even, so that two threads share a few fairly. It must not follow the
        # threads, since a matrix product's last digits depend on its shape.
        n_chunks = 2 * -(-len(rows) // (2 * _CHUNK)) if len(rows) > _CHUNK // 2 else 1
        chunks = np.array_split(rows, n_chunks)
        return map_threads(lambda chunk: function(self.pairs(chunk)), chunks, self.n_threads)
