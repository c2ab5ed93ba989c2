"""Turns a syntax tree into a node, checking the arguments of calls and that texts and numbers are not mixed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Protocol

from healthsim_cli import limits
from healthsim_cli.errors import listing, nearest, suggest
from healthsim_cli.formulas import rounding
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.functions import FUNCTIONS
from healthsim_cli.formulas.graph import TOO_DEEP, Node, constant
from healthsim_cli.formulas.operations import COMPARISONS, call, extreme, total
from healthsim_cli.formulas.parser import Apply, Call, Duration, Name, Number, Syntax, Text
from healthsim_cli.formulas.syntax import shared_operand
from healthsim_cli.formulas.terms import Term, as_number, as_single, entry_by_entry
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.formulas.units import Converted, unit_of_result

__all__ = ["BUILT_IN_FUNCTIONS", "Compiler", "Names", "Term", "as_number", "match_arguments"]

BUILT_IN_FUNCTIONS = (*FUNCTIONS, "min", "max", "ifelse", "sum")


class Names(Protocol):
    """What the compiler needs to know of the names in a formula. A method raises `FormulaError` for a bad name."""

    @property
    def text_codes(self) -> TextCodes:
        """The codes of the model's texts."""

    def value(self, name: Name) -> Term:
        """What a name stands for."""

    def duration(self, duration: Duration) -> float:
        """A length of time, in the unit that formulas work in."""

    def own_call(self, call: Call, compiler: Compiler) -> Term | None:
        """The result of calling a function or a table that is declared, which hides a built-in. Otherwise None."""

    def call(self, call: Call, compiler: Compiler) -> Node:
        """The node for a call of anything else that is not among the `BUILT_IN_FUNCTIONS`."""

    def compared(self, term: Term, text: str) -> None:
        """Notes a comparison with a quoted text that cannot be checked yet, because `term` has no `options`."""


