"""Checks of plain numeric options, made once at the door."""

import math
import numbers
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifTypeError, PdifValueError


def whole_number(value: Any, name: str, *, minimum: int = 1) -> int:
    """Return ``value`` as an int of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise PdifTypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < minimum:
        raise PdifValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def real_number(
    value: Any, name: str, *, minimum: float = -math.inf, maximum: float = math.inf
) -> float:
    """Return ``value`` as a finite float between the two bounds, both included."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise PdifTypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (math.isfinite(number) and minimum <= number <= maximum):
        raise PdifValueError(
            f"{name} must be a finite number from {minimum:g} to {maximum:g}, not {number:g}"
        )
    return number


def random_generator(random_state: Any) -> np.random.Generator:
    """Return the generator for a seed, a generator or ``None`` (a fresh seed)."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise PdifValueError(
            "random_state must be a whole number of at least 0, a numpy Generator or None, "
            f"not {random_state!r}"
        ) from None
