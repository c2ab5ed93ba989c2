"""Which value a name has: base case, scenario, --set, strategy, and what is derived from them."""

import numpy as np
import pytest

from tests.engines.harness import assert_mentions, exactly, markov

LAYERS = """
    parameters:
      hr: {dist: uniform, min: 1, max: 3}
      derived: 10 * hr
      other: 7
    variables: {shown: derived + 1}
    strategies:
      Plain: {}
      Scaled: {hr: hr * 0.8}
      Fixed: {hr: 5}
      Replaced: {shown: other + time}
      Bumped: {shown: shown + 100, hr: 1}
    scenarios:
      High: {hr: 4, other: 8}
      Short: {time.horizon: 2, discount.costs: 0.5}
    costs: {value: {start: shown}}
    """


def by_strategy(run, outcome="cost"):
    return [run.mean(outcome, name) for name in run.results.run["model"]["strategies"]]


@pytest.mark.parametrize("engine", ["cohort", "micro"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [21, 17, 51, 7, 111]),
        ({"scenario": "High"}, [41, 33, 51, 8, 111]),
        ({"scenario": "High", "overrides": {"hr": "3"}}, [31, 25, 51, 8, 111]),
        ({"overrides": {"derived": "other * hr"}}, [15, 12.2, 36, 7, 108]),
    ],
)
def test_the_strategy_comes_after_the_scenario_and_set_and_before_what_is_derived(bench, engine, options, expected):
    assert by_strategy(bench.run(engine, LAYERS, 2, **options)) == exactly(expected)


def test_a_setting_that_reads_its_own_name_scales_each_draw(bench):
    run = bench.psa(LAYERS)
    assert run.draws("cost", "Scaled") == exactly(8 * run["parameters"]["hr"].to_numpy() + 1)
    assert run.draws("cost", "Fixed") == exactly(51)


def test_a_change_that_a_strategy_hides_gets_a_warning(bench):
    warnings = " ".join(bench.run("cohort", LAYERS, overrides={"hr": "3"}).warnings)
    assert_mentions(warnings, "hr", "Fixed", "Bumped")
    assert "Scaled" not in warnings
    assert bench.run("cohort", LAYERS, overrides={"other": "3"}).warnings == []


def test_a_scenario_changes_settings_of_the_run(bench):
    run = bench.run("cohort", LAYERS.replace("start: shown", "states: 1"), scenario="Short")
    run.assert_mean("cost", (1 - markov(cycles=2)[:, 2]) @ [0.5, 1 / 1.5, 0.5 / 1.5**2])


def test_a_setting_reads_the_other_settings_of_its_strategy(bench):
    run = bench.run(
        "cohort",
        """
        parameters: {price: 10}
        population: {rows: [{kg: 70}]}
        strategies:
          Low: {bill: dose * price, dose: kg / 10, route: '"oral"'}
          High: {bill: dose * price, dose: 20, price: price / 2, route: '"drip"'}
        costs: {drug: {start: 'bill + 1000 * (route == "drip") + 0.5 * (strategy == "Low")'}}
        """,
    )
    assert by_strategy(run) == exactly([70.5, 1100])


def test_a_strategy_may_change_the_start_the_discount_and_a_curve(bench):
    run = bench.run(
        "cohort",
        """
        time: {horizon: 1, count: end}
        parameters: {r: 0, rate: 1, found: 0}
        strategies: {A: {}, B: {r: 1, rate: 2, found: 0.25}}
        discount: r
        start: {Sick: found, Well: rest}
        survival: {death: {dist: exponential, rate: rate}}
        transitions: {Well: {Dead: death.prob(time), Well: rest}, Sick: {Sick: 1}}
        """,
    )
    assert by_strategy(run, "life_years") == exactly([np.exp(-1), (0.25 + 0.75 * np.exp(-2)) / 2])


VECTORS = """
    parameters:
      row: {dist: dirichlet, counts: {Well: 70, Sick: 20, Dead: 10}}
      coef: {mean: {cons: 1, age: 2}, covariance: [[1, 0], [0, 1]]}
    population: {rows: [{age: 10}]}
    transitions: {Well: {Well: row.Well, Sick: row.Sick, Dead: row.Dead}, Sick: {Sick: 1}}
    measures: {deaths: {start: row.Dead}, score: {start: linear(coef)}}
    """


