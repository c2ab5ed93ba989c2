import numpy as np
import pytest

from tests.engines.harness import assert_mentions, exactly

TWO_FILES = "parameters: {os: {draws: os.csv}, pfs: {draws: pfs.csv}}\n"
BOTH = TWO_FILES + "costs: {c: {start: os.a + pfs.a}}"


def write_draws(write, first, second):
    write("os.csv", "\n".join(["a", *map(str, first)]))
    write("pfs.csv", "\n".join(["a", *map(str, second)]))


def test_two_files_with_as_many_draws_are_warned_of(bench, write):
    write_draws(write, [1, 2, 3], [10, 20, 30])
    (warning,) = bench.load(BOTH).warnings
    assert_mentions(warning, "parameters.pfs", "os and pfs both have 3 rows", "{draws: [first.csv, second.csv]}")


def test_files_that_cannot_be_paired_or_are_not_both_drawn_pass(bench, write):
    write_draws(write, [1, 2, 3], [10, 20])
    assert bench.load(BOTH).warnings == []
    write_draws(write, [1, 2, 3], [10, 20, 30])
    assert bench.load(TWO_FILES + "costs: {c: {start: os.a}}").warnings == []
    assert bench.load(BOTH, overrides={"pfs.a": 20}).warnings == []


@pytest.mark.parametrize(("correlation", "warnings"), [(0, 0), (0.3, 1), (-0.9, 1)])
def test_long_files_are_warned_of_only_if_correlated(bench, write, correlation, warnings):
    draws = np.random.default_rng(1).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 1000)
    write_draws(write, *draws.T)
    assert len(bench.load(BOTH).warnings) == warnings


def test_one_file_keeps_rows_paired(bench, write):
    write("both.csv", "os,pfs\n1,10\n2,20\n3,30\n")
    run = bench.psa("parameters: {fit: {draws: both.csv}}\ncosts: {c: {start: fit.os + fit.pfs}}", 40)
    assert set(run["draws"]["cost"]) == {11, 22, 33}
    assert run.warnings == []


def priced(parameters, strategies="{Old: {price: 100}, New: {price: 300}}"):
    return f"strategies: {strategies}\nparameters: {{{parameters}}}\ncosts: {{drug: {{start: c}}}}"


def gamma(value):
    return f"c: {{dist: gamma, value: '{value}', mean: 100, se: 10}}"


@pytest.mark.parametrize(
    "text",
    [
        priced(gamma("price")),
        priced(gamma("pack / 2") + ", pack: 2 * price"),
        priced(gamma("price") + ", price: 100", "{Old: {}, New: {price: price * 3}}"),
        priced(gamma('ifelse(strategy == "New", 300, 100)')),
    ],
    ids=range(4),
)
def test_a_value_that_differs_by_strategy_is_warned_of(bench, text):
    (warning,) = bench.load(text).warnings
    assert_mentions(warning, "parameters.c.value", "100 under Old", "300 under New", "same draw")


@pytest.mark.parametrize(
    "text",
    [
        priced(gamma("price"), "{Old: {price: 100}, New: {price: 100}}"),
        priced(gamma("price") + ", price: 100", "{Old: {}, New: {c: c * 3}}"),
        priced(gamma("price"), "{Old: {price: 100}, New: {price: 300, c: 250}}"),
        priced("c: {value: price, range: [50, 400]}"),
    ],
    ids=range(4),
)
def test_a_value_that_a_psa_keeps_passes(bench, text):
    assert bench.load(text).warnings == []


def test_the_advice_keeps_the_strategies_apart_in_a_psa(bench):
    (warning,) = bench.load(priced(gamma("price"))).warnings
    run = bench.psa(priced(", ".join(warning.split("`")[1::2])))
    costs = run["draws"].pivot_table(index="draw", columns="strategy", values="cost")
    assert costs["New"].to_numpy() == exactly(3 * costs["Old"].to_numpy())
    assert costs["Old"].std() > 0
    assert run.warnings == []
