"""The table `by_state`, which divides each outcome among the states."""

import numpy as np
import openpyxl
import pytest

from healthsim_cli.cli.main import run as run_command
from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, exactly, markov, trapezoid

MIXED = """
discount: 10%
strategies: {Usual: {hr: 1}, New: {hr: 0.5}}
population: {rows: [{sex: female}, {sex: male}], group_by: [sex]}
events:
  worse: {from: Well, to: Sick, after: {dist: exponential, rate: 0.3 * hr}}
  die: {to: Dead, after: {dist: exponential, rate: 0.1}}
costs:
  care: {states: {Well: 1, Sick: 10 + time}}
  once: {start: 5}
  acute: {events: {worse: 100}}
  dying: {transitions: {Sick -> Dead: 1000}}
  drug: {states: {Sick: 7}, doses: {every: 0.4, clock: state}}
"""


def states_of(run, outcome):
    rows = run.rows("by_state", outcome=outcome)
    return rows[rows["value"] != 0]["state"].tolist()


@EVERY_ENGINE
def test_each_kind_of_value_has_its_state_and_the_states_add_up_to_the_summary(bench, engine):
    run = bench.run(engine, MIXED, people=500)
    assert states_of(run, "care") == states_of(run, "life_years") == ["Well", "Sick"]
    assert states_of(run, "once") == ["(no state)"]
    assert states_of(run, "acute") == ["Well"]
    assert states_of(run, "dying") == states_of(run, "drug") == ["Sick"]

    assert list(run["by_state"]) == ["strategy", "group", "state", "outcome", "value", "undiscounted"]
    sums = run["by_state"].groupby(["strategy", "group", "outcome"], sort=False)[["value", "undiscounted"]].sum()
    assert sums.to_numpy() == exactly(run["summary"][["mean", "undiscounted"]].to_numpy())


@BY_CYCLES
def test_life_years_by_state_are_the_counted_rows_of_the_trace(bench, engine):
    run = bench.run(engine, "discount: 10%", people=500)
    trace = markov()[:, :2] if engine == "cohort" else np.transpose([run.share("Well"), run.share("Sick")])
    rows = run.rows("by_state", outcome="life_years")
    assert rows["undiscounted"].tolist() == exactly([*trapezoid(6) @ trace, 0])
    assert rows["value"].tolist() == exactly([*(trapezoid(6) * 1.1 ** -np.arange(7)) @ trace, 0])


def test_in_a_partition_deaths_and_while_values_belong_to_no_state(bench):
    text = """
        survival: {pfs: {dist: exponential, rate: 0.5}, os: {dist: exponential, rate: 0.2}}
        partition: {Well: pfs, Sick: os}
        costs:
          drug: {while: os, value: 1, states: {Sick: 1}}
          later: {leaving: {Well: 1}}
          dying: {transitions: {any -> Dead: 1}}
        """
    run = bench.run("cohort", text)
    assert states_of(run, "later") == ["Well"]
    assert states_of(run, "dying") == ["(no state)"]
    well, alive = (trapezoid(6) @ np.exp(-rate * np.arange(7)) for rate in (0.5, 0.2))
    assert run.rows("by_state", outcome="drug")["value"].tolist() == exactly([0, alive - well, alive])


def test_the_report_and_the_workbook_show_it(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("healthsim_cli.output.sections.section.Figure.make", lambda figure, view: iter(()))
    expected = bench.run("cohort", MIXED).rows("by_state", "New", state="Sick", outcome="cost")["value"].item()
    assert run_command(["cohort", "model.yaml", "-o", "out", "--quiet"]) == 0
    assert run_command(["report", "out", "--xlsx", "--quiet"]) == 0
    assert "Outcomes per person, by state" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    rows = openpyxl.load_workbook(tmp_path / "out/report.xlsx")["By state"].iter_rows(values_only=True)
    first_of_sick = next(row for row in rows if row[1] == "Sick")
    assert first_of_sick[3] == pytest.approx(expected)


def test_its_name_for_no_state_cannot_be_a_states(bench):
    text = "states: [Well, (no state)]\ndead: [(no state)]\ntransitions: {Well: Well}"
    assert "belong to no state" in bench.refusal("cohort", text)
