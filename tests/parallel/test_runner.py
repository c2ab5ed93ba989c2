import multiprocessing
import operator
import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.parallel import worker
from healthsim_cli.parallel.machine import WorkerError, cgroup_quotas
from healthsim_cli.parallel.runner import Runner
from tests.parallel.jobs import Products, as_bytes, die_while_sending, process_and_threads

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.mark.parametrize(("workers", "method"), [(2, worker.START_METHOD), (5, worker.START_METHOD), (2, "spawn")])
def test_results_and_their_layout_do_not_depend_on_the_workers(monkeypatch, workers, method):
    monkeypatch.setattr(worker, "START_METHOD", method)
    alone = list(Runner(1).map(Products(), range(12)))
    with Runner(workers) as runner:
        shared = list(runner.map(Products(), range(12)))
    assert [result["block"] for result in shared] == list(range(12))
    assert as_bytes(shared) == as_bytes(alone)
    assert [array.strides for array in shared[0].values()] == [array.strides for array in alone[0].values()]
    assert all(array.flags.writeable and array.flags.aligned for array in shared[0].values())
    assert not multiprocessing.active_children()


def test_one_block_or_one_worker_stays_in_this_process_and_blas_has_one_thread():
    with Runner(2) as runner:
        assert list(runner.map(process_and_threads, [])) == []
        here = [*runner.map(process_and_threads, [0]), *Runner(1).map(process_and_threads, [0, 1])]
        there = list(runner.map(process_and_threads, [0, 1]))
    assert {process for process, _ in here} == {os.getpid()}
    assert len({process for process, _ in there} - {os.getpid()}) == 2
    assert all(threads <= {1} for _, threads in here + there)


def test_the_same_workers_serve_many_maps_with_different_jobs():
    with Runner(2) as runner:
        first = list(runner.map(process_and_threads, [0, 1]))
        for factor in range(100):
            results = runner.map(partial(operator.mul, factor), [1, 2, 3])
            assert [next(results) for _ in range(3)] == [factor, 2 * factor, 3 * factor]
        assert list(runner.map(process_and_threads, [0, 1])) == first


def test_maps_may_be_abandoned_or_interleaved():
    with Runner(2) as runner:
        assert next(runner.map(operator.neg, range(1, 50))) == -1
        pairs = zip(runner.map(operator.neg, range(20)), runner.map(float, range(20)), strict=True)
        assert list(pairs) == [(-n, n) for n in range(20)]


def test_large_blocks_and_results_cross_without_a_deadlock():
    blocks = [np.full(2_500_000, float(n)) for n in range(6)]
    with Runner(2) as runner:
        assert [result.sum() for result in runner.map(np.negative, blocks)] == [-2_500_000 * n for n in range(6)]


def test_the_job_travels_once_and_workers_keep_only_a_little_ahead(tmp_path):
    job = Products(tmp_path / "log")
    with Runner(2) as runner:
        for turn, _ in enumerate(runner.map(job, range(30))):
            time.sleep(0.01)
            assert max(int(note) for note in job.noted() if note != "received") <= turn + 4
    assert job.noted().count("received") == 2


@pytest.mark.parametrize("workers", [1, 3])
def test_the_earliest_blocks_error_is_raised_after_the_results_before_it(workers):
    seen = []
    with Runner(workers) as runner:
        with pytest.raises(InputError) as caught:
            for result in runner.map(Products(bad=(2, 3, 4)), range(9)):
                seen.append(result["block"])
        assert list(runner.map(operator.neg, [1, 2])) == [-1, -2]
    assert (seen, caught.value.problems) == ([0, 1], ("block 2 is bad", "and so is this"))


def test_a_fault_in_a_job_keeps_its_type_and_traceback():
    with Runner(2) as runner, pytest.raises(ZeroDivisionError) as caught:
        list(runner.map(partial(operator.truediv, 1), [1, 0]))
    assert "In a worker" in caught.value.__notes__[0]


@needs_posix
def test_a_killed_workers_blocks_are_run_again(tmp_path):
    with Runner(2) as runner:
        results = list(runner.map(Products(tmp_path / "log", fatal=3), range(9)))
    assert as_bytes(results) == as_bytes(Runner(1).map(Products(), range(9)))


@needs_posix
def test_a_worker_killed_between_maps_is_replaced():
    with Runner(2) as runner:
        os.kill(next(iter(list(runner.map(process_and_threads, [0, 1]))))[0], signal.SIGKILL)
        assert list(runner.map(operator.neg, range(5))) == [0, -1, -2, -3, -4]


@needs_posix
def test_a_block_that_always_kills_its_worker_is_an_error(tmp_path):
    with Runner(2) as runner, pytest.raises(WorkerError, match="fewer `workers`"):
        list(runner.map(Products(tmp_path / "log", fatal=3, deaths=99), range(9)))


@needs_posix
def test_a_worker_that_dies_while_it_sends_a_result_is_an_error_and_no_hang():
    with Runner(2) as runner, pytest.raises(WorkerError, match="died twice"):
        list(runner.map(die_while_sending, range(3)))


def test_a_script_without_a_main_guard_is_told_of_it(root, write):
    script = write(
        "unguarded.py",
        """
from healthsim_cli.parallel import worker
from healthsim_cli.parallel.runner import Runner
worker.START_METHOD = "spawn"
list(Runner(2).map(float, range(4)))
""",
    )
    environment = {**os.environ, "PYTHONPATH": str(root)}
    ended = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True, timeout=120)
    assert "a script must start its runs under if __name__" in ended.stderr


@needs_posix
@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_busy_workers_end_with_their_parent(root, tmp_path, how):
    script = f"""
import pathlib, signal
from healthsim_cli.parallel.runner import Runner
from tests.parallel.jobs import wait_forever
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with Runner(3) as runner:
        list(runner.map(wait_forever, [pathlib.Path({str(tmp_path)!r})] * 9))
except KeyboardInterrupt:
    pass
"""
    parent = subprocess.Popen([sys.executable, "-c", script], cwd=root, stderr=subprocess.PIPE, start_new_session=True)
    while len(os.listdir(tmp_path)) < 3:
        assert parent.poll() is None
        time.sleep(0.02)
    workers = [psutil.Process(int(name)) for name in os.listdir(tmp_path)]
    parent.kill() if how == "kill" else os.killpg(parent.pid, signal.SIGINT)
    assert parent.communicate(timeout=60)[1] == b""  # returns only once every worker has let go of the pipe
    _, alive = psutil.wait_procs(workers, timeout=0.3)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)


def test_a_containers_quota_is_found_in_either_cgroup_version(write, tmp_path):
    write("two/cpu.max", "max 100000")
    write("two/jobs/cpu.max", "250000 100000")
    write("two/jobs/7/cpu.max", "800000 100000")
    assert min(cgroup_quotas(tmp_path / "two", write("member2", "0::/jobs/7"))) == 3
    write("one/cpu/cpu.cfs_quota_us", "50000\n")
    write("one/cpu/cpu.cfs_period_us", "100000\n")
    assert cgroup_quotas(tmp_path / "one", write("member1", "4:cpu,cpuacct:/docker/abc")) == [1]
    write("one/cpu/cpu.cfs_quota_us", "-1\n")
    assert cgroup_quotas(tmp_path / "one", tmp_path / "missing") == []


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="not 0"):
        Runner(0)
