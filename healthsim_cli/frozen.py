"""`@frozen`: a dataclass whose fields are never assigned to, and which is quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which for this package's classes would be a sixth of the
time that a small command takes. Here only `__init__` is compiled, and mypy refuses an assignment to a field.
A public class is an ordinary frozen dataclass, since a caller's code may not be checked.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform, overload

_Class = TypeVar("_Class", bound=type)


@overload
def frozen(cls: _Class, /) -> _Class: ...


@overload
def frozen(*, eq: bool = True, kw_only: bool = False) -> Callable[[_Class], _Class]: ...


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type | None = None, /, *, eq: bool = True, kw_only: bool = False) -> Any:
    """Makes a class a dataclass. It is compared and hashed by its fields, or with `eq=False` by identity."""

    def decorate(cls: type) -> type:
        cls = dataclass(cls, eq=False, repr=False, kw_only=kw_only)
        methods = {"__repr__": _repr, **(_comparing(cls) if eq else {})}
        for name, method in methods.items():
            if name not in vars(cls):
                setattr(cls, name, method)
        return cls

    return decorate if cls is None else decorate(cls)


def _repr(self: Any) -> str:
    shown = [f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr]
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _comparing(cls: type) -> dict[str, Callable[..., Any]]:
    """The methods `__eq__` and `__hash__` of a dataclass."""
    class_and_values = attrgetter("__class__", *(each.name for each in fields(cls) if each.compare))

    def equals(self: object, other: object) -> bool:
        return class_and_values(self) == class_and_values(other) if type(other) is type(self) else NotImplemented

    def hash_of(self: object) -> int:
        return hash(class_and_values(self)[1:])  # a class's own hash differs from run to run

    return {"__eq__": equals, "__hash__": hash_of}
