"""How the sessions that run at once in one process share its threads, memory and settings."""

import math
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from threadpoolctl import threadpool_limits

from pdif_neuro.base.errors import PdifWarning
from pdif_neuro.inference.plan import Plan

# Readers and writers change what belongs to the whole process: warning filters, the standard
# streams and matplotlib's settings.
ONE_FILE_AT_A_TIME = threading.Lock()

# A session's peak memory in bytes, rounded up from measurements.
_BASE_BYTES = 500e6
_BYTES_PER_SPIKE = 30
_BYTES_PER_PAIR = 300
_BYTES_PER_PAIR_AND_CONDITION = 120


def estimated_memory(plan: Plan) -> float:
    """Return about how many bytes a process needs to analyse a plan and write its outputs."""
    per_pair = _BYTES_PER_PAIR + _BYTES_PER_PAIR_AND_CONDITION * len(plan.conditions)
    n_spikes = int(plan.recording.units["n_spikes"].sum())
    return _BASE_BYTES + _BYTES_PER_SPIKE * n_spikes + per_pair * plan.n_pairs


class _ProcessSettings:
    """Settings of the whole process: the first session in makes them, the last out undoes them."""

    def __init__(self) -> None:
        self._lock, self._made, self._n_inside = threading.Lock(), ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._n_inside == 0:
                # threadpoolctl lets only the thread that set a limit lift it.
                keeper = self._made.enter_context(ThreadPoolExecutor(1))
                settings = keeper.submit(self._make).result()
                self._made.callback(lambda: keeper.submit(settings.close).result())
            self._n_inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if self._n_inside == 0:
                self._made.close()

    @staticmethod
    def _make() -> ExitStack:
        settings = ExitStack()
        settings.enter_context(threadpool_limits(1))
        settings.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("ignore", PdifWarning)
        return settings


_PROCESS_SETTINGS = _ProcessSettings()


@contextmanager
def session_settings() -> Iterator[None]:
    """Start no threads in libraries, and show no warnings: a session's row has its own."""
    # Some libraries have one limit for the process, and others one for each thread.
    with _PROCESS_SETTINGS, threadpool_limits(1):
        yield


class Budget:
    """A worker's threads, each with an equal part of its memory in bytes.

    ``n_tasks`` tells how many tasks the worker is running.
    """

    def __init__(
        self, n_threads: int, memory: float = math.inf, n_tasks: Callable[[], int] = lambda: 1
    ) -> None:
        self.n_threads, self.memory, self._n_tasks = n_threads, memory, n_tasks
        self._n_free = n_threads
        self._freed = threading.Condition()
        self._next_in_line = threading.Lock()

    @contextmanager
    def admit(self, read: Callable[[], Plan]) -> Iterator[Plan]:
        """Read a session, wait until its memory is free, and yield its plan with its threads.

        No other is read meanwhile, so at most one session's spikes wait in memory.
        """
        with self._next_in_line:
            with ONE_FILE_AT_A_TIME:
                plan = read()
            part = min(estimated_memory(plan) / self.memory, 1.0)
            needed = max(math.ceil(part * self.n_threads), 1)
            with self._freed:
                self._freed.wait_for(lambda: self._n_free >= needed)
                fair = math.ceil(self.n_threads / max(self._n_tasks(), 1))
                n_threads = max(needed, min(fair, self._n_free))
                self._n_free -= n_threads
        try:
            yield replace(plan, settings=replace(plan.settings, n_threads=n_threads))
        finally:
            with self._freed:
                self._n_free += n_threads
                self._freed.notify()
