"""What the formulas and transitions of events show without a run: what they read, and where they can lead."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from healthsim_cli.formulas.graph import INFINITY, ONE, Node, walk
from healthsim_cli.model.axes import TRACKER
from healthsim_cli.model.rules import Event, Strategy, Transition, after_changes


def trackers_read(*nodes: Node) -> set[str]:
    """The names of the trackers that any of the nodes reads."""
    return {node.name for node in walk(*nodes) if node.operation is None and node.reads(TRACKER)}


def trackers_changed(transition: Transition) -> set[str]:
    """The names of the trackers that a transition sets or updates."""
    return {name for name, _ in (*transition.sets, *transition.updates)}


def after_transition(node: Node, transition: Transition) -> Node:
    """`node` as it will be after a transition, in terms of the trackers before it."""
    # The last to take effect is substituted first.
    return after_changes(after_changes(node, transition.updates), transition.sets)


def when_and_at(event: Event) -> tuple[Node, Node]:
    """The condition and the time of an `at` event, which its formula holds as `ifelse(when, at, infinity)`."""
    assert event.at is not None
    node = event.at.node
    if node.is_a("ifelse") and node.arguments[2] is INFINITY:
        return node.arguments[0], node.arguments[1]
    return ONE, node


def alternatives(node: Node) -> list[Node]:
    """The values among which `node` chooses with `ifelse`, or else `node` itself."""
    values = []
    seen: set[Node] = set()
    waiting = [node]
    while waiting:
        candidate = waiting.pop()
        if candidate in seen:
            continue
        seen.add(candidate)
        if candidate.is_a("ifelse"):
            waiting += candidate.arguments[1:]
        else:
            values.append(candidate)
    return values


def event_transitions(strategy: Strategy) -> Iterator[tuple[int, Event, Transition]]:
    """Every transition that an event can make, as the state in which it starts, the event, and the transition."""
    for state, rules in enumerate(strategy.states):
        for event in rules.events:
            for transition in event.transitions:
                yield state, event, transition


def reachable(strategy: Strategy, transitions: Iterable[Transition], scheduled_only: bool = False) -> set[int]:
    """The states in which someone can be after one of `transitions` and any further events, or further `at` events."""
    reached: set[int] = set()
    waiting = list(transitions)
    while waiting:
        transition = waiting.pop()
        if transition.stops or transition.to in reached:
            continue
        reached.add(transition.to)
        rules = strategy.states[transition.to]
        for event in rules.scheduled if scheduled_only else rules.events:
            waiting += event.transitions
    return reached
