"""What each state of a strategy needs worked out, as terms, and the order in which to take the states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from healthsim_cli.engines.cohort.accumulator import NOT_TRACKED
from healthsim_cli.engines.cohort.all_cycles.terms import NeedsLoopError, Terms, for_summing, split
from healthsim_cli.engines.expansion.clocks import Clocks
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.totals import Detail
from healthsim_cli.formulas.graph import ONE, Node, constant, depth_first, rewrite, walk
from healthsim_cli.formulas.operations import call
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen, mutable
from healthsim_cli.model.axes import DRAW, STRATUM, TIME, TIME_IN_STATE
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula, Transition, with_nodes


@frozen
class Value:
    """A value of one component for each person in a state.

    Attributes:
        component: The component's position.
        terms: The value. That of a transition has been multiplied by its probability.
        is_of_move: Whether it is for a transition, and not for the time in the state.
        discounted: The value times its discount factor, where that factor differs between the people on a row.
    """

    component: int
    terms: Terms
    is_of_move: bool = False
    discounted: Terms | None = None


@mutable
class StatePlan:
    """The formulas of one living state.

    Attributes:
        is_tunnel: Whether its people are kept apart by their time in it.
        flows: By destination, the probabilities of the transitions after which the time spent so far in the state
            does not matter. They include staying in a state with no tunnel.
        carries: The same for the transitions in which people keep their time in state, such as staying in a tunnel.
        values: What its people accrue.
        trackers: The value of each of the model's numeric trackers, if their means are wanted.
        checks: The formulas that must be valid, each with the number of rows on which it is read.
    """

    is_tunnel: bool
    flows: dict[int, Terms] = field(default_factory=dict)
    carries: dict[int, Terms] = field(default_factory=dict)
    values: list[Value] = field(default_factory=list)
    trackers: list[Terms] = field(default_factory=list)
    checks: list[tuple[Formula, int]] = field(default_factory=list)

    def summed(self) -> list[Node]:
        """Each g(u) that is to be summed over its people. The first is 1, whose sum is the state's occupancy."""
        of_values = [terms for value in self.values for terms in (value.terms, value.discounted or ())]
        formulas = [*self.flows.values(), *of_values, *self.trackers]
        return list(dict.fromkeys([ONE, *(term.of_stay for terms in formulas for term in terms)]))


