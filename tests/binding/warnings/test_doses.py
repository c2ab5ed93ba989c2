import pytest

from tests.engines.harness import assert_mentions, exactly, markov

SETTING = """
parameters: {price: {dist: gamma, mean: 100, se: 10}}
variables: {is_due: cycle % 3 == 0 and cycle < 12}
tables: {vials: {rows: [[week, n], [0, 2], [1, 0], [3, 1], [4, 0]], keys: {week: step}}}
survival: {os: {dist: exponential, rate: 0.01}, pfs: {dist: exponential, rate: 0.02}}
"""
PARTITION = "partition: {Well: pfs, Sick: os}\n"
EVENTS = "events: {worse: {from: Well, to: Sick, after: pfs}, die: {to: Dead, after: os}}\n"


def model(value, count="trapezoid", more="per: cycle", state="Well"):
    time = f"time: {{unit: week, horizon: 48, count: '{count}'}}\n"
    return SETTING + time + f"costs: {{drug: {{states: {{{state}: '{value}'}}, {more}}}}}\n"


@pytest.mark.parametrize("form", ["", PARTITION, EVENTS], ids=["transitions", "partition", "events"])
@pytest.mark.parametrize(
    "value",
    [
        "price * is_due",
        "ifelse(time % 4 == 0, price, 0)",
        "20 + price * (cycle in (0, 2, 6))",
        "price * (cycle == 0)",
        "price * (not cycle % 2)",
        "price * vials(time)",
        "price * (cycle < 4)",
        "price * (cycle % 4 < 3)",
    ],
)
def test_a_first_dose_that_counts_half_is_warned_of(bench, form, value):
    (warning,) = bench.load(model(value) + form).warnings
    assert_mentions(warning, "costs.drug.states.Well", "cycle 0 a weight of 0.5", "`count: start`")


@pytest.mark.parametrize(
    ("count", "value", "said"),
    [
        ("end", "is_due", "cycle 0 a weight of 0;"),
        ("half_cycle", "time_in_state % 3 == 0", "cycle 0 a weight of 0.5"),
        ("simpson", "cycle % 4 == 1", "cycle 1 a weight of 1.33"),
        ("ifelse(cycle in (0, 48), 0.5, 1)", "is_due", "cycle 0 a weight of 0.5"),
    ],
)
def test_other_rules_of_counting_are_warned_of(bench, count, value, said):
    (warning,) = bench.load(model(value, count, "per: week")).warnings
    assert said in warning


@pytest.mark.parametrize(
    "text",
    [
        model("is_due", "start"),
        model("is_due", "all"),
        model("is_due", more="per: cycle, count: start"),
        model("is_due", state="Sick"),
        model("price * (cycle % 3 == 1)"),
        model("price * (cycle <= 4)", "end"),
        model("price * (cycle < 26)"),
        model("price * (time < 4)", more="per: year"),
        model("ifelse(time < 1, price, 70)", more="per: year"),
        model("price * exp(-3 * time)"),
        model("price * 0.7 ^ cycle * (cycle < 40)"),
        model("price * max(0, 1 - time / 3)"),
        model("price * (1 + 0.02 * years)", "simpson"),
        model("ifelse(time < 20, price, 50)", "simpson"),
        model("ifelse(time_in_state < 1, 500, 100)", state="Sick"),
        model("ifelse(time_in_state < 1, 500, 100)", more="per: week") + EVENTS,
    ],
    ids=range(16),
)
def test_values_that_are_counted_as_meant_pass(bench, text):
    assert bench.load(text).warnings == []


def test_doses_by_cycle_number_are_warned_of_with_events_whatever_they_are_per(bench):
    (warning,) = bench.load(model("price * (cycle in (0, 3))", more="per: week") + EVENTS).warnings
    assert "in `cohort` and `micro`" in warning


def test_the_advice_counts_every_dose_in_full(bench):
    run = bench.run("cohort", model("100 * is_due", more="per: cycle, count: start"))
    assert run.mean("cost") == exactly(100 * markov(cycles=12)[[0, 3, 6, 9], 0].sum())
