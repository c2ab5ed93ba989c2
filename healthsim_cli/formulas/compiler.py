"""Checks a syntax tree, with the help of whoever knows the names, and turns it into a node."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from healthsim_cli import limits
from healthsim_cli.errors import listing, suggest
from healthsim_cli.formulas import rounding
from healthsim_cli.formulas.graph import Node, constant
from healthsim_cli.formulas.operations import COMPARISONS, FUNCTIONS, Function, call, extreme
from healthsim_cli.formulas.parser import Apply, Call, FormulaError, Name, Number, Syntax, Text
from healthsim_cli.formulas.text_codes import TextCodes

_FUNCTIONS = FUNCTIONS | {"floor": Function(("x",), rounding.floor), "ceil": Function(("x",), rounding.ceil)}
BUILT_IN_FUNCTIONS = (*_FUNCTIONS, "min", "max", "ifelse")


@dataclass(frozen=True)
class Term:
    """A number, or a text as its code in the vocabulary."""

    node: Node
    is_text: bool = False
    options: tuple[str, ...] | None = None  # all the texts that it can be, if those are known
    name: str = ""


class Names(Protocol):
    @property
    def text_codes(self) -> TextCodes: ...

    def value(self, name: Name) -> Term: ...

    def call(self, call: Call, compiler: Compiler) -> Node:
        """Any call that is not to one of `BUILT_IN_FUNCTIONS`."""

    def compared(self, term: Term, text: str) -> None:
        """Told of each comparison with a quoted text that could not be checked, for want of `options`."""


def match_arguments(call: Call, parameters: Sequence[str], optional: int = 0) -> dict[str, Syntax]:
    """The arguments of `call` by parameter, in the parameters' order."""
    usage = f"{call.function}({', '.join(parameters)})"
    if len(call.arguments) > len(parameters):
        raise FormulaError(f"{usage} takes {len(parameters)} argument(s), and here it has {len(call.arguments)}")
    given = dict(zip(parameters, call.arguments, strict=False))
    for keyword, argument in call.keywords:
        if keyword not in parameters:
            raise FormulaError(f"{usage} has no argument {keyword!r}; {suggest(keyword, parameters)}")
        if keyword in given:
            raise FormulaError(f"{usage} is given {keyword} twice")
        given[keyword] = argument
    if missing := [name for name in parameters[: len(parameters) - optional] if name not in given]:
        raise FormulaError(f"{usage} also needs {listing(missing)}")
    return {name: given[name] for name in parameters if name in given}


class Compiler:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._depth = 0

    def term(self, syntax: Syntax) -> Term:
        self._depth += 1
        try:
            if self._depth > limits.FORMULA_DEPTH:
                raise FormulaError(
                    f"with its variables written out, it chains more than {limits.FORMULA_DEPTH} operations"
                )
            match syntax:
                case Number():
                    return Term(constant(syntax.value))
                case Text():
                    return Term(constant(self._names.text_codes.code(syntax.value)), True, name=repr(syntax.value))
                case Name():
                    return self._names.value(syntax)
                case Call():
                    return self._call(syntax)
                case Apply():
                    return Term(self._operator(syntax))
        finally:
            self._depth -= 1

    def number(self, syntax: Syntax) -> Node:
        return as_number(self.term(syntax))

    def _operator(self, syntax: Apply) -> Node:
        first, *others = syntax.operands
        if syntax.operator == "in":
            return extreme("max", [self._equal("==", first, other) for other in others])
        if syntax.operator in ("==", "!="):
            return self._equal(syntax.operator, first, others[0])
        operands = [self.number(operand) for operand in syntax.operands]
        if syntax.operator in COMPARISONS:
            return rounding.compare(syntax.operator, *operands)
        if syntax.operator == "%":
            return rounding.remainder(*operands)
        return operands[0] if syntax.operator == "positive" else call(syntax.operator, *operands)

    def _equal(self, operator: str, left: Syntax, right: Syntax) -> Node:
        if isinstance(left, Text):
            left, right = right, left
        a = self.term(left)
        if isinstance(right, Text) and a.is_text:
            if a.options is None:
                self._names.compared(a, right.value)
            elif right.value not in a.options:
                raise FormulaError(f"{a.name} is never {right.value!r}; {_nearest(right.value, a.options)}")
            return call(operator, a.node, self._names.text_codes.code(right.value, produced=False))
        if isinstance(right, Name) and str(right) in (a.options or ()):
            try:
                self.term(right)
            except FormulaError:
                raise FormulaError(f'text needs quotes: write {a.name} {operator} "{right}"') from None
        b = self.term(right)
        if a.is_text != b.is_text:
            text, number = (a, b) if a.is_text else (b, a)
            raise FormulaError(
                f"{text.name or 'one side'} is text and {number.name or 'the other side'} is a number, so they are "
                "never equal; text is written in quotes, and numbers without"
            )
        return (call if a.is_text else rounding.compare)(operator, a.node, b.node)

    def _call(self, syntax: Call) -> Term:
        name = str(syntax.function)
        if name == "ifelse":
            test, a, b = map(self.term, match_arguments(syntax, ("test", "a", "b")).values())
            if a.is_text != b.is_text:
                raise FormulaError("one branch of ifelse is text and the other is a number; make them alike")
            return Term(call("ifelse", as_number(test), a.node, b.node), a.is_text)
        if name in ("min", "max"):
            if syntax.keywords or len(syntax.arguments) < 2:
                raise FormulaError(f"{name} takes two values or more, like {name}(a, b)")
            return Term(extreme(name, [self.number(argument) for argument in syntax.arguments]))
        if function := _FUNCTIONS.get(name):
            arguments = match_arguments(syntax, function.parameters, function.optional)
            return Term(function.build(*map(self.number, arguments.values())))
        return Term(self._names.call(syntax, self))


def _nearest(text: str, options: Sequence[str]) -> str:
    # The nearest is not always a mend: "male" is not, for a "female" that the population happens to lack.
    advice, known = suggest(text, options), f"its values are {listing(map(repr, options))}"
    return f"{known}; {advice}" if len(options) > 1 and advice.startswith("did") else known


def as_number(term: Term) -> Node:
    if term.is_text:
        raise FormulaError(f'{term.name or "this"} is text, where a number is needed; compare it, as in x == "text"')
    return term.node
