"""How numba kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with numba: cached on disk, without the GIL, and with NumPy's division rules.

    Use it as ``@kernel`` or as ``@kernel(fastmath=True)``.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(**options)(function)
    if cache := getattr(compiled, "_cache", None):
        cache.save_overload = partial(_if_there_is_room, cache.save_overload)
    return compiled


def _if_there_is_room(save: Callable[..., None], *arguments: Any) -> None:
    with suppress(OSError):
        save(*arguments)


@kernel(inline="always")
def vector_exp(x: float) -> float:
    """Return exp(x) to nine digits for x up to ±25. Unlike libm's, it vectorises."""
    small = max(x, -64.0) / 128
    value = 1 + small * (1 / 9)
    for term in (1 / 8, 1 / 7, 1 / 6, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 1.0):
        value = 1 + small * term * value
    return value**128
