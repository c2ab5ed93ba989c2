"""The interface of `Scope`, for the modules that `scope` imports and that therefore cannot import it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self

from healthsim_cli.errors import Place
from healthsim_cli.export.cells.columns import Section
from healthsim_cli.export.cells.expressions import Expression
from healthsim_cli.export.translation.context import Context
from healthsim_cli.spec.yaml_tree import TreePath

Value = Expression | Mapping[str, Expression]
"""A number or a text, or a vector's entries by name."""


def single(value: Value) -> Expression:
    """A value that is known not to be a vector."""
    assert isinstance(value, Expression)
    return value


class Names(Protocol):
    """The methods of `Scope`. See that class for what each does."""

    @property
    def context(self) -> Context: ...
    @property
    def strategy(self) -> str | None: ...
    @property
    def state(self) -> str | None: ...
    @property
    def qualifiers(self) -> dict[str, str]: ...
    def where(self, **changes: Any) -> Self: ...
    def translate(
        self, text: str, path: TreePath | Place, earlier: Mapping[str, Callable[[], Value]] | None = None
    ) -> Value: ...
    def number(self, text: str, path: TreePath) -> Expression: ...
    def cell(self, label: str, section: Section, text: str, path: TreePath) -> Expression: ...
    def declared(self, key: str) -> Value: ...
    def other_name(self, name: str) -> Expression: ...
    def via(self, node: str) -> Expression: ...
    def read_curve(self, name: str, method: str, time: Expression) -> Expression: ...
