"""Where the jobs of a batch run: in this process, on a local cluster or on the user's."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifError, PdifTypeError, PdifValueError
from pdif_neuro.base.threads import available_cores, thread_count
from pdif_neuro.study import cluster
from pdif_neuro.study.session_task import Job, Outcome, State, failure, run_job
from pdif_neuro.study.sharing import Budget
from pdif_neuro.study.source_blocks import analyse_if_it_fits, analyse_in_blocks

if TYPE_CHECKING:
    from distributed import Client, Future

Say = Callable[[str], None]
_WORKER_DIED = (
    "its worker died each time it was tried. If memory ran out, use fewer workers or set a "
    "block size; else try the file with `pdif info`"
)
# Of the workers in this process, which run as many tasks at once as they have threads.
_BUDGETS: dict[tuple[str, cluster.Layout], Budget] = {}


@dataclass(frozen=True)
class Resources:
    """The options of :func:`pdif_neuro.batch` that say where to work. None changes a result."""

    scheduler: str | None = None
    client: Any = None
    n_workers: int | None = None
    n_jobs: int | None = None
    block_size: int | None = None

    def __post_init__(self) -> None:
        thread_count(self.n_jobs)
        if self.n_workers is not None:
            whole_number(self.n_workers, "n_workers", minimum=0)
        if self.block_size is not None:
            whole_number(self.block_size, "block_size (in sources)")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            raise PdifTypeError(
                f"scheduler must be an address like tcp://HOST:8786, not {self.scheduler!r:.60}; "
                "give a Dask Client as client="
            )
        if self.client is not None and getattr(self.client, "status", None) != "running":
            raise PdifTypeError(f"client must be a running Dask Client, not {self.client!r:.60}")
        given = [n for n in ("scheduler", "client", "n_workers") if getattr(self, n) is not None]
        if len(given) > 1:
            raise PdifValueError(f"{' and '.join(given)} each choose the cluster; give only one")
        if self.scheduler is not None and not cluster.has_dask():
            raise PdifError(
                'a scheduler needs Dask; install it with pip install "pdif-neuro[cluster]"'
            )

    @property
    def cores(self) -> int:
        """How many of this machine's cores the batch may use."""
        return min(thread_count(self.n_jobs), available_cores())


def run_jobs(jobs: list[Job], resources: Resources, say: Say) -> Generator[Outcome, None, None]:
    """Yield each job's outcome as it comes. Closing the iterator stops the work."""
    if not jobs:
        return
    if resources.n_workers == 0 or not cluster.has_dask():
        hint = "" if resources.n_workers == 0 else "; pdif-neuro[cluster] runs several at once"
        say(f"Running one session after another{hint}")
        yield from (run_job(job, Budget(resources.cores)) for job in jobs)
        return
    with ExitStack() as stack:
        layout, client = None, resources.client
        if resources.scheduler is not None:
            client = stack.enter_context(cluster.joined_client(resources.scheduler))
        if client is None:
            n_tasks = len(jobs) if resources.block_size is None else resources.cores
            layout = cluster.local_layout(resources.cores, resources.n_workers, n_tasks)
            say(f"Local cluster: workers × threads = {layout.n_workers} × {layout.n_threads}")
            client = stack.enter_context(cluster.local_client(layout.n_workers))
        else:
            n_workers = len(client.nthreads())
            say(f"Workers on the cluster: {n_workers or 'none yet; waiting for the first'}")
        yield from _run_on_cluster(client, jobs, resources, layout)


def _run_on_cluster(
    client: Client, jobs: list[Job], resources: Resources, layout: cluster.Layout | None
) -> Iterator[Outcome]:
    task = partial(_run_on_worker, layout, resources.block_size)
    put_off = []
    for job, outcome in _run_together(client, task, jobs):
        if outcome.state is State.TOO_LARGE or (outcome.error == _WORKER_DIED and len(jobs) > 1):
            put_off.append((job, outcome))
        else:
            yield outcome
    for job, outcome in put_off:
        # Dask also blames a worker's death on the tasks that only waited there.
        if outcome.state is State.FAILED:
            [(_, outcome)] = _run_together(client, task, [job])
        if outcome.state is State.TOO_LARGE:
            # This process and the workers take turns, so each may use its full share of cores.
            n_threads = layout.n_threads if layout else 1
            in_blocks = partial(analyse_in_blocks, client, job, resources.block_size, n_threads)
            outcome = run_job(job, Budget(resources.cores), in_blocks)
        yield outcome


def _run_together(
    client: Client, task: Callable[[Job], Outcome], jobs: list[Job]
) -> Iterator[tuple[Job, Outcome]]:
    from distributed import as_completed

    futures = dict(zip(client.map(task, jobs, pure=False), jobs, strict=True))
    try:
        for future in as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            yield job, _outcome(future, job)
    finally:
        if futures and client.status == "running":
            client.cancel(list(futures))


def _outcome(future: Future, job: Job) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Outcome(job.session, State.FAILED, error=_WORKER_DIED)
    except Exception as error:
        return failure(job, error)
    finally:
        future.release()


def _run_on_worker(layout: cluster.Layout | None, block_size: int | None, job: Job) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    if layout is None:
        n_threads = min(worker.state.nthreads, available_cores())
        layout = cluster.Layout(1, n_threads, worker.memory_manager.memory_limit or math.inf)
    whole = Budget(layout.n_threads, layout.memory, lambda: worker.state.executing_count)
    budget = _BUDGETS.setdefault((worker.id, layout), whole)
    return run_job(job, budget, partial(analyse_if_it_fits, layout.memory, block_size))
