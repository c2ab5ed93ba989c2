"""Compiles the text of a formula, checks what it may read, and reports its errors at the place where it is written."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

import numpy as np

from healthsim_cli.binding.declarations import Kind
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.dependencies import Dependencies
from healthsim_cli.binding.random_draws import DrawPermit
from healthsim_cli.binding.via import reads_via
from healthsim_cli.errors import Place
from healthsim_cli.formulas.compiler import Compiler, Term
from healthsim_cli.formulas.durations import convert
from healthsim_cli.formulas.graph import Node, walk
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.parser import Call, Duration, FormulaError, Name, parse
from healthsim_cli.formulas.scope import explain
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.model import axes
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.parameters import DRAWN
from healthsim_cli.model.timeline import Timeline

DURATION = "(a duration)"
"""Stands among the names that a formula reads, if it has a number with a unit of time."""

_LONGEST_QUOTE = 200  # characters of a formula in a message

_AXES_IN_WORDS = {
    axes.DRAW: "a parameter",
    axes.STRATUM: "the population",
    axes.PERSON: "an attribute that is drawn for each individual",
    axes.TRACKER: "a tracker",
    axes.TIME: "`time`, `years` or `cycle`",
    axes.TIME_IN_STATE: "`time_in_state`",
    axes.VIA: "`via`",
    axes.STATE: "`state`",
    axes.PREVIOUS_STATE: "`previous_state`, which only a tracker's `update` has",
    axes.COMPONENT: "`component`, which only a component with `for_each` has",
    INTEGRATION_VARIABLE: "`t` or `t_years`, which only a curve's `rate` or `hazard_ratio` has; "
    "the model's own are `time` and `years`",
}

_BLOCK_OF_KIND = {
    Kind.PARAMETER: "parameters",
    Kind.VARIABLE: "variables",
    Kind.CURVE: "survival",
    Kind.TRACKER: "trackers",
}


class FormulaContext(ABC):
    """A compiler for the formulas of one model. The subclass `Namespace` says what their names mean.

    Attributes:
        definitions: The model's spec and names.
        compiler: Turns a syntax tree into a node of the formula graph.
        dependencies: What has been compiled, and which names it reads.
        draw_permit: Whether the formula that is being compiled may draw a random value.
        here: The place of the formula that is being compiled.
    """

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.compiler = Compiler(self)
        self.dependencies = Dependencies(self._place_of)
        self.draw_permit = DrawPermit(self.dependencies)
        self.here = Place(definitions.document.file)
        self._base_case = Draws().scope()

    @abstractmethod
    def value(self, name: Name) -> Term:
        """What a name in a formula stands for."""

    @abstractmethod
    def own_call(self, call: Call, compiler: Compiler) -> Term | None:
        """The result of a call to one of the model's functions or tables. None for any other call."""

    @abstractmethod
    def call(self, call: Call, compiler: Compiler) -> Node:
        """The result of a call to anything but a built-in function."""

    def duration(self, duration: Duration) -> float:
        """A length of time, in the model's unit."""
        self.read.add(DURATION)
        return convert(duration.value, duration.unit, self.definitions.spec.time.unit)

    def compared(self, term: Term, text: str) -> None:
        """Notes a comparison with a quoted text, to be checked when all the model's texts are known."""
        self.definitions.findings.unchecked_texts[self.here, text] = term.name or "this"

    @property
    def text_codes(self) -> TextCodes:
        return self.definitions.text_codes

    @property
    def timeline(self) -> Timeline:
        if self.definitions.timeline is None:
            raise FormulaError("the cycle length cannot depend on cycles")
        return self.definitions.timeline

    @property
    def read(self) -> set[str]:
        """The names that the formulas compiled so far read, directly or not."""
        return self.dependencies.read

    def reading(self) -> AbstractContextManager[set[str]]:
        """Gathers the names that the formulas compiled in a block read."""
        return self.dependencies.reading()

    @contextmanager
    def at(self, place: Place, text: str = "") -> Iterator[None]:
        """Turns a `FormulaError` in the block into an `InputError` at `place`, which quotes `text`."""
        outer = self.here
        self.here = place
        try:
            yield
        except FormulaError as error:
            quote = text if len(text) < _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
            raise place.error(str(error), f"in: {quote}" if text else "") from None
        finally:
            self.here = outer

    def term(self, text: str, place: Place) -> Term:
        """Compiles a formula whose value is a number or a text."""
        with self.at(place, text):
            return self.compiler.term(parse(text))

    def term_or_vector(self, text: str, place: Place) -> Term:
        """Compiles a formula whose value may also be a vector, all of whose entries it then reads."""
        with self.at(place, text):
            term = self.compiler.term_or_vector(parse(text))
            return term if term.entries is None else replace(term, entries=dict(term.entries))

    def number(self, text: str, place: Place) -> Node:
        """Compiles a formula whose value must be a number."""
        with self.at(place, text):
            return self.compiler.number(parse(text))

    def require(self, nodes: Iterable[Node], place: Place, allowed: Collection[str], what: str, hint: str = "") -> None:
        """Raises an error if a node reads an axis that is not `allowed`. The message calls the nodes `what`."""
        for node in nodes:
            forbidden = node.axes.difference(allowed)
            if not forbidden:
                continue
            axis = min(forbidden)
            if axis == axes.NO_COLUMN:
                curve = next(part.name for part in walk(node) if part.axes == {axis} and not part.operation)
                raise place.error(f"{curve} names no `column` for a state in which it is used; add one")
            if axis == axes.TRACKER and reads_via(node):
                axis = axes.VIA
            raise place.error(f"{what} cannot read {_AXES_IN_WORDS[axis]}, directly or through another name", hint)

    def evaluate(self, node: Node, place: Place) -> float:
        """The base-case value of a node that reads nothing but parameters."""
        with np.errstate(all="ignore"), self.at(place):
            value = float(self._base_case(node))
            if np.isnan(value):
                reason = explain(node, lambda part: float(self._base_case(part)))
                raise place.error(f"this cannot be worked out: {reason}")
        return value

    def structural(self, text: str, place: Place, *allowed: str) -> Node:
        """Compiles a formula that shapes the model itself, and so must be the same in every draw and strategy.

        It may read the `allowed` axes, and parameters without a distribution.
        """
        with self.reading() as read:
            node = self.number(text, place)
        self.require([node], place, {axes.DRAW, *allowed}, "this")
        for part in walk(node):
            if part.name.startswith(DRAWN):
                parameter = part.name.removeprefix(DRAWN)
                raise place.error(f"this must be fixed, but it reads {parameter}, which has a distribution")
        by_strategy = {"strategy"}.union(*self.definitions.layers.settings.values())
        varying = read & by_strategy
        if varying:
            raise place.error(f"this must be the same for all strategies, but it reads {min(varying)}")
        self.definitions.findings.structural.update(read)
        return node

    def fixed(self, text: str, place: Place) -> float:
        """The value of a structural formula that is a single number, such as the horizon."""
        return self.evaluate(self.structural(text, place), place)

    def _place_of(self, name: str) -> Place:
        """Where a name is declared, or else the place of the present formula."""
        kind = self.definitions.declared.kinds.get(name)
        if kind in _BLOCK_OF_KIND:
            return self.definitions.document.place(_BLOCK_OF_KIND[kind], name)
        return self.here
