"""Plain numbers to seconds, by the ``time_unit`` and ``sampling_rate`` options."""

from typing import Any

import numpy as np

from pdif_neuro.base.checks import real_number
from pdif_neuro.base.errors import PdifValueError, unknown_name
from pdif_neuro.base.times import UNITS_PER_SECOND, seconds_array
from pdif_neuro.io.source import Options

SAMPLES = "samples"


def hertz(rate: Any) -> float:
    """Return a sampling rate, given in Hz or as a ``quantities`` frequency."""
    if hasattr(rate, "dimensionality"):
        try:
            rate = float(rate.rescale("Hz"))
        except ValueError:
            raise PdifValueError(f"sampling_rate {rate} is no frequency; give it in Hz") from None
    rate = real_number(rate, "sampling_rate")
    if rate <= 0:
        raise PdifValueError(f"sampling_rate must be above 0 Hz, not {rate:g}")
    return rate


def ticks_per_second(options: Options, stated: str | None = None) -> float:
    """Pop the two options, and return how many of the input's time units make a second.

    ``stated`` is the unit that the input itself names, which an option may not contradict.
    """
    unit, rate = options.pop("time_unit", None), options.pop("sampling_rate", None)
    if unit is not None and rate is not None:
        raise PdifValueError("time_unit and sampling_rate both say what the times are; give one")
    if unit is not None and unit not in UNITS_PER_SECOND:
        raise unknown_name("time_unit", unit, UNITS_PER_SECOND)
    if stated == SAMPLES and rate is None:
        raise PdifValueError(
            "the times are sample numbers, so the sampling rate is needed; "
            "give it like sampling_rate=30000 (--sampling-rate 30000)"
        )
    if stated in UNITS_PER_SECOND and (
        rate is not None or UNITS_PER_SECOND[unit or stated] != UNITS_PER_SECOND[stated]
    ):
        raise PdifValueError(
            f"the input says that its times are in {stated}; drop time_unit and sampling_rate, "
            "or correct the input"
        )
    return hertz(rate) if rate is not None else UNITS_PER_SECOND[unit or stated or "s"]


def assumed_ticks(
    options: Options, stated: str | None = None, usual: str | float | None = None
) -> tuple[float, tuple[str, ...]]:
    """Return :func:`ticks_per_second`, with a note where neither input nor options give it.

    The times are then in the format's ``usual`` unit, or in samples at that rate, or in seconds.
    """
    if stated or "time_unit" in options or "sampling_rate" in options:
        return ticks_per_second(options, stated), ()
    if usual is None or isinstance(usual, str):
        ticks = UNITS_PER_SECOND[usual or "s"]
        unit = f"{usual}, as is usual for it" if usual else "seconds"
    else:
        ticks, unit = hertz(usual), f"samples at {usual:g} Hz, the rate that it holds"
    note = (
        f"the input states no unit of time, so times are read as {unit}; for another, give "
        "time_unit (--time-unit) or sampling_rate (--sampling-rate)"
    )
    return ticks, (note,)


def in_seconds(times: Any, ticks: float) -> Any:
    """Divide times by ``ticks``. Narrow floats keep their type, whose resolution is checked."""
    if ticks == 1:
        return times
    if hasattr(times, "dimensionality"):
        raise PdifValueError("the times carry their own unit; drop time_unit and sampling_rate")
    if np.ma.isMaskedArray(times):
        return np.ma.array(seconds_array(times.data, "the spike times") / ticks, mask=times.mask)
    if getattr(times, "dtype", None) == np.uint64:
        times = np.asarray(times).astype(np.int64)  # a spike just before the first sample wraps
    if getattr(times, "dtype", None) == np.float32:
        import quantities as pq

        return pq.Quantity(times, pq.CompoundUnit(f"{1 / ticks!r}*s"))
    return seconds_array(times, "the spike times") / ticks
