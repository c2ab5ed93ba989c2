"""Values for the share that a curve gives, and for leaving a state."""

import numpy as np
import pytest

from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, assert_mentions, exactly, markov, trapezoid

TIMES = np.arange(7)
FACTORS = 1.1**-TIMES
PARTITION = """
discount: 10%
survival:
  pfs: {dist: exponential, rate: 0.5}
  os: {dist: weibull, shape: 2, scale: 4}
  on_treatment: {dist: exponential, rate: 0.2}
partition: {Well: pfs, Sick: os}
"""
ALIVE = np.exp(-((TIMES / 4) ** 2))
ON_TREATMENT = np.minimum(np.exp(-0.2 * TIMES), ALIVE)


@pytest.mark.parametrize("curve", ["on_treatment", "{dist: exponential, rate: 0.2}"])
def test_a_while_value_is_earned_by_its_curve_capped_at_the_living(bench, curve):
    run = bench.run("cohort", PARTITION + f"costs: {{care: {{while: {curve}, value: 5 + time, per: month}}}}")
    assert run.mean("cost") == exactly(12 * (5 + TIMES) * trapezoid(6) * ON_TREATMENT @ FACTORS)
    assert not any("twice" in warning for warning in run.warnings)


def test_a_while_value_may_be_paid_in_doses(bench):
    text = PARTITION + "costs: {drug: {while: on_treatment, value: 100, doses: {every: 0.75, max: 7}}}"
    times = 0.75 * np.arange(7)
    expected = 100 * ON_TREATMENT[np.int_(times)] @ 1.1**-times
    assert bench.run("cohort", text).mean("cost") == exactly(expected)
    assert bench.psa(text, 2).draws("cost") == exactly([expected] * 2)


def test_a_table_that_is_written_under_while_can_be_swapped(bench, write):
    write("stopping.csv", "time,survival\n0,1\n1,0\n")
    text = PARTITION + "costs: {drug: {while: {dist: table, rows: [[time, survival], [0, 1], [9, 0]]}, value: 1}}"
    assert bench.run("cohort", text, tables={"drug": "stopping.csv"}).mean("cost") == exactly(0.5)


def test_a_while_value_is_0_once_everyone_has_died(bench):
    text = PARTITION.replace("scale: 4", "scale: 0.01") + "costs: {c: {while: on_treatment, value: 1}}"
    assert bench.run("cohort", text).mean("cost") == exactly(0.5)


def test_doses_that_are_written_into_a_while_value_are_warned_of(bench):
    text = PARTITION + "costs: {drug: {while: on_treatment, value: 100 * (cycle % 3 == 0), per: cycle}}"
    (warning,) = bench.load(text).warnings
    assert_mentions(warning, "costs.drug.value", "`doses: {every: …}`")


def test_a_partition_knows_who_leaves_its_first_state(bench):
    run = bench.run("cohort", PARTITION + "costs: {later: {leaving: {Well: 10 + time}}}")
    leavers = -np.diff(np.minimum(np.exp(-0.5 * TIMES), ALIVE))
    assert run.mean("cost") == exactly((10 + TIMES[:-1]) * leavers @ FACTORS[1:])


@BY_CYCLES
def test_leaving_counts_every_move_out_but_not_staying(bench, engine):
    run = bench.run(engine, "discount: 10%\ncosts: {later: {leaving: {Well: 10 + time}}}")
    run.assert_mean("cost", 0.3 * (10 + TIMES[:-1]) * markov()[:-1, 0] @ FACTORS[1:])


@EVERY_ENGINE
def test_leaving_by_events_is_a_move_to_any_state(bench, engine):
    text = """
        events:
          check: {from: Well, at: 1}
          worse: {from: Well, to: Sick, at: 2}
          again: {from: Sick, to: Sick, at: 3}
        measures: {left: {leaving: {Well: 1, Sick: 10}}, moved: {transitions: {Well -> any: 1, Sick -> any: 10}}}
        """
    run = bench.run(engine, text, people=40)
    assert run.mean("left") == run.mean("moved") == exactly(11)


@pytest.mark.parametrize(
    ("form", "component", "words"),
    [
        (PARTITION, "while: on_treatment", ["costs.c.while", "needs a 'value'"]),
        (PARTITION, "value: 3", ["costs.c.value", "'states'"]),
        (PARTITION, "while: on_tretment, value: 3", ["costs.c.while", "on_treatment"]),
        (PARTITION, "while: os, value: 3 * (state == 'Well')", ["costs.c.value", "cannot read `state`"]),
        (PARTITION, "while: os, value: time_in_state", ["costs.c.value", "no time_in_state"]),
        (PARTITION, "while: os, value: 1, doses: {every: 1, clock: state}", ["doses.clock", "`clock: model`"]),
        (PARTITION, "leaving: {Sick: 1}", ["leaving.Sick", "`leaving` Well"]),
        ("", "while: {dist: exponential, rate: 1}, value: 3", ["costs.c.while", "`partition`", "a state or a tracker"]),
        ("", "leaving: {Dead: 1}", ["leaving.Dead", "any -> Dead"]),
        ("", "leaving: {Wel: 1}", ["leaving.Wel", "Well"]),
    ],
    ids=range(10),
)
def test_faulty_values_are_refused(bench, form, component, words):
    assert_mentions(bench.refusal("cohort", form + f"costs: {{c: {{{component}}}}}"), *words)


def test_leaving_a_state_that_nobody_leaves_is_warned_of(bench):
    text = "transitions: {Well: {Sick: 0.5, Dead: rest}, Sick: Sick}\ncosts: {c: {leaving: {Sick: 1}}}"
    (warning,) = bench.load(text).warnings
    assert_mentions(warning, "leaving.Sick", "counts nothing")
