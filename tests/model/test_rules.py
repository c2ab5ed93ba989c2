"""Which formulas make a state a tunnel."""

from dataclasses import fields, make_dataclass, replace

import pytest

from healthsim_cli.model.axes import IN_STATE
from healthsim_cli.model.rules import Formula

WEIBULL = "{dist: weibull, shape: 1.2, scale: 4}"
EXPONENTIAL = "{dist: exponential, rate: 0.2}"
AGEING = "{Sick: 1 / (1 + time_in_state), Dead: rest}"


def first_state(bench, events):
    model = bench.load(f"states: [Well, Sick, Dead]\nstart: Well\nevents: {{{events}}}")
    return model.bound_strategies[0].states[0]


@pytest.mark.parametrize(
    ("event", "is_tunnel"),
    [
        (f"to: Dead, after: {EXPONENTIAL}", False),
        (f"to: Dead, after: {WEIBULL}", True),
        (f"to: Dead, after: {WEIBULL}, clock: model", False),
        ("to: Dead, at: 2", True),
        ("to: Dead, at: 2, clock: model", False),
        (f"to: {AGEING}, after: {EXPONENTIAL}", True),
        (f"to: {AGEING}, at: 2, clock: model", True),
        (f"to: {AGEING}, after: {EXPONENTIAL}, when: 0", False),
    ],
)
def test_a_state_is_a_tunnel_only_if_a_cycle_reads_the_time_in_it(bench, event, is_tunnel):
    assert first_state(bench, f"leave: {{{event}}}").is_tunnel == is_tunnel


def with_new_field(part, value):
    """A copy of a dataclass that has one more field, which holds `value`."""
    extended = make_dataclass("Extended", [("new", object, None)], bases=(type(part),), eq=False)
    return extended(**{each.name: getattr(part, each.name) for each in fields(part)}, new=value)


@pytest.mark.parametrize("holder", ["state", "transition", "probabilities", "random event", "scheduled event", "cure"])
def test_a_formula_in_a_new_field_makes_a_tunnel(bench, holder):
    rules = first_state(
        bench,
        "die: {to: Dead, after: {dist: exponential, rate: 0.2, cure: 0.5}}, visit: {at: 2, clock: model}",
    )
    die, visit = rules.events
    new = {"key": [Formula(IN_STATE, die.place)]}
    changed = {
        "state": with_new_field(rules, new),
        "transition": replace(rules, transitions=tuple(with_new_field(each, new) for each in rules.transitions)),
        "probabilities": replace(rules, probabilities=with_new_field(rules.probabilities, new)),
        "random event": replace(rules, events=(with_new_field(die, new), visit)),
        "scheduled event": replace(rules, events=(die, with_new_field(visit, new))),
        "cure": replace(rules, cures=(with_new_field(rules.cures[0], new),)),
    }
    assert not rules.is_tunnel
    assert changed[holder].is_tunnel
