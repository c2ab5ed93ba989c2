"""The moves that people can make between states, and the states that those lead to."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from healthsim_cli.formulas.graph import ONE, Node, Values
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.rules import Strategy, Transition

_NEGLIGIBLE = 1e-15  # what rounding leaves for `rest` where the other probabilities add up to 1


@dataclass
class Routes:
    """The possible moves under one strategy: those whose probability is not known to be 0.

    `known` gives all the values that a node takes, or None where they are not known.
    """

    arm: Strategy
    known: Callable[[Node], Values | None]
    closed: Collection[str] = ()  # events that are taken never to happen
    _zeros: dict[Node, bool] = field(default_factory=dict)

    def is_zero(self, node: Node) -> bool:
        if node not in self._zeros:
            values = self.known(node)
            if values is None:
                self._zeros[node] = self._has_zero_arguments(node)
            else:
                self._zeros[node] = bool(np.all(np.abs(values) < _NEGLIGIBLE))
        return self._zeros[node]

    def _has_zero_arguments(self, node: Node) -> bool:
        """Whether some arguments are 0 that make the node 0, whatever the others are."""
        if node.is_a("*", "and", "min"):
            return any(map(self.is_zero, node.arguments))
        if node.is_a("+", "-", "max", "negative", "chance", "log1p", "checked"):
            return all(map(self.is_zero, node.arguments))
        if node.is_a("/"):
            return self.is_zero(node.arguments[0])
        if node.is_a("ifelse"):
            test, if_true, if_false = node.arguments
            true_is_zero = self.is_zero(test) or self.is_zero(if_true)
            return true_is_zero and (self.is_zero(if_false) or self.is_zero(call("not", test)))
        return False

    def _all_moves(self, state: int) -> Iterator[tuple[Transition, Node]]:
        """Each move out of a state, with a node that is 0 where nobody makes it."""
        rules = self.arm.states[state]
        if rules.probabilities:
            yield from zip(rules.transitions, (part.node for part in rules.probabilities.parts), strict=True)
        for event in rules.scheduled:
            assert event.at is not None
            at = event.at.node
            # An event's time is infinite while its `when` is false.
            is_due = (
                at.arguments[0] if at.is_a("ifelse") and at.arguments[2].constant == np.inf else call("<", at, np.inf)
            )
            shares = [part.node for part in event.branches.parts] if event.branches else [ONE]
            for move, share in zip(event.transitions, shares, strict=True):
                yield move, call("and", is_due, share)

    def _is_possible(self, move: Transition, chance: Node) -> bool:
        return move.event not in self.closed and not self.is_zero(chance)

    def can_stop(self, state: int) -> bool:
        """Whether an event can take people in this state out of the model."""
        return any(move.stops and self._is_possible(move, chance) for move, chance in self._all_moves(state))

    def reached_from(self, states: Iterable[int]) -> Iterator[int]:
        """These states, and all that their moves lead to, each once."""
        reached = set(states)
        waiting = list(reached)
        yield from waiting
        while waiting:
            for move, chance in self._all_moves(waiting.pop()):
                if move.to not in reached and self._is_possible(move, chance):
                    reached.add(move.to)
                    waiting.append(move.to)
                    yield move.to

    def reached(self) -> set[int]:
        """The states that people start in or can come to."""
        starts = zip(self.arm.start_states, self.arm.start.parts, strict=True)
        return set(self.reached_from(state for state, share in starts if not self.is_zero(share.node)))
