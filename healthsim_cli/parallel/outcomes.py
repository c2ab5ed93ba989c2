"""How a block's result or error comes back from a worker.

An error travels as a value, and is raised only when its block's turn comes. So the user sees the error of the earliest
block, whichever worker failed first.
"""

from __future__ import annotations

import pickle
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from healthsim_cli.errors import InputError
from healthsim_cli.frozen import mutable

Result = TypeVar("Result")

PICKLE_PROTOCOL = 5  # the first that keeps an array's layout in memory


@mutable
class Failure:
    """The error that a block raised."""

    error: Exception


def pickled_outcome(work: Callable[[], Any]) -> bytes:
    """Does the work, and returns its result or its `Failure`, pickled."""
    try:
        return pickle.dumps(work(), PICKLE_PROTOCOL)
    except InputError as error:
        return pickle.dumps(Failure(error), PICKLE_PROTOCOL)
    except Exception as error:
        return pickle.dumps(Failure(_with_traceback_as_note(error)), PICKLE_PROTOCOL)


def result_of(outcome: bytes) -> Any:
    """The result in a `pickled_outcome`. Raises its error if it is a failure."""
    result = pickle.loads(outcome)
    if isinstance(result, Failure):
        raise result.error
    return result


def laid_out_as_if_sent(result: Result) -> Result:
    """A result with its arrays laid out in memory as they would be after a journey from a worker.

    An array's layout decides the order in which it is summed, and so its rounding. Contiguous arrays are not copied.
    """
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(result, PICKLE_PROTOCOL, buffer_callback=buffers.append)
    return pickle.loads(pickled, buffers=[buffer.raw() for buffer in buffers])


def _with_traceback_as_note(error: Exception) -> Exception:
    """A copy of the error being handled that can be pickled. Pickling would lose its traceback."""
    note = f"In a worker:\n{traceback.format_exc()}"
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note(note)
    return copy
