"""Work shared between threads. Kernels release the GIL, so plain threads run them in parallel."""

import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Event
from typing import Any, TypeVar

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.progress import Advance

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


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep matrix products on the thread that calls them. Idle BLAS threads spin on our cores."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@contextmanager
def in_background(
    function: Callable[[Advance], Outcome], advance: Advance
) -> Iterator[Callable[[], Outcome]]:
    """Run a function beside the block, and yield what waits for its outcome.

    If the block ends early, as on Ctrl-C, the function stops at its next report of progress.
    """
    ended = Event()

    def report(amount: float) -> None:
        if ended.is_set():
            raise CancelledError
        advance(amount)

    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(function, report).result
        finally:
            ended.set()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def even_slices(length: int, largest: int) -> list[slice]:
    """Cut ``range(length)`` into the fewest, equally long slices of at most ``largest``."""
    n_slices = -(-length // max(largest, 1))
    return [slice(length * i // n_slices, length * (i + 1) // n_slices) for i in range(n_slices)]
