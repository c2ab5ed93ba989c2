"""Runs blocks on an existing Dask cluster. All that a worker needs travels with the job: no disk is shared."""

from __future__ import annotations

import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, suppress
from typing import Any

from healthsim_cli import shell
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.errors import InputError, listing
from healthsim_cli.options import option_place
from healthsim_cli.parallel import machine
from healthsim_cli.parallel.dask_calls import (
    TIME_LIMIT_VARIABLE,
    configured_time_limit,
    in_background,
    quiet_logs,
    scheduler_version,
)
from healthsim_cli.parallel.outcomes import PICKLE_PROTOCOL, pickled_outcome, result_of

CONNECT_SECONDS = 5.0  # to reach the scheduler, and again for a first worker, unless Dask's own limit is set
DESERTED_SECONDS = 60.0  # for a worker to come back once all have gone, or for a busy scheduler to answer
_RAISE_THE_LIMIT = f"if it is only slow, set the environment variable {TIME_LIMIT_VARIABLE} to a time such as 120s"

_thread = threading.local()


def _version_reader() -> Callable[[], dict[str, str]]:
    """A function that lists the versions in use. Being nested it is pickled whole, so it runs without healthsim."""

    def versions() -> dict[str, str]:
        import importlib
        import sys

        found = {"Python": f"{sys.version_info.major}.{sys.version_info.minor}"}
        for name, module in {"healthsim": "healthsim_cli.version", "NumPy": "numpy", "SciPy": "scipy"}.items():
            try:
                found[name] = importlib.import_module(module).__version__
            except ImportError:
                found[name] = "none"
        return found

    return versions


def _differences(here: dict[str, str], there: dict[str, str]) -> str:
    return "; ".join(f"{name} {there[name]} there, {here[name]} here" for name in here if there[name] != here[name])


