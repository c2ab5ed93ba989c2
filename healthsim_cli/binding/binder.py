"""Turns the text at one place of the model file into a formula for one strategy and state."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.errors import Place, Problems, suggest
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.graph import ONE, ZERO, Node, constant, rewrite, substitute
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.model import axes
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DRAW, PERSON, ROW, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.rules import Formula, Probabilities, TrackerChanges

AT_START = frozenset({DRAW, ROW, PERSON})
HELD = AT_START | {TRACKER}  # what stays as it is between two events
ANYTHING = HELD | {TIME, TIME_IN_STATE}
_FROM_THE_START = {TIME: ZERO, TIME_IN_STATE: ZERO}

Cells = Mapping[str, tuple[str, Place]]
"""Probabilities as they are written, by the name of a state."""


class Binder:
    def __init__(self, definitions: Definitions, strategy: str) -> None:
        self.names, self.strategy = Namespace(definitions, strategy), strategy
        self.definitions, self.spec = definitions, definitions.spec
        self.place, self.problems = definitions.document.place, definitions.problems
        self._states = {name: index for index, name in enumerate(self.spec.states)}
        self.dead = frozenset(self._states[name] for name in self.spec.dead if name in self._states)
        self.living = [index for index in self._states.values() if index not in self.dead]

    def state(self, name: str, place: Place) -> int:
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
        """`node` for people in `state`; with `entered`, at the moment when they come to it."""
        texts = {axes.STATE: state, axes.PREVIOUS_STATE: previous, axes.COMPONENT: component}
        known = {
            axis: constant(self.names.text_codes.code(text if isinstance(text, str) else self.spec.states[text]))
            for axis, text in texts.items()
            if text is not None
        }
        with self.names.at(place):
            node = substitute(node, known | ({TIME_IN_STATE: ZERO} if entered else {}))
        self.names.require([node], place, allowed, what)
        return node

    def formula(
        self, text: str, place: Place, state: int | None = None, *, component: str | None = None, entered: bool = False
    ) -> Formula:
        node = self.within(self.names.number(text, place), place, state, component=component, entered=entered)
        return Formula(node, place, text)

    def at_start(self, node: Node) -> Node:
        """`node` with the clocks at 0 and the trackers at their initial values."""

        def initial(part: Node) -> Node | None:
            if not part.reads(TRACKER):
                return part
            return None if part.operation else rewrite(self.names.initial(part.name).node, initial)

        return substitute(rewrite(node, initial), _FROM_THE_START)

    def shares(
        self, cells: Cells, place: Place, state: int | None, at_start: bool = False
    ) -> tuple[Probabilities, tuple[int, ...]]:
        """Probabilities in the order of the states, without those that are plainly 0; and their states."""
        written: dict[int, Formula] = {}
        rest, problems = [], Problems()
        for name, (text, at) in cells.items():
            with problems.collect():
                if text == "rest":
                    rest.append(self.state(name, at))
                    continue
                to, node = self.state(name, at), self.names.number(text, at)
                node = self.within(self.at_start(node) if at_start else node, at, state)
                if node.constant != 0:
                    written[to] = Formula(node, at, text, -ABSOLUTE_TOLERANCE, float("inf"))
        if len(rest) > 1:
            problems.add(place.error("only one of these may be `rest`"))
        problems.raise_any()
        if not written and not rest:
            raise place.error("the probabilities add up to 0, not 1; write `rest` for one of them")
        left = _one_less([formula.node for formula in written.values()])
        remainder = Formula(left, place, "rest", -ABSOLUTE_TOLERANCE, float("inf") if rest else ABSOLUTE_TOLERANCE)
        parts = dict(sorted({**written, **dict.fromkeys(rest, remainder)}.items()))
        labels = tuple(self.spec.states[to] for to in parts)
        return Probabilities(
            labels, tuple(parts.values()), remainder, list(parts).index(rest[0]) if rest else None
        ), tuple(parts)

    def cells(self, formulas: Mapping[str, str], *path: str) -> Cells:
        return {name: (text, self.place(*path, name)) for name, text in formulas.items()}

    def for_tracker(self, tracker: str, term: Term, place: Place) -> Node:
        if term.is_text != self.names.initial(tracker).is_text:
            kinds = ("a number", "text") if term.is_text else ("text", "a number")
            raise place.error(f"{tracker} starts as {kinds[0]}, but this is {kinds[1]}; make its `initial` alike")
        return term.node

    def initial(self, state: int) -> TrackerChanges:
        changes = []
        for name, tracker in self.spec.trackers.items():
            with self.problems.collect():
                place = self.place("trackers", name, "initial")
                node = self.within(self.at_start(self.names.initial(name).node), place, state, allowed=AT_START)
                changes.append((name, tracker_value(node, place, tracker.initial)))
        return tuple(changes)

    def updates(self, origin: int, destination: int, entered: bool) -> TrackerChanges:
        changes = []
        for name, tracker in self.spec.trackers.items():
            if tracker.update is not None:
                with self.problems.collect():
                    place = self.place("trackers", name, "update")
                    node = self.for_tracker(name, self.names.term(tracker.update, place), place)
                    node = self.within(node, place, destination, previous=origin, entered=entered)
                    changes.append((name, tracker_value(node, place, tracker.update)))
        return tuple(changes)


def _one_less(nodes: list[Node]) -> Node:
    """1 less their sum, taking off the largest arrays last: those that read most axes, or have a tunnel's slots."""
    by_size: dict[tuple[bool, int], list[Node]] = {}
    for node in nodes:
        by_size.setdefault((node.reads(TIME_IN_STATE), len(node.axes)), []).append(node)
    left = ONE
    for size in sorted(by_size):
        left = call("-", left, total(by_size[size]))
    return left


def tracker_value(node: Node, place: Place, text: str) -> Formula:
    """A tracker may be infinite, which serves as "never" for the time of an event."""
    return Formula(node, place, text, -float("inf"), float("inf"))
