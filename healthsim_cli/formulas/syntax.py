"""The nodes of a formula's syntax tree."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.frozen import frozen


@frozen
class Number:
    """A number. A percentage has already been divided by 100."""

    value: float


@frozen
class Duration:
    """A length of time, such as `3 weeks`. Its `unit` is a key of `durations.YEARS_IN`."""

    value: float
    unit: str


@frozen
class Text:
    """A quoted text, without its quotes."""

    value: str


@frozen
class Name:
    """A name, or `name.member`. The member may itself hold dots, as in `coef.stroke.age`."""

    name: str
    member: str | None = None

    def __str__(self) -> str:
        return self.name if self.member is None else f"{self.name}.{self.member}"


@frozen
class Call:
    """A call of a function or a table, with its positional `arguments` and then its named ones."""

    function: Name
    arguments: tuple[Syntax, ...]
    keywords: tuple[tuple[str, Syntax], ...]


@frozen
class Apply:
    """An operator and its operands. The signs are "negative" and "positive". For `in`, the list follows the value."""

    operator: str
    operands: tuple[Syntax, ...]


Syntax = Number | Duration | Text | Name | Call | Apply


def parts(syntax: Syntax) -> Iterator[Syntax]:
    """A syntax tree and every expression within it."""
    pending = [syntax]
    while pending:
        part = pending.pop()
        yield part
        if isinstance(part, Apply):
            pending += part.operands
        elif isinstance(part, Call):
            pending += part.arguments
            pending += [argument for _, argument in part.keywords]


def shared_operand(syntax: Apply) -> Syntax | None:
    """The expression that is written once and compared twice: the `b` of `a < b < c`, or of `b in (a, c)`."""
    if syntax.operator == "in":
        return syntax.operands[0]
    if syntax.operator != "and":
        return None
    earlier, last = syntax.operands
    if isinstance(earlier, Apply) and earlier.operator == "and":
        earlier = earlier.operands[-1]
    if isinstance(earlier, Apply) and isinstance(last, Apply) and earlier.operands[-1] is last.operands[0]:
        return last.operands[0]
    return None
