"""Binds formulas for the people in one state, under one strategy. The binders of the model's blocks build on this."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import partial

from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.draws import drawn_or_computed
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.binding.random_draws import Uniforms
from healthsim_cli.binding.via import via_at_start
from healthsim_cli.errors import Place, Problems, suggest
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.graph import ONE, ZERO, Node, constant, rewrite, substitute
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.model import axes
from healthsim_cli.model.axes import (
    ABSOLUTE_TOLERANCE,
    CHANCE,
    DRAW,
    PERSON,
    STRATUM,
    TIME,
    TIME_IN_STATE,
    TRACKER,
    VIA,
)
from healthsim_cli.model.random_draws import chance_name
from healthsim_cli.model.rules import Formula, Probabilities, TrackerChanges
from healthsim_cli.model.via import is_via

AT_START = frozenset({DRAW, STRATUM, PERSON})
"""The axes that are known before a run starts."""

HELD = AT_START | {TRACKER}
"""The axes that stay as they are between two events."""

ANYTHING = HELD | {TIME, TIME_IN_STATE}
"""All the axes that an engine gives a formula."""

Cells = Mapping[str, tuple[str, Place]]
"""A row of probabilities as it is written: the text and the place of each, by the name of a state."""


class Binder:
    """Turns the text at one place of the model into a formula for one strategy and one state.

    A state is given by its position in the model's `states`.

    Attributes:
        strategy: The name of the strategy.
        names: What names mean under it.
        place: Gives the place of a path in the spec.
        problems: The errors found so far, under any strategy.
        dead: The states in which people are dead.
        living: The other states.
    """

    def __init__(self, definitions: Definitions, strategy: str) -> None:
        self.definitions = definitions
        self.strategy = strategy
        self.names = Namespace(definitions, strategy)
        self.spec = definitions.spec
        self.place = definitions.document.place
        self.problems = definitions.problems
        self._states = {name: position for position, name in enumerate(self.spec.states)}
        self.dead = frozenset(self._states[name] for name in self.spec.dead if name in self._states)
        self.living = [state for state in self._states.values() if state not in self.dead]

    def state(self, name: str, place: Place) -> int:
        """The position of the state that is named at `place`."""
        if name not in self._states:
            raise place.error(f"there is no state {name!r}; {suggest(name, self._states)}")
        return self._states[name]

    def within(
        self,
        node: Node,
        place: Place,
        state: int | None = None,
        *,
        previous: int | None = None,
        component: str | None = None,
        entered: bool = False,
        allowed: Collection[str] = ANYTHING,
        what: str = "this formula",
    ) -> Node:
        """A node with what is known of its people put in as constants.

        Args:
            node: The compiled formula.
            place: Where it is written.
            state: The value of `state`.
            previous: The value of `previous_state`.
            component: The value of `component`.
            entered: Whether people have just entered the state, so that `time_in_state` is 0.
            allowed: The axes that the result may still read. Any other is an error.
            what: What that error calls the formula.
        """
        known: dict[str, Node] = {}
        if state is not None:
            known[axes.STATE] = self._text(self.spec.states[state])
        if previous is not None:
            known[axes.PREVIOUS_STATE] = self._text(self.spec.states[previous])
        if component is not None:
            known[axes.COMPONENT] = self._text(component)
        if entered:
            known[TIME_IN_STATE] = ZERO
        with self.names.at(place):
            node = substitute(node, known)
        self.names.require([node], place, allowed, what)
        return node

    def formula(
        self, text: str, place: Place, state: int | None = None, *, component: str | None = None, entered: bool = False
    ) -> Formula:
        """Compiles a number for the people in a state. The arguments are those of `within`."""
        node = self.within(self.names.number(text, place), place, state, component=component, entered=entered)
        return Formula(node, place, text)

    def at_start(self, node: Node) -> Node:
        """`node` with the clocks at 0 and the trackers at their initial values."""
        return substitute(rewrite(node, self._with_initial_trackers), {TIME: ZERO, TIME_IN_STATE: ZERO})

    def cells(self, formulas: Mapping[str, str], *path: str) -> Cells:
        """The row of probabilities at `path` in the spec, with the place of each."""
        return {name: (text, self.place(*path, name)) for name, text in formulas.items()}

    def shares(
        self, cells: Cells, place: Place, state: int | None, at_start: bool = False
    ) -> tuple[Probabilities, tuple[int, ...]]:
        """A row of probabilities for the people in `state`, and the state that each leads to.

        They are in the order of the states, and those that are a constant 0 are left out.
        """
        written, rest = self._compile_row(cells, place, state, at_start)
        if not written and rest is None:
            raise place.error("the probabilities add up to 0, not 1; write `rest` for one of them")
        # Without a `rest`, the remainder is still worked out, to check that it is 0.
        left = one_minus([formula.node for formula in written.values()])
        most = ABSOLUTE_TOLERANCE if rest is None else math.inf
        remainder = Formula(left, place, "rest", -ABSOLUTE_TOLERANCE, most)

        by_destination = written if rest is None else {**written, rest: remainder}
        destinations = tuple(sorted(by_destination))
        labels = tuple(self.spec.states[destination] for destination in destinations)
        formulas = tuple(by_destination[destination] for destination in destinations)
        position_of_rest = None if rest is None else destinations.index(rest)
        return Probabilities(labels, formulas, remainder, position_of_rest), destinations

    def for_tracker(self, tracker: str, term: Term, place: Place) -> Node:
        """The node of a tracker's new value, which must be text or a number as its initial value is."""
        if term.is_text != self.names.initial(tracker).is_text:
            mismatch = "a number, but this is text" if term.is_text else "text, but this is a number"
            raise place.error(f"{tracker} starts as {mismatch}; make its `initial` alike")
        return term.node

    def initial(self, state: int) -> TrackerChanges:
        """The trackers' initial values, for people who start in a state."""
        changes = []
        for name, tracker in self.spec.trackers.items():
            with self.problems.collect():
                place = self.place("trackers", name, "initial")
                node = self.at_start(self.names.initial(name).node)
                node = self.within(node, place, state, allowed={*AT_START, VIA})
                changes.append((name, tracker_value(node, place, tracker.initial)))
        return tuple(changes)

    def updates(self, origin: int, destination: int, entered: bool) -> TrackerChanges:
        """The trackers' `update` formulas, for people who make a move."""
        changes = []
        for name, tracker in self.spec.trackers.items():
            if tracker.update is None:
                continue
            with self.problems.collect():
                path = ("trackers", name, "update")
                place = self.place(*path)
                uniforms = Uniforms(CHANCE, chance_name("", name))
                compile_update = partial(drawn_or_computed, self.names, tracker.update, path, uniforms)
                term = self.names.dependencies.once(name, "update", compile_update)
                node = self.for_tracker(name, term, place)
                allowed = {*ANYTHING, CHANCE}
                node = self.within(node, place, destination, previous=origin, entered=entered, allowed=allowed)
                changes.append((name, tracker_value(node, place, tracker.update)))
        return tuple(changes)

    def _text(self, text: str) -> Node:
        return constant(self.definitions.text_codes.code(text))

    def _with_initial_trackers(self, node: Node) -> Node | None:
        """The rule for `rewrite` that replaces each tracker by its initial value, which may read other trackers."""
        if not node.reads(TRACKER):
            return node
        if node.operation:
            return None
        if is_via(node.name):
            return via_at_start(node.name)
        return rewrite(self.names.initial(node.name).node, self._with_initial_trackers)

    def _compile_row(
        self, cells: Cells, place: Place, state: int | None, at_start: bool
    ) -> tuple[dict[int, Formula], int | None]:
        """The probabilities that are written out, by destination; and the destination of `rest`, if there is one."""
        written: dict[int, Formula] = {}
        rests: list[int] = []
        problems = Problems()
        for name, (text, cell_place) in cells.items():
            with problems.collect():
                destination = self.state(name, cell_place)
                if text == "rest":
                    rests.append(destination)
                    continue
                node = self.names.number(text, cell_place)
                node = self.within(self.at_start(node) if at_start else node, cell_place, state)
                if node.constant != 0:
                    written[destination] = Formula(node, cell_place, text, -ABSOLUTE_TOLERANCE, math.inf)
        if len(rests) > 1:
            problems.add(place.error("only one of these may be `rest`"))
        problems.raise_any()
        return written, rests[0] if rests else None


def tracker_value(node: Node, place: Place, text: str) -> Formula:
    """The formula of a tracker's value. It may be infinite, which serves as "never" for the time of an event."""
    return Formula(node, place, text, -math.inf, math.inf)


def one_minus(nodes: list[Node]) -> Node:
    """1 minus their sum. For speed, the largest arrays are subtracted last: those with a tunnel or the most axes."""
    by_size: dict[tuple[bool, int], list[Node]] = {}
    for node in nodes:
        size = (node.reads(TIME_IN_STATE), len(node.axes))
        by_size.setdefault(size, []).append(node)
    left = ONE
    for size in sorted(by_size):
        left = call("-", left, total(by_size[size]))
    return left
