"""What a strategy's rules allow `micro` to save: running alike people as one case, and alike strategies as one walk.

Both answers are read off the dataclasses of `model.rules`, and both err on the slow side. A field that is not named
here is taken to affect how people move, and to need each person to be run alone.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import lru_cache
from typing import Any

from healthsim_cli.formulas.graph import ONE, Node
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.model.axes import CURED, DRAW, PERSON, ROW, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.rules import Cure, Event, Formula, Probabilities, StateRules, Strategy, Transition

FieldNames = Mapping[type, set[str]]

NOT_MOVEMENT: FieldNames = {
    Strategy: {
        "name",
        "size",
        "discount_rates",
        "attributes",
        "curves",
    },  # a formula has its own copy of any that it reads
    StateRules: {"values", "start_values"},
    Event: {"place"},
    Transition: {"leaving_values", "event_values"},
    Formula: {"place", "text"},
}
"""The fields that only value or describe what happens, and change nobody's path."""

EVALUATED_BY_CASE: FieldNames = {
    Strategy: {"states"},
    StateRules: {"initial", "transitions", "probabilities", "events", "cures"},
    Cure: {"event", "clock", "at_risk", "share"},
    Event: {"name", "clock", "transitions", "branches", "at", "due"},
    Transition: {"to", "enters", "event", "leaving_values", "sets", "updates", "event_values", "stops"},
    Probabilities: {"labels", "parts", "remainder", "rest", "causes"},
    Formula: {"node", "low", "high"},
}
"""The fields that can be worked out once for a whole case, if their formulas read only what its people share."""

NOT_EVALUATED_BY_CASE: FieldNames = {
    Strategy: {
        "name",
        "weight",
        "size",
        "start",
        "start_states",
        "discount_rates",
        "partition",
        "attributes",
        "curves",
    },
    StateRules: {"values", "start_values", "survival"},  # `values` are first taken apart, by `terms`
    Event: {"place", "event_time", "first_event_time", "cumulative_hazard", "tabulated"},
    Formula: {"place", "text"},
}
"""The fields that are used before people are put into cases, or in messages, or only by another engine."""

_SAME_IN_A_CASE = {DRAW, ROW, TIME, TIME_IN_STATE, TRACKER, CURED}
_SAME_FOR_LIFE = {DRAW, ROW, PERSON}


def movement(strategy: Strategy) -> Hashable:
    """A key that is equal for two strategies only if everyone goes through the same cases under both."""
    # A value that reads `time_in_state` makes a tunnel, and so more cases.
    return _key(strategy), tuple(rules.is_tunnel for rules in strategy.states)


def _key(part: object) -> Hashable:
    if is_dataclass(part):
        names = [field.name for field in fields(part) if field.name not in NOT_MOVEMENT.get(type(part), ())]
        return type(part), *(_key(getattr(part, name)) for name in names)
    if isinstance(part, Mapping):
        return _key(list(part.items()))
    if isinstance(part, tuple | list):
        return tuple(_key(each) for each in part)
    return part if isinstance(part, Hashable) else id(part)


@lru_cache(maxsize=4096)
def terms(formula: Formula) -> dict[Node, Formula]:
    """A value as a sum of products: each of a person's own factor, and a formula that is the same for a case."""
    if not formula.node.reads(PERSON):
        return {ONE: formula}
    return {own: Formula(shared, formula.place) for own, shared in separate(formula.node, {PERSON}).items()}


def _value_terms(strategy: Strategy) -> Iterator[tuple[Node, Formula]]:
    for rules in strategy.states:
        for _, formula in rules.values:
            yield from terms(formula).items()


def own_factors(strategy: Strategy) -> list[Node]:
    """The factors of state values that differ from person to person."""
    return [own for own, _ in _value_terms(strategy) if own is not ONE]


def reads_only_the_case(strategy: Strategy) -> bool:
    """Whether all that is worked out for a case is the same for its people, but for their `own_factors`."""
    separable = all(own.axes <= _SAME_FOR_LIFE and _same_in_a_case(shared) for own, shared in _value_terms(strategy))
    return separable and _same_in_a_case(strategy)


def _same_in_a_case(part: object) -> bool:
    if isinstance(part, Node):
        return part.axes <= _SAME_IN_A_CASE
    if isinstance(part, tuple):
        return all(_same_in_a_case(each) for each in part)
    if not is_dataclass(part):
        return part is None or isinstance(part, str | int | float)
    for field in fields(part):
        value = getattr(part, field.name)
        if field.name in NOT_EVALUATED_BY_CASE.get(type(part), ()):
            continue
        known = field.name in EVALUATED_BY_CASE.get(type(part), ())
        if not (_same_in_a_case(value) if known else _is_default(field, value)):
            return False
    return True


def _is_default(field: Field[Any], value: object) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return type(value) is type(default) and value == default
