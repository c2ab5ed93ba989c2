"""Errors in a user's input: where each is, what is wrong, and how to fix it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from healthsim_cli import limits


@dataclass(frozen=True)
class Place:
    """A position in a user's input, printed as `model.yaml:41: transitions.Sick`.

    Where the input is an option and not a file, `option` is the name of the Python argument, and `file` is how the
    user wrote it: see `options.option_place`.
    """

    file: str
    line: int | None = None
    path: str = ""
    option: str | None = None

    def __str__(self) -> str:
        where = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{where}: {self.path}" if self.path else where

    def error(self, message: str, *details: str) -> InputError:
        """An error at this place. Empty `details` are left out."""
        return InputError(Problem(self, message, tuple(filter(None, details))))


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with an input.

    Attributes:
        place: Where it is, if it has a place.
        message: What is wrong.
        details: Lines printed under the message: the circumstances, and how to fix it.
        draw_label: The label of the set of parameter values under which a run met it, such as "PSA draw 317".
        causes: The problems that led to this one, which are printed under its message.
    """

    place: Place | None
    message: str
    details: tuple[str, ...] = ()
    draw_label: str = ""
    causes: tuple[Problem, ...] = ()

    @property
    def option(self) -> str | None:
        """The name of the argument that is at fault, if it is one."""
        return self.place.option if self.place else None

    def __str__(self) -> str:
        first_line = self.message if self.place is None else f"{self.place}: {self.message}"
        causes = [str(cause).replace("\n", "\n  ") for cause in self.causes]
        return "\n  ".join([first_line, *causes, *self.details])


class InputError(Exception):
    """Raised for bad input: a model, a table or an argument. A command prints it and exits with status 2.

    Args:
        *errors: What is wrong, each as a `Problem` or as a message with no place.

    Attributes:
        problems: The full text of each error.
        errors: The same errors as `Problem` objects, with `place`, `message`, `details`, `option` and `causes`.

    Example:
        >>> try:
        ...     healthsim.run_micro(model, 0)
        ... except healthsim.InputError as error:
        ...     print(error.errors[0].option)
        individuals
    """

    def __init__(self, *errors: Problem | str) -> None:
        self.errors = tuple(Problem(None, error) if isinstance(error, str) else error for error in errors)
        super().__init__(*self.problems)

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(map(str, self.errors))

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def __reduce__(self) -> tuple[type[InputError], tuple[Problem, ...]]:
        return type(self), self.errors


class Problems:
    """A collector of errors, so that all those in a file are listed at once, and each only once."""

    def __init__(self) -> None:
        self._by_text: dict[str, Problem] = {}

    def __bool__(self) -> bool:
        return bool(self._by_text)

    def add(self, error: InputError) -> None:
        """Keeps an error for later. Raises at once when there are too many to list."""
        for problem in error.errors:
            self._by_text.setdefault(str(problem), problem)
        if len(self._by_text) > limits.ERRORS_LISTED:
            listed = list(self._by_text.values())[: limits.ERRORS_LISTED]
            raise InputError(*listed, "and there are more errors: fix these first")

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keeps an `InputError` that the block raises, and carries on after the block."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        """Raises one `InputError` with all the errors kept, if there are any."""
        if self._by_text:
            raise InputError(*self._by_text.values())


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names as `a, b, c`, cut short when there are more than `most`."""
    texts = [str(name) for name in names]
    listed = ", ".join(texts[:most])
    return f"{listed} and {len(texts) - most} more" if len(texts) > most else listed


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name of which `name` looks like a misspelling, if there is one."""
    by_folded = {each.casefold(): each for each in known}
    matches = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """The end of a message about an unknown name: the nearest known one, or else `otherwise`, or else all of them."""
    names = list(known)
    match = nearest(name, names)
    if match is not None:
        return f"did you mean {match!r}?"
    if otherwise is not None:
        return otherwise
    return f"choose from {listing(names)}" if names else "there are none to choose from"
