"""Values that read both a clock and something continuous about the person."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from healthsim_cli.engines.individual.des import accrual_by_cycle, consequences, value_tables, value_terms
from tests.engines.harness import assert_mentions
from tests.engines.short_cuts import Switch

MODEL = """
    time: {horizon: 9.5, cycle_length: CYCLE}
    discount: DISCOUNT
    population:
      rows: [{drift: 0}, {drift: 0.23}, {drift: -0.1}]
      group_by: [drift]
      attributes: {age: "uniform(60, 70)", score: "uniform(0.5, 2.5)", slope: "uniform(0.1, 0.3)"}
    trackers: {visits: 0}
    variables:
      haq: clip(score + drift * time_in_state, 0, 3)
    events:
      onset: {from: Well, to: Sick, after: {dist: exponential, rate: 0.5}}
      recovery: {from: Sick, to: Well, after: {dist: exponential, rate: 0.1}}
      visit: {from: Sick, after: {dist: exponential, rate: 0.7}, set: {visits: visits + 1}}
      check_up: {from: Well, to: Well, after: {dist: exponential, rate: 0.3}, set: {visits: visits + 1}}
      death: {to: Dead, after: {dist: exponential, rate: 0.05}}
    costs:
      hospital: {states: {Sick: 200 * exp(0.9 * haq)}}
      by_age: {states: 'ifelse(age + time >= 67.3, 30, 10)'}
      tracked: {states: 'visits * sqrt(age + time)'}
      by_slope: {states: 'max(1, score - slope * time)'}
      since_check_up: {states: {Well: 'sqrt(score + time_in_state)'}}
      fading: {states: 'exp(-4 * (time - score))'}
      mixed: {states: {Sick: 'log(age + time) * time_in_state'}}
    effects: {qaly: {states: 1 - 0.00005 * (age + time)^2}}
    """
PEOPLE = 400
DISCOUNTS = ["0", "0.05", "{costs: 0.05, effects: 0.02, at: cycle_end}", "'ifelse(time < 3, 0.05, 0.01)'"]


def shared_tables(switch):
    switch.when_off(value_tables, "shared_table", lambda *_, **__: None)
    switch.watch(value_tables, "shared_table", lambda table, *_: table is not None)


def level_lines(switch):
    switch.when_off(value_tables, "FEWEST_SHARING", np.inf)
    switch.watch(value_tables, "quickest_tables", lambda _, formula, *rest: formula is value_tables._LEVEL)


def interpolated_accrual(switch):
    switch.setattr(accrual_by_cycle, "_LOOKUP_COST", 10**6)
    switch.when_off(accrual_by_cycle, "_under_way_interpolated", lambda *_: None)
    switch.watch(accrual_by_cycle, "_under_way_interpolated", lambda sums, *_: sums is not None)


def integrated_since_arrival(switch):
    switch.when_off(value_terms, "_outlasts_spells", lambda *_: False)
    switch.watch(value_terms, "ValueTerms", lambda terms, *_: terms.since_arrival)


@pytest.mark.parametrize("short_cut", [shared_tables, level_lines, interpolated_accrual, integrated_since_arrival])
@pytest.mark.parametrize(("discount", "cycle"), list(zip(DISCOUNTS, ["1", "0.5", "1", "2"], strict=True)))
def test_a_short_cut_changes_no_result(bench, short_cut, discount, cycle):
    model = MODEL.replace("DISCOUNT", discount).replace("CYCLE", cycle)
    runs = []
    for on in (True, False):
        with Switch(on) as switch:
            short_cut(switch)
            runs.append(bench.run("des", model, PEOPLE, save=True))
        assert switch.taken is on
    for table in ("summary", "accrual", "by_state", "individuals"):
        pd.testing.assert_frame_equal(runs[0][table], runs[1][table], rtol=1e-7, atol=1e-8, obj=table)


def test_an_event_keeps_its_time_for_those_whose_tracker_did_not_change(bench):
    model = """
        time: {horizon: 8}
        population: {attributes: {age: "uniform(60, 70)"}}
        trackers: {line: 0, n: 0}
        events:
          review: {every: 1, clock: model, set: {line: 'line + bernoulli(0.3 * (time < 6))'}}
          attack: {clock: model, after: {dist: hazard, rate: 0.01 * (age + t) / (1 + line)}, set: {n: n + 1}}
          death: {to: Dead, clock: model, after: {dist: hazard, rate: 'exp(0.1 * (age + t) - 9) * (1 + min(n, 2))'}}
        """
    runs = []
    for on in (True, False):
        with Switch(on) as switch:
            switch.when_off(consequences, "_has_same_hazard", lambda *_: False)
            switch.watch(consequences, "Consequences", lambda made, *_: made.standing_unless)
            runs.append(bench.run("des", model, PEOPLE, save=True))
        assert switch.taken is on
    pd.testing.assert_frame_equal(runs[0]["paths"], runs[1]["paths"], rtol=1e-8)


def test_each_persons_totals_and_each_cycles_amount_agree_with_quadrature(bench):
    model = """
        time: {horizon: 6}
        discount: {costs: 0.05, compounding: continuous}
        population: {attributes: {score: "uniform(0.5, 2.5)"}}
        events: {death: {to: Dead, at: 2.5 * score}}
        costs: {care: {states: 'exp(min(3, score + 0.35 * time))'}}
        """
    with Switch(on=True) as switch:
        interpolated_accrual(switch)
        run = bench.run("des", model, 100, save=True)
    assert switch.taken

    def cost(score, start, end):
        end = max(min(end, 2.5 * score), start)
        kink = np.clip((3 - score) / 0.35, start, end)
        return quad(lambda t: np.exp(min(3, score + 0.35 * t) - 0.05 * t), start, end, points=[kink])[0]

    scores = run.people()["score"]
    assert run.people()["care"].tolist() == pytest.approx([cost(score, 0, 6) for score in scores], rel=1e-8)
    by_cycle = [np.mean([cost(score, cycle, cycle + 1) for score in scores]) for cycle in range(6)]
    assert run.accrual("care")[:6] == pytest.approx(by_cycle, rel=1e-7)


def test_a_value_is_refused_only_if_somebody_meets_it_while_it_is_undefined(bench):
    model = """
        time: {horizon: 20}
        population: {attributes: {age: "uniform(60, 70)"}}
        events: {death: {to: Dead, at: LAST - age}}
        costs: {care: {states: sqrt(75 - (age + time))}}
        """
    people = bench.run("des", model.replace("LAST", "74.9"), 200, save=True).people()
    expected = ((75 - people["age"]) ** 1.5 - 0.1**1.5) / 1.5
    assert people["care"].tolist() == pytest.approx(expected.tolist(), rel=1e-7)
    assert_mentions(bench.refusal("des", model.replace("LAST", "75.5"), 200), "sqrt(-", "individual", "age=")


def test_a_stay_that_starts_a_rounding_error_after_a_row_accrues_in_the_next_cycle(bench):
    model = """
        time: {horizon: 2, cycle_length: 1 month}
        events:
          onset: {from: Well, to: Sick, after: {dist: exponential, rate: 0.3}}
          screen: {from: Well, to: Sick, at: 7 months}
        costs: {care: {states: {Sick: 100 * exp(-0.2 * time_in_state)}}}
        """
    with Switch(on=True) as switch:
        interpolated_accrual(switch)
        run = bench.run("des", model, 1000, save=True)
    assert switch.taken
    onset = run["paths"].query("to == 'Sick'")["time"].to_numpy()
    so_far = 500 * -np.expm1(-0.2 * np.maximum(np.arange(25)[:, None] / 12 - onset, 0)).mean(axis=1)
    assert run.accrual("care")[:24] == pytest.approx(np.diff(so_far), rel=1e-7)


@pytest.mark.parametrize(("spread", "slope"), [(3.5, 0.01), (7, 0.02), (1, 0.01), (7, -0.02)])
def test_discounting_over_a_slow_line_costs_nobody_their_digits(bench, spread, slope):
    model = f"""
        time: {{horizon: 20}}
        discount: {{costs: 0.035, compounding: continuous}}
        population: {{attributes: {{z: "uniform(-{spread}, {spread})"}}}}
        events: {{death: {{to: Dead, at: 10}}}}
        costs: {{care: {{states: 'exp(-(z + {slope} * time))'}}}}
        """
    people = bench.run("des", model, 500, save=True).people()
    rate = 0.035 + slope
    np.testing.assert_allclose(people["care"], np.exp(-people["z"]) * -np.expm1(-10 * rate) / rate, rtol=1e-7)


def test_a_branch_that_a_level_line_never_takes_may_be_undefined(bench):
    model = """
        time: {horizon: 5}
        population: {attributes: {z: "uniform(-1, 1)", g: bernoulli(0.5)}}
        events: {death: {to: Dead, at: 4}}
        costs: {care: {states: 'ifelse(z + 0.1 * g * time > 0, log(z + 10 * g), 0)'}}
        """
    people = bench.run("des", model, 300, save=True).people().query("g == 0")
    np.testing.assert_allclose(people["care"], 4 * np.log(people["z"].where(people["z"] > 0, 1)), rtol=1e-9)
