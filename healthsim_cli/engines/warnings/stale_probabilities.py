"""Warns of an event whose `to` seems meant to read what its own `set` has just found, such as a test's result.

`to` reads the trackers from before the event. That is often the intention, as when a second heart attack is more
often fatal than the first, so there is a warning only where the old value can hardly be the one that is wanted.
"""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.engines.warnings.event_structure import (
    after_transition,
    event_transitions,
    reachable,
    trackers_changed,
    trackers_read,
)
from healthsim_cli.formulas.graph import INFINITY, Node, walk
from healthsim_cli.model.axes import CHANCE, DRAW, PERSON, TIME
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Formula, Strategy


def stale_probabilities(model: Model) -> list[str]:
    """A warning for each event and tracker whose old value is unlikely to be wanted under any strategy."""
    is_always_stale: dict[str, bool] = {}  # by warning
    for strategy in model.bound_strategies:
        for event, tracker, new_value in _trackers_set_and_read(strategy):
            is_fresh = _is_fresh_result(strategy, event, tracker, new_value)
            is_stale = is_fresh or _is_still_unset(model, strategy, event, tracker, new_value)
            warning = _warning(event, tracker)
            is_always_stale[warning] = is_always_stale.get(warning, True) and is_stale
    return [warning for warning, is_stale in is_always_stale.items() if is_stale]


def _trackers_set_and_read(strategy: Strategy) -> Iterator[tuple[Event, str, Formula]]:
    """Each event with a tracker that both its `set` changes and its `to` reads, and that tracker's new value."""
    for rules in strategy.states:
        for event in rules.events:
            read = trackers_read(*_branch_probabilities(event))
            if not read or event.has_steps:
                continue
            for tracker, new_value in event.transitions[0].sets:
                if tracker in read:
                    yield event, tracker, new_value


def _warning(event: Event, tracker: str) -> str:
    return (
        f"{event.place}: its `to` reads {tracker} as it was before the event, not as its `set` leaves it; "
        "to go by the new value, write the `set` as a list of steps, as in `set: [{...}]`"
    )


def _is_fresh_result(strategy: Strategy, event: Event, tracker: str, new_value: Formula) -> bool:
    """Whether the `set` draws or measures something anew, so that `to` goes by the result of the time before."""
    if tracker in trackers_read(new_value.node):  # a count, or a value that drifts
        return False
    if new_value.node.reads(CHANCE):
        is_drawn_ahead = any(initial.reads(PERSON) for initial in _initial_values(strategy, tracker))
        return not is_drawn_ahead
    inputs = _personal_inputs(new_value.node)
    compared = inputs & _personal_inputs(*_branch_probabilities(event))  # as in `time - last_time`
    return bool(inputs) and not compared and tracker not in _changed_by_other_events(strategy, event)


def _is_still_unset(model: Model, strategy: Strategy, event: Event, tracker: str, new_value: Formula) -> bool:
    """Whether the tracker has the same placeholder for everyone who ever meets the event."""
    if new_value.node.constant == 0:  # it is switched off, as with a treatment that the event ends
        return False
    initial = {node for each in model.bound_strategies for node in _initial_values(each, tracker)}
    if len(initial) != 1 or initial.pop().constant is None:
        return False

    happens_once = _happens_once(strategy, event)
    earlier_changes = [
        transition
        for _, other, transition in event_transitions(strategy)
        if tracker in trackers_changed(transition) and not (happens_once and other.name == event.name)
    ]
    states_after_change = reachable(strategy, earlier_changes)
    events_after_change = {other.name for state in states_after_change for other in strategy.states[state].events}
    return event.name not in events_after_change


def _happens_once(strategy: Strategy, event: Event) -> bool:
    """Whether an event has one fixed time, or a `when` that its `set` makes false for good."""
    if event.repeats:
        return False
    if event.at and event.clock == TIME and not trackers_read(event.at.node):
        return True
    timing = event.at or event.event_time
    assert timing is not None
    if trackers_read(timing.node) & _changed_by_other_events(strategy, event):
        return False
    return all(after_transition(timing.node, transition) is INFINITY for transition in event.transitions)


def _branch_probabilities(event: Event) -> list[Node]:
    return [part.node for part in event.branches.parts] if event.branches else []


def _initial_values(strategy: Strategy, tracker: str) -> set[Node]:
    """A tracker's initial value in each of the states in which people start."""
    initials = map(strategy.initial, range(len(strategy.start_states)))
    return {dict(initial)[tracker].node for initial in initials if initial}


def _personal_inputs(*nodes: Node) -> set[Node]:
    """The attributes, trackers and clocks that `nodes` read."""
    return {node for node in walk(*nodes) if node.operation is None and node.axes - {DRAW}}


def _changed_by_other_events(strategy: Strategy, event: Event) -> set[str]:
    """The trackers that any other event changes."""
    changed: set[str] = set()
    for _, other, transition in event_transitions(strategy):
        if other.name != event.name:
            changed |= trackers_changed(transition)
    return changed
