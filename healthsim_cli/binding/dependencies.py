"""Which names a formula reads, directly or through others. Each is compiled once, and a loop is an error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from healthsim_cli.errors import InputError, Place
from healthsim_cli.frozen import frozen

T = TypeVar("T")


class Task(NamedTuple):
    """One thing to compile for a name: its value under a number of layers, or a part with a label, such as "curve"."""

    name: str
    part: int | str


@frozen
class _Compiled:
    result: Any  # or the InputError that compiling raised
    read: set[str]


class Dependencies:
    """A cache of what has been compiled under one strategy, and of the names that each part reads.

    Args:
        place_of: Gives the place at which to report a loop through a name.

    Attributes:
        read: The names that have been read so far; inside `reading`, by that block alone.
    """

    def __init__(self, place_of: Callable[[str], Place]) -> None:
        self.read: set[str] = set()
        self._place_of = place_of
        self._compiled: dict[Task, _Compiled] = {}
        self._in_progress: list[Task] = []

    @property
    def current(self) -> Task | None:
        """The innermost task that is being compiled."""
        return self._in_progress[-1] if self._in_progress else None

    @contextmanager
    def reading(self) -> Iterator[set[str]]:
        """Gathers the names that the block's formulas read. What is left in the set is then added to `read`."""
        outer = self.read
        self.read = set()
        try:
            yield self.read
        finally:
            outer |= self.read
            self.read = outer

    def once(self, name: str, part: int | str, build: Callable[[], T]) -> T:
        """The result of `build`, which is called only once for this part of a name, and may not lead back to it."""
        task = Task(name, part)
        if task in self._in_progress:
            raise self._loop_error(task)
        if task not in self._compiled:
            self._compiled[task] = self._compile(task, build)
        compiled = self._compiled[task]
        self.read |= compiled.read
        if isinstance(compiled.result, InputError):
            raise InputError(*compiled.result.errors)
        return compiled.result

    def _compile(self, task: Task, build: Callable[[], object]) -> _Compiled:
        self._in_progress.append(task)
        try:
            with self.reading() as read:
                return _Compiled(build(), read)
        except InputError as error:
            return _Compiled(error, read)
        finally:
            self._in_progress.pop()

    def _loop_error(self, task: Task) -> InputError:
        start = self._in_progress.index(task)
        names = list(dict.fromkeys(each.name for each in self._in_progress[start:]))
        # Starting from its first name in the alphabet, a loop reads the same from any way in, and so is listed once.
        first = names.index(min(names))
        loop = names[first:] + names[: first + 1]
        message = f"there is a loop, so none of these can be worked out first: {' -> '.join(loop)}"
        return self._place_of(loop[0]).error(message)