class Compiler:
    """Compiles syntax trees, asking `names` what each name means. Its methods raise `FormulaError`.

    Attributes:
        arguments: In the formula of one of the model's functions, the values of its arguments. They hide other names.
    """

    def __init__(self, names: Names) -> None:
        self.arguments: Mapping[str, Term] = {}
        self._names = names
        self._depth = 0
        self._shared: Mapping[int, Term] = {}  # by the `id` of an operand that several comparisons read

    def with_arguments(self, arguments: Mapping[str, Term]) -> Compiler:
        """The compiler for the formula of a function that is called with these arguments."""
        inner = copy(self)
        inner.arguments = arguments
        return inner

    def term_or_vector(self, syntax: Syntax) -> Term:
        """Compiles an expression of any type."""
        if id(syntax) in self._shared:
            return self._shared[id(syntax)]
        self._depth += 1
        try:
            if self._depth > limits.FORMULA_DEPTH:
                raise FormulaError(TOO_DEEP)
            match syntax:
                case Number():
                    return Term(constant(syntax.value))
                case Duration():
                    return Term(constant(self._names.duration(syntax)), unit=Converted.DURATION)
                case Text():
                    code = self._names.text_codes.code(syntax.value)
                    return Term(constant(code), is_text=True, name=repr(syntax.value))
                case Name():
                    return self._name(syntax)
                case Call():
                    return self._call(syntax)
                case Apply():
                    return self._operator(syntax)
        finally:
            self._depth -= 1

    def term(self, syntax: Syntax) -> Term:
        """Compiles an expression that may be a number or a text."""
        return as_single(self.term_or_vector(syntax))

    def number(self, syntax: Syntax) -> Node:
        """Compiles an expression that must be a number."""
        return as_number(self.term_or_vector(syntax))

    def _name(self, syntax: Name) -> Term:
        argument = self.arguments.get(syntax.name)
        if argument is None:
            return self._names.value(syntax)
        argument = replace(argument, name=syntax.name)
        return argument if syntax.member is None else argument.entry(syntax.member)

    def _of_numbers(self, operation: str, build: Callable[..., Node], operands: Iterable[Syntax]) -> Term:
        """`build`, which is the named operation, applied to operands that are numbers or vectors."""
        terms = [self.term_or_vector(operand) for operand in operands]
        return _with_unit(entry_by_entry(build, terms), operation, terms)

    def _operator(self, syntax: Apply) -> Term:
        """An operator's value. An operand that is written once is compiled once, so a draw in it is a single draw."""
        operand = shared_operand(syntax)
        if not isinstance(operand, Call | Apply):
            return self._applied(syntax)
        inner = copy(self)
        inner._shared = {**self._shared, id(operand): self.term_or_vector(operand)}
        return inner._applied(syntax)

    def _applied(self, syntax: Apply) -> Term:
        operator = syntax.operator
        if operator == "in":
            value, *options = syntax.operands
            tests = [self._equality("==", value, option) for option in options]
            return entry_by_entry(lambda *nodes: extreme("max", nodes), tests)
        if operator in ("==", "!="):
            return self._equality(operator, *syntax.operands)
        return self._of_numbers(operator, partial(_apply_operator, operator), syntax.operands)

    def _equality(self, operator: str, left: Syntax, right: Syntax) -> Term:
        """`==` or `!=`, of two numbers or of two texts."""
        if isinstance(left, Text):
            left, right = right, left
        a = self.term_or_vector(left)
        if isinstance(right, Text) and a.is_text:
            return Term(self._equality_with_quoted(operator, a, right.value))
        try:
            b = self.term_or_vector(right)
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
            return Term(call(operator, a.node, b.node))
        return _with_unit(entry_by_entry(partial(rounding.compare, operator), [a, b]), operator, [a, b])

    def _equality_with_quoted(self, operator: str, term: Term, text: str) -> Node:
        """Compares `term` with a quoted text, which must be one that it can take."""
        if term.options is None:
            self._names.compared(term, text)
        elif text not in term.options:
            raise FormulaError(f"{term.name} is never {text!r}; {_options_hint(text, term.options)}")
        return call(operator, term.node, self._names.text_codes.code(text, produced=False))

    def _call(self, syntax: Call) -> Term:
        own = self._names.own_call(syntax, self)
        if own is not None:
            return own
        name = str(syntax.function)
        if name == "sum":
            return self._sum(syntax)
        if name == "ifelse":
            return self._ifelse(syntax)
        if name in ("min", "max"):
            if syntax.keywords or len(syntax.arguments) < 2:
                raise FormulaError(f"{name} takes two values or more, like {name}(a, b)")
            return self._of_numbers(name, lambda *nodes: extreme(name, nodes), syntax.arguments)
        if name in FUNCTIONS:
            function = FUNCTIONS[name]
            arguments = match_arguments(syntax, function.parameters, function.optional)
            return self._of_numbers(name, function.build, arguments.values())
        return Term(self._names.call(syntax, self))

    def _ifelse(self, syntax: Call) -> Term:
        arguments = match_arguments(syntax, ("test", "a", "b"))
        test, if_true, if_false = map(self.term_or_vector, arguments.values())
        if if_true.is_text != if_false.is_text:
            raise FormulaError("one branch of ifelse is text and the other is a number; make them alike")
        if if_true.is_text:
            return Term(call("ifelse", as_number(test), if_true.node, if_false.node), is_text=True)
        chosen = entry_by_entry(partial(call, "ifelse"), [test, if_true, if_false])
        return _with_unit(chosen, "ifelse", [if_true, if_false])

    def _sum(self, syntax: Call) -> Term:
        is_single = len(syntax.arguments) == 1 and not syntax.keywords
        entries = self.term_or_vector(syntax.arguments[0]).entries if is_single else None
        if entries is None:
            raise FormulaError("sum adds up one vector, as in sum(risk * cost); for numbers, write a + b")
        return Term(total(list(entries.values())))


def _with_unit(result: Term, operation: str, operands: Sequence[Term]) -> Term:
    unit = unit_of_result(operation, [operand.unit for operand in operands])
    return result if unit is None else replace(result, unit=unit)


def _apply_operator(operator: str, *operands: Node) -> Node:
    if operator in COMPARISONS:
        return rounding.compare(operator, *operands)
    if operator == "%":
        return rounding.remainder(*operands)
    if operator == "positive":
        return operands[0]
    return call(operator, *operands)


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
