"""Tables of a stepwise formula whose steps come at the same times for everyone."""

import numpy as np
import pytest

from healthsim_cli.formulas.integration import step_table
from healthsim_cli.formulas.integration.breakpoints import Integrand
from healthsim_cli.formulas.integration.interpolation import interpolations
from healthsim_cli.formulas.integration.pieces import Pieces
from healthsim_cli.formulas.integration.step_table import StepTable, quickest_tables
from healthsim_cli.formulas.scope import Scope
from tests.formulas.letters import node_of

PEOPLE = 300
GENERATOR = np.random.default_rng(1)
RISK = GENERATOR.uniform(0.1, 1, PEOPLE)
STEPS_A_YEAR = GENERATOR.choice([2.0, 12.0], PEOPLE)
LOW = GENERATOR.uniform(0, 3, PEOPLE)
HIGH = LOW + GENERATOR.uniform(0, 5, PEOPLE)


@pytest.fixture(autouse=True)
def small_tables(monkeypatch):
    monkeypatch.setattr(step_table, "_HEIGHTS_IN_TABLE", 2000)
    monkeypatch.setattr(step_table, "_HEIGHTS_IN_CACHE", 300)


def tables_of(text, discount_rate=0.0):
    integrand = Integrand(node_of(text))
    inputs = [Scope({"risk": RISK, "k": STEPS_A_YEAR})(node) for node in integrand.inputs]
    with np.errstate(all="ignore"):
        return list(quickest_tables(integrand, inputs, LOW, HIGH, discount_rate))


@pytest.mark.parametrize("rate", [0.05, GENERATOR.choice([0.03, 0.2], PEOPLE)])
def test_discounted_integrals_are_the_sums_over_the_steps(rate):
    obtained = np.full(PEOPLE, np.nan)
    for elements, case, table in tables_of("exp(-risk * floor(k * t) / k)", rate):
        assert isinstance(table, StepTable)
        discounted = table.discounted()
        obtained[elements] = discounted.at(case, HIGH[elements]) - discounted.at(case, LOW[elements])

    edges = np.arange(100)[:, None] / STEPS_A_YEAR
    discounted_lengths = -np.diff(np.exp(-rate * np.clip(edges, LOW, HIGH)), axis=0) / rate
    assert obtained == pytest.approx((np.exp(-RISK * edges[:-1]) * discounted_lengths).sum(axis=0), rel=1e-9)


def test_those_who_reach_an_undefined_step_are_found_and_no_others():
    is_undefined = np.zeros(PEOPLE, bool)
    for elements, case, table in tables_of("sqrt(6 + risk - floor(t))"):
        is_undefined[elements] = table.crosses_undefined(case, LOW[elements], HIGH[elements])
    assert is_undefined.any()
    np.testing.assert_array_equal(is_undefined, HIGH > 7)


@pytest.mark.parametrize("text", ["floor(t + risk)", "exp(risk * t)", "exp(k * floor(t))"])
def test_personal_steps_smooth_formulas_and_few_cases_are_left_to_the_general_table(text):
    assert not any(isinstance(table, StepTable) for _, _, table in tables_of(text))


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("pnorm(risk - 0.2 * floor(t)) + 2 * exp(-risk^2 * floor(t) / 9)", 2),
        ("ifelse(t < 2, tanh(risk + floor(t)), 1)", 1),
        ("exp(-abs(risk - 0.1 * floor(t)))", 0),  # it bends
        ("exp(1 / (risk - 0.05 * floor(t)))", 0),  # its series is not accurate
        ("log(risk - 0.1 * floor(t))", 0),  # it is undefined for some
        ("exp(risk * floor(t)) > 2", 0),  # an error could decide the comparison
    ],
)
def test_only_smooth_terms_are_interpolated_between_people_and_that_changes_no_height(monkeypatch, text, terms):
    integrand = Integrand(node_of(text))
    inputs = [Scope({"risk": RISK})(node) for node in integrand.inputs]
    pieces = Pieces(np.zeros(6, int), np.arange(6.0), np.arange(1.0, 7))
    with np.errstate(all="ignore"):
        assert sum(term.is_accurate.all() for term in interpolations(integrand, inputs, pieces.low + 0.5)) == terms
        interpolated = step_table._Heights(integrand, inputs, pieces).of(np.arange(PEOPLE), slice(None))
        monkeypatch.setattr(step_table, "interpolations", lambda *_: [])
        evaluated = step_table._Heights(integrand, inputs, pieces).of(np.arange(PEOPLE), slice(None))
    np.testing.assert_allclose(interpolated, evaluated, rtol=1e-9)