def test_setting_one_dirichlet_entry_rescales_the_rest_of_its_row(bench):
    assert bench.run("cohort", VECTORS, overrides={"row.Sick": "0.6"}).mean("deaths") == exactly(0.05)
    assert bench.run("cohort", VECTORS, overrides={"row.Sick": 0.6, "row.Well": 0.1}).mean("deaths") == exactly(0.3)
    free, fixed = bench.psa(VECTORS)["parameters"], bench.psa(VECTORS, overrides={"row.Sick": "0.6"})
    assert fixed.draws("deaths") == exactly((0.4 * free["row.Dead"] / (1 - free["row.Sick"])).to_numpy())


def test_a_dirichlet_entry_cannot_be_set_above_one(bench):
    assert_mentions(bench.refusal("cohort", VECTORS, overrides={"row.Sick": "1.2"}), "row", "1.2", "between 0 and 1")


def test_a_strategy_may_replace_an_entry_of_a_vector(bench):
    run = bench.run("cohort", VECTORS + "strategies: {A: {}, B: {coef.age: coef.age * 2, row.Sick: row.Sick * 3}}")
    assert by_strategy(run, "score") == exactly([21, 41])
    assert by_strategy(run, "deaths") == exactly([0.1, 0.05])


def test_setting_one_coefficient_leaves_the_others_drawn(bench):
    free, fixed = bench.psa(VECTORS), bench.psa(VECTORS, overrides={"coef.age": "3"})
    assert fixed.draws("score") == exactly(free["parameters"]["coef.cons"].to_numpy() + 30)


def test_the_first_strategy_is_the_comparator_unless_another_is_named(bench):
    assert bench.run("cohort", LAYERS).increment("cost", "Fixed")["mean"] == exactly(30)
    other = bench.run("cohort", LAYERS, comparator="Fixed")
    assert other.increment("cost", "Plain")["mean"] == exactly(-30)
    assert set(other["incremental"]["comparator"]) == {"Fixed"}
    assert_mentions(bench.refusal("cohort", LAYERS, comparator="Fixd"), "Fixd", "'Fixed'")


def test_a_model_without_strategies_has_one_called_base(bench):
    run = bench.run("cohort")
    assert run.first == "Base"
    assert "incremental" not in run.results


@pytest.mark.parametrize("change", [{"time.cycle_length": "1/12"}, {"time.unit": "month"}])
def test_the_cycle_cannot_be_changed_under_fixed_probabilities(bench, change):
    assert_mentions(bench.refusal("cohort", overrides=change), "cycle_length", "Well")


def test_a_scenario_cannot_change_the_cycle_under_fixed_probabilities_either(bench):
    text = "scenarios: {Monthly: {time.cycle_length: 1/12}}"
    assert_mentions(bench.refusal("cohort", text, scenario="Monthly"), "cycle_length")


@pytest.mark.parametrize(
    "probability", ["rate_to_prob(0.2, cycle_length)", "rescale_prob(1 - exp(-0.4), 2, cycle_length)", "s.prob(time)"]
)
def test_the_cycle_can_be_changed_where_the_probabilities_follow_it(bench, probability):
    text = f"""
        survival: {{s: {{dist: exponential, rate: 0.2}}}}
        variables: {{p: '{probability}'}}
        transitions: {{Well: {{Dead: p, Sick: 0, Well: rest}}, Sick: {{Dead: 1}}}}
        """
    bench.run("cohort", text, overrides={"time.cycle_length": "1/12"}).assert_trace("Well", np.exp(-np.arange(73) / 60))


def test_setting_the_cycle_to_what_it_was_is_no_change(bench):
    bench.run("cohort", overrides={"time.cycle_length": "1"}).assert_trace("Well", markov()[:, 0])


def test_another_file_may_stand_in_for_a_table(bench, write):
    write("a.csv", "k,v\n0,1\n")
    write("b.csv", "v,k\n5,0\n")
    text = "tables: {price: {file: a.csv, keys: {k: step}}}\ncosts: {c: {start: price(0)}}"
    assert bench.run("cohort", text, tables={"price": "b.csv"}).mean("cost") == 5
