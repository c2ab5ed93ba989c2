"""Which trackers can still be read from each state on. People who differ only in the others need not be kept apart."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from healthsim_cli.engines.expansion.substitution import trackers_in
from healthsim_cli.model.axes import CHANCE
from healthsim_cli.model.rules import Formula, StateRules, Strategy, TrackerChanges, Transition, formulas_in


def trackers_used(strategy: Strategy, dead: Collection[int], kept: Collection[str] = ()) -> list[set[str]]:
    """For each state, the trackers whose values there can affect any result. The `kept` count in every living state."""
    used = [
        set() if state in dead else {*kept, *_read_by(*_formulas_before_changes(rules))}
        for state, rules in enumerate(strategy.states)
    ]
    is_growing = True
    while is_growing:
        is_growing = False
        for state, rules in enumerate(strategy.states):
            for transition in transitions_by_cycles(rules):
                _, read = steps_needed(steps_of(transition), wanted_after(transition, used))
                is_growing = is_growing or not read <= used[state]
                used[state] |= read
    return used


def transitions_by_cycles(rules: StateRules) -> Iterator[Transition]:
    """The outcomes of a cycle, and those of the `at` events."""
    yield from rules.transitions
    for event in rules.scheduled:
        yield from event.transitions


def steps_of(transition: Transition) -> list[TrackerChanges]:
    """The changes that a transition makes, in steps. Each step reads the results of the one before."""
    return [transition.sets, transition.updates]


def wanted_after(transition: Transition, used: list[set[str]]) -> set[str]:
    """The trackers that are read once a transition has changed them."""
    further_on = set() if transition.stops else used[transition.to]
    return further_on | _read_by(*formulas_in(transition.event_values))


def steps_needed(steps: list[TrackerChanges], wanted: set[str]) -> tuple[list[TrackerChanges], set[str]]:
    """The changes on which the `wanted` trackers depend, and the trackers whose earlier values those need.

    A change that draws is always among them, since the probabilities of an event's `to` may read the same draw.
    """
    needed: list[TrackerChanges] = []
    for step in reversed(steps):
        changes = tuple((name, formula) for name, formula in step if name in wanted or formula.node.reads(CHANCE))
        unchanged = wanted - {name for name, _ in changes}
        wanted = unchanged | _read_by(*(formula for _, formula in changes))
        if changes:
            needed.insert(0, changes)
    return needed, wanted


def without_changes(transition: Transition) -> Transition:
    """A transition without the formulas that change the trackers, or that read them afterwards."""
    return replace(transition, sets=(), updates=(), event_values=())


def _formulas_before_changes(rules: StateRules) -> Iterator[Formula]:
    events = tuple(replace(event, transitions=()) for event in rules.scheduled)
    transitions = tuple(map(without_changes, transitions_by_cycles(rules)))
    return formulas_in(replace(rules, initial=(), doses=(), transitions=transitions, events=events))


def _read_by(*formulas: Formula) -> set[str]:
    return trackers_in(*(formula.node for formula in formulas))
