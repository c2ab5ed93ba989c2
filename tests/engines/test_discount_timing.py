"""When values are discounted, and rates that change with time, against sums and integrals worked out here."""

import numpy as np
import pytest
from scipy.integrate import quad

import healthsim_cli as healthsim
from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, assert_mentions, exactly, markov, trapezoid

WELL = markov()[:, 0]
ROWS = np.arange(7)
VALUES = "costs: {care: {states: {Well: 100}}, acute: {transitions: {Well -> Sick: 10}}, once: {start: 7}}\n"
# Everyone is Well until time 2.5, and then Sick.
CERTAIN = """
time: {horizon: 6, cycle_length: 0.5}
events: {worse: {from: Well, to: Sick, at: 2.5}}
costs:
  care: {states: {Sick: 100}}
  rising: {states: {Sick: time_in_state}}
  acute: {transitions: {Well -> Sick: 10}}
  drug: {states: 1, doses: {every: 1.4}}
"""
FALLING = "'ifelse(years < 3.2, 10%, -2%)'"


def falling(time):
    return 1.1 ** -np.minimum(time, 3.2) * 0.98 ** -np.maximum(time - 3.2, 0)


def whole_years(time):
    return 1.1 ** -np.floor(time)


@pytest.mark.parametrize(("timing", "moment"), [("cycle_start", 0), ("mid_cycle", 0.5), ("cycle_end", 1)])
@pytest.mark.parametrize(("count", "first"), [("start", 1), ("trapezoid", 0.5), ("end", 0)])
def test_a_cycles_earnings_are_discounted_at_one_moment_of_it(bench, timing, moment, count, first):
    text = f"time: {{horizon: 6, count: {count}}}\ndiscount: {{costs: 10%, timing: {timing}}}\n" + VALUES
    earned = 100 * (first * WELL[:-1] + (1 - first) * WELL[1:])
    expected = earned @ 1.1 ** -(ROWS[:-1] + moment)
    run = bench.run("cohort", text)
    assert run.mean("care") == exactly(expected)
    assert run.summary("care")["undiscounted"] == exactly(earned.sum())
    assert run.mean("acute") == exactly(2 * WELL[:-1] @ 1.1 ** -ROWS[1:])
    if count == "trapezoid":  # a PSA adds up a constant value in another way
        assert bench.psa(text, 2).draws("care") == exactly([expected] * 2)


