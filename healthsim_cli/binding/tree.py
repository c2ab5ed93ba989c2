"""Binds the decision tree for one strategy: its paths, with the probability, the values and the first state of each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeVar

from healthsim_cli.binding.binder import AT_START, Binder, one_minus
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.via import on_route, reads_via, via_at_start
from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, VIA
from healthsim_cli.model.rules import (
    ComponentValues,
    Formula,
    Probabilities,
    StateRules,
    TrackerChanges,
    TreePath,
    TreeRules,
    TreeStep,
    formulas_in,
    with_nodes,
)
from healthsim_cli.model.via import via_tracker
from healthsim_cli.spec.tree import Route, Tree, path_label

_Part = TypeVar("_Part")


@frozen
class _WrittenValue:
    """One entry of a component's `tree`. `position` is the component's in the model."""

    position: int
    item: str | None
    text: str
    place: Place


def entered_states(binder: Binder, tree: Tree) -> tuple[int, ...]:
    """The states in which the paths of the binder's strategy end."""
    leaves = (name for name in tree.reached(tree.choices[binder.strategy]) if name not in tree.nodes)
    return tuple(binder.spec.states.index(name) for name in leaves)


class TreeBinder:
    """Binds one strategy's tree, after its state model. Errors are added to the binder's list, and not raised."""

    def __init__(self, binder: Binder, tree: Tree, components: Sequence[BoundComponent]) -> None:
        self._binder = binder
        self._tree = tree
        self._choices = tree.choices[binder.strategy]
        self._written = _written_values(binder, tree, components)
        # Each formula is compiled once, however many routes lead to it.
        self._rows: dict[str, Probabilities] = {}
        self._values: dict[Route, ComponentValues] = {}

    def bind(self, states: Sequence[StateRules]) -> tuple[TreeRules, Probabilities]:
        """The strategy's tree, and the probabilities of its paths. `states` are the rules of the state model."""
        remembered = self._remembered(states)
        root: Route = (self._tree.root,)
        probabilities = {root: ONE}
        values: dict[Route, ComponentValues] = {(): ()}
        steps = []
        paths: list[TreePath] = []
        checked_rows = []
        for route in self._tree.routes(self._choices):
            name = route[-1]
            values[route] = values[route[:-1]] + self._on_arrival(route)
            if name in self._tree.nodes:
                row = _on_route(self._row(name), route)
                steps.append(TreeStep(route, row))
                row = _where_reached(row, probabilities[route])
                checked_rows.append(row)
                for branch, part in zip(row.labels, row.parts, strict=True):
                    probabilities[*route, branch] = call("*", probabilities[route], part.node)
            else:
                state = self._binder.spec.states.index(name)
                initial = _on_route(states[state].initial + remembered, route)
                paths.append(TreePath(len(paths), route, state, values[route], initial))

        place = self._binder.place("tree")
        labels = tuple(path_label(path.route) for path in paths)
        parts = tuple(Formula(probabilities[path.route], place, "", -math.inf, math.inf) for path in paths)
        start = Probabilities(labels, parts, Formula(ZERO, place), rest=None, sources=tuple(checked_rows))
        return TreeRules(tuple(steps), tuple(paths)), start

    def check_unused(self) -> None:
        """Compiles every formula of the tree, so that an error is found also where no strategy goes."""
        for name in self._tree.nodes:
            if not self._tree.is_decision(name):
                self._row(name)
        for passing in self._written:
            self._values_of(passing)

    def _remembered(self, states: Sequence[StateRules]) -> TrackerChanges:
        """A tracker for each node whose `via` the state model has read."""
        binder = self._binder
        trackers = [name for name in map(via_tracker, self._tree.names) if name in binder.names.read]
        if trackers and binder.spec.partition:
            places = (formula.place for formula in formulas_in(states) if reads_via(formula.node))
            message = "a partition does not know which path its people took, so it cannot read `via`"
            hint = "put this value under the component's `tree`, or write the model with `events`"
            binder.problems.add(next(places, binder.place("partition")).error(message, hint))
        return tuple((name, Formula(via_at_start(name), binder.place("tree"), name)) for name in trackers)

    def _on_arrival(self, route: Route) -> ComponentValues:
        """The values of the last branch of a route, and of the node or the leaf to which that leads."""
        of_branch = self._values_of(route[-2:]) if len(route) > 1 else ()
        values = _on_route(of_branch + self._values_of(route[-1:]), route)
        return tuple((position, formula) for position, formula in values if formula.node.constant != 0)

    def _values_of(self, passing: Route) -> ComponentValues:
        if passing not in self._values:
            self._values[passing] = tuple(
                (value.position, Formula(self._compile(value.text, value.place, value.item), value.place, value.text))
                for value in self._written.get(passing, ())
            )
        return self._values[passing]

    def _row(self, name: str) -> Probabilities:
        """The probabilities of a node's branches, in the order written. A decision has only the one chosen."""
        if name not in self._rows:
            written = self._tree.nodes[name]
            self._rows[name] = self._compile_row(
                name, written if isinstance(written, dict) else {self._choices[name]: "1"}
            )
        return self._rows[name]

    def _compile_row(self, name: str, texts: dict[str, str]) -> Probabilities:
        binder = self._binder
        place = binder.place("tree", name)
        written = {}
        for branch, (text, cell_place) in binder.cells(texts, "tree", name).items():
            if text != "rest":
                node = self._compile(text, cell_place)
                written[branch] = Formula(node, cell_place, text, -ABSOLUTE_TOLERANCE, math.inf)
        rests = [position for position, branch in enumerate(texts) if branch not in written]
        if len(rests) > 1:
            binder.problems.add(place.error("only one of these may be `rest`"))
        left = one_minus([formula.node for formula in written.values()])
        remainder = Formula(left, place, "rest", -ABSOLUTE_TOLERANCE, math.inf if rests else ABSOLUTE_TOLERANCE)
        parts = tuple(written.get(branch, remainder) for branch in texts)
        return Probabilities(tuple(texts), parts, remainder, rests[0] if rests else None)

    def _compile(self, text: str, place: Place, item: str | None = None) -> Node:
        """A formula at time 0. It is 0 if an error is listed."""
        binder = self._binder
        with binder.problems.collect():
            node = binder.at_start(binder.names.number(text, place))
            return binder.within(node, place, component=item, allowed={*AT_START, VIA}, what="the tree")
        return ZERO


def _written_values(
    binder: Binder, tree: Tree, components: Sequence[BoundComponent]
) -> dict[Route, list[_WrittenValue]]:
    """The components' `tree` values, by the node or the branch on which they are paid."""
    written: dict[Route, list[_WrittenValue]] = {}
    for position, component in enumerate(components, 1):  # life years come first
        for key, text in component.spec.tree.items():
            place = binder.place(*component.path, "tree", key)
            with binder.problems.collect():
                values = written.setdefault(tree.passing(key, place), [])
                if values and values[-1].position == position:
                    raise place.error("this branch is listed twice; keep one")
                values.append(_WrittenValue(position, component.item, text, place))
    return written


def _on_route(part: _Part, route: Route) -> _Part:
    """A part of the rules for the people who have come by a route."""
    return with_nodes(part, lambda node: on_route(node, route) if node.reads(VIA) else node)


def _where_reached(row: Probabilities, reached: Node) -> Probabilities:
    """A row that is 0 where nobody comes to it, since it need not be defined there."""
    if all(part.node is ONE for part in row.parts) and len(row.parts) == 1:
        return row
    anybody = call(">", reached, 0)
    return with_nodes(row, lambda node: node if node.constant == 0 else call("ifelse", anybody, node, 0))
