"""How a message names an option: as an argument for a Python caller, or as a flag on the command line.

The library knows each option by the name of its Python argument, and writes `option("individuals", 5000)` in a
message. That reads `individuals=5000`, unless a command has installed its own spelling, in which it reads `-n 5000`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from healthsim_cli.errors import Place
from healthsim_cli.frozen import frozen


@frozen
class Option:
    """An option as a message mentions it.

    Attributes:
        argument: The name of the Python argument.
        value: A value to show with it, as Python takes it; None for the option alone.
        key: For an option that is a mapping, the one entry that is meant.
    """

    argument: str
    value: object = None
    key: str | None = None


Spelling = Callable[[Option], str]
Argument = TypeVar("Argument")
Result = TypeVar("Result")


def as_argument(option: Option) -> str:
    """The spelling for a Python caller."""
    if option.key is not None:
        return f"{option.argument}[{option.key!r}]"
    if option.value is None:
        return f"`{option.argument}`"
    return f"{option.argument}={option.value!r}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_argument)


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Has the messages made inside the block name their options by `spelling`."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def keeping_spelling(function: Callable[[Argument], Result]) -> Callable[[Argument], Result]:
    """`function`, made to name options in the present spelling in whatever process it is called."""
    return partial(_call_spelled, _spelling.get(), function)


def _call_spelled(spelling: Spelling, function: Callable[[Argument], Result], argument: Argument) -> Result:
    with spelled(spelling):
        return function(argument)


def option(argument: str, value: object = None, *, key: str | None = None) -> str:
    """An option as the present user would write it. Call it when the message is made, never on import."""
    return _spelling.get()(Option(argument, value, key))


def command(name: str, function: str) -> str:
    """A command as the present user would run it: `healthsim psa` in the shell, or its function in Python."""
    return f"`{function}`" if _spelling.get() is as_argument else f"`healthsim {name}`"


def option_place(argument: str, value: object = None, *, key: str | None = None) -> Place:
    """The place of an error that is in an option."""
    return Place(option(argument, value, key=key), option=argument)
