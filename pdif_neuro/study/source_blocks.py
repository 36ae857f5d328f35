"""A recording that is too large for one worker, analysed in blocks of sources on many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import xarray as xr

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.reconstruct import reconstruct_network
from pdif_neuro.inference.rules import Cluster
from pdif_neuro.recording import Recording, fingerprint
from pdif_neuro.study.session_task import Job
from pdif_neuro.study.sharing import ONE_FILE_AT_A_TIME, estimated_memory, session_settings

if TYPE_CHECKING:
    from distributed import Client, Future

_PAIRS_PER_BLOCK = 2**19


def analyse_if_it_fits(memory: float, block_size: int | None, plan: Plan) -> xr.Dataset | None:
    """Analyse a plan here, unless it has over ``block_size`` sources or needs over ``memory``."""
    too_many = block_size is not None and len(plan.sources) > block_size
    return None if too_many or estimated_memory(plan) > memory else reconstruct_network(plan)


def analyse_in_blocks(
    client: Client, job: Job, block_size: int | None, n_threads: int, plan: Plan
) -> xr.Dataset:
    """Count on the workers, ``n_threads`` a block, and do here what needs all pairs at once."""
    if block_size is None:
        n_slots = max(sum(client.nthreads().values()), 1)
        block_size = min(-(-len(plan.sources) // n_slots), _PAIRS_PER_BLOCK // len(plan.targets))
    # Read by a task, not sent from here: Dask can then make it again if its worker dies.
    remote = client.submit(_read_again, job, fingerprint(plan.recording), pure=False)
    try:
        cluster = Cluster(partial(_map_on_workers, client, remote), block_size, n_threads)
        return reconstruct_network(plan, cluster=cluster)
    finally:
        remote.release()


def _map_on_workers(
    client: Client, remote: Future, function: Callable[[Recording, Any], Any], items: Sequence[Any]
) -> list[Any]:
    futures = [client.submit(_run_block, function, remote, item, pure=False) for item in items]
    try:
        return client.gather(futures)
    finally:
        client.cancel(futures)


def _run_block(function: Callable[[Recording, Any], Any], recording: Recording, item: Any) -> Any:
    with session_settings():
        return function(recording, item)


def _read_again(job: Job, expected: str) -> Recording:
    with session_settings(), ONE_FILE_AT_A_TIME:  # the first reading has reported any warnings
        recording = job.options.plan(job.session.path, 1).recording
    if fingerprint(recording) != expected:
        raise PdifValueError(
            f"a worker finds other spikes in {job.session.path} than the batch does; "
            "run it again when the file is complete and the same on all machines"
        )
    return recording
