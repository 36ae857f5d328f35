"""Single-precision functions for loops that are to take several numbers at once.

numba calls the C library's ``exp`` and ``log`` for one number at a time, which keeps such a loop
from using vectors. These are plain arithmetic, and right to about one part in a million.
"""

import numpy as np

from pdif_neuro.base.jit import inner_vector_kernel

ZERO, HALF, ONE, TWO = map(np.float32, (0, 0.5, 1, 2))
_LN_2, _MANTISSA_BITS, _BIAS = np.float32(np.log(2)), np.int32(23), np.int32(127)
_ROOT_HALF = np.float32(0.5**0.5).view(np.int32)
_EXP_SERIES = tuple(map(np.float32, [1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1, 1]))
_LOG_SERIES = tuple(map(np.float32, [2 / 9, 2 / 7, 2 / 5, 2 / 3, 2]))


@inner_vector_kernel
def exp(x: np.float32) -> np.float32:
    """Return eˣ for x from −80 to 80, as a power of 2 times a Taylor series."""
    power = np.floor(x / _LN_2 + HALF)
    rest, series = x - power * _LN_2, ZERO
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return series * np.int32((np.int32(power) + _BIAS) << _MANTISSA_BITS).view(np.float32)


@inner_vector_kernel
def log(x: np.float32) -> np.float32:
    """Return ln x for x > 0. That of the mantissa m is the series of 2 artanh (m − 1) / (m + 1)."""
    bits = np.float32(x).view(np.int32)
    power = np.int32(np.int32(bits - _ROOT_HALF) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (power << _MANTISSA_BITS)).view(np.float32)
    ratio, series = (mantissa - ONE) / (mantissa + ONE), ZERO
    for coefficient in _LOG_SERIES:
        series = series * (ratio * ratio) + coefficient
    return series * ratio + np.float32(power) * _LN_2


@inner_vector_kernel
def argmax(values: np.ndarray) -> np.int32:
    """Return the first position of the largest of some finite float32 values."""
    top, first = values[0], np.int32(len(values))
    for place in range(len(values)):
        top = max(top, values[place])
    for place in range(len(values)):
        first = min(first, np.int32(place) if values[place] == top else np.int32(len(values) - 1))
    return first
