"""`@frozen` and `@mutable`: dataclasses that are quick to define.

`dataclass` compiles up to six methods for each class, which for this package's classes would be a fifth of the time
that a small command takes. Here all classes share the same few functions, and only one that has many instances gets an
`__init__` of its own. It is mypy that refuses an assignment to a frozen field, so a public class is an ordinary
dataclass: a caller's code may not be checked. `InitVar` is not supported.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import MISSING, Field, dataclass, field, fields, make_dataclass
from functools import partial
from itertools import count
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform, overload

_Class = TypeVar("_Class", bound=type)

MANY_INSTANCES = 100  # which lose about as much time in the shared `__init__` as it takes to compile one


@overload
def frozen(cls: _Class, /) -> _Class: ...


@overload
def frozen(*, eq: bool = True, kw_only: bool = False) -> Callable[[_Class], _Class]: ...


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type | None = None, /, *, eq: bool = True, kw_only: bool = False) -> Any:
    """Makes a dataclass that never changes. It is compared and hashed by its fields, or with `eq=False` by identity."""
    decorate = partial(_dataclass, eq=eq, kw_only=kw_only)
    return decorate if cls is None else decorate(cls)


@dataclass_transform(field_specifiers=(field,))
def mutable(cls: _Class, /) -> _Class:
    """Makes a dataclass whose fields may change. It is compared by its fields, and cannot be hashed."""
    cls = _dataclass(cls, eq=True, kw_only=False)
    cls.__hash__ = None  # type: ignore[assignment]
    return cls


def _dataclass(cls: _Class, eq: bool, kw_only: bool) -> _Class:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work one out, slowly
    dataclass(cls, init=False, eq=False, repr=False, kw_only=kw_only)
    methods = {"__init__": _initialiser(cls), "__repr__": _repr, **(_comparing(cls) if eq else {})}
    for name, method in methods.items():
        if name not in vars(cls):
            setattr(cls, name, method)
    return cls


def _initialiser(cls: type) -> Callable[..., None]:
    """The shared `__init__` of a dataclass, which puts a compiled one in its own place once it has been much used."""
    taken = {each.name: each for each in fields(cls) if each.init}
    positional = [name for name, each in taken.items() if not each.kw_only]
    assigned = [each for each in fields(cls) if each.init or _has_default(each)]
    has_post_init = hasattr(cls, "__post_init__")
    instances = count(1)

    def initialise(self: Any, /, *arguments: object, **keywords: object) -> None:
        if next(instances) == MANY_INSTANCES:
            cls.__init__ = _compiled_initialiser(cls)  # type: ignore[misc]
        given = dict(zip(positional, arguments, strict=False), **keywords)
        if len(given) < len(arguments) + len(keywords):
            raise TypeError(f"{cls.__name__} was given too many values, or two for one field")
        if not keywords.keys() <= taken.keys():
            raise TypeError(f"{cls.__name__} does not take {', '.join(keywords.keys() - taken.keys())}")
        for each in assigned:
            setattr(self, each.name, given[each.name] if each.name in given else _default(cls, each))
        if has_post_init:
            self.__post_init__()

    return initialise


def _compiled_initialiser(cls: type) -> Callable[..., None]:
    """The `__init__` that `dataclass` writes for a class with the same fields."""
    same_fields = [(each.name, each.type, copy(each)) for each in fields(cls)]
    methods = {"__post_init__": cls.__post_init__} if hasattr(cls, "__post_init__") else {}
    return vars(make_dataclass(cls.__name__, same_fields, namespace=methods, eq=False, repr=False))["__init__"]


def _has_default(of: Field[Any]) -> bool:
    return of.default is not MISSING or of.default_factory is not MISSING


def _default(cls: type, of: Field[Any]) -> object:
    if of.default is not MISSING:
        return of.default
    if of.default_factory is MISSING:
        raise TypeError(f"{cls.__name__} needs a value for {of.name}")
    return of.default_factory()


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
