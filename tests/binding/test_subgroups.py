"""Rows, weights, groups and size."""

import numpy as np
import pytest

from tests.engines.harness import EVERY_ENGINE, assert_mentions, exactly

MODEL = """
    time: {horizon: 1}
    strategies: {All: {targeted: 0}, Targeted: {targeted: 1}}
    population:
      file: people.csv
      weight: n * (1 + targeted * (age > 65))
      group_by: [sex, age]
      size: 2000
    events: {death: {to: Dead, after: {dist: exponential, rate: age / 100}}}
    costs: {care: {start: bill}}
    """
PEOPLE = "sex,age,bill,n\nmale,70,10,1\nfemale,60,20,4\nmale,70,40,2\nmale,60,80,3\nfemale,60,1000,0\n"


@EVERY_ENGINE
def test_means_are_weighted_within_each_group_and_strategy(bench, write, engine):
    write("people.csv", PEOPLE)
    run = bench.run(engine, MODEL)
    assert set(run["summary"]["group"]) == {"all", "sex=male, age=70", "sex=female, age=60", "sex=male, age=60"}
    assert run["summary"]["group"].iloc[0] == "all"
    run.assert_mean("cost", 410 / 10, "All")
    run.assert_mean("cost", 500 / 13, "Targeted")
    run.assert_mean("cost", 30, "Targeted", "sex=male, age=70")
    run.assert_mean("cost", 20, "All", "sex=female, age=60")
    run.assert_mean("cost", 500 / 13 - 41, "Targeted", table="incremental")
    run.assert_trace("Well", [1, (6 * np.exp(-0.7) + 7 * np.exp(-0.6)) / 13], "Targeted")
    assert run.summary("cost", "Targeted", "sex=male, age=60")["total"] == exactly(80 * 2000 * 3 / 13)
    assert run.summary("cost", "All")["total"] == exactly(2000 * run.mean("cost", "All"))


@EVERY_ENGINE
def test_a_group_that_a_strategy_leaves_empty_has_no_share_in_its_total(bench, engine):
    run = bench.run(
        engine,
        """
        strategies: {Young: {chosen: 50}, Old: {chosen: 80}}
        population: {rows: [{age: 50}, {age: 80}], weight: age == chosen, group_by: [age], size: 10}
        events: {never: {at: 100}}
        costs: {care: {start: age}}
        """,
        100,
    )
    assert [run.mean("cost", "Young"), run.mean("cost", "Old")] == exactly([50, 80])
    assert run.increment("cost", "Old")["mean"] == exactly(30)
    assert np.nan_to_num(run.summary("cost", "Young", "age=80")["total"]) == 0


@EVERY_ENGINE
def test_a_row_of_no_weight_may_hold_values_that_cannot_be_run(bench, engine):
    run = bench.run(
        engine,
        """
        population: {rows: [{rate: 0, n: 1}, {rate: -1, n: 0}], weight: n}
        events: {death: {to: Dead, after: {dist: exponential, rate: rate}}}
        """,
        10,
    )
    assert run.mean("life_years") == exactly(6)


def test_groups_may_come_from_a_computed_attribute(bench):
    run = bench.run(
        "cohort",
        """
        population: {rows: [{age: 50}, {age: 70}, {age: 80}], attributes: {old: age >= 65}, group_by: [old]}
        costs: {care: {start: age}}
        """,
    )
    assert run["summary"].query("outcome == 'cost'")["mean"].tolist() == exactly([200 / 3, 50, 75])


def test_real_individuals_are_each_simulated_about_equally_often(bench, write):
    write("people.csv", "id\n" + "".join(f"{i}\n" for i in range(200)))
    run = bench.run("micro", "population: {file: people.csv}", 200, save=True)
    assert sorted(run.people()["id"]) == list(range(200))


@pytest.mark.parametrize(
    ("population", "words"),
    [
        ("rows: [{n: 1}, {n: -2}], weight: n", ["weight", "-2"]),
        ("rows: [{n: 0}, {n: 0}], weight: n", ["weight", "0"]),
        ("rows: [{n: 1}], weight: n * time", ["weight", "time"]),
        ("rows: [{sex: f}], weight: sex", ["weight", "text"]),
        ("rows: [{sex: f}], group_by: [sx]", ["group_by", "'sex'"]),
        ("rows: [{sex: f}], size: -5", ["size", "-5"]),
        ("rows: [{time: 1}]", ["time"]),
        ("attributes: {x: time}", ["attributes.x", "time"]),
        ("attributes: {x: {dist: normal, mean: 0, sd: -1}}", ["attributes.x", "-1"]),
    ],
)
def test_an_impossible_population_is_refused(bench, population, words):
    assert_mentions(bench.refusal("micro", f"population: {{{population}}}\ncosts: {{c: {{start: 1}}}}", 10), *words)


def test_an_empty_cell_that_a_formula_reads_is_never_a_zero(bench, write):
    write("people.csv", "age,bill\n60,1\n70,\n")
    message = bench.refusal("cohort", "population: {file: people.csv}\ncosts: {c: {start: 'ifelse(bill > 0, 1, 2)'}}")
    assert_mentions(message, "people.csv", "bill")


@pytest.mark.parametrize("engine", ["micro", "des"])
def test_a_subgroup_that_nobody_fell_in_gets_a_warning(bench, engine):
    text = "population: {rows: [{g: a, n: 1}, {g: b, n: 1e-6}], weight: n, group_by: [g]}\nevents: {never: {at: 100}}"
    run = bench.run(engine, text, 10)
    assert np.isnan(run.mean("life_years", group="g=b"))
    assert_mentions(" ".join(run.warnings), "g=b", "`individuals`")