class Plan:
    """The plans of a strategy's states. Making it raises `NeedsLoopError` if only the loop over cycles can run it.

    Attributes:
        expansion: The strategy.
        states: The plan of each living state.
        stages: The living states in sets that are solved together. Nobody goes from one set to an earlier one.
        nodes: The nodes that will have a value for each cycle, which is what takes memory.
    """

    def __init__(self, model: Model, expansion: Expansion, detail: Detail) -> None:
        self.expansion = expansion
        self._model = model
        self._detail = detail
        self._strategy = expansion.strategy
        self._clocks = Clocks(model.timeline)
        living = [state for state, of_model in enumerate(expansion.model_states) if of_model not in model.dead]
        self.states = {state: StatePlan(self._strategy.states[state].is_tunnel) for state in living}
        for state, plan in self.states.items():
            rules = self._strategy.states[state]
            if rules.scheduled or rules.cures:
                raise NeedsLoopError
            self._add_transitions(state, plan)
            self._add_values(state, plan)
            if detail.trackers:
                self._add_trackers(state, plan)
            axes = {DRAW, STRATUM, TIME, TIME_IN_STATE} if plan.is_tunnel else {DRAW, STRATUM, TIME}
            if not all(formula.node.axes <= axes for formula, _ in plan.checks):
                raise NeedsLoopError
        self.stages = _stages(self.states)
        checked = [formula.node for plan in self.states.values() for formula, _ in plan.checks]
        self.nodes = {node for node in walk(*checked) if node.reads(TIME, TIME_IN_STATE)}

    def _add_transitions(self, state: int, plan: StatePlan) -> None:
        rules = self._strategy.states[state]
        if rules.probabilities is None:
            return
        plan.checks += [(formula, self._model.timeline.cycles) for formula in rules.probabilities.formulas()]
        flows: dict[int, Node] = {}
        carries: dict[int, Node] = {}
        for transition, part in zip(rules.transitions, rules.probabilities.parts, strict=True):
            if part.node.constant == 0:
                continue
            self._add_values_of_move(plan, transition, part.node)
            to = len(self._strategy.states) if transition.stops else transition.to
            if to not in self.states and not self._detail.trace:
                continue
            is_between_tunnels = plan.is_tunnel and to in self.states and self.states[to].is_tunnel
            moves = carries if is_between_tunnels and not transition.enters else flows
            moves[to] = call("+", moves[to], part.node) if to in moves else part.node
        plan.flows = {to: for_summing(node) for to, node in flows.items()}
        plan.carries = {to: split(node) for to, node in carries.items()}

    def _add_values_of_move(self, plan: StatePlan, transition: Transition, probability: Node) -> None:
        # A `transitions` value is read as things were before, and an `events` value as they are after.
        afterwards = with_nodes(transition.event_values, self._clocks.a_cycle_later)
        for component, formula in (*transition.leaving_values, *afterwards):
            plan.checks.append((formula, self._model.timeline.cycles))
            plan.values.append(Value(component, for_summing(call("*", probability, formula.node)), is_of_move=True))

    def _add_values(self, state: int, plan: StatePlan) -> None:
        rules = self._strategy.states[state]
        for component, formula in rules.values:
            weights = self._model.components[component].weights
            rows = len(weights) if weights[-1] else len(weights) - 1
            plan.checks.append((formula, rows))
            discounted = None
            factor = self._strategy.discounting[component].row_factor
            if not factor.node.axes <= {TIME, DRAW}:
                factor = with_nodes(dict(rules.row_factors).get(component, factor), self._without_steady_parts)
                plan.checks.append((factor, rows))
                discounted = for_summing(call("*", formula.node, factor.node))
            plan.values.append(Value(component, for_summing(formula.node), discounted=discounted))

    def _without_steady_parts(self, root: Node) -> Node:
        """`root` with a number for each part that is the same at every time in state.

        The wait from a row to its dose is 0 where all doses fall on rows, and their discount factor then splits.
        """
        scope = Scope({TIME_IN_STATE: self._model.timeline.times[:-1]})

        def replacement(node: Node) -> Node | None:
            if node.axes != {TIME_IN_STATE}:
                return None
            values = np.ravel(scope(node))
            return constant(values[0]) if (values == values[0]).all() else node

        return rewrite(root, replacement)

    def _add_trackers(self, state: int, plan: StatePlan) -> None:
        followed = self.expansion.combinations[state].tracker_nodes
        for name in self._model.numeric_trackers:
            node = followed.get(name, NOT_TRACKED)
            plan.trackers.append(for_summing(node))
            if node.axes:  # a constant may be NaN or infinite
                plan.checks.append((Formula(node, self._model.place("trackers")), self._model.timeline.cycles + 1))


def _stages(states: Mapping[int, StatePlan]) -> list[list[int]]:
    """The sets of states that can all be reached from each other, or that share a tunnel, the earliest first."""
    later: dict[int, list[int]] = {state: [] for state in states}
    earlier: dict[int, list[int]] = {state: [] for state in states}
    for state, plan in states.items():
        links = [(state, to) for to in (*plan.flows, *plan.carries) if to in states]
        links += [(to, state) for to in plan.carries]
        for origin, to in links:
            later[origin].append(to)
            earlier[to].append(origin)

    # This is Kosaraju's algorithm for the strongly connected components of a graph.
    order = list(depth_first(states, later.__getitem__, set()))
    seen: set[int] = set()
    return [sorted(depth_first([state], earlier.__getitem__, seen)) for state in reversed(order) if state not in seen]
