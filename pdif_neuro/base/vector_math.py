"""Single-precision ``log``, ``exp`` and ``argmax`` that take eight numbers at once in a kernel.

Numba's own take one at a time. Outside a kernel ``log`` is NumPy's, so that one formula can serve
both arrays and kernels.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from pdif_neuro.base.jit import FORMULA, formula

_F = np.float32
_MANTISSA_BITS, _EXPONENT_OF_ONE = 23, 127
_ROOT_HALF = _F(0.5**0.5).view(np.int32)
_LOG_2 = _F(np.log(2))


def log(x: Any) -> Any:
    """Return the logarithm of a positive, finite number."""
    return np.log(x)


@overload(log, jit_options=FORMULA)
def _log(x: Any) -> Callable[[Any], Any]:
    def compiled(x: Any) -> Any:
        # With x = 2ⁿ m and m near 1, log m is twice the inverse tanh of u, whose series is short.
        bits = _F(x).view(np.int32)
        n = np.int32(bits - _ROOT_HALF) >> _MANTISSA_BITS
        m = np.int32(bits - (n << _MANTISSA_BITS)).view(_F)
        u = (m - _F(1)) / (m + _F(1))
        v = u * u
        return _F(np.int32(n)) * _LOG_2 + u * (
            _F(2) + v * (_F(2 / 3) + v * (_F(2 / 5) + v * _F(2 / 7)))
        )

    return compiled


@formula
def exp(x: np.float32) -> np.float32:
    """Return the exponential of a number from −80 to 0."""
    # With x = n log 2 + r and a small r, 2ⁿ is a pattern of bits and exp r a short series.
    n = np.int32(x / _LOG_2 - _F(0.5))
    r = x - _F(n) * _LOG_2
    series = _F(1 / 2) + r * (_F(1 / 6) + r * (_F(1 / 24) + r * _F(1 / 120)))
    power = np.int32((n + _EXPONENT_OF_ONE) << _MANTISSA_BITS).view(_F)
    return power * (_F(1) + r * (_F(1) + r * series))


@formula
def argmax(values: np.ndarray) -> np.int32:
    """Return the place of the first largest value."""
    top, first = _rank(values[0]), np.int32(len(values))
    for place in range(len(values)):
        top = max(top, _rank(values[place]))
    for place in range(len(values)):
        first = min(first, np.int32(place if _rank(values[place]) == top else len(values)))
    return first


@formula
def _rank(x: np.float32) -> np.int32:
    """Return an integer that sorts as the float does: only those are compared eight at once."""
    bits = _F(x).view(np.int32)
    return np.int32(bits ^ (bits >> 31 & 0x7FFFFFFF))
