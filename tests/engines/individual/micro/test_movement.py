"""`micro` shares work between people and between strategies only where nothing that moves them differs."""

from dataclasses import field, fields, make_dataclass, replace

import numpy as np
import pytest

from healthsim_cli.engines.individual.micro.movement import (
    EVALUATED_BY_PROFILE,
    NOT_EVALUATED_BY_PROFILE,
    NOT_MOVEMENT,
    has_profiles,
    movement_key,
)
from healthsim_cli.formulas.graph import leaf
from tests.engines.harness import markov, trapezoid

TWO_DRUGS = """
    time: {horizon: 10}
    states: [Alive, Dead]
    start: Alive
    strategies: {A: {}, B: {}}
    trackers: {on_a: 0, on_b: 0}
    events:
      start_a: {when: strategy == "A" and not (on_a or on_b), after: {dist: exponential, rate: 0.2}, set: {on_a: 1}}
      start_b: {when: strategy == "B" and not (on_a or on_b), after: {dist: exponential, rate: 0.2}, set: {on_b: 1}}
      die: {to: Dead, after: {dist: exponential, rate: 0.2, hazard_ratio: 'ifelse(on_a, 0.25, ifelse(on_b, 0.9, 1))'}}
    effects: {qaly: {states: 1}}
    """


@pytest.mark.parametrize(("strategy", "hazard_ratio"), [("A", 0.25), ("B", 0.9)])
def test_strategies_that_set_different_trackers_have_their_own_results(bench, strategy, hazard_ratio):
    untreated, treated = np.exp(-0.4), np.exp(-0.2 * hazard_ratio)
    matrix = [[untreated, (1 - untreated) / 2, (1 - untreated) / 2], [0, treated, 1 - treated], [0, 0, 1]]
    alive = 1 - markov(matrix, 10)[:, 2]
    bench.run("micro", TWO_DRUGS).assert_mean("qaly", trapezoid(10) @ alive, strategy)


def test_strategies_that_differ_only_in_values_move_alike(bench):
    model = bench.load("""
        strategies: {A: {price: 1}, B: {price: 2}}
        discount: price / 100
        events:
          onset: {from: [Well], to: Sick, after: {dist: weibull, shape: 1.2, scale: 4}}
          death: {to: Dead, at: 5, clock: model}
        costs: {care: {states: price, start: price, transitions: {Well -> Sick: price}, events: {death: price}}}
        """)
    assert movement_key(model.bound_strategies[0]) == movement_key(model.bound_strategies[1])


def test_a_value_that_makes_a_tunnel_under_one_strategy_gives_it_its_own_profiles(bench):
    model = bench.load("""
        strategies: {A: {}, B: {}}
        costs: {care: {states: 'ifelse(strategy == "A", time_in_state, 1)'}}
        """)
    assert movement_key(model.bound_strategies[0]) != movement_key(model.bound_strategies[1])


@pytest.fixture
def strategy(bench):
    return bench.load("events: {death: {to: Dead, after: {dist: exponential, rate: 0.2}}}").bound_strategies[0]


def with_change(part, path, change):
    """`part` with `change` made to what lies at `path`, a list of field names and positions."""
    if not path:
        return change(part)
    step, *rest = path
    if isinstance(step, int):
        return (*part[:step], with_change(part[step], rest, change), *part[step + 1 :])
    return replace(part, **{step: with_change(getattr(part, step), rest, change)})


@pytest.mark.parametrize(
    "path",
    [
        [],
        ["states", 0],
        ["states", 0, "transitions", 0],
        ["states", 0, "events", 0],
        ["states", 0, "probabilities"],
        ["states", 0, "probabilities", "parts", 0],
    ],
    ids=["Strategy", "StateRules", "Transition", "Event", "Probabilities", "Formula"],
)
def test_a_new_field_ends_the_sharing_wherever_it_is_used(strategy, path, monkeypatch):
    parts = []
    with_change(strategy, path, parts.append)
    (part,) = parts
    extended = make_dataclass("Extended", [("new", object, field(default=()))], bases=(type(part),), eq=False)
    for declared in (NOT_MOVEMENT, EVALUATED_BY_PROFILE, NOT_EVALUATED_BY_PROFILE):
        monkeypatch.setitem(declared, extended, declared.get(type(part), set()))

    def with_new(value):
        old = {each.name: getattr(part, each.name) for each in fields(part)}
        return with_change(strategy, path, lambda _: extended(**old, new=value))

    assert has_profiles(with_new(()))
    for value in (True, ("cured",), {"cured": strategy.weight}, np.ones(2)):
        assert not has_profiles(with_new(value))
        assert movement_key(with_new(value)) != movement_key(with_new(()))


@pytest.mark.parametrize("path", [["probabilities", "parts", 0], ["values", 0, 1]])
def test_a_formula_that_reads_a_new_axis_is_not_worked_out_by_profile(strategy, path):
    assert has_profiles(strategy)
    assert not has_profiles(
        with_change(strategy, ["states", 0, *path], lambda old: replace(old, node=leaf("new axis")))
    )


@pytest.mark.parametrize("declared", [NOT_MOVEMENT, EVALUATED_BY_PROFILE, NOT_EVALUATED_BY_PROFILE])
def test_only_fields_that_exist_are_declared(declared):
    for kind, names in declared.items():
        assert names <= {each.name for each in fields(kind)}
