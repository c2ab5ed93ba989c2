"""--set comes after a scenario, however each of them spells the name."""

import pytest

from healthsim_cli import run_dsa
from tests.engines.harness import assert_mentions, exactly


def model(reads, scenario):
    return f"""
        parameters:
          price: {{value: 5, range: [3, 12]}}
          fee: {{dist: gamma, mean: 5, se: 1}}
          p: {{dist: beta, events: 10, n: 100}}
          coef: {{mean: {{age: 5, male: 1}}}}
          row: {{dist: dirichlet, counts: {{a: 1, b: 3}}}}
        variables: {{bill: 5}}
        strategies: {{Only: {{}}}}
        costs: {{drug: {{start: {reads}}}}}
        scenarios: {{s: {{{scenario}}}}}
        """


SPELLINGS = {
    "price": ["price", "parameters.price", "parameters.price.value"],
    "fee": ["fee", "parameters.fee", "parameters.fee.mean"],
    "coef.age": ["coef.age", "coef.Age", "parameters.coef.mean.age", "parameters.coef.mean.Age"],
    "bill": ["bill", "variables.bill"],
}


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [(name, first, second) for name, spellings in SPELLINGS.items() for first in spellings for second in spellings],
)
def test_the_later_value_holds_in_any_spelling(bench, name, first, second):
    run = bench.run("cohort", model(name, f"{first}: 6"), scenario="s", overrides={second: 9})
    assert (run.mean("cost"), run.warnings) == (9, [])
    assert bench.run("cohort", model(name, ""), overrides={first: 6} | {second: 9}).mean("cost") == 9


@pytest.mark.parametrize(
    ("reads", "scenario", "overrides", "expected", "warning"),
    [
        ("price", "price: price * 2", {"parameters.price.value": 9}, 9, None),
        ("price", "price: price * 2, parameters.price.value: 9", {}, 18, None),
        ("price", "parameters.price.value: 6", {"price": "price * 2"}, 12, None),
        ("price", "price: 6", {"parameters.price.range": "[1, 20]"}, 6, None),
        ("fee", "fee: 6", {"parameters.fee.value": 9}, 9, None),
        ("fee", "fee: fee * 2", {"parameters.fee.se": 2}, 10, None),
        ("fee", "fee: 6", {"parameters.fee.se": 2}, 6, "has no effect on fee"),
        ("p", "p: p / 2", {"parameters.p.events": 30}, 0.15, None),
        ("p", "p: 0.2", {"parameters.p.events": 30}, 0.3, "takes the place of p = 0.2"),
        ("row.a", "row.a: 0.9", {"parameters.row.counts.a": 3}, 0.5, "takes the place of row.a = 0.9"),
        ("coef.age + coef.male", "coef.age: 6, coef.male: 20", {"parameters.coef.mean.age": 9}, 29, None),
        ("coef.age", "coef.age: 6", {"parameters.coef.mean": "{age: 9}"}, 9, None),
        (
            "coef.age",
            "strategies.Only.coef.age: 6, strategies.Only.coef.Age: 7",
            {"strategies.Only.coef.age": 9},
            9,
            None,
        ),
    ],
)
def test_an_edit_to_a_definition_is_applied_or_warned_of(bench, reads, scenario, overrides, expected, warning):
    run = bench.run("cohort", model(reads, scenario), scenario="s", overrides=overrides)
    assert run.mean("cost") == exactly(expected)
    assert len(run.warnings) == (warning is not None)
    if warning:
        assert_mentions(run.warnings[0], warning, "overrides[", "scenarios.s")


def test_a_scenario_that_fixes_a_value_and_edits_its_definition_gets_a_warning(bench):
    run = bench.run("cohort", model("p", "p: 0.2, parameters.p.events: 30"), scenario="s")
    assert run.mean("cost") == exactly(0.2)
    assert_mentions(run.warnings[0], "has no effect on p")


def test_a_new_mean_is_drawn_around_as_without_the_scenario(bench):
    text = model("fee", "fee: 6")
    overrides = {"parameters.fee.mean": 9}
    expected = bench.psa(text, overrides=overrides).draws("cost")
    assert expected.std() > 0
    assert bench.psa(text, scenario="s", overrides=overrides).draws("cost") == exactly(expected)


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_scenario_analysis_uses_the_set_value_and_says_so(bench, name):
    results = run_dsa(bench.load(model(name, f"{name}: 6"), overrides={SPELLINGS[name][-1]: 9}), scenarios=True)
    assert results["scenarios"]["cost"].tolist() == [9, 9]
    assert any("is applied after the scenario's own change" in warning for warning in results.warnings)


def test_a_dotted_name_is_varied_from_the_scenarios_value(bench):
    loaded = bench.load(model("price", "price: 6"), scenario="s")
    [row] = run_dsa(loaded, parameters=["parameters.price.value=3:12"], willingness_to_pay=0)["tornado"].itertuples()
    assert (row.base, abs(row.nmb_low), abs(row.nmb_high)) == (6, 3, 12)
