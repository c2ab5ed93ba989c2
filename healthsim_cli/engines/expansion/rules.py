"""Writes the combinations and moves that a search has found as a strategy without trackers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from healthsim_cli.engines.expansion.clocks import Clocks
from healthsim_cli.engines.expansion.combinations import Combination, Expansion, Move
from healthsim_cli.engines.expansion.search import Search, Start
from healthsim_cli.engines.expansion.substitution import Substitution
from healthsim_cli.engines.expansion.trackers_used import transitions_by_cycles, without_changes
from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, CHANCE, DELAY, PERSON, TIME_IN_STATE, TRACKER
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import (
    ComponentValues,
    Event,
    Formula,
    Probabilities,
    StateRules,
    Strategy,
    Transition,
    TreeRules,
    with_nodes,
)


class ExpansionWriter:
    """Writes the expansion of one strategy. Its states are in the order of the model's."""

    def __init__(self, model: Model, strategy: Strategy, search: Search) -> None:
        self._model = model
        self._strategy = strategy
        self._search = search
        self._clocks = Clocks(model.timeline)
        self._combinations = tuple(sorted(search.moves, key=lambda combination: combination.state))
        self._positions = {combination: position for position, combination in enumerate(self._combinations)}

    def expansion(self) -> Expansion:
        states = _with_tunnels_kept([self._state_rules(combination) for combination in self._combinations])
        start, start_states = self._start()
        start_attributes = tuple(each.drawn for each in self._search.starts for moves in each.moves for _ in moves)
        strategy = replace(self._strategy, start=start, start_states=start_states, states=states, tree=self._tree())
        return Expansion(strategy, self._combinations, tuple(map(self._label, self._combinations)), start_attributes)

    def _substitution(self, trackers: Mapping[str, Node], drawn: Mapping[Node, Node]) -> Substitution:
        return Substitution(trackers, drawn, self._clocks.simplifications)

    def _start(self) -> tuple[Probabilities, tuple[int, ...]]:
        rows = []
        parts = []
        states = []
        for start in self._search.starts:
            row = self._start_row(start)
            rows.append(row)
            for part, moves in zip(row.parts, start.moves, strict=True):
                parts += [_times_shares(part, (*start.shares, *move.shares)) for move in moves]
                states += [self._positions[move.to] for move in moves]
        return _divided(rows, parts), tuple(states)

    def _tree(self) -> TreeRules | None:
        """The tree with a path for each way of starting, whose values are those of the people who start so."""
        tree = self._strategy.tree
        if tree is None:
            return None
        paths = []
        for start in self._search.starts:
            substitution = Substitution({}, dict(start.drawn))
            for path, moves in zip(tree.paths, start.moves, strict=True):
                paths += [replace(path, values=with_nodes(path.values, substitution), initial=())] * len(moves)
        return TreeRules(steps=(), paths=tuple(paths))

    def _start_row(self, start: Start) -> Probabilities:
        """The `start` of the people whose lifelong draws fell one way. It need be valid only where there are any."""
        substitution = Substitution({}, dict(start.drawn))
        anybody = ONE
        for share in start.shares:
            anybody = call("and", anybody, call("otherwise", share.node, 1))
        return with_nodes(self._strategy.start, lambda node: call("ifelse", anybody, substitution(node), 0))

    def _state_rules(self, combination: Combination) -> StateRules:
        rules = self._strategy.states[combination.state]
        moves = self._search.moves[combination]
        substitution = self._substitution(combination.tracker_nodes, dict(combination.drawn))
        expanded = with_nodes(replace(rules, initial=(), transitions=(), events=(), doses=()), substitution)
        values = tuple((component, value) for component, value in expanded.values if value.node.constant != 0)
        expanded = replace(
            expanded,
            values=values,
            row_factors=self._row_factors(values, substitution),
            keeps_time_in_state=any(node.reads(TIME_IN_STATE) for node in combination.tracker_nodes.values()),
        )
        events = tuple(
            self._event(event, combination, substitution)
            for event in rules.scheduled
            if any(transition in moves for transition in event.transitions)
        )
        if expanded.probabilities is None:
            return replace(expanded, events=events)
        transitions, probabilities = self._outcomes(
            rules.transitions, expanded.probabilities, combination, substitution, self._clocks.a_cycle_later
        )
        return replace(expanded, transitions=transitions, probabilities=probabilities, events=events)

    def _row_factors(self, values: ComponentValues, substitution: Substitution) -> ComponentValues:
        factors = [(component, self._strategy.discounting[component].row_factor) for component in dict(values)]
        return with_nodes(tuple(each for each in factors if each[1].node.reads(TRACKER, PERSON)), substitution)

    def _event(self, event: Event, combination: Combination, substitution: Substitution) -> Event:
        expanded = with_nodes(replace(event, transitions=()), substitution)
        certain = Probabilities(("",), (Formula(ONE, event.place),), Formula(ZERO, event.place), rest=None)
        transitions, branches = self._outcomes(
            event.transitions, expanded.branches or certain, combination, substitution, lambda node: node
        )
        return replace(expanded, transitions=transitions, branches=None if branches is certain else branches)

    def _outcomes(
        self,
        transitions: tuple[Transition, ...],
        row: Probabilities,
        origin: Combination,
        substitution: Substitution,
        as_read_with_row: Callable[[Node], Node],
    ) -> tuple[tuple[Transition, ...], Probabilities]:
        """A transition for each move that `transitions` can make, and the probabilities of those."""
        expanded = []
        parts = []
        labels = []
        for transition, label, part in zip(transitions, row.labels, row.parts, strict=True):
            for move in self._search.moves[origin].get(transition, ()):
                expanded.append(self._transition(transition, move, substitution))
                given_draws = with_nodes(part, Substitution({}, move.drawn)) if part.node.reads(CHANCE) else part
                parts.append(_times_shares(given_draws, with_nodes(move.shares, as_read_with_row)))
                labels.append(label)
        if tuple(parts) == row.parts:
            return tuple(expanded), row
        if not any(formula.node.reads(CHANCE, DELAY) for formula in (*row.formulas(), *parts)):
            return tuple(expanded), _divided([row], parts)
        # The row as it was written cannot be read without its draws, so the sum of the moves is checked in its place.
        left = call("-", 1, total([part.node for part in parts]))
        remainder = replace(row.remainder, node=left, low=-ABSOLUTE_TOLERANCE, high=ABSOLUTE_TOLERANCE)
        return tuple(expanded), Probabilities(tuple(labels), tuple(parts), remainder, rest=None)

    def _transition(self, transition: Transition, move: Move, before: Substitution) -> Transition:
        after = self._substitution(move.new_values, move.drawn)
        return replace(
            with_nodes(without_changes(transition), before),
            to=self._positions[move.to],
            enters=move.enters,
            event_values=with_nodes(transition.event_values, after),
        )

    def _label(self, combination: Combination) -> str:
        """The state, with those attributes and trackers that are the same for everyone in the combination."""
        model = self._model
        drawn = Substitution({}, dict(combination.drawn))
        attributes = {
            name: drawn(formula.node)
            for name, formula in self._strategy.attributes.items()
            if drawn(formula.node) is not formula.node
        }
        facts = [model.states[combination.state]]
        for name, node in (attributes | combination.tracker_nodes).items():
            if node.constant is not None:
                shown = model.text_codes.text(node.constant) if name in model.textual else f"{node.constant:.6g}"
                facts.append(f"{name}={shown}")
        return ", ".join(facts)


