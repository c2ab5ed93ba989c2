"""What makes calls to Dask safe to wait for: their time limit, a thread to wait in, and a quiet log."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

TIME_LIMIT_VARIABLE = "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"
_TIME_LIMIT_KEY = "distributed.comm.timeouts.connect"
_LOGS = ("distributed", "distributed.client", "asyncio", "tornado", "tornado.application")  # each has its own level


def in_background(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Future[Any]:
    """Calls a function in a thread that may be abandoned. Dask itself waits for ever on a machine that says nothing."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments, **keywords))
        except BaseException as error:  # asyncio's CancelledError is no Exception
            future.set_exception(error if isinstance(error, Exception) else ConnectionError(repr(error)))

    threading.Thread(target=call, daemon=True).start()
    return future


def configured_time_limit() -> float | None:
    """Dask's time limit for connecting, in seconds, if the user has set it. Raises ValueError if it is no time."""
    import dask.config
    from dask.utils import parse_timedelta

    limit = dask.config.get(_TIME_LIMIT_KEY)
    defaults = dask.config.merge(*dask.config.defaults)
    is_written = dask.config.get(_TIME_LIMIT_KEY, None, config=dask.config.collect()) is not None
    if not is_written and limit == dask.config.get(_TIME_LIMIT_KEY, None, config=defaults):
        return None
    try:
        seconds = float(parse_timedelta(limit))
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError(limit) from None
    if not 0 < seconds < threading.TIMEOUT_MAX / 10:
        raise ValueError(limit)
    return seconds


def scheduler_version(address: str, seconds: float) -> str | None:
    """The scheduler's version of Dask, if it tells. It is asked without a client, which may be unable to connect."""
    from distributed.core import rpc
    from distributed.security import Security

    async def ask() -> str:
        async with rpc(address, timeout=seconds, connection_args=Security().get_connection_args("client")) as scheduler:
            return (await scheduler.versions())["packages"]["distributed"]

    try:
        return in_background(asyncio.run, ask()).result(seconds)
    except Exception:  # its kind depends on what is listening
        return None


@contextmanager
def quiet_logs() -> Iterator[None]:
    """Silences Dask and the libraries under it, which log tracebacks for the failures that healthsim words itself."""
    levels = {log: log.level for log in map(logging.getLogger, _LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
