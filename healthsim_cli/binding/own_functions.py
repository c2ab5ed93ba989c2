"""The model's own `functions`. A call is compiled as the function's formula, with the arguments' values put in."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from healthsim_cli import limits
from healthsim_cli.errors import Place
from healthsim_cli.formulas.compiler import Compiler, Term, match_arguments
from healthsim_cli.formulas.parser import Call, FormulaError, Name, Syntax, parse, parts
from healthsim_cli.frozen import frozen


@frozen
class OwnFunction:
    """One entry of `functions`, such as `risk(lp, r): 1 - exp(-r * exp(lp))`.

    Attributes:
        name: What formulas call it.
        parameters: The names of its arguments.
        formula: The syntax tree of its value.
        place: Where it is written.
    """

    name: str
    parameters: tuple[str, ...]
    formula: Syntax
    place: Place

    @classmethod
    def read(cls, heading: str, formula: str, place: Place) -> OwnFunction:
        """The function with a heading such as `risk(lp, r)`."""
        name, parameters = _read_heading(heading, place)
        try:
            return cls(name, parameters, parse(formula), place)
        except FormulaError as error:
            raise place.error(str(error)) from None

    def calls(self) -> list[str]:
        """The name of each call in its formula."""
        return [str(part.function) for part in parts(self.formula) if isinstance(part, Call)]

    def other_names(self) -> list[Name]:
        """The names that its formula reads, apart from its arguments."""
        return [part for part in parts(self.formula) if isinstance(part, Name) and part.name not in self.parameters]

    def call(self, call: Call, compiler: Compiler) -> Term:
        """The value of one call. Each argument is compiled once, so a random draw in one is a single draw."""
        written = match_arguments(call, self.parameters)
        arguments = {name: compiler.term_or_vector(argument) for name, argument in written.items()}
        try:
            return compiler.with_arguments(arguments).term_or_vector(self.formula)
        except FormulaError as error:
            raise self.place.error(str(error)) from None


def _read_heading(heading: str, place: Place) -> tuple[str, tuple[str, ...]]:
    """The name of a function, and those of its arguments."""
    malformed = place.error(
        "write a function's name and then its arguments in brackets, as in risk(lp, r)",
        'between { and }, put that in quotes: {"risk(lp, r)": ...}',
    )
    try:
        syntax = parse(heading)
    except FormulaError:
        raise malformed from None
    if not isinstance(syntax, Call) or syntax.keywords or syntax.function.member:
        raise malformed
    parameters: list[str] = []
    for argument in syntax.arguments:
        if not isinstance(argument, Name) or argument.member:
            raise malformed
        if argument.name in parameters:
            raise place.error(f"two arguments are called {argument.name!r}; rename one")
        parameters.append(argument.name)
    return syntax.function.name, tuple(parameters)


def check_calls(functions: Mapping[str, OwnFunction]) -> None:
    """Raises an error for a function that calls itself, even through others, or that leads to too many calls."""
    callees = {name: [other for other in each.calls() if other in functions] for name, each in functions.items()}
    try:
        order = list(TopologicalSorter(callees).static_order())
    except CycleError as error:
        loop = error.args[1][::-1]
        raise functions[loop[0]].place.error(f"a function may not call itself: {' -> '.join(loop)}") from None
    counts: dict[str, int] = {}
    for name in order:
        counts[name] = 1 + sum(counts[other] for other in callees[name])
        if counts[name] > limits.FUNCTION_CALLS:
            message = f"this leads to more than {limits.FUNCTION_CALLS:,} calls; name its parts under `variables`"
            raise functions[name].place.error(message)
