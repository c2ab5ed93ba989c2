"""Which strategies can take the fast path, and which of those move people in the same way.

Both answers are read off the dataclasses of `model.rules`, and both err on the slow side. A field that is not named
here is taken to affect how people move, and to need each person to be simulated alone. So a new field is safe, and
is as quick as before while it has its default. To let it use the fast path, add it to the tables here.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import lru_cache
from typing import Any

from healthsim_cli.formulas.graph import ONE, Node
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.model.axes import CURED, DELAY, DRAW, EARLIEST, PERSON, STRATUM, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.rules import Cure, Event, Formula, Probabilities, StateRules, Strategy, Transition, TreePath

FieldNames = Mapping[type, set[str]]

NOT_MOVEMENT: FieldNames = {
    # A formula has its own copy of any attribute or curve that it reads.
    Strategy: {"name", "size", "discounting", "attributes", "curves"},
    StateRules: {"values", "start_values", "doses"},
    Event: {"place"},
    Transition: {"leaving_values", "event_values"},
    TreePath: {"values"},
    Formula: {"place", "text"},
}
"""The fields that only value or describe what happens, and change nobody's path."""

EVALUATED_BY_PROFILE: FieldNames = {
    Strategy: {"states"},
    StateRules: {"initial", "transitions", "probabilities", "events", "cures"},
    Cure: {"event", "clock", "at_risk", "share"},
    Event: {"name", "clock", "transitions", "branches", "at", "due", "repeats", "has_steps"},
    Transition: {"to", "enters", "event", "leaving_values", "sets", "updates", "event_values", "stops"},
    Probabilities: {"labels", "parts", "remainder", "rest", "causes"},
    Formula: {"node", "low", "high"},
}
"""The fields that can be worked out once for a whole profile, if their formulas read only what its people share."""

NOT_EVALUATED_BY_PROFILE: FieldNames = {
    Strategy: {
        "name",
        "weight",
        "size",
        "start",
        "start_states",
        "discounting",
        "partition",
        "attributes",
        "curves",
        "tree",
    },
    StateRules: {"values", "start_values", "survival", "doses"},  # `values` are first taken apart, by `value_terms`
    Event: {"place", "event_time", "first_event_time", "cumulative_hazard", "tabulated"},
    Formula: {"place", "text"},
}
"""The fields that are used before people are put into profiles, or in messages, or only by another engine."""

_SAME_IN_A_PROFILE = {DRAW, STRATUM, TIME, TIME_IN_STATE, TRACKER, CURED, EARLIEST, DELAY}
_SAME_FOR_LIFE = {DRAW, STRATUM, PERSON}


def has_profiles(strategy: Strategy) -> bool:
    """Whether people of one profile always have the same probabilities, and a transition takes them to one profile.

    They must have the same values too, but for the personal factors of state values.
    """
    # The stepper has one random number for each cycle, and the branch of an `at` event would take another.
    if any(event.branches for rules in strategy.states for event in rules.scheduled):
        return False
    if not all(_is_same_in_a_profile(each.row_factor) for each in strategy.discounting):
        return False
    for factor, profile_value in _state_value_terms(strategy):
        if not (factor.axes <= _SAME_FOR_LIFE and _is_same_in_a_profile(profile_value)):
            return False
    return _is_same_in_a_profile(strategy)


def _is_same_in_a_profile(part: object) -> bool:
    """Whether a part of the rules is known to come out the same for all the people of a profile."""
    if isinstance(part, Node):
        return part.axes <= _SAME_IN_A_PROFILE
    if isinstance(part, tuple):
        return all(_is_same_in_a_profile(each) for each in part)
    if not is_dataclass(part):
        return part is None or isinstance(part, str | int | float)
    for field in fields(part):
        value = getattr(part, field.name)
        if field.name in NOT_EVALUATED_BY_PROFILE.get(type(part), ()):
            continue
        if field.name in EVALUATED_BY_PROFILE.get(type(part), ()):
            if not _is_same_in_a_profile(value):
                return False
        elif not _is_default(field, value):
            return False
    return True


def _is_default(field: Field[Any], value: object) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return type(value) is type(default) and value == default


@lru_cache(maxsize=4096)
def value_terms(formula: Formula) -> dict[Node, Formula]:
    """A value as a sum of products: from each personal factor (or `ONE`) to the formula that it multiplies."""
    if not formula.node.reads(PERSON):
        return {ONE: formula}
    return {factor: Formula(rest, formula.place) for factor, rest in separate(formula.node, {PERSON}).items()}


def personal_factors(strategy: Strategy) -> list[Node]:
    """The factors of state values that differ from person to person."""
    return [factor for factor, _ in _state_value_terms(strategy) if factor is not ONE]


def _state_value_terms(strategy: Strategy) -> Iterator[tuple[Node, Formula]]:
    for rules in strategy.states:
        for _, formula in rules.values:
            yield from value_terms(formula).items()


def movement_key(strategy: Strategy) -> Hashable:
    """A key that is equal for two strategies only if everyone goes through the same profiles under both."""
    # A value that reads `time_in_state` makes a tunnel, and so more profiles.
    tunnels = tuple(rules.is_tunnel for rules in strategy.states)
    return _key(strategy), tunnels


def _key(part: object) -> Hashable:
    """A part of the rules as nested tuples, without the fields that change nobody's path."""
    if is_dataclass(part):
        kind: type = type(part)
        names = [field.name for field in fields(part) if field.name not in NOT_MOVEMENT.get(kind, ())]
        return kind, _key([getattr(part, name) for name in names])
    if isinstance(part, Mapping):
        return _key(list(part.items()))
    if isinstance(part, tuple | list):
        return tuple(_key(each) for each in part)
    return part if isinstance(part, Hashable) else id(part)