@BY_CYCLES
def test_a_formula_discounts_rows_and_the_moves_that_reach_them_but_not_the_start(bench, engine):
    run = bench.run(engine, "discount: {costs: 10%, effects: 10%, timing: floor(cycle / 2) + 1}\n" + VALUES)
    factors = 1.1 ** -(ROWS // 2 + 1)
    run.assert_mean("care", 100 * (trapezoid(6) * WELL) @ factors)
    run.assert_mean("acute", 2 * WELL[:-1] @ factors[1:])
    run.assert_mean("life_years", (trapezoid(6) * markov()[:, :2].sum(axis=1)) @ factors)
    assert run.mean("once") == exactly(7)


@pytest.mark.parametrize(
    "own", ["timing: cycle_end", "discount: {timing: cycle_end}", "discount: 10%, timing: cycle_end"]
)
def test_a_component_may_have_its_own_timing(bench, own):
    text = (
        f"discount: 10%\ncosts: {{own: {{states: {{Well: 1}}, count: start, {own}}}, other: {{states: {{Well: 1}}}}}}"
    )
    run = bench.run("cohort", text)
    assert run.mean("own") == exactly(WELL[:-1] @ 1.1 ** -ROWS[1:])
    assert run.mean("other") == exactly((trapezoid(6) * WELL) @ 1.1**-ROWS)
    assert "own each cycle as at its end" in run.results.run["conventions"]["discounting"]


@EVERY_ENGINE
@pytest.mark.parametrize(
    ("discount", "factor"), [("{costs: 10%, timing: whole_years}", whole_years), (f"{{costs: {FALLING}}}", falling)]
)
def test_whole_years_and_changing_rates_apply_to_every_kind_of_value(bench, engine, discount, factor):
    run = bench.run(engine, CERTAIN + f"discount: {discount}", people=40)
    times = np.arange(5, 13) / 2
    weights = np.array([*[0.5] * 7, 0.25])
    for outcome, value in {"care": lambda time: 100 + 0 * time, "rising": lambda time: time - 2.5}.items():
        expected = weights @ (value(times) * factor(times))
        if engine == "des":
            expected = quad(lambda time, value=value: value(time) * factor(time), 2.5, 6, points=[3, 3.2, 4, 5])[0]
        assert run.mean(outcome) == exactly(expected, rel=1e-7)
        assert run.accrual(outcome).sum() == exactly(expected, rel=1e-7)
    assert run.mean("acute") == exactly(10 * factor(2.5))
    assert run.mean("drug") == exactly(factor(1.4 * np.arange(5)).sum())
    assert run.summary("care")["undiscounted"] == exactly(350 if engine == "des" else 375)


def test_des_says_that_a_timing_by_cycles_is_not_for_it(bench):
    run = bench.run("des", CERTAIN + "discount: {costs: 10%, timing: cycle_end}", people=10)
    assert run.mean("care") == exactly(quad(lambda time: 100 * 1.1**-time, 2.5, 6)[0])
    assert "the timing cycle_end is for cycles" in run.results.run["conventions"]["discounting"]


@EVERY_ENGINE
def test_a_changing_rate_may_be_uncertain(bench, engine):
    text = CERTAIN + "parameters: {r: {dist: uniform, min: 0, max: 0.2}}\n"
    run = bench.psa(text + "discount: {costs: r * years, compounding: continuous}", 4, engine=engine, people=40)
    assert run.draws("acute") == exactly(10 * np.exp(-run["parameters"]["r"].to_numpy() * 2.5**2 / 2), rel=1e-7)


def test_a_sensitivity_analysis_varies_the_parameters_of_a_changing_rate(bench):
    text = "strategies: {A: {k: 0}, B: {k: 1}}\nparameters: {r: {value: 0.1, range: [0, 0.2]}}\n"
    model = bench.load(text + "discount: r * (years < 1)\ncosts: {late: {states: k, doses: {at: 3}}}")
    (row,) = healthsim.run_dsa(model)["tornado"].itertuples()
    assert row.incremental_cost_high == exactly(markov()[3, :2].sum() / 1.2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("discount: {timing: midcycle}", ["discount.timing", "mid_cycle"]),
        ("discount: {timing: mid_cycle}\ntime: {horizon: 6, count: simpson}", ["trapezoid, start or end", "simpson"]),
        ("costs: {c: {states: 1, count: all, timing: cycle_end}}", ["costs.c.timing", "not all"]),
        ("costs: {c: {states: 1, timing: row, discount: {timing: row}}}", ["costs.c.timing", "keep one"]),
        ("discount: {timing: log(cycle)}", ["discount.timing", "row 0"]),
        ("discount: {timing: time_in_state + 1}", ["discount.timing", "time_in_state"]),
        ("discount: {costs: 'ifelse(years < 4, 0.03, 3)'}", ["discount.costs", "at time 4", "write 3%"]),
        ("discount: {costs: 0.01 * time_in_state}", ["discount.costs", "time_in_state"]),
    ],
)
def test_faulty_discounting_is_refused(bench, text, words):
    assert_mentions(bench.refusal("cohort", text), *words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("effects: {q: {states: 1, count: 0.5 * (cycle > 0) * 1.035^(1/24)}}", ["effects.q.count", "mid_cycle"]),
        ("costs: {c: {states: 5 * 1.04^-floor(years)}}", ["costs.c.states", "whole_years"]),
        ("costs: {c: {states: 5 / (1 + 3%)^years}}", ["costs.c.states", "discount factor"]),
    ],
)
def test_a_discount_factor_written_by_hand_is_warned_of(bench, text, words):
    (warning,) = bench.load(text).warnings
    assert_mentions(warning, *words)


@pytest.mark.parametrize("text", ["5 * 1.02^years}}", "5 * 0.9^years}}", "5 / 1.02^years}}\ndiscount: 3%"])
def test_a_price_that_rises_or_falls_is_not_warned_of(bench, text):
    assert bench.load("costs: {c: {states: " + text).warnings == []
