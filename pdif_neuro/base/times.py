"""Times as users give them (seconds, ``quantities`` or text), turned into seconds and bins."""

import math
import re
from functools import lru_cache
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifTypeError, PdifValueError

UNITS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "min": 1 / 60, "h": 1 / 3600}
_TIME_TEXT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-zµ]*)\s*", re.I)


def seconds_array(values: Any, name: str) -> np.ndarray:
    """Return times as a new float64 array of seconds. Plain numbers count as seconds.

    Masked values become NaN.
    """
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, seconds_array(values.data, name))
    if hasattr(values, "dimensionality"):
        return _quantity_seconds(values, name)
    if isinstance(values, list | tuple) and _holds_quantity(values):
        values = [seconds_array(value, name) for value in values]
    try:
        array = np.asarray(values)
        if array.dtype.kind == "m":
            return np.asarray(array / np.timedelta64(1, "s"))
        if array.dtype.kind in "fiuO":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise PdifTypeError(f"{name} must be numbers in seconds or a quantities time: {values!r:.60}")


def _holds_quantity(values: list | tuple) -> bool:
    return any(
        _holds_quantity(value)
        if isinstance(value, list | tuple)
        else hasattr(value, "dimensionality")
        for value in values
    )


@lru_cache
def _seconds_in(powers: tuple[tuple[Any, float], ...]) -> float:
    """Return a unit's length. ``quantities`` is slow at this, and trials have many trains."""
    import quantities

    unit = math.prod((base**power for base, power in powers), start=quantities.dimensionless)
    return float(unit.rescale("s"))


def _quantity_seconds(values: Any, name: str) -> np.ndarray:
    try:
        factor = _seconds_in(tuple(values.dimensionality.items()))
    except ValueError:
        raise PdifValueError(
            f"{name} has the unit {values.dimensionality}, which is no time; use s or ms"
        ) from None
    magnitude = np.asarray(values.magnitude, dtype=np.float64)
    # 43 / 1000 is the double nearest to 0.043; 43 * 0.001 need not be.
    per_second = round(1 / factor)
    if per_second > 1 and math.isclose(per_second * factor, 1.0, rel_tol=1e-12):
        return np.asarray(magnitude / per_second)
    return np.asarray(magnitude * factor)


def seconds(value: Any, name: str) -> float:
    """Return one finite time in seconds."""
    array = seconds_array(value, name)
    if array.ndim != 0 or not np.isfinite(array):
        raise PdifValueError(f"{name} must be one finite time in seconds, not {value!r:.60}")
    return float(array)


def positive_seconds(value: Any, name: str, *, allow_zero: bool = False) -> float:
    """Return one length of time in seconds, refusing a negative one and, by default, zero."""
    length = seconds(value, name)
    if length < 0 or (length == 0 and not allow_zero):
        bound = "0 or more" if allow_zero else "above 0"
        raise PdifValueError(f"{name} must be {bound}, not {format_time(length)}")
    return length


def parse_time(text: str, name: str) -> float:
    """Read ``1ms``, ``0.5 ms`` or ``0.001s`` as seconds. Only zero may go without a unit."""
    match = _TIME_TEXT.fullmatch(text)
    if match:
        number, unit = float(match[1]), match[2].lower()
        if unit in UNITS_PER_SECOND:
            return number / UNITS_PER_SECOND[unit]
        if number == 0 and not unit:
            return 0.0
    raise PdifValueError(
        f"{name} '{text}' is no time with a unit; write it like 1ms, '0.5 ms' or 0.001s"
    )


def format_time(time: float) -> str:
    """Write seconds for a message, as ms when under a second."""
    return f"{time * 1e3:.6g} ms" if abs(time) < 1 else f"{time:,.7g} s"


def whole_bins(time: float, bin_size: float, name: str) -> int:
    """Return a time as a number of bins, refusing one that falls between two."""
    bins = time / bin_size
    if abs(bins - round(bins)) > 1e-6 * max(1.0, abs(bins) * 0.1):
        below, above = (round(n * bin_size * 1e3, 9) for n in (math.floor(bins), math.ceil(bins)))
        raise PdifValueError(
            f"{name} {format_time(time)} is not a whole number of {format_time(bin_size)} bins; "
            f"use {below} ms or {above} ms"
        )
    return round(bins)
