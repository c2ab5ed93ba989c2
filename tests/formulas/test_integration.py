"""Integrals of formulas over time, compared with SciPy's quadrature."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from healthsim_cli.formulas.graph import ONE
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integral_table import integral_tables
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.formulas.scope import Scope
from tests.formulas.letters import node_of

OVER_TIME = st.recursive(
    st.sampled_from(["t", "a", "0.7", "(t + a)", "floor(t + a)", "(t > 2 * a)", "exp(-t)", "t % 1.5", "sqrt(t)"]),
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
    for obtained, own, start, end in zip(table.between(case, low, high), a, low, high, strict=True):
        steps = [x for x in (1.3, 1.5, 3, 2 * own, *(k - own for k in range(6))) if start < x < end]

        def discounted(t, own=own):
            return Scope({INTEGRATION_VARIABLE: t, "a": own})(node) * math.exp(-discount_rate * t)

        assert obtained == pytest.approx(quad(discounted, start, end, points=steps, limit=200)[0], rel=1e-7, abs=1e-8)
