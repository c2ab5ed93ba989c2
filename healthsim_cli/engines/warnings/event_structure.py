"""What the formulas and moves of events show without a run: what they read, and where they can lead."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from healthsim_cli.formulas.graph import INFINITY, ONE, Node, leaf, rewrite, walk
from healthsim_cli.model.axes import TRACKER
from healthsim_cli.model.rules import Event, Strategy, Transition


def trackers_read(*nodes: Node) -> set[str]:
    return {node.name for node in walk(*nodes) if node.operation is None and node.reads(TRACKER)}


def trackers_changed(move: Transition) -> set[str]:
    return {name for name, _ in (*move.sets, *move.updates)}


def after_move(node: Node, move: Transition) -> Node:
    """`node` as it will be after `move`, in terms of the trackers before it."""
    for changes in (move.updates, move.sets):
        node = rewrite(node, {leaf(TRACKER, name): formula.node for name, formula in changes}.get)
    return node


def when_and_at(event: Event) -> tuple[Node, Node]:
    """The condition and the time of an `at` event."""
    assert event.at is not None
    node = event.at.node
    if node.is_a("ifelse") and node.arguments[2] is INFINITY:
        return node.arguments[0], node.arguments[1]
    return ONE, node


def alternatives(node: Node) -> list[Node]:
    """The values among which `node` chooses with `ifelse`, or else `node` itself."""
    found, waiting = dict[Node, None](), [node]
    while waiting:
        if (each := waiting.pop()) not in found:
            found[each] = None
            waiting += each.arguments[1:] if each.is_a("ifelse") else ()
    return [each for each in found if not each.is_a("ifelse")]


def event_moves(strategy: Strategy) -> Iterator[tuple[int, Event, Transition]]:
    """Every move that an event can make, with the state in which it starts."""
    for state, rules in enumerate(strategy.states):
        for event in rules.events:
            for move in event.transitions:
                yield state, event, move


def reachable(strategy: Strategy, moves: Iterable[Transition], scheduled_only: bool = False) -> set[int]:
    """The states in which someone can be after one of `moves` and any further events, or any further `at` events."""
    reached, waiting = set[int](), list(moves)
    while waiting:
        move = waiting.pop()
        if not move.stops and move.to not in reached:
            reached.add(move.to)
            rules = strategy.states[move.to]
            waiting += [
                each for event in (rules.scheduled if scheduled_only else rules.events) for each in event.transitions
            ]
    return reached
