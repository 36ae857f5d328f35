"""A real scheduler and two worker processes, on loopback."""

import itertools
import os
import signal
import socket
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest
from threadpoolctl import threadpool_info

import pdif_neuro as pn
from pdif_neuro.api.planning import make_plan
from pdif_neuro.base.errors import warn
from pdif_neuro.inference import reconstruct
from pdif_neuro.study import cluster, dispatch, sharing, source_blocks
from pdif_neuro.study.dispatch import Resources
from pdif_neuro.study.sessions import run_study
from tests.study.small_study import (
    OPTIONS,
    assert_same_study,
    modification_times,
    no_report,
    save_pdif_only,
)

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.usefixtures("no_drawing")


class NoReports(distributed.WorkerPlugin):
    def setup(self, worker):
        pn.viz.write_report = no_report


@pytest.fixture(scope="module")
def client(reference):  # after the reference, so that the workers find the kernels compiled
    with cluster.local_client(2) as client:
        client.register_plugin(NoReports())
        yield client


def once(marker):
    """Tell whether this is the first of all processes to ask."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def die_in_first_call(module, name, marker):
    """On a worker: make the first process that calls a function die in it, as by `kill -9`."""
    function = getattr(sys.modules[module], name)

    def fatal(*arguments):
        if once(marker):
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)

    setattr(sys.modules[module], name, fatal)


def test_workers_times_threads_never_exceed_the_cores():
    for cores, wanted, n_tasks in itertools.product((1, 2, 7, 64), (None, 1, 3, 99), (1, 5, 135)):
        layout = cluster.share_machine(cores, 2**40, wanted, n_tasks)
        assert cores / 2 < layout.n_workers * layout.n_threads <= cores
    assert cluster.share_machine(64, 2**34, None, 135) == (4, 16, 2**32)
    assert cluster.share_machine(8, 2**30, None, 135) == (1, 8, 2**30)
    assert Resources(n_jobs=10_000).cores <= os.cpu_count()


def test_the_local_cluster_listens_on_loopback_only(client):
    assert sorted(client.nthreads().values()) == [1, 1]
    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [found for pid in pids for found in psutil.Process(pid).net_connections()]
    assert {found.laddr.ip for found in sockets if found.status == "LISTEN"} == {"127.0.0.1"}


def test_new_workers_do_not_run_the_users_script(client):
    assert set(client.run(lambda: hasattr(sys.modules["__main__"], "__file__")).values()) == {False}


def test_an_interrupted_batch_resumes_on_a_joined_scheduler(client, reference, tmp_path):
    def interrupt(line):
        if line.endswith("analysed"):
            finished.update(modification_times(tmp_path))
            raise KeyboardInterrupt

    finished, address = {}, client.scheduler.address
    with pytest.raises(KeyboardInterrupt):
        resources = Resources(scheduler=address)
        run_study(reference.files, tmp_path, OPTIONS, resources, overwrite=False, say=interrupt)
    assert 0 < len(finished) < 3
    table = pn.batch(reference.files, tmp_path, scheduler=address, **OPTIONS)
    assert finished.items() <= modification_times(tmp_path).items()
    assert_same_study(table, tmp_path, reference)


def test_blocks_of_sources_give_the_same_results(client, reference, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "local_client", lambda n_workers: nullcontext(client))
    sizes = []
    even_slices = reconstruct.even_slices
    monkeypatch.setattr(reconstruct, "even_slices", lambda *a: sizes.append(a) or even_slices(*a))
    table = pn.batch(reference.files[0], tmp_path, block_size=4, **OPTIONS)
    assert sizes == [(9, 4)] * 2
    assert_same_study(table, tmp_path, reference)


def test_only_a_session_that_would_not_fit_is_declined(reference):
    plan = make_plan(reference.files[0], rule="mixture")
    needed = sharing.estimated_memory(plan)
    assert source_blocks.analyse_if_it_fits(needed - 1, None, plan) is None
    assert source_blocks.analyse_if_it_fits(needed, 8, plan) is None
    assert source_blocks.analyse_if_it_fits(needed, 9, plan).sizes["source"] == 9


@pytest.mark.parametrize(("memory", "at_once"), [(6e9, 3), (0.9e9, 1)])
def test_sessions_on_one_worker_share_its_threads_and_memory(
    reference, tmp_path, monkeypatch, memory, at_once
):
    def analyse(plan):
        running.append(plan)
        all_there.wait(timeout=60)
        seen.append((len(running), sum(each.settings.n_threads for each in running)))
        warn(f"about {plan.recording.origin['name']}")
        result = reconstruct.reconstruct_network(plan)
        library_threads.update(blas_threads().values())
        all_there.wait(timeout=60)
        running.remove(plan)
        return result

    def blas_threads():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        return {pool["filepath"]: pool["num_threads"] for pool in pools}

    running, seen, library_threads, all_there = [], [], set(), threading.Barrier(at_once)
    monkeypatch.setattr(source_blocks, "reconstruct_network", analyse)
    monkeypatch.setattr("pdif_neuro.study.outputs.save", save_pdif_only)
    monkeypatch.setattr(dispatch, "available_cores", lambda: 3)
    with (
        # Dask's own watch on memory would count all that the tests have loaded.
        dask.config.set({f"distributed.worker.memory.{n}": False for n in ("spill", "pause")}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=memory,
        ) as workers,
        distributed.Client(workers, set_as_default=False) as client,
        pytest.warns(pn.PdifWarning, match="cautions about a, b, c"),
    ):
        before = blas_threads(), list(warnings.filters)
        table = pn.batch(reference.files, tmp_path, client=client, **OPTIONS)
        assert (blas_threads(), warnings.filters) == before
    assert [n_sessions for n_sessions, _ in seen] == [at_once] * 3
    assert max(n_threads for _, n_threads in seen) <= 3
    assert library_threads <= {1}
    own = table["warnings"].str.extract(r"^about (\w)\.npz(?: \| )?(.*)")
    assert list(own[0]) == list(table["session"])
    assert table.assign(warnings=own[1].astype(object)).equals(reference.table)
    for name in ("study_edges.csv", "study_edges_pooled.csv"):
        assert (tmp_path / name).read_bytes() == (reference.out / name).read_bytes()


def test_the_settings_of_the_process_last_until_the_last_session_has_ended():
    def state():
        return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}

    before, first = state(), sharing.session_settings()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        with sharing.session_settings():
            other.submit(first.__exit__, None, None, None).result()
            assert set(state().values()) <= {1}
            warn("this is in the table, and is no error here")
        assert state() == before
    with pytest.raises(pn.PdifWarning):
        warn("the tests make this an error")


def test_a_session_alone_on_a_worker_gets_all_its_threads(reference):
    budget = sharing.Budget(8, 1e12)
    for _ in range(2):
        with budget.admit(lambda: make_plan(reference.files[0], n_jobs=1)) as plan:
            assert plan.settings.n_threads == 8


def test_a_worker_that_is_killed_while_writing_changes_nothing(client, reference, tmp_path):
    before = set(client.run(os.getpid).values())
    client.run(die_in_first_call, "pdif_neuro.viz", "write_report", tmp_path / "died")
    table = pn.batch(reference.files[:2], tmp_path / "out", client=client, **OPTIONS)
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1
    assert_same_study(table, tmp_path / "out", reference)


def test_an_unreachable_scheduler_is_one_clear_error(reference, tmp_path, monkeypatch, pdif):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        run = pdif("batch", *reference.files, "--out", tmp_path, "--scheduler", address)
    assert run.code == 2
    assert f"cannot reach a Dask scheduler at '{address}'" in run.err
