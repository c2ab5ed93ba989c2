"""Room on Python's stack for deeply nested formulas, taken only while a model is loaded or run."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from healthsim_cli import limits

# Compiling, evaluating and pickling all recurse, by a few frames for each level of a formula.
_FRAMES = 12 * limits.FORMULA_DEPTH

_lock = threading.Lock()
_earlier_limits: list[int] = []  # one for each block that is open, in any thread


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Raises the interpreter's recursion limit inside a block or a decorated function, and then puts it back."""
    with _lock:
        _earlier_limits.append(sys.getrecursionlimit())
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES))
    try:
        yield
    finally:
        with _lock:
            sys.setrecursionlimit(_earlier_limits.pop())
