"""The number of usable cores, and the settings under which a process runs blocks quickly and reproducibly."""

from __future__ import annotations

import math
import os
import signal
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_FILES_OF_A_WORKER = 12  # its pipes and, on macOS, its semaphores
_OTHER_FILES = 128
_M_TRIM_THRESHOLD = -1  # from malloc.h
_M_MMAP_THRESHOLD = -3
_OUTSIZE_FRAME = 2**16  # values. Its chunk is twice as large, and the spare half holds thousands of ordinary frames.

_Result = TypeVar("_Result")

_is_limited_from_start = False  # whether no BLAS library was loaded before the environment limited their threads


class WorkerError(RuntimeError):
    """Raised when the machines fail and not the model: a worker keeps dying, or the cluster has gone."""


def single_thread_environment() -> None:
    """Limits BLAS libraries that are yet to load to one thread: a sum split over threads rounds differently."""
    global _is_limited_from_start
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    if "numpy" not in sys.modules:
        _is_limited_from_start = True


def single_thread() -> AbstractContextManager[object]:
    """Limits the BLAS libraries already loaded to one thread, from now until the returned context ends."""
    if _is_limited_from_start:
        return nullcontext()
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """The loaded libraries. The search takes milliseconds, so it is cached until another module is imported."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def keep_freed_memory() -> None:
    """Has glibc reuse freed memory. By default it returns each large array to the system, and faults it in again.

    This cannot be undone, so only the command and the workers call it, and not a Python caller's own process.
    """
    if sys.platform == "linux":
        import ctypes

        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that Arrow reuses the same memory
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 * 1024**2)  # the most that glibc allows
            mallopt(_M_TRIM_THRESHOLD, 1024**3)


def call_with_large_stack(function: Callable[[], _Result]) -> _Result:
    """Calls a function with room on Python's stack for all the calls that it makes in turn.

    Python keeps its frames in chunks of 16 kB. Where a loop's calls cross from one chunk to the next, each call maps
    that chunk and unmaps it again (python/cpython#142183). One outsize frame gets a chunk that is large enough for all.
    """

    def outsize_frame() -> _Result:
        return function()

    outsize_frame.__code__ = outsize_frame.__code__.replace(co_stacksize=_OUTSIZE_FRAME)
    return outsize_frame()


def usable_cores() -> int:
    """The cores that this process may use, by its affinity and by its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([cores, *cgroup_quotas(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"))]))


def make_room_for_workers(wanted: int) -> int:
    """Raises this process's limit on open files if so many workers need it, and returns how many then fit."""
    if sys.platform == "win32":
        return wanted
    import resource

    needed = _OTHER_FILES + _FILES_OF_A_WORKER * wanted
    limit, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limit == resource.RLIM_INFINITY or limit >= needed:
        return wanted
    with suppress(ValueError, OSError):
        raised = needed if ceiling == resource.RLIM_INFINITY else min(needed, ceiling)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, ceiling))
        limit = raised
    return max(1, (limit - _OTHER_FILES) // _FILES_OF_A_WORKER)


def cgroup_quotas(root: Path, membership: Path) -> list[int]:
    """The limits, in cores, on this process's control groups and on those above them, in either cgroup version."""
    quotas = []
    for group in _cpu_groups(membership):
        version_2 = [root / group / "cpu.max"]
        version_1 = [root / "cpu" / group / "cpu.cfs_quota_us", root / "cpu" / group / "cpu.cfs_period_us"]
        for files in (version_2, version_1):
            cores = _cores_allowed(files)
            if cores is not None:
                quotas.append(cores)
    return quotas


def _cpu_groups(membership: Path) -> list[Path]:
    """The control groups that may limit this process's CPU time, relative to their root."""
    groups = [Path()]
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                groups += [group, *group.parents]
    return list(dict.fromkeys(groups))


def _cores_allowed(files: list[Path]) -> int | None:
    """The cores allowed by files that hold a quota and a period between them; None if they set no limit."""
    try:
        text = " ".join(file.read_text() for file in files)
        quota, period = map(int, text.split())
    except (OSError, ValueError):  # there is no such file, or the quota is "max"
        return None
    return math.ceil(quota / period) if quota > 0 and period > 0 else None
