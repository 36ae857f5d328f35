"""Conditions from a behavioural signal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pdif_neuro.base.checks import real_number
from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.times import positive_seconds
from pdif_neuro.base.types import Time, Times
from pdif_neuro.io.arrays.behaviour import stretches
from pdif_neuro.io.objects.samples import read_samples

if TYPE_CHECKING:
    from quantities import Quantity


def intervals_where(
    signal: object,
    *,
    above: float | Quantity | None = None,
    below: float | Quantity | None = None,
    min_duration: Time = 0.0,
    times: Times | None = None,
    sampling_rate: float | Quantity | None = None,
    series: str | None = None,
) -> np.ndarray:
    """Find the intervals in which a signal, such as running speed, stays above or below a level.

    A sample stands until the next one. NaN and pauses in the sampling belong to no interval. The
    signal is not smoothed, so smooth a noisy one first.

    Parameters
    ----------
    signal : array_like, path or object
        One value for each time: an array, a pandas Series indexed by seconds, a Neo signal, a
        pynapple ``Tsd``, an NWB ``TimeSeries``, or an NWB file (a path, a URL or an object).
    above, below : float, optional
        Levels in the signal's physical unit. With both, the signal must lie between them.
    min_duration : float, optional
        Seconds. Shorter intervals are dropped.
    times : array_like, optional
        For an array, each sample's time in seconds, on the spikes' clock.
    sampling_rate : float, optional
        For an array whose first sample is at 0 s, in Hz.
    series : str, optional
        For an NWB file, the name of the time series.

    Returns
    -------
    numpy.ndarray
        ``(n, 2)`` start and stop in seconds, for ``conditions=`` or ``exclude=``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> speed = [0, 9, 0, 0, 7, 8, 9, 0]
    >>> pn.intervals_where(speed, above=5, min_duration=2.0, sampling_rate=1.0)
    array([[4., 7.]])
    """
    if above is None and below is None:
        raise PdifValueError("give a level, like above=5 or below=1")
    min_duration = positive_seconds(min_duration, "min_duration", allow_zero=True)
    given = {"times": times, "sampling_rate": sampling_rate, "series": series}
    sampled, values = read_samples(signal, {k: v for k, v in given.items() if v is not None})
    low = -np.inf if above is None else _level(above, signal, "above")
    high = np.inf if below is None else _level(below, signal, "below")
    if low >= high:
        raise PdifValueError(f"no value lies above {low:g} and below {high:g}; swap them")
    found = stretches(sampled, (values > low) & (values < high), min_duration)
    if len(found) == 0:
        warn(
            f"the signal, which runs from {np.nanmin(values):g} to {np.nanmax(values):g}, never "
            "stays within the levels for long enough; change them, or shorten min_duration"
        )
    return found


def _level(level: float | Quantity, signal: object, name: str) -> float:
    if hasattr(level, "dimensionality"):
        try:
            level = float(level.rescale(signal.units))  # type: ignore[attr-defined,union-attr]
        except (AttributeError, ValueError):
            raise PdifValueError(
                f"{name}={level} cannot be put in the signal's unit; give a plain number"
            ) from None
    return real_number(level, name)