def _times_shares(probability: Formula, shares: Sequence[Formula]) -> Formula:
    """The probability of a move. A share need be defined only where everything before it is possible."""
    for share in shares:
        node = call("ifelse", probability.node, call("*", probability.node, share.node), 0)
        # Where a share is 0 for everyone in a cycle, this is a plain 0, and the cohort skips the move.
        node = call("ifelse", call("otherwise", share.node, 1), node, 0)
        probability = Formula(node, share.place, share.text, -ABSOLUTE_TOLERANCE, math.inf)
    return probability


def _divided(rows: list[Probabilities], parts: list[Formula]) -> Probabilities:
    """Probabilities that divide those of `rows` among moves. An error in a row is reported as it was written."""
    labels = tuple(part.text for part in parts)
    return Probabilities(labels, tuple(parts), rows[0].remainder, rest=None, sources=tuple(rows))


def _with_tunnels_kept(states: list[StateRules]) -> tuple[StateRules, ...]:
    """Makes a tunnel of each state from which people take their place in the tunnel to a state that reads it."""
    origins = defaultdict(list)
    for state, rules in enumerate(states):
        for transition in transitions_by_cycles(rules):
            if not transition.enters:
                origins[transition.to].append(state)
    waiting = [state for state, rules in enumerate(states) if rules.is_tunnel]
    while waiting:
        for origin in origins[waiting.pop()]:
            if not states[origin].is_tunnel:
                states[origin] = replace(states[origin], keeps_time_in_state=True)
                waiting.append(origin)
    return tuple(states)
