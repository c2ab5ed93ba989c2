"""A quick end to the process. At its usual end Python frees every loaded module, which adds 3% to a small run."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def end_quickly(status: Callable[[], int | None]) -> None:
    """Has the process end as soon as the exit hooks have run. Call this before the libraries are loaded.

    Hooks run in reverse order, so this one comes after theirs. It would skip any that were registered before it, as by
    a tool that measures coverage, so the process then ends as usual. It also does if `status` gives None, as after
    a crash.
    """
    count_hooks = getattr(atexit, "_ncallbacks", None)  # only CPython has it
    is_first_hook = count_hooks is not None and count_hooks() == 0
    atexit.register(gc.freeze)  # the usual end then at least does not search the modules for garbage
    if is_first_hook and _is_the_program():
        atexit.register(_exit, status)


def _is_the_program() -> bool:
    """Whether Python was started to run the command. A script or a profiler that calls it has an ending of its own."""
    started_with = sys.orig_argv[1:3]
    if started_with == ["-m", "healthsim_cli"]:
        return True
    return bool(started_with) and Path(started_with[0]).name in ("healthsim", "healthsim.exe")


def _exit(status: Callable[[], int | None]) -> None:
    code = status()
    if code is None:
        return
    with suppress(OSError, ValueError):  # a stream that cannot be flushed is left for the usual end to report
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        os._exit(code)
