"""Values that are paid whole at set times, against sums over the doses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engines.harness import EVERY_ENGINE, assert_mentions, exactly, markov

# Everyone is Well until time 2, and then Sick until the horizon.
CERTAIN = """
time: {horizon: 6}
discount: 10%
events: {worse: {from: Well, to: Sick, at: 2}}
states: [Well, Sick]
dead: []
"""
SCHEDULES = {
    "{every: 1}": [2, 3, 4, 5],  # the event at 2 comes before the dose, and none is given at the horizon
    "{every: 9 months, first: 1, until: 4.75}": [2.5, 3.25, 4],
    "{every: 0.25, max: 11}": [2, 2.25, 2.5],
    "{every: never, first: 3}": [3],
    "{at: [5.5, 0, 2, 2, 6, never]}": [2, 2, 5.5],
    "{every: 1.5, clock: state}": [2, 3.5, 5],
    "{every: 0.4, first: 0.1, max: 4, clock: state}": [2.1, 2.5, 2.9, 3.3],
    "{at: [0, 3.9, 4], clock: state}": [2, 5.9],
    "{every: 1, max: 0}": [],
}


def factors(times, rate=0.1):
    return (1 + rate) ** -np.array(times, float)


@EVERY_ENGINE
def test_each_dose_counts_in_full_and_is_discounted_at_its_own_time(bench, engine):
    costs = [f"  c{n}: {{states: {{Sick: 100}}, doses: {doses}}}\n" for n, doses in enumerate(SCHEDULES)]
    run = bench.run(engine, CERTAIN + "costs:\n" + "".join(costs), people=40)
    for n, (doses, times) in enumerate(SCHEDULES.items()):
        assert run.mean(f"c{n}") == exactly(100 * factors(times).sum()), doses
        assert run.summary(f"c{n}")["undiscounted"] == exactly(100 * len(times)), doses
        by_cycle = np.bincount(np.int_(times), minlength=6)
        assert run.accrual(f"c{n}", column="undiscounted")[:6] == exactly(100 * by_cycle), doses


@pytest.mark.parametrize(("engine", "read_at"), [("cohort", [2, 4]), ("micro", [2, 4]), ("des", [2.5, 4.75])])
def test_a_dose_is_read_on_the_last_row_or_in_continuous_time_at_its_own(bench, engine, read_at):
    run = bench.run(engine, CERTAIN + "measures: {m: {states: time * time_in_state, doses: {at: [2.5, 4.75]}}}", 40)
    assert run.mean("m") == exactly(sum(time * (time - 2) for time in read_at))


@EVERY_ENGINE
def test_a_value_need_not_be_defined_between_doses(bench, engine):
    run = bench.run(engine, CERTAIN + "measures: {m: {states: log(time - 2), doses: {at: 4}}}", people=40)
    assert run.mean("m") == exactly(np.log(2))


@pytest.mark.parametrize("count", ["trapezoid", "end", "simpson"])
def test_no_rule_of_counting_weights_a_dose(bench, count):
    text = f"time: {{horizon: 6, count: {count}}}\ncosts: {{drug: {{states: {{Well: 10}}, doses: {{every: 1.5}}}}}}"
    run = bench.run("cohort", text)
    assert run.mean("cost") == exactly(10 * markov()[[0, 1, 3, 4], 0].sum())
    assert run.warnings == []


def test_in_continuous_time_a_dose_needs_survival_to_its_own_time(bench):
    text = """
        discount: 10%
        events: {die: {to: Dead, after: {dist: exponential, rate: 0.4}}}
        costs: {drug: {states: 10, doses: {every: 0.7}}}
        """
    times = 0.7 * np.arange(9)
    bench.run("des", text).assert_mean("cost", 10 * np.exp(-0.4 * times) @ factors(times))


@EVERY_ENGINE
def test_the_clock_of_a_state_starts_again_with_each_entry(bench, engine):
    text = """
        events: {again: {from: Well, to: Well, at: 2}}
        measures: {given: {states: 1, doses: {every: 0.5, max: 3, clock: state}}}
        """
    assert bench.run(engine, text, people=40).mean("given") == exactly(9)


@pytest.mark.parametrize("engine", ["micro", "des"])
def test_a_value_and_a_schedule_may_be_each_persons_own(bench, engine):
    attributes = "population: {attributes: {kg: {dist: uniform, min: 50, max: 90}}}\n"
    costs = "costs: {by_weight: {states: 2 * kg, doses: {every: 1.5}}}"
    people = bench.run(engine, CERTAIN + attributes + costs, 64, save=True).people()
    assert people["by_weight"].to_numpy() == exactly(2 * people["kg"].to_numpy() * factors([0, 1.5, 3, 4.5]).sum())

    attributes = "population: {attributes: {gap: {dist: uniform, min: 0.3, max: 2}}}\n"
    costs = "costs: {c: {states: 1, doses: {every: gap}}}"
    people = bench.run(engine, CERTAIN + attributes + costs, 64, save=True).people()
    assert people["c"].tolist() == exactly([factors(np.arange(0, 6, gap)).sum() for gap in people["gap"]])


@EVERY_ENGINE
def test_a_schedule_and_a_discount_rate_may_be_uncertain(bench, engine):
    text = CERTAIN.replace("10%", "r") + (
        "parameters: {gap: {dist: uniform, min: 0.2, max: 2}, r: {dist: uniform, min: 0, max: 0.2}}\n"
        "costs: {a: {states: 1, doses: {every: gap}}, b: {states: {Sick: 1}, doses: {every: gap, clock: state}}}"
    )
    run = bench.psa(text, 6, engine=engine, people=40)
    drawn = list(run["parameters"].itertuples())
    assert run.draws("a") == exactly([factors(np.arange(0, 6, each.gap), each.r).sum() for each in drawn])
    assert run.draws("b") == exactly([factors(np.arange(2, 6, each.gap), each.r).sum() for each in drawn])


@settings(max_examples=12)
@given(st.integers(1, 40), st.integers(0, 30), st.integers(0, 50), st.sampled_from(["1/12", "1/4", "1/2"]))
def test_the_doses_do_not_depend_on_the_cycle_length(bench, weeks, first, most, cycle_length):
    text = f"""
        time: {{horizon: 2, cycle_length: {cycle_length}}}
        discount: 10%
        transitions: {{Well: Well, Sick: Sick}}
        costs: {{drug: {{states: 1, doses: {{every: {weeks} weeks, first: {first} weeks, max: {most}}}}}}}
        """
    times = (first + weeks * np.arange(most)) * 7 / 365.25
    assert bench.run("cohort", text).mean("cost") == exactly(factors(times[times < 2]).sum())


@pytest.mark.parametrize(
    ("component", "words"),
    [
        ("states: 1, doses: {max: 3}", ["costs.drug.doses", "'every' or 'at'"]),
        ("states: 1, doses: {every: 1, at: [2]}", ["doses.every", "two components"]),
        ("states: 1, doses: {every: 1}, per: week", ["costs.drug.per", "one dose"]),
        ("start: 1, doses: {every: 1}", ["costs.drug.doses", "'states' or 'while'"]),
        ("states: 1, doses: {every: 0}", ["doses.every", "above 0"]),
        ("states: 1, doses: {every: 1e-7}", ["doses.every", "limit of 100,000"]),
        ("states: 1, doses: {at: [0, -1]}", ["doses.at", "-1", "0 or more"]),
        ("states: 1, doses: {every: 1, max: -2}", ["doses.max", "0 or more"]),
        ("states: 1, doses: {every: 1 + time}", ["doses.every", "cannot read `time`", "use an event"]),
    ],
)
def test_a_faulty_schedule_is_refused(bench, component, words):
    assert_mentions(bench.refusal("cohort", f"costs: {{drug: {{{component}}}}}"), *words)


@EVERY_ENGINE
def test_an_interval_that_is_wrong_for_only_some_people_is_refused(bench, engine):
    text = CERTAIN + "population: {rows: [{gap: 1}, {gap: -1}]}\ncosts: {drug: {states: 1, doses: {every: gap}}}"
    assert_mentions(bench.refusal(engine, text, 80), "costs.drug", "`every` is -1")


def test_a_count_beside_doses_is_warned_of(bench):
    (warning,) = bench.load("costs: {drug: {states: 1, doses: {every: 1}, count: end}}").warnings
    assert_mentions(warning, "costs.drug.count", "no effect")
