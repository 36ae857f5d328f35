"""One sampled signal, from any of the forms in which users hold it, as times and values."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing
from pdif_neuro.base.selection import has_row_numbers
from pdif_neuro.base.times import seconds_array
from pdif_neuro.io.options.time_units import hertz
from pdif_neuro.io.source import Options, is_instance


def read_samples(signal: Any, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """Return seconds and values. The options are ``times``, ``sampling_rate``, ``series``."""
    times, stored = _times_and_values(signal, options)
    if options:
        raise PdifValueError(f"{listing(options)} does not apply to this signal; leave it out")
    times, values = seconds_array(times, "the signal's times").ravel(), _numbers(stored)
    if values.size != len(times) or values.size != max(values.shape, default=0):
        raise PdifValueError(
            f"the signal has the shape {values.shape}, for {len(times):,} times; give one value "
            "for each time, such as one channel, or the speed in place of x and y"
        )
    if not np.isfinite(values).any():
        raise PdifValueError("the signal has no finite values; check that it is the right one")
    return times, values.ravel()


def _times_and_values(signal: Any, options: Options) -> tuple[Any, Any]:
    if isinstance(signal, str | os.PathLike) or is_instance(
        signal, "pynwb", "NWBFile", "TimeSeries"
    ):
        from pdif_neuro.io.nwb.opening import series_samples

        return series_samples(signal, options.pop("series", None))
    if is_instance(signal, "neo", "AnalogSignal", "AnalogSignalProxy", "IrregularlySampledSignal"):
        signal = signal.load() if hasattr(signal, "load") else signal
        return signal.times, signal.magnitude
    if is_instance(signal, "pynapple", "Tsd", "TsdFrame"):
        return signal.t, signal.d[:]
    if "times" in options:
        return options.pop("times"), signal
    if "sampling_rate" in options:
        return np.arange(_numbers(signal).size) / hertz(options.pop("sampling_rate")), signal
    if isinstance(signal, pd.Series) and not has_row_numbers(signal):
        return signal.index, signal
    raise PdifValueError("the signal states no times; give times= or sampling_rate=")


def _numbers(values: Any) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise PdifTypeError(f"the signal must be numbers, not {values!r:.60}") from None
