"""Warns of an event whose `to` seems meant to read what its own `set` has just found, such as a test's result.

`to` reads the trackers from before the event. That is often the intention, as when a second heart attack is more
often fatal than the first, so there is a warning only where the old value can hardly be the one that is wanted.
"""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.engines.warnings.event_structure import (
    after_move,
    event_moves,
    reachable,
    trackers_changed,
    trackers_read,
)
from healthsim_cli.formulas.graph import INFINITY, Node, walk
from healthsim_cli.model.axes import CHANCE, DRAW, PERSON, TIME
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Formula, Strategy


def stale_shares(model: Model) -> Iterator[str]:
    """A warning for each event and tracker whose old value is unlikely to be wanted under any strategy."""
    verdicts: dict[str, list[bool]] = {}
    for strategy in model.bound_strategies:
        for event in (event for rules in strategy.states for event in rules.events if event.branches):
            read = trackers_read(*_shares(event))
            for name, new in event.transitions[0].sets:
                if name in read:
                    stale = _is_a_fresh_result(strategy, event, name, new) or _is_still_unset(
                        model, strategy, event, name, new
                    )
                    verdicts.setdefault(_warning(event, name), []).append(stale)
    return (warning for warning, stale in verdicts.items() if all(stale))


def _warning(event: Event, name: str) -> str:
    return (
        f"{event.place}: its `to` reads {name} as it was before the event, not as its `set` leaves it; "
        "to go by the new value, add a tracker `decide_at: -1`, put `decide_at: time` in this `set`, "
        "and move the `to` into an event of its own, `{at: decide_at, clock: model, to: ...}`"
    )


def _shares(event: Event) -> list[Node]:
    return [part.node for part in event.branches.parts] if event.branches else []


def _initial_values(strategy: Strategy, name: str) -> set[Node]:
    return {
        dict(strategy.states[state].initial)[name].node
        for state in strategy.start_states
        if strategy.states[state].initial
    }


def _personal_inputs(*nodes: Node) -> set[Node]:
    """The attributes, trackers and clocks that `nodes` read."""
    return {node for node in walk(*nodes) if node.operation is None and node.axes - {DRAW}}


def _changed_elsewhere(strategy: Strategy, event: Event) -> set[str]:
    return {
        name for _, other, move in event_moves(strategy) if other.name != event.name for name in trackers_changed(move)
    }


def _is_a_fresh_result(strategy: Strategy, event: Event, name: str, new: Formula) -> bool:
    """Whether the `set` draws or measures something anew, so that `to` goes by the result of the time before."""
    if name in trackers_read(new.node):  # a count, or a value that drifts
        return False
    if new.node.reads(CHANCE):
        drawn_ahead = any(initial.reads(PERSON) for initial in _initial_values(strategy, name))
        return not drawn_ahead
    inputs = _personal_inputs(new.node)
    compared = inputs & _personal_inputs(*_shares(event))  # as in `time - last_time`
    return bool(inputs) and not compared and name not in _changed_elsewhere(strategy, event)


def _is_still_unset(model: Model, strategy: Strategy, event: Event, name: str, new: Formula) -> bool:
    """Whether the tracker has the same placeholder for everyone who ever meets the event."""
    initial = {node for each in model.bound_strategies for node in _initial_values(each, name)}
    switched_off = new.node.constant == 0  # as with a treatment that the event ends
    if switched_off or len(initial) != 1 or initial.pop().constant is None:
        return False
    once = _happens_once(strategy, event)
    changes = [
        move
        for _, other, move in event_moves(strategy)
        if name in trackers_changed(move) and not (once and other.name == event.name)
    ]
    return not any(
        other.name == event.name for state in reachable(strategy, changes) for other in strategy.states[state].events
    )


def _happens_once(strategy: Strategy, event: Event) -> bool:
    """Whether it has one fixed time, or a `when` that its `set` makes false for good."""
    if event.at and event.clock == TIME and not trackers_read(event.at.node):
        return True
    timing = event.at or event.event_time
    assert timing is not None
    if trackers_read(timing.node) & _changed_elsewhere(strategy, event):
        return False
    return all(after_move(timing.node, move) is INFINITY for move in event.transitions)
