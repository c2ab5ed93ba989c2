"""The pool on Windows and macOS, as far as those can be imitated."""

import multiprocessing.connection
import operator
import os
import subprocess
import sys

import pytest

from healthsim_cli.cli.flags import as_flag
from healthsim_cli.options import option, spelled
from healthsim_cli.parallel import worker
from healthsim_cli.parallel.runner import Runner

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
    pytest.mark.skipif(sys.platform != "linux", reason="imitates other systems on Linux"),
]


def run_script(root, script):
    environment = {**os.environ, "PYTHONPATH": str(root)}
    return subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True, timeout=120)


def test_a_spawned_worker_spells_options_as_its_parent_does(monkeypatch):
    monkeypatch.setattr(worker, "START_METHOD", "spawn")
    with Runner(2) as runner:
        with spelled(as_flag):
            assert list(runner.map(option, ["individuals"] * 6)) == ["-n"] * 6
        assert list(runner.map(option, ["individuals"] * 2)) == ["`individuals`"] * 2


def test_a_large_job_does_not_hang_on_a_worker_that_dies_while_starting(root, write):
    script = """
        from functools import partial
        from multiprocessing import connection, reduction, resource_sharer
        from healthsim_cli.parallel import worker
        from healthsim_cli.parallel.runner import Runner

        # As on Windows, the parent keeps a copy of each end of a pipe until the child collects it.
        reduction.DupFd = resource_sharer.DupFd
        worker.START_METHOD = "spawn"
        list(Runner(2).map(partial(max, bytes(5_000_000)), [b""] * 2))
    """
    assert "a script must start its runs under if __name__" in run_script(root, write("unguarded.py", script)).stderr


def test_more_than_64_workers_never_need_a_wait_on_more_than_63_handles(monkeypatch):
    real = multiprocessing.connection.wait
    sizes = []

    def wait(handles, timeout=None):
        sizes.append(len(handles))
        return real(handles, timeout)

    monkeypatch.setattr(multiprocessing.connection, "wait", wait)
    with Runner(66) as runner:
        assert list(runner.map(operator.neg, range(66))) == [-block for block in range(66)]
        assert len(multiprocessing.active_children()) == 66
    assert max(sizes) <= 63


def test_a_low_limit_on_open_files_means_fewer_workers(root, write):
    script = """
        import resource
        from healthsim_cli.parallel.runner import Runner

        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 180))
        print(sum(Runner(64).map(abs, range(100))))
    """
    assert run_script(root, write("few_files.py", script)).stdout == "4950\n"
