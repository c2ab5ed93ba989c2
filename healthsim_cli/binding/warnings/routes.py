"""The transitions that people can make under a strategy, and the states that those lead to."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import field

import numpy as np

from healthsim_cli.formulas.graph import ONE, Node, Values
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import mutable
from healthsim_cli.model.rules import Formula, Strategy, Transition

_NEGLIGIBLE = 1e-15  # what rounding leaves for `rest` where the other probabilities add up to 1


@mutable
class Routes:
    """The possible transitions under one strategy: those whose probability is not known to be 0.

    Attributes:
        strategy: The strategy.
        known_values: Gives all the values that a node takes, or None where they are not known.
        ignored_events: The events that are taken never to happen.
    """

    strategy: Strategy
    known_values: Callable[[Node], Values | None]
    ignored_events: Collection[str] = ()
    _is_zero: dict[Node, bool] = field(default_factory=dict)

    def reached(self) -> set[int]:
        """The states that people start in or can come to."""
        starts = zip(self.strategy.start_states, self.strategy.start.parts, strict=True)
        return set(self.reached_from(state for state, share in starts if not self.is_zero(share.node)))

    def reached_from(self, states: Iterable[int]) -> Iterator[int]:
        """These states, and all that their transitions lead to, each once. A caller may stop early."""
        reached = set(states)
        waiting = list(reached)
        yield from waiting
        while waiting:
            for transition, probability in self._transitions(waiting.pop()):
                if transition.to not in reached and self._is_possible(transition, probability):
                    reached.add(transition.to)
                    waiting.append(transition.to)
                    yield transition.to

    def can_stop(self, state: int) -> bool:
        """Whether an event can end the follow-up of people in this state."""
        return any(
            transition.stops and self._is_possible(transition, probability)
            for transition, probability in self._transitions(state)
        )

    def is_zero(self, node: Node) -> bool:
        """Whether a node is known to be 0 always."""
        if node not in self._is_zero:
            values = self.known_values(node)
            if values is None:
                self._is_zero[node] = self._has_zero_arguments(node)
            else:
                self._is_zero[node] = bool(np.all(np.abs(values) < _NEGLIGIBLE))
        return self._is_zero[node]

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

    def _transitions(self, state: int) -> Iterator[tuple[Transition, Node]]:
        """Each transition from a state, with a node that is 0 where nobody makes it."""
        rules = self.strategy.states[state]
        if rules.probabilities:
            for transition, probability in zip(rules.transitions, rules.probabilities.parts, strict=True):
                yield transition, probability.node
        for event in rules.scheduled:
            assert event.at is not None
            can_happen = _can_happen(event.at)
            shares = [part.node for part in event.branches.parts] if event.branches else [ONE]
            for transition, share in zip(event.transitions, shares, strict=True):
                yield transition, call("and", can_happen, share)

    def _is_possible(self, transition: Transition, probability: Node) -> bool:
        return transition.event not in self.ignored_events and not self.is_zero(probability)


def _can_happen(at: Formula) -> Node:
    """A node that is 0 where a scheduled event's time is infinite, as it is while the event's `when` is false."""
    if at.node.is_a("ifelse"):
        when, _, otherwise = at.node.arguments
        if otherwise.constant == np.inf:
            return when
    return call("<", at.node, np.inf)
