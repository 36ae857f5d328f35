"""Poisson input to a network, drawn as it is needed."""

import numpy as np

_EVENTS_PER_DRAW = 2**14


class PoissonInput:
    """A private train for each neuron and one train common to all, merged in time order.

    Each neuron receives ``rate`` events per second, of which the share ``correlation`` is common.
    Events are drawn in blocks of a fixed size, so a seed gives the same input at any time step.
    """

    def __init__(
        self,
        n_neurons: int,
        rate: float,
        correlation: float,
        start: float,
        rng: np.random.Generator,
    ) -> None:
        self._n_neurons, self._rng = n_neurons, rng
        self._n_trains = n_neurons * (1 - correlation) + correlation
        self._private_share = 1 - correlation
        self._total_rate = rate * self._n_trains
        self._drawn_until = start if rate > 0 else np.inf
        self._times, self._targets = np.empty(0), np.empty(0, dtype=np.int64)

    def take_until(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and targets of the next events; the target ``n_neurons`` means all."""
        blocks = [(self._times, self._targets)]
        while self._drawn_until < time:
            blocks.append(self._draw())
        times, targets = (
            blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
        )
        due = np.searchsorted(times, time)
        self._times, self._targets = times[due:], targets[due:]
        return times[:due], targets[:due]

    def _draw(self) -> tuple[np.ndarray, np.ndarray]:
        gaps = self._rng.exponential(1 / self._total_rate, _EVENTS_PER_DRAW)
        times = self._drawn_until + np.cumsum(gaps)
        self._drawn_until = times[-1]
        # Each private train owns a stretch of this range, and the common train the rest.
        place = self._rng.uniform(0, self._n_trains, _EVENTS_PER_DRAW)
        targets = np.minimum(place / max(self._private_share, 1e-300), self._n_neurons)
        return times, targets.astype(np.int64)