class Cluster:
    """A connection to a scheduler that has workers, all on this process's versions."""

    def __init__(self, address: str) -> None:
        self._place = option_place("scheduler", address)
        try:
            import distributed
        except ImportError:
            raise self._place.error(
                "running on a cluster needs Dask",
                f"in healthsim's folder, install it with: pip install {shell.quoted('.[cluster]')}",
            ) from None
        if not address.strip():  # Dask would start a cluster of its own
            raise self._place.error("give the scheduler's address, as in tcp://HOST:8786")
        self._versions = _version_reader()()
        try:
            self._seconds = configured_time_limit() or CONNECT_SECONDS
        except ValueError as error:
            message = f"Dask's time limit for connecting is {error}, which is not a length of time"
            raise self._place.error(message, f"set {TIME_LIMIT_VARIABLE} to a time such as 120s") from None
        self._patience = 2 * self._seconds  # for an answer from the scheduler
        self._while_open = ExitStack()
        self._while_open.enter_context(quiet_logs())
        self._client: Any = None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._connect(distributed, address)
            self._check_workers()
        except BaseException:
            self.close()
            raise
        self._patience = max(self._patience, DESERTED_SECONDS)

    def _connect(self, distributed: Any, address: str) -> None:
        connecting = in_background(distributed.Client, address, timeout=self._seconds, set_as_default=False)
        try:
            self._client = connecting.result(self._patience)
        except Exception as error:  # its kind depends on the protocol, and on what is listening
            has_answered = not isinstance(error, OSError)
            there = scheduler_version(address, self._seconds) if has_answered else None
            if there not in (None, distributed.__version__):
                raise self._place.error(
                    "the scheduler's version of Dask does not work with this machine's",
                    f"Dask {there} there, {distributed.__version__} here",
                    "install the same versions on every machine",
                ) from None
            raise self._place.error(
                "no Dask scheduler answers at this address",
                str(error).partition("\n")[0],
                "check that `dask scheduler` is running, and give the address that it prints, as in tcp://HOST:8786",
                _RAISE_THE_LIMIT,
            ) from None

    def _check_workers(self) -> None:
        """Raises an `InputError` unless there are workers, and all answer with this process's versions."""
        deadline = time.monotonic() + self._seconds
        while not (workers := self._threads()):
            if time.monotonic() > deadline:
                raise self._place.error(
                    "the scheduler has no workers", f"start some with: dask worker {self._client.scheduler.address}"
                )
            time.sleep(0.1)
        worker_by_difference: dict[str, str] = {}
        for worker, answer in self._ask_versions(sorted(workers)).items():
            if isinstance(answer, OSError):  # it has just gone, and the others can do without it
                continue
            difference = _differences(self._versions, answer) if isinstance(answer, dict) else f"it answers {answer!r}"
            if difference:
                worker_by_difference.setdefault(difference, worker)
        if worker_by_difference:
            lines = [f"worker {worker}: {difference}" for difference, worker in worker_by_difference.items()]
            raise self._place.error(*_mismatch(*lines))

    def _ask_versions(self, workers: list[str]) -> dict[str, Any]:
        """Each worker's versions, or its error. They are asked one by one, so that a silent one can be named."""
        seconds = 4 * self._seconds  # a worker has to import NumPy and SciPy first
        asked = {worker: in_background(self._client.run, _version_reader(), workers=[worker]) for worker in workers}
        unanswered = wait(asked.values(), seconds).not_done
        if unanswered:
            silent = listing(worker for worker, future in asked.items() if future in unanswered)
            raise self._place.error(
                f"a worker did not answer in {seconds:g} s: {silent}", "restart it or stop it", _RAISE_THE_LIMIT
            )
        return {worker: future.exception() or future.result().get(worker) for worker, future in asked.items()}

    def _threads(self) -> dict[str, int]:
        """How many blocks each worker can run at once. Raises a `WorkerError` if the scheduler has gone."""
        if self._client.status == "running":
            asked = in_background(self._client.nthreads)
            if wait([asked], self._patience).not_done:
                raise self._lost(f"the scheduler did not answer in {self._patience:g} s\n  {_RAISE_THE_LIMIT}")
            if not asked.exception():
                return asked.result()
        raise self._lost("the connection to the scheduler was lost")

    def _lost(self, message: str) -> machine.WorkerError:
        return machine.WorkerError(f"{self._place}: {message}")

    def close(self) -> None:
        if self._client is not None:
            wait([in_background(self._client.close, timeout=2)], 5)
        self._while_open.close()

    def map(self, job: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any]:
        """Yields `job(block)` for each block, in order."""
        name = uuid.uuid4().hex
        with deep_recursion():
            pickled_job = pickle.dumps(job, PICKLE_PROTOCOL)
        # As a task, and not scattered data, the job can be made again if the workers that hold it die.
        shared = self._submit(f"job-{name}", _same, pickled_job)
        running: deque[Any] = deque()
        submitted = 0
        ahead = 0  # how many blocks to keep submitted
        next_count = 0.0  # when to count the workers again
        try:
            for _ in blocks:
                if time.monotonic() >= next_count:  # workers may join at any time
                    ahead = 2 * sum(self._threads().values()) + 1
                    next_count = time.monotonic() + 2
                while submitted < len(blocks) and len(running) < ahead:
                    # As bytes, since Dask would take a tuple or a list for a task of its own.
                    arguments = (self._versions, name, shared, pickle.dumps(blocks[submitted], PICKLE_PROTOCOL))
                    running.append(self._submit(f"block-{name}-{submitted}", _run, *arguments, priority=-submitted))
                    submitted += 1
                yield result_of(self._outcome(running[0]))
                running.popleft().release()
        finally:
            for future in (*running, shared):
                future.release()

    def _submit(self, key: str, function: Callable[..., Any], *arguments: Any, priority: int = 0) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                return self._client.submit(function, *arguments, key=key, priority=priority)
            except Exception:
                self._threads()  # says so, if the cause is a lost scheduler
                raise

    def _outcome(self, future: Any) -> bytes:
        """Waits for a block's `pickled_outcome`, for as long as the cluster has workers."""
        from distributed import KilledWorker

        fetching = in_background(future.result)  # Dask's own time limit leaves out the fetching of the result
        last_worker_seen = time.monotonic()
        while True:
            try:
                return fetching.result(timeout=1)
            except TimeoutError:
                if fetching.done() and isinstance(fetching.exception(), TimeoutError):
                    raise self._lost(f"a result could not be fetched in time\n  {_RAISE_THE_LIMIT}") from None
                if self._threads():
                    last_worker_seen = time.monotonic()
                elif time.monotonic() - last_worker_seen > DESERTED_SECONDS:
                    raise self._lost(f"every worker has gone, and none came back in {DESERTED_SECONDS:g} s") from None
            except KilledWorker:
                raise self._lost(
                    "several workers died on the same part of the run\n"
                    "  they may be out of memory, or lack this version of healthsim: see their logs"
                ) from None
            except (CancelledError, OSError):
                raise self._lost("the connection to the scheduler was lost") from None
            except (ImportError, AttributeError) as error:  # a worker that joined late could not unpickle the task
                raise self._place.error(*_mismatch(str(error))) from None
            except Exception as error:  # a block's own errors come as values, so this is Dask's
                self._threads()
                hint = "check that every machine has the same version of Dask, and see the workers' logs"
                raise self._lost(f"Dask failed with {error!r}\n  {hint}") from None


def _mismatch(*differences: str) -> tuple[str, ...]:
    """The lines of the error for workers that have other versions."""
    hint = "install the same versions on every machine"
    return ("the workers' software differs from this machine's", *differences, hint)


def _own_address() -> str:
    """The address of the worker that this runs on."""
    from distributed import get_worker

    with suppress(ValueError):
        return get_worker().address
    return "unknown"


def _same(content: bytes) -> bytes:
    return content


def _run(versions: dict[str, str], name: str, job: bytes, block: bytes) -> bytes:
    """One block, on a worker. Each thread unpickles a job of its own, once, so jobs need not be thread-safe."""

    def work() -> Any:
        if getattr(_thread, "name", None) != name:
            difference = _differences(versions, _version_reader()())
            if difference:  # this worker joined after the first check
                raise InputError("\n  ".join(_mismatch(f"worker {_own_address()}: {difference}")))
            machine.single_thread_environment()
            machine.keep_freed_memory()
            with deep_recursion():
                _thread.job = pickle.loads(job)
            _thread.name = name
        machine.single_thread()
        return _thread.job(pickle.loads(block))

    return pickled_outcome(work)
