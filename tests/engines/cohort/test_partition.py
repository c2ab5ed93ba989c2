"""Partitioned survival."""

import numpy as np
import pytest

from tests.engines.harness import assert_mentions, exactly, trapezoid

MODEL = """
    time: {unit: month, cycle_length: 6, horizon: 60}
    discount: 0.035
    states: [Dead, Late, Stable, Early]
    strategies: {Usual: {hr: 1}, Drug: {hr: 0.5}}
    population: {rows: [{k: 1, n: 3}, {k: 2, n: 1}], weight: n, group_by: [k]}
    parameters: {rate: {dist: gamma, mean: 0.05, se: 0.002}}
    survival:
      first: {dist: exponential, rate: rate * k, hazard_ratio: hr}
      second: {dist: exponential, rate: 0.02}
      overall: {dist: weibull, shape: 1.2, scale: 70, cure: 0.1}
    partition: {Stable: first, Early: second, Late: overall}
    costs: {care: {states: {Stable: 1, Early: 10, Late: 100}, per: month, start: 5}}
    """
MONTHS = np.arange(11) * 6


def shares(rate):
    curves = [np.exp(-rate * MONTHS), np.exp(-0.02 * MONTHS), 0.1 + 0.9 * np.exp(-((MONTHS / 70) ** 1.2))]
    return np.diff(curves, axis=0, prepend=0)


def cost(rate):
    return 5 + 6 * ([1, 10, 100] @ shares(rate) * 1.035 ** -(MONTHS / 12)) @ trapezoid(10)


def test_states_hold_the_gaps_between_the_curves(bench):
    run = bench.run("cohort", MODEL)
    for state, share in zip(["Stable", "Early", "Late"], shares(0.1), strict=True):
        run.assert_trace(state, share, "Usual", "k=2")
    run.assert_trace("Dead", 1 - shares(0.1).sum(axis=0))
    run.assert_mean("cost", 0.75 * cost(0.025) + 0.25 * cost(0.05), "Drug")
    assert run.warnings == []


def test_each_draw_has_its_own_curves(bench):
    run = bench.psa(MODEL)
    assert run.draws("cost", "Usual", "k=1") == exactly([cost(rate) for rate in run["parameters"]["rate"]])


def test_a_curve_above_the_next_is_capped_and_reported(bench):
    run = bench.run(
        "cohort",
        """
        states: [A, B, C, Dead]
        survival:
          a: {dist: exponential, rate: 0.2}
          b: {dist: exponential, rate: 0.1}
          c: {dist: weibull, shape: 3, scale: 4}
        partition: {A: a, B: b, C: c}
        """,
    )
    time = np.arange(7)
    overall = np.exp(-((time / 4) ** 3))
    run.assert_trace("A", np.minimum(np.exp(-0.2 * time), overall))
    run.assert_trace("C", np.maximum(overall - np.exp(-0.1 * time), 0))
    run.assert_trace("Dead", 1 - overall)
    assert_mentions(" ".join(run.warnings), "capped")


def test_a_cost_of_dying_is_charged_on_the_fall_in_overall_survival(bench):
    run = bench.run("cohort", MODEL.replace("costs: {", "costs: {dying: {transitions: {any -> Dead: 1000}}, "))
    run.assert_mean("dying", -1000 * np.diff(shares(0.05).sum(axis=0)) @ 1.035 ** -(MONTHS[1:] / 12))


@pytest.mark.parametrize("value", ["transitions: {Stable -> Early: 1}", "states: {Late: time_in_state}"])
def test_what_the_curves_cannot_tell_is_refused(bench, value):
    assert_mentions(bench.refusal("cohort", MODEL + f"measures: {{m: {{{value}}}}}"), "measures.m", "partition")


@pytest.mark.parametrize("engine", ["micro", "des"])
def test_only_the_cohort_engine_runs_it(bench, engine):
    assert_mentions(bench.refusal(engine, MODEL), "cohort")


def test_the_results_do_not_depend_on_how_the_rows_are_divided_into_stretches(bench, monkeypatch):
    text = """
        time: {horizon: 37}
        discount: 3%
        states: [A, B, Dead]
        population: {rows: [{k: 1}, {k: 2}], group_by: [k]}
        partition:
          A: {dist: exponential, rate: 0.1}
          B: {dist: hazard, rate: 0.01 * t^k}
        costs:
          care: {states: {A: 1 + years, B: k}, start: 3}
          drug: {while: {dist: exponential, rate: 0.05}, value: 7, doses: {every: 2.5}}
          moves: {leaving: {A: 10 + years}, transitions: {any -> Dead: k * years}}
        """
    at_once = bench.run("cohort", text)
    monkeypatch.setattr("healthsim_cli.engines.cohort.scopes._ELEMENTS_IN_CACHE", 1)
    monkeypatch.setattr("healthsim_cli.engines.cohort.scopes.ELEMENTS_INTEGRATED_AT_ONCE", 40)
    in_stretches = bench.run("cohort", text)
    for table, column in [("summary", "mean"), ("trace", "proportion"), ("accrual", "value"), ("by_state", "value")]:
        assert in_stretches[table][column].tolist() == exactly(at_once[table][column].tolist(), rel=1e-7)
    assert in_stretches.results.run["capped"] == at_once.results.run["capped"]
