"""Turns a syntax tree into a node, checking the arguments of calls and that texts and numbers are not mixed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from healthsim_cli import limits
from healthsim_cli.errors import listing, nearest, suggest
from healthsim_cli.formulas import rounding
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.functions import FUNCTIONS
from healthsim_cli.formulas.graph import TOO_DEEP, Node, constant
from healthsim_cli.formulas.operations import COMPARISONS, call, extreme
from healthsim_cli.formulas.parser import Apply, Call, Name, Number, Syntax, Text
from healthsim_cli.formulas.text_codes import TextCodes

BUILT_IN_FUNCTIONS = (*FUNCTIONS, "min", "max", "ifelse")


@dataclass(frozen=True)
class Term:
    """A compiled expression and its type.

    Attributes:
        node: Its value. That of a text is its code in the `TextCodes`.
        is_text: Whether it is a text, and not a number.
        options: All the texts that it can be, if those are known.
        name: What messages call it, if it has a name.
    """

    node: Node
    is_text: bool = False
    options: tuple[str, ...] | None = None
    name: str = ""


class Names(Protocol):
    """What the compiler needs to know of the names in a formula. A method raises `FormulaError` for a bad name."""

    @property
    def text_codes(self) -> TextCodes:
        """The codes of the model's texts."""

    def value(self, name: Name) -> Term:
        """What a name stands for."""

    def call(self, call: Call, compiler: Compiler) -> Node:
        """The node for a call of anything but the `BUILT_IN_FUNCTIONS`."""

    def compared(self, term: Term, text: str) -> None:
        """Notes a comparison with a quoted text that cannot be checked yet, because `term` has no `options`."""


class Compiler:
    """Compiles syntax trees, asking `names` what each name means. Its methods raise `FormulaError`."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._depth = 0

    def term(self, syntax: Syntax) -> Term:
        """Compiles an expression that may be a number or a text."""
        self._depth += 1
        try:
            if self._depth > limits.FORMULA_DEPTH:
                raise FormulaError(TOO_DEEP)
            match syntax:
                case Number():
                    return Term(constant(syntax.value))
                case Text():
                    code = self._names.text_codes.code(syntax.value)
                    return Term(constant(code), is_text=True, name=repr(syntax.value))
                case Name():
                    return self._names.value(syntax)
                case Call():
                    return self._call(syntax)
                case Apply():
                    return Term(self._operator(syntax))
        finally:
            self._depth -= 1

    def number(self, syntax: Syntax) -> Node:
        """Compiles an expression that must be a number."""
        return as_number(self.term(syntax))

    def _operator(self, syntax: Apply) -> Node:
        operator = syntax.operator
        if operator == "in":
            value, *options = syntax.operands
            return extreme("max", [self._equality("==", value, option) for option in options])
        if operator in ("==", "!="):
            return self._equality(operator, *syntax.operands)
        operands = [self.number(operand) for operand in syntax.operands]
        if operator in COMPARISONS:
            return rounding.compare(operator, *operands)
        if operator == "%":
            return rounding.remainder(*operands)
        if operator == "positive":
            return operands[0]
        return call(operator, *operands)

    def _equality(self, operator: str, left: Syntax, right: Syntax) -> Node:
        """`==` or `!=`, of two numbers or of two texts."""
        if isinstance(left, Text):
            left, right = right, left
        a = self.term(left)
        if isinstance(right, Text) and a.is_text:
            return self._equality_with_quoted(operator, a, right.value)
        try:
            b = self.term(right)
        except FormulaError:
            if isinstance(right, Name) and str(right) in (a.options or ()):
                raise FormulaError(f'text needs quotes: write {a.name} {operator} "{right}"') from None
            raise
        if a.is_text != b.is_text:
            text, number = (a, b) if a.is_text else (b, a)
            raise FormulaError(
                f"{text.name or 'one side'} is text and {number.name or 'the other side'} is a number, so they are "
                "never equal; text is written in quotes, and numbers without"
            )
        if a.is_text:
            return call(operator, a.node, b.node)
        return rounding.compare(operator, a.node, b.node)

    def _equality_with_quoted(self, operator: str, term: Term, text: str) -> Node:
        """Compares `term` with a quoted text, which must be one that it can take."""
        if term.options is None:
            self._names.compared(term, text)
        elif text not in term.options:
            raise FormulaError(f"{term.name} is never {text!r}; {_options_hint(text, term.options)}")
        return call(operator, term.node, self._names.text_codes.code(text, produced=False))

    def _call(self, syntax: Call) -> Term:
        name = str(syntax.function)
        if name == "ifelse":
            return self._ifelse(syntax)
        if name in ("min", "max"):
            if syntax.keywords or len(syntax.arguments) < 2:
                raise FormulaError(f"{name} takes two values or more, like {name}(a, b)")
            return Term(extreme(name, [self.number(argument) for argument in syntax.arguments]))
        if name in FUNCTIONS:
            function = FUNCTIONS[name]
            arguments = match_arguments(syntax, function.parameters, function.optional)
            return Term(function.build(*map(self.number, arguments.values())))
        return Term(self._names.call(syntax, self))

    def _ifelse(self, syntax: Call) -> Term:
        arguments = match_arguments(syntax, ("test", "a", "b"))
        test, if_true, if_false = map(self.term, arguments.values())
        if if_true.is_text != if_false.is_text:
            raise FormulaError("one branch of ifelse is text and the other is a number; make them alike")
        return Term(call("ifelse", as_number(test), if_true.node, if_false.node), if_true.is_text)


def as_number(term: Term) -> Node:
    """The node of `term`. Raises `FormulaError` if it is a text."""
    if term.is_text:
        raise FormulaError(f'{term.name or "this"} is text, where a number is needed; compare it, as in x == "text"')
    return term.node


def match_arguments(call: Call, parameters: Sequence[str], optional: int = 0) -> dict[str, Syntax]:
    """The arguments of `call` by parameter, in the order of `parameters`. The last `optional` may be absent."""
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
    required = parameters[: len(parameters) - optional]
    missing = [name for name in required if name not in given]
    if missing:
        raise FormulaError(f"{usage} also needs {listing(missing)}")
    return {name: given[name] for name in parameters if name in given}


def _options_hint(text: str, options: Sequence[str]) -> str:
    # The values are always listed, since the nearest may be no fix: "male" for a "female" that the population lacks.
    hint = f"its values are {listing(map(repr, options))}"
    if len(options) > 1 and nearest(text, options) is not None:
        return f"{hint}; {suggest(text, options)}"
    return hint
