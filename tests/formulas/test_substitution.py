"""People whose hazards differ only in factors and straight lines share tables, and get what SciPy gives each."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from healthsim_cli.formulas.distinct import distinct
from healthsim_cli.formulas.graph import leaf
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integrals import Rate
from healthsim_cli.formulas.integration.roots import root_between
from healthsim_cli.formulas.integration.shared_hazard import SharedHazard
from healthsim_cli.formulas.scope import Scope
from tests.engines.short_cuts import Switch
from tests.formulas.letters import node_of

PEOPLE = 200
LINES = ["(a + t)", "(a - b * t)", "((t + a) / 3)", "(2 - (a + t) * b)", "(a + level * t)", "(a + either * t)"]
SHAPES = [
    "exp(0.3 * {})",
    "expit({})",
    "(1 + floor(abs({})))",
    "max(0.5, {})",
    "clip({}, 0, 3)",
    "ifelse({0} > 2, 0, 1 + {0}^2)",
    "dnorm(2 * {})",
    "sqrt(abs({}))",
]
TERMS = st.builds(
    lambda factor, shape, line: factor + shape.format(line),
    st.sampled_from(["", "b * ", "level * "]),
    st.sampled_from(SHAPES),
    st.sampled_from(LINES),
)
WEIGHTED = st.builds(
    "{} * {}".format,
    st.sampled_from(["t^-0.3", "exp(0.2 * t)", "dnorm(t - 3)"]),
    st.builds(str.format, st.sampled_from(["clip({}, 0, 3)", "({} > 2)", "abs({})"]), st.sampled_from(LINES)),
)
HAZARDS = st.lists(TERMS | WEIGHTED | st.sampled_from(["b", "0.1 * t^0.3"]), min_size=1, max_size=3).map(" + ".join)


def people(seed=0):
    generator = np.random.default_rng(seed)
    low = generator.uniform(0, 2, PEOPLE) * (generator.random(PEOPLE) < 0.7)
    return {
        "a": generator.uniform(0, 4, PEOPLE),
        "b": generator.uniform(0.1, 1, PEOPLE),
        "level": generator.choice([0, 0.5], PEOPLE),
        "either": generator.normal(0, 0.5, PEOPLE),
        "low": low,
        "high": low + generator.uniform(0, 5, PEOPLE),
        "amount": generator.exponential(size=PEOPLE),
    }


def answers(text, values, shares):
    """Each person's cumulative hazard and event time, and whether anybody's came from a shared table."""
    rate = Rate(node_of(text))
    with Switch(on=shares) as switch, np.errstate(all="ignore"):
        switch.when_off(SharedHazard, "_tabulate", lambda *_: None)
        switch.watch(SharedHazard, "_tabulate", lambda hazards, *_: hazards is not None)
        scope = Scope(values)
        integrals = scope(rate.integral(leaf("low"), leaf("high")))
        times = scope(rate.reach(leaf("low"), leaf("amount"), leaf("high")))
    return integrals, times, switch.taken


@given(HAZARDS)
@settings(max_examples=40)
def test_shared_tables_give_what_a_table_for_each_person_does(text):
    integrals, times, _ = answers(text, people(), shares=True)
    own_integrals, own_times, _ = answers(text, people(), shares=False)
    np.testing.assert_allclose(integrals, own_integrals, rtol=1e-7, atol=1e-10)
    np.testing.assert_allclose(times, own_times, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "0.01 * exp(0.5 * (a + t))",
        "b * expit(a + either * t)",
        "exp(-0.8 * max(0.5, a - b * t))",
        "0.05 * floor(a + t) + b",
        "-log(1 - 0.05 * floor(a + t)) + b",
        "b * 0.8 * t^-0.2 + 0.05 * floor(a + t)",
        "b * t^-0.25 * ifelse(level, 0.5 + 0.5 * clip((a + t - 3) / 2, 0, 1), 1)",
        "exp(0.2 * t) * max(0, 1 - (a + t) / 5) * floor(a + t) / 4",
    ],
)
def test_shared_tables_agree_with_quadrature(text):
    values = people()
    integrals, times, is_shared = answers(text, values, shares=True)
    assert is_shared
    assert 0 < np.isinf(times).sum() < PEOPLE
    for person in range(12):
        own = {name: each[person] for name, each in values.items()}

        def hazard(t, own=own):
            return Scope(own | {INTEGRATION_VARIABLE: t})(node_of(text))

        def integral(end, own=own):
            kinks = [*(np.arange(12) - own["a"]), (own["a"] - 0.5) / own["b"]]
            return quad(hazard, own["low"], end, points=[t for t in kinks if own["low"] < t < end], epsabs=1e-12)[0]

        assert integrals[person] == pytest.approx(integral(own["high"]), rel=1e-7)
        if np.isfinite(times[person]):
            assert integral(times[person]) == pytest.approx(own["amount"], rel=1e-7)
        else:
            assert integrals[person] < own["amount"]


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(6 - (a + t))",  # undefined for some
        "6 - (a + t)",  # negative for some
        "floor(a + t) - b",  # valid for most, though a term is negative
        "floor(a + t) + sqrt(7 - a - t)",
        "ifelse(a + t > 6, 1 / 0, 0.1) + b",  # certain for some
        "ifelse(a + t > 3 and a + t < 3.5, 1 / 0, 0.1)",
        "ifelse(a + t > 4, 1 / 0, 0.1 * floor(a + t)) + 0.1 * b",
        "1e-15 * (a + t + 60)^8 + 0.1 * b",  # a shape that is above the cap
        "0.05 * t^-0.8 + 0.1 * b",
        "sqrt(t) * (6 - (a + t))",  # a weight that is negative for some
        "sqrt(t) * ifelse(a + t > 6, 1 / 0, 0.1)",
        "sqrt(5 - t) * min(a + t, 3)",
        "exp(-t) * clip(1e6 * (a + t - 3), 0, 1)",
        "exp(-12 * (a + t))",  # one person's digits would be lost beside another's
        "1 / (a + t)^6",
        "exp(a + 1e-13 * either * t)",  # a line that is nearly level
        "exp(1e-9 * (1e9 * a + t))",
        "floor(1e7 * a + t) % 2",  # it steps too often between people
    ],
)
def test_awkward_hazards_keep_their_digits_and_their_undefined_values(text):
    integrals, times, _ = answers(text, people(), shares=True)
    own_integrals, own_times, _ = answers(text, people(), shares=False)
    np.testing.assert_allclose(integrals, own_integrals, rtol=1e-6)
    is_defined = ~np.isnan(own_integrals)
    assert is_defined.any()
    np.testing.assert_allclose(times[is_defined], own_times[is_defined], rtol=1e-6)


@pytest.mark.parametrize("factor", ["1e-15", "2e-15 * b", "1e-15 * level"])
def test_a_tiny_factor_times_a_huge_shape_is_an_ordinary_hazard(factor):
    values = people()
    integrals, times, _ = answers(f"{factor} * (a + t + 60)^8", values, shares=True)
    size = Scope(values)(node_of(factor))
    start, end = (values["a"] + values[limit] + 60 for limit in ("low", "high"))
    np.testing.assert_allclose(integrals, size * (end**9 - start**9) / 9, rtol=1e-7)
    with np.errstate(divide="ignore"):
        reached = (9 * values["amount"] / size + start**9) ** (1 / 9)
    np.testing.assert_allclose(times, np.where(reached < end, reached - values["a"] - 60, np.inf), rtol=1e-7)


@pytest.mark.parametrize("power", [0.5, 0.7, 0.8, 0.9])
@pytest.mark.parametrize("excess", ["0", "0.1 * b"])
def test_a_hazard_that_is_steep_at_time_0_keeps_all_its_area(power, excess):
    values = {name: each[:40] for name, each in people().items()}
    integrals, times, _ = answers(f"0.05 * t^-{power} + {excess}", values, shares=True)

    def since_low(time):
        of_excess = Scope(values)(node_of(excess)) * (time - values["low"])
        return 0.05 * (time ** (1 - power) - values["low"] ** (1 - power)) / (1 - power) + of_excess

    np.testing.assert_allclose(integrals, since_low(values["high"]), rtol=1e-7)
    reaches = np.isfinite(times)
    np.testing.assert_allclose(since_low(np.where(reaches, times, 1))[reaches], values["amount"][reaches], rtol=1e-6)


def test_a_tiny_factor_times_an_infinite_shape_is_certain():
    values = people()
    _, times, _ = answers("1e-15 * b * ifelse(a + t > 6, 1 / 0, 1)", values, shares=True)
    reached = np.maximum(6 - values["a"], values["low"])
    np.testing.assert_allclose(times, np.where(reached < values["high"], reached, np.inf), atol=1e-7)


def test_a_shared_table_is_integrated_through_a_point_at_which_the_hazard_is_infinite():
    values = people()
    integrals, _, is_shared = answers("1 / sqrt(abs(a + t - 3))", values, shares=True)
    start, end = (values["a"] + values[limit] - 3 for limit in ("low", "high"))
    assert is_shared
    np.testing.assert_allclose(
        integrals, 2 * (np.sign(end) * abs(end) ** 0.5 - np.sign(start) * abs(start) ** 0.5), 1e-6
    )


@pytest.mark.parametrize(
    ("text", "is_monotone"),
    [
        ("expit(2 - a * clip(t, 0, 3))", True),
        ("floor(t) * exp(-a * t)", True),
        ("0.9^t", True),
        ("dnorm(t - 5)", False),
        ("exp(-(t - 5)^2)", False),
        ("expit(t - 5) - expit(t - 6)", False),
        ("t * exp(-t)", False),
    ],
)
def test_a_formula_that_may_have_a_pulse_is_not_taken_for_monotone(text, is_monotone):
    assert Integrand(node_of(text)).is_monotone is is_monotone


def test_roots_are_found_past_level_stretches_and_steep_ones():
    targets = np.random.default_rng(1).uniform(0.01, 5, 300)
    knots = np.array([0, 1, 2, 2 + 1e-9, 6, 10])
    heights = np.array([0, 1, 1, 3, 3, 5])

    def excess(which, x):
        slopes = np.diff(heights) / np.diff(knots)
        return np.interp(x, knots, heights) - targets[which], slopes[np.searchsorted(knots[1:-1], x)]

    with np.errstate(all="ignore"):
        roots = root_between(excess, np.zeros(300), np.full(300, 10.0), np.full(300, 5.0), 1e-9 * targets)
    np.testing.assert_allclose(roots, np.interp(targets, heights, knots), atol=1e-10)


@pytest.mark.parametrize("rare", [None, 0.25, np.nan])
def test_many_elements_with_few_values_are_grouped_in_sorted_order(rare):
    columns = np.random.default_rng(2).choice([0.0, 1.5, -2], (2, 5000))
    if rare is not None:
        columns[0, 1] = rare  # where no sample looks
    one_of_each, group = distinct(columns, 5000)
    _, expected = np.unique(np.nan_to_num(columns[::-1], nan=np.inf), axis=1, return_inverse=True)
    np.testing.assert_array_equal(group, expected.ravel())
    np.testing.assert_array_equal(columns[:, one_of_each[group]], columns)
