import logging
import signal
import socket
import sys

import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.parallel import cluster as cluster_module
from healthsim_cli.parallel.dask_calls import configured_time_limit
from healthsim_cli.parallel.machine import WorkerError
from healthsim_cli.parallel.runner import Runner
from tests.parallel.dask_cluster import DaskCluster
from tests.parallel.jobs import Products, as_bytes

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    with DaskCluster(tmp_path) as started:
        yield started


def test_a_cluster_gives_the_same_bytes_until_its_last_worker_is_killed(cluster, tmp_path, monkeypatch):
    local = as_bytes(Runner(1).map(Products(), range(20)))
    workers = cluster.add_workers(2)
    with Runner(scheduler=cluster.address) as runner:
        job = Products(tmp_path / "log")
        assert as_bytes(runner.map(job, range(20))) == local
        assert 1 <= job.noted().count("received") <= 2
        with pytest.raises(InputError, match="block 2 is bad"):
            list(runner.map(Products(bad=(2, 3)), range(6)))

        job = Products(tmp_path / "killing", fatal=7)
        assert as_bytes(runner.map(job, range(20))) == local
        assert sorted(worker.poll() is None for worker in workers) == [False, True]

        monkeypatch.setattr(cluster_module, "DESERTED_SECONDS", 0)
        with pytest.raises(WorkerError, match="every worker has gone"):
            list(runner.map(Products(tmp_path / "last", fatal=1), range(20)))


def test_a_scheduler_lost_midway_is_an_error_that_dask_does_not_log(cluster, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    cluster.add_workers(1)
    with Runner(scheduler=cluster.address) as runner, pytest.raises(WorkerError, match="scheduler was lost"):
        for _ in runner.map(Products(), range(50)):
            cluster.scheduler.kill()
    assert not caplog.records


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs signals")
def test_a_frozen_worker_or_scheduler_and_another_dask_are_named(cluster, monkeypatch):
    import distributed

    (worker,) = cluster.add_workers(1)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"Dask \S+ there, 1\.0 here"):
        patch.setattr(distributed, "Client", None)
        patch.setattr(distributed, "__version__", "1.0")
        Runner(scheduler=cluster.address).__enter__()

    with Runner(scheduler=cluster.address) as runner:
        worker.send_signal(signal.SIGSTOP)
        runner._cluster._seconds = 0.1
        with pytest.raises(InputError, match=r"a worker did not answer in 0\.4 s: tcp://127\.0\.0\.1"):
            runner._cluster._check_workers()

        cluster.scheduler.send_signal(signal.SIGSTOP)
        runner._cluster._patience = 0.2
        with pytest.raises(WorkerError, match="the scheduler did not answer"):
            list(runner.map(abs, range(4)))
        cluster.scheduler.kill()


def test_dasks_own_time_limit_is_used_if_it_is_set():
    import dask.config

    assert configured_time_limit() is None
    with dask.config.set({"distributed.comm.timeouts.connect": "2 minutes"}):
        assert configured_time_limit() == 120
    with dask.config.set({"distributed.comm.timeouts.connect": "soon"}), pytest.raises(ValueError, match="soon"):
        configured_time_limit()


def test_no_workers_and_workers_on_other_versions_are_refused(cluster, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="has no workers"):
        patch.setattr(cluster_module, "CONNECT_SECONDS", 1)
        Runner(scheduler=cluster.address).__enter__()
    cluster.add_workers(1, "import healthsim_cli.version as v; v.__version__ = '0.0.1'")
    cluster.add_workers(1, "import sys, numpy; sys.modules['healthsim_cli'] = None; numpy.__version__ = '2.0.99'")
    with pytest.raises(InputError) as caught:
        Runner(scheduler=cluster.address).__enter__()
    for fault in ("healthsim 0.0.1 there", "healthsim none there", "NumPy 2.0.99 there"):
        assert fault in str(caught.value)


def test_a_worker_that_joins_late_is_checked_too():
    import pickle

    versions = {**cluster_module._version_reader()(), "NumPy": "1.0"}
    outcome = pickle.loads(cluster_module._run(versions, "map", pickle.dumps(abs), pickle.dumps(-1)))
    assert "1.0 here" in str(outcome.error)


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_without_a_scheduler_is_refused(monkeypatch, listens):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            Runner(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}").__enter__()


def test_without_dask_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[cluster\]'"):
        Runner(scheduler="unused").__enter__()
