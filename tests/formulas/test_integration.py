"""Integrals of formulas over time, compared with SciPy's quadrature."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from healthsim_cli.formulas.graph import ONE, constant, leaf
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integral_table import integral_tables
from healthsim_cli.formulas.integration.integrals import Rate
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.formulas.scope import Scope
from tests.formulas.letters import node_of

OVER_TIME = st.recursive(
    st.sampled_from(["t", "a", "0.7", "(t + a)", "floor(t + a)", "(t > 2 * a)", "exp(-t)", "(t % 1.5)", "sqrt(t)"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*"), inner).map(lambda parts: "({} {} {})".format(*parts))
        | st.tuples(inner, inner).map(lambda parts: "min({}, {})".format(*parts))
        | st.tuples(st.sampled_from(["t < 1.3", "a > 1"]), inner, inner).map(lambda p: "ifelse({}, {}, {})".format(*p))
    ),
    max_leaves=5,
)


@given(OVER_TIME)
def test_separated_terms_add_up_to_the_formula(text):
    scope = Scope({INTEGRATION_VARIABLE: np.linspace(0, 4, 9)[:, None], "a": np.array([0.4, 1.6])})
    terms = separate(node_of(text), {INTEGRATION_VARIABLE})
    assert not any(factor.reads(INTEGRATION_VARIABLE) for factor in terms.values())
    assert all(shape is ONE or shape.reads(INTEGRATION_VARIABLE) for shape in terms)
    difference = sum(scope(shape) * scope(factor) for shape, factor in terms.items()) - scope(node_of(text))
    assert np.abs(difference).max() < 1e-12


@given(OVER_TIME, st.sampled_from([0.0, 0.3]))
@settings(max_examples=30)
def test_an_integral_table_agrees_with_quadrature(text, discount_rate):
    node, a = node_of(f"t * 0 + {text} + (t > 9)"), np.array([0.4, 1.6, 0.4])
    low, high, integrand = np.array([0, 0.5, 2.2]), np.array([4, 3.1, 2.9]), Integrand(node)
    with np.errstate(all="ignore"):
        ((_, case, table),) = integral_tables(
            integrand, [Scope({"a": a})(each) for each in integrand.inputs], low, high, discount_rate
        )
    discounted_table = table.discounted()
    integrals = discounted_table.at(case, high) - discounted_table.at(case, low)
    for obtained, own, start, end in zip(integrals, a, low, high, strict=True):
        steps = [x for x in (1.3, 1.5, 3, 2 * own, *(k - own for k in range(6))) if start < x < end]

        def discounted(t, own=own):
            return Scope({INTEGRATION_VARIABLE: t, "a": own})(node) * math.exp(-discount_rate * t)

        assert obtained == pytest.approx(quad(discounted, start, end, points=steps, limit=200)[0], rel=1e-7, abs=1e-8)


INFINITE_AT_FIRST = [
    ("ifelse(t < 1, 1 / 0, 0.1 * a * floor(t))", lambda t, a: 0.1 * a * math.floor(t)),
    ("ifelse(t < 1, 1 / 0, 0.1 * a + 0.01 * t^2)", lambda t, a: 0.1 * a + 0.01 * t**2),
    ("ifelse(t < 1 or t > 9, 1 / 0, 0.1 * sqrt(abs(t - a - 2)))", lambda t, a: 0.1 * math.sqrt(abs(t - a - 2))),
]


@pytest.mark.parametrize(("text", "finite_hazard"), INFINITE_AT_FIRST)
def test_an_infinite_hazard_costs_the_finite_ones_after_it_no_digits(text, finite_hazard):
    rate = Rate(node_of(text))
    # Those who start at 0 and those who start later are in the same table, which runs to time 10.
    starts, a = np.array([0, 0, 1.5, 2.25, 4]), np.array([1.0, 2.0, 1.0, 2.0, 1.0])
    scope = Scope({"start": starts, "a": a, "end": np.array([10, 10, 8, 8, 8.0])})
    with np.errstate(all="ignore"):
        integrals = scope(rate.integral(leaf("start"), leaf("end")))
        event_times = scope(rate.reach(leaf("start"), constant(0.3), constant(10)))

    def by_quadrature(person, end):
        points = [x for x in range(10) if starts[person] < x < end]
        return quad(finite_hazard, starts[person], end, args=(a[person],), points=points, epsabs=1e-12)[0]

    assert np.exp(-integrals[:2]).tolist() == [0, 0]
    assert event_times[:2] == pytest.approx([0, 0], abs=1e-11)
    for person in (2, 3, 4):
        assert integrals[person] == pytest.approx(by_quadrature(person, 8), rel=1e-9)
        assert by_quadrature(person, event_times[person]) == pytest.approx(0.3, rel=1e-9)


def test_an_infinite_hazard_between_finite_ones_is_not_passed_over():
    rate = Rate(node_of("ifelse(2 <= t < 3 or 5 <= t < 6, 1 / 0, 0.1)"))
    scope = Scope({"start": np.array([0, 2.5, 3.5, 3.5, 6.5, 6.5]), "amount": np.array([1, 1, 0.1, 1, 0.1, 1])})
    with np.errstate(all="ignore"):
        survival = np.exp(-scope(rate.integral(leaf("start"), constant(8))))
        event_times = scope(rate.reach(leaf("start"), leaf("amount"), constant(8)))
    assert survival == pytest.approx([0, 0, 0, 0, math.exp(-0.15), math.exp(-0.15)], rel=1e-12)
    just_after = 1 + 2e-9  # the instant by which an infinite hazard waits for what is due at its start
    assert event_times == pytest.approx([2 * just_after, 2.5, 4.5, 5 * just_after, 7.5, np.inf], rel=1e-9)
