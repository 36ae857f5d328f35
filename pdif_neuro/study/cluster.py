"""The Dask cluster of a batch: one that it starts on this machine, or one that it joins."""

from __future__ import annotations

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

from pdif_neuro.base.errors import PdifValueError

if TYPE_CHECKING:
    from distributed import Client

_LOOPBACK = "127.0.0.1"
_MEMORY_PER_WORKER = 4 * 2**30  # bytes; holds a session of a thousand units
_CONNECT_TIMEOUT = 10.0  # s


class Layout(NamedTuple):
    """How a machine is shared out: worker processes, and each one's threads and bytes."""

    n_workers: int
    n_threads: int
    memory: float


def has_dask() -> bool:
    """Tell whether the ``cluster`` extra is installed."""
    return find_spec("distributed") is not None


def share_machine(cores: int, memory: float, n_workers: int | None, n_tasks: int) -> Layout:
    """Share out the cores so that workers times threads never exceed them."""
    if n_workers is None:
        n_workers = min(n_tasks, int(memory // _MEMORY_PER_WORKER))
    n_workers = max(1, min(n_workers, cores))
    return Layout(n_workers, cores // n_workers, memory / n_workers)


def local_layout(cores: int, n_workers: int | None, n_tasks: int) -> Layout:
    """Share out this machine, within the limits of the container or the job that we run in."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return share_machine(min(cores, CPU_COUNT), MEMORY_LIMIT, n_workers, n_tasks)


@contextmanager
def local_client(n_workers: int) -> Iterator[Client]:
    """Start worker processes that take a task at a time and listen on loopback only."""
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),  # no dashboard shows it
        _environment_restored(),
        _main_script_hidden(),
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            processes=True,
            # With a concrete host, Dask does not probe an outside address to find its own.
            host=_LOOPBACK,
            dashboard_address=None,
            # The scheduler serves HTTP even without a dashboard, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0", "allowed_failures": 1},
            # Dask would pause a full worker until it has spilled, and a session cannot spill.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(_ignore_interrupts)
        yield client


def _ignore_interrupts() -> None:
    """Leave Ctrl-C, which a terminal sends to the workers too, to the process that stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def joined_client(address: str) -> Iterator[Client]:
    """Connect to a running scheduler, and leave it running afterwards."""
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise PdifValueError(
            f"cannot reach a Dask scheduler at '{address}' ({error}); give the address that "
            "`dask scheduler` prints, like tcp://HOST:8786, or none to use this machine"
        ) from error
    with client:
        yield client


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Undo the limits on threads that Dask sets for its workers in our own environment."""
    import dask

    names = [*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"]
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script, which would start the batch again.

    :mod:`multiprocessing` does not import a main module whose name is ``__main__`` itself.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
