"""Units whose spikes are locked to the mains.

The mains' frequency wanders, so the phase is compared only between spikes within a second: the
spectrum of the autocorrelogram then gives the squared vector strength at each frequency.
"""

from collections.abc import Sequence

import numpy as np

from pdif_neuro.core.lags import count_lags
from pdif_neuro.inference.quality import parameters as par

_BIN, _N_BINS = 0.5e-3, 2000  # s; the spectrum has a line for each Hz
_SAMPLE = 1500  # spikes of each unit, whose successors are counted
# Hz. A pacemaker, a rhythm or a repeated stimulus has other lines this near.
_NEIGHBOURS = np.r_[-30:-2, 3:31]
_LINES = np.unique(np.outer(par.MAINS, np.arange(1, par.MOST_HARMONICS + 1)))


def mains_locking(
    trains: Sequence[np.ndarray], onsets: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each train's line in Hz, or 0 if it is not locked, and its vector strength there.

    A line to which the stimulus ``onsets`` are locked too is a screen's, and does not count.
    """
    strength = _strengths([*trains, np.empty(0) if onsets is None else onsets])
    strength = strength[:-1] * (strength[-1] == 0)
    # A sharp phase has all multiples of its line; the lowest that is nearly as strong names it.
    line = (strength >= par.EXPLAINED_SHARE * strength.max(axis=1, keepdims=True)).argmax(axis=1)
    return _LINES[line] * strength.any(axis=1), strength.max(axis=1)


def _strengths(trains: Sequence[np.ndarray]) -> np.ndarray:
    """Return the ``(train, line)`` vector strength beyond the neighbours'; 0 unless it is clear."""
    counts = np.array(
        [count_lags(t[:: len(t) // _SAMPLE + 1], t, -_BIN / 2, _BIN, _N_BINS) for t in trains]
    )
    lags = np.arange(_N_BINS) * _BIN
    # Bursts and ringing fill the first lags, and the taper keeps a line from spreading.
    taper = np.cos(np.pi * lags / 2) ** 2 * (lags > par.FLANKS[1])
    total = np.maximum(counts @ taper, 1e-9)[:, None]
    spectrum = np.fft.rfft(counts * taper).real / total
    neighbours = spectrum[:, _LINES[:, None] + _NEIGHBOURS]
    excess = spectrum[:, _LINES] - np.maximum(neighbours.max(axis=2), 0)
    noise = np.sqrt(counts @ taper**2 / 2)[:, None] / total
    clear = (excess > par.SORTING_Z * noise) & (excess > par.LOCKING**2)
    clear &= excess > neighbours.max(axis=2)
    return np.sqrt(np.clip(excess * clear, 0, 1))
