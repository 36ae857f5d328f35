"""How numba kernels are compiled, and why some reach beyond numba's public interface.

The first run after installing compiles every kernel that it needs, so compile time counts too.

``_nrt=False``
    A private option that turns off numba's counting of references to arrays. Such a kernel cannot
    allocate or return an array, so its caller passes working memory in. It takes a quarter off
    the time that the kernels for PDIF need to compile.
``dispatcher._cache``
    numba raises if it cannot write its cache. We go on without, so that on a full disk the one
    error is about the user's output.
``trailing_zeros``
    The position of a word's lowest set bit, from numba's "unsafe" module. The simulators use it to
    visit only the neurons that fired.
``@intrinsic``, with ``llvmlite`` and ``numba.core.cgutils``
    LLVM instructions that numba has no function for. Without the prefetch in
    ``core/event_index.py``, PDIF takes 1.4 to 1.7 times as long. The count of set bits in
    ``core/dense_flow.py`` is what lets it take 64 bins at once. Vectors take several events at once
    in ``core/event_index.py``, and several neurons in ``sim/lanes.py``.

Each kernel is tested against a plain reference, which shows if a new numba breaks one of these.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros as trailing_zeros

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile with numba: cached on disk, without the GIL, and with NumPy's division rules.

    Use it as ``@kernel`` or as ``@kernel(fastmath=True)``.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    options = _OPTIONS | options
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(**options)(function)
    if cache := getattr(compiled, "_cache", None):
        cache.save_overload = partial(_if_there_is_room, cache.save_overload)
    return compiled


# For a kernel that allocates nothing.
plain_kernel = kernel(_nrt=False)
# The same for loops over finite floats, whose sums may be reordered to take eight at once.
vector_kernel = kernel(_nrt=False, fastmath=True)
# For a plain kernel that only other kernels call, which needs no entry from Python and no cache.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
inner_kernel: Any = numba.njit(**_OPTIONS, **_INNER)
inner_vector_kernel: Any = numba.njit(fastmath=True, **_OPTIONS, **_INNER)


def read_only(times: np.ndarray) -> np.ndarray:
    """Give a kernel one type of array, since numba compiles anew for writable or strided ones."""
    view = np.ascontiguousarray(times, dtype=np.float64).view()
    view.flags.writeable = False
    return view


def _if_there_is_room(save: Callable[..., None], *arguments: Any) -> None:
    with suppress(OSError):
        save(*arguments)
