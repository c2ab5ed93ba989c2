"""How the command answers Ctrl-C, and the other requests to stop."""

from __future__ import annotations

import _thread
import os
import signal
import sys
import threading
import time
from typing import Any

from healthsim_cli.cli.options import INTERRUPTED
from healthsim_cli.parallel.machine import STOP_SIGNALS

_SECONDS_TO_TIDY_UP = 2.0
_SECONDS_BEFORE_REPEATING = 0.02


class Interrupts:
    """The handler of this process's stop signals.

    The first raises `KeyboardInterrupt`, on which the command tidies up. One that follows at once is ignored, and a
    later one ends the process, which a result folder survives as it does being killed.

    Attributes:
        status: The command's exit status, once it has one. A signal then has nothing left to interrupt.
    """

    def __init__(self) -> None:
        self.status: int | None = None
        self._first: tuple[int, float] | None = None  # the signal, and when it came

    @property
    def has_come(self) -> bool:
        return self._first is not None

    def install(self) -> None:
        """Handles each stop signal, unless it was set aside, as by nohup."""
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._stop)
        sys.unraisablehook = self._repeat_if_dropped

    def _stop(self, number: int, frame: object) -> None:
        if self.status is not None:
            os._exit(self.status)
        if self._first is None:
            self._first = (number, time.monotonic())
            raise KeyboardInterrupt
        _, first_time = self._first
        if time.monotonic() - first_time > _SECONDS_TO_TIDY_UP:
            os._exit(INTERRUPTED)

    def _repeat_if_dropped(self, dropped: Any) -> None:
        """Python prints an exception that is raised in a finaliser, and carries on. An interrupt is sent again."""
        if self._first is None or not isinstance(dropped.exc_value, KeyboardInterrupt):
            sys.__unraisablehook__(dropped)
            return
        number, _ = self._first
        threading.Timer(_SECONDS_BEFORE_REPEATING, _thread.interrupt_main, [number]).start()
        self._first = None
