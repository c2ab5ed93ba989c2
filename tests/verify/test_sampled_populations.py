"""The Monte Carlo errors that `verify` allows where rows are oversampled or subgroups are drawn."""

import math

import pytest

from healthsim_cli import load_model, run_des
from healthsim_cli.cli.main import run
from healthsim_cli.verify.monte_carlo_error import MonteCarloSE
from healthsim_cli.verify.obtained import Cell

MODEL = """
time: {horizon: 2}
states: [Alive, Dead]
dead: [Dead]
start: Alive
population:
  rows: [{ill: 0, n: 99}, {ill: 1, n: 1}]
  weight: n
  size: 500
  attributes: {smoker: bernoulli(0.2)}
trackers: {visits: 0}
events:
  death: {to: Dead, after: {dist: exponential, rate: 0.5}}
  visit: {every: 0.4, set: {visits: visits + 1}}
costs: {care: {start: 10}}
"""
OVERSAMPLED = {"population.oversample": "ifelse(ill, 901, 1)", "population.group_by": "[ill]"}


def error_of(results, table, column, query):
    (row,) = results[table].query(query).to_dict("records")
    return MonteCarloSE(results).of(Cell(table, row, column))


@pytest.mark.parametrize(("group", "people"), [("all", 1000), ("ill=0", 990), ("ill=1", 9010)])
def test_the_error_of_the_trace_is_that_of_the_people_who_count(write, group, people):
    results = run_des(load_model(write("model.yaml", MODEL), OVERSAMPLED), 10_000)
    error = error_of(results, "trace", "proportion", f"group == '{group}' and cycle == 2 and state == 'Dead'")
    assert error == pytest.approx(math.sqrt(math.exp(-1) * (1 - math.exp(-1)) / people), rel=0.05)


def test_the_total_of_a_drawn_subgroup_has_the_error_of_its_size(write):
    results = run_des(load_model(write("model.yaml", MODEL), {"population.group_by": "[smoker]"}), 10_000)
    error = error_of(results, "summary", "total", "group == 'smoker=1' and outcome == 'cost'")
    assert error == pytest.approx(10 * 500 * math.sqrt(0.2 * 0.8 / 10_000), rel=0.05)


@pytest.mark.parametrize(("visits", "status"), [("2.00", 0), ("3.00", 1)])
@pytest.mark.parametrize("command", ["des", "psa, draws: 2"])
def test_a_figure_may_be_a_trackers_mean(write, command, visits, status):
    path = write("model.yaml", MODEL)
    figure = f"{{table: tracker_means, match: {{tracker: visits, cycle: 1}}, value: {visits}}}"
    write("model.verify.yaml", f"runs: [{{name: Visits, command: {command}, individuals: 50, expect: [{figure}]}}]")
    assert run(["verify", str(path), "--workers", "1"]) == status
