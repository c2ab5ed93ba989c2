"""Ends the process without Python's taking every loaded module apart, which would add 3% to a small run."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def end_quickly(status: Callable[[], int | None]) -> None:
    """Arranges it. Call this before the libraries are loaded, so that they tidy up first.

    `status` gives the command's exit status, or None if it has crashed, when Python ends the process as usual.
    """
    atexit.register(gc.freeze)  # Python then at least does not search the modules for garbage
    if _is_the_program():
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
    with suppress(OSError, ValueError):  # Python reports a stream that cannot be flushed
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        os._exit(code)
