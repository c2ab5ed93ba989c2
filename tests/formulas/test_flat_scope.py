"""A flat scope, with its optimiser, gives the values and the NaNs that a plain scope does."""

import random

import numpy as np
import pytest

from healthsim_cli.formulas import flat_scope
from healthsim_cli.formulas.flat_scope import FlatScope, Gather
from healthsim_cli.formulas.graph import Operation, apply, constant, leaf, walk
from healthsim_cli.formulas.operations import call
from healthsim_cli.formulas.optimiser import Optimiser
from healthsim_cli.formulas.scope import Scope
from tests.formulas.letters import node_of

PEOPLE = 40
FIXED = {"off": 0.0, "on": 1.0, "beta": -0.3}
FORMS = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / 4)",
    "(1 / {})",
    "sqrt({})",
    "({} > {})",
    "({} and {})",
    "({} or {})",
    "(not {})",
    "max({}, {})",
    "min({}, {})",
    "(1 - {})",
    "(-{})",
    "({} == {})",
    "({} != {})",
    "exp({})",
    "ifelse({}, {}, {})",
    "ifelse(flag, exp({}), sqrt({}))",
    "exp(0.1 * {} - off * {} + {} / 8 + beta * (age + x))",
]


def optimiser():
    return Optimiser(lambda node, _: constant(FIXED[node.name]) if node.name in FIXED else None, frozenset({"age"}))


def random_formula(chance, depth):
    if depth == 0:
        return chance.choice([*FIXED, "age", "x", "flag", "had", "flag", "had", "time", "2", "1"])
    form = chance.choice(FORMS)
    return form.format(*(random_formula(chance, chance.randrange(depth)) for _ in range(form.count("{}"))))


def both_scopes(seed):
    """A plain and a flat scope of some of the people. The flat one is given `x` apart, as a random number would be."""
    generator = np.random.default_rng(seed)
    ages = generator.uniform(0, 1, 2 * PEOPLE)
    who = generator.permutation(2 * PEOPLE)[:PEOPLE]
    flags = {name: generator.random(PEOPLE) < generator.choice([0, 0.2, 0.5, 1]) for name in ("flag", "had")}
    own = {name: 1.0 * values for name, values in flags.items()} | {"time": 1.5}
    x = {"x": generator.normal(size=PEOPLE)}
    flat = FlatScope(
        optimiser(), own | flags if seed % 2 else own, (Scope({"age": ages}), Gather(lambda: who))
    ).with_inputs(x)
    return Scope(FIXED | own | x | {"age": ages[who]}), flat


@pytest.mark.parametrize("selects_branches", [True, False])
def test_random_formulas_have_the_same_values_and_nans(monkeypatch, selects_branches):
    monkeypatch.setattr(flat_scope, "_LEAST_SAVING", 0 if selects_branches else np.inf)
    monkeypatch.setattr(flat_scope, "_COSTLY_BRANCH", 1)
    undefined = 0
    for seed in range(80):
        chance = random.Random(seed)
        plain, flat = both_scopes(seed)
        for _ in range(10):
            text = random_formula(chance, 4)
            with np.errstate(all="ignore"):
                expected, obtained = np.broadcast_arrays(plain(node_of(text)), flat(node_of(text)))
            np.testing.assert_allclose(obtained, expected, rtol=1e-9, err_msg=text)
            undefined += np.isnan(expected).any()
    assert undefined > 20


@pytest.mark.parametrize("text", ["max(a, b)", "a * (1 - b)", "a or not b", "x > 0", "ifelse(a, b, x != 0)"])
def test_what_can_only_be_0_or_1_is_kept_as_booleans_and_given_as_floats(text):
    inputs = {"a": np.array([0, 0, 1, 1], bool), "b": np.array([0, 1, 0, 1], bool), "x": np.array([0, 2.0, -1, 0])}
    flat = FlatScope(optimiser(), inputs)
    expected = Scope({name: 1.0 * values for name, values in inputs.items()})(node_of(text))
    assert flat.compact(node_of(text)).dtype == bool
    np.testing.assert_array_equal(flat(node_of(text)), expected, strict=True)


def test_a_term_with_a_coefficient_of_0_is_dropped_unless_it_may_be_undefined():
    optimised = optimiser()(node_of("exp(1 + beta * age + off * x / 10 + off * log(y) + on * z)"))
    assert {node.name for node in walk(optimised) if node.operation is None} == {"constant", "age", "y", "z"}


def test_a_sum_that_is_no_linear_predictor_keeps_its_order():
    node = node_of("sqrt(1 - 0.1 * age - x - y - z)")
    assert optimiser()(node) is node


def test_a_costly_branch_is_evaluated_for_only_those_who_take_it():
    sizes = []

    def spy(values):
        sizes.append(len(values))
        return values

    costly = apply(Operation("spy", spy), node_of("exp(x)"))
    x = np.arange(10_000.0) / 10_000
    values = FlatScope(optimiser(), {"x": x})(call("ifelse", node_of("x < 0.01"), costly, leaf("x")))
    assert sizes == [100]
    np.testing.assert_array_equal(values, np.where(x < 0.01, np.exp(x), x))
