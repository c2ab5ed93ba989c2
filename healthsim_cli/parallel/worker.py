"""One worker process on this machine: the parent's handle on it, and the functions that run inside it."""

from __future__ import annotations

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.parallel import machine
from healthsim_cli.parallel.outcomes import PICKLE_PROTOCOL, pickled_outcome

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_PIPE_BYTES = 1024**2  # the most that Linux allows by default


class Worker:
    """A process that runs blocks in the order in which it is given them.

    Each worker is an executor of its own. That lets a job be sent to it just once, confines the death of a process to
    its own blocks, and avoids Windows' limit of 61 processes to an executor.

    Attributes:
        started: Is done when the process has started, or has died in trying.
        is_ready: Whether it may be sent a job. On Windows the pipe to a process that dies while starting stays open,
            so sending it more than the pipe holds would never end.
    """

    def __init__(self) -> None:
        self._job: bytes | None = None
        self._executor = ProcessPoolExecutor(1, multiprocessing.get_context(START_METHOD), _prepare_process)
        others = set(multiprocessing.active_children())
        with _stop_signals_blocked():
            self.started = self._executor.submit(pickled_outcome, int)  # the first task starts the process
        self.is_ready = START_METHOD == "fork"
        self._processes = set(multiprocessing.active_children()) - others  # empty if it has died already
        _close_far_ends(self._executor)

    def submit(self, pickled_job: bytes, block: Any) -> Future[bytes]:
        """The future `pickled_outcome` of a block. It raises `BrokenProcessPool` if the process dies."""
        new_job = None if pickled_job is self._job else pickled_job
        self._job = pickled_job
        try:
            return self._executor.submit(_run_block, new_job, pickle.dumps(block, PICKLE_PROTOCOL))
        except BrokenProcessPool as error:
            failed: Future[bytes] = Future()
            failed.set_exception(error)
            return failed

    def kill(self) -> None:
        """Ends the process at once, even in the middle of a block."""
        for process in self._processes:
            process.kill()

    def close(self) -> None:
        """Waits until a killed process, and the threads that served it, have gone."""
        self._executor.shutdown()

    def was_killed(self) -> bool:
        """Whether a closed worker was ended by a signal, as when memory runs out, and not by its own error."""
        return any((process.exitcode or 0) < 0 for process in self._processes)


def _close_far_ends(executor: Any) -> None:
    """Closes this process's copies of the worker's ends of the executor's two pipes.

    The executor leaves them open, and would then wait for ever on a worker that died in the middle of a message.
    """
    results = executor._result_queue._writer
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # a large result crosses a wide pipe in fewer turns
            fcntl.fcntl(results.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    results.close()
    executor._call_queue._reader.close()


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """Holds back Ctrl-C, so that a new worker does not meet it before it has chosen to ignore it."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)  # ignores Ctrl-C, and a new process inherits that
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, machine.STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


# All that follows runs in the worker process.

_pickled_job = b""
_job: Callable[[Any], Any] | None = None


def _prepare_process() -> None:
    """Leaves Ctrl-C to the parent, which stops its workers itself, and applies the settings of `machine`."""
    for number in machine.STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, machine.STOP_SIGNALS)
    gc.freeze()  # collecting the parent's objects would copy the pages that the two share
    machine.single_thread_environment()
    machine.keep_freed_memory()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([parent.sentinel])
    os._exit(1)


def _run_block(new_job: bytes | None, pickled_block: bytes) -> bytes:
    """Runs a block under a new job, or else under the last one that was sent."""
    global _pickled_job, _job
    if new_job is not None:
        _pickled_job = new_job
        _job = None

    def run() -> Any:
        return _current_job()(pickle.loads(pickled_block))

    return pickled_outcome(lambda: machine.call_with_large_stack(run))


@deep_recursion()
def _current_job() -> Callable[[Any], Any]:
    global _job
    if _job is None:
        _job = pickle.loads(_pickled_job)
        machine.single_thread()  # unpickling may have loaded another BLAS library
    return _job
