import math

import pandas as pd

from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.output.summaries import describe_run, frontier_table, run_tables
from healthsim_cli.results import Results


def results_of(means):
    """A cohort's results from each strategy's (cost, effect)."""
    summary = pd.DataFrame(
        {"strategy": name, "group": "all", "outcome": outcome, "mean": mean, "lower": math.nan, "upper": math.nan}
        for name, pair in means.items()
        for outcome, mean in zip(("cost", "effect"), pair, strict=True)
    )
    increments = summary.assign(comparator=summary["strategy"][0])
    increments["mean"] -= summary.groupby("outcome")["mean"].transform("first")
    return Results({"summary": summary, "incremental": increments[2:]}, {"model": {"currency": "GBP"}})


def test_increments_and_the_frontier_are_worded():
    means = {"Usual": (100, 1), "None": (0, 0.5), "Worse": (200, 0.9), "Weak": (1100, 1.1), "Best": (2100, 2)}
    _, increments, frontier = run_tables(results_of(means), 5000)
    assert [row[-1] for row in increments.rows] == ["200 saved per unit lost", "dominated", "10,000", "2,000"]
    assert [row[-2] for row in frontier.rows] == ["200", "", "dominated", "extendedly dominated", "2,000"]
    assert frontier.notes[-1] == "Highest net benefit at 5,000 GBP per QALY: Best."


def test_rounding_error_is_no_difference():
    _, increments, _ = run_tables(results_of({"A": (0.3, 3.3), "B": (0.1 + 0.2, 1.1 + 2.2)}))
    assert increments.rows == [("B", "0", "0", "no difference")]


def test_a_run_is_described_by_what_decides_its_numbers():
    assert describe_run({"command": "cohort", "engine": "cohort", "seed": 1}) == "Markov cohort"
    assert describe_run({"command": "psa", "engine": "micro", "draws": 1000, "individuals": 50, "seed": 0}) == (
        "Probabilistic sensitivity analysis, microsimulation, 1,000 draws, 50 individuals a draw, seed 0"
    )


def test_strategies_tie_at_a_net_benefit_of_zero_in_spite_of_rounding():
    means = pd.DataFrame({"group": "all", "strategy": ["A", "B"], "cost": [0, 0.3], "effect": [0, 0.1 + 0.2]})
    assert frontier_table(icer_table(means, 1), {}, 1).notes[-1] == "Highest net benefit at 1 per QALY: A and B."
