"""Work shared between threads. Kernels release the GIL, so plain threads run them in parallel."""

import numbers
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from pdif_neuro.base.errors import PdifValueError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(n_jobs: Any) -> int:
    """Resolve ``n_jobs``: ``None`` and -1 mean every core, -2 all but one, and so on."""
    if n_jobs is None:
        return available_cores()
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise PdifValueError(
            f"n_jobs must be a number of threads, or -1 for every core, not {n_jobs!r}"
        )
    count = int(n_jobs)
    return count if count > 0 else max(1, available_cores() + 1 + count)


def map_threads(
    function: Callable[[Item], Outcome], items: Iterable[Item], n_threads: int
) -> list[Outcome]:
    """Apply ``function`` to each item, in order. Ctrl-C drops the items not yet begun."""
    items = list(items)
    if n_threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(n_threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def one_blas_thread() -> AbstractContextManager:
    """Keep matrix products on the thread that calls them, since our threads share the cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def even_slices(length: int, largest: int) -> list[slice]:
    """Cut ``range(length)`` into the fewest, equally long slices of at most ``largest``."""
    n_slices = -(-length // max(largest, 1))
    return [slice(length * i // n_slices, length * (i + 1) // n_slices) for i in range(n_slices)]
