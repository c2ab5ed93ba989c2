import math

import pandas as pd
import pytest

from healthsim_cli import Results, Runner, load_model, run_cea, run_cohort, run_micro, run_psa
from healthsim_cli.output.printing import print_results
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.output.sections import cea
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView
from tests.output.synthetic_models import chain


def tables_of(means, **run):
    """The tables that a cohort prints, from each strategy's (cost, effect)."""
    summary = pd.DataFrame(
        {"strategy": name, "group": "all", "outcome": outcome, "mean": mean, "lower": math.nan, "upper": math.nan}
        for name, pair in means.items()
        for outcome, mean in zip(("cost", "effect"), pair, strict=True)
    )
    increments = summary.assign(comparator=summary["strategy"][0])
    increments["mean"] -= summary.groupby("outcome")["mean"].transform("first")
    results = Results({"summary": summary, "incremental": increments[2:]}, {"model": {"currency": "GBP"}, **run})
    return list(cea.SECTION.printed(ResultsView.of(results)))


def texts(table):
    return {column.heading: [str(cell) for cell in column.cells] for column in table.columns}


def test_increments_and_the_frontier_are_worded():
    means = {"Usual": (100, 1), "None": (0, 0.5), "Worse": (200, 0.9), "Weak": (1100, 1.1), "Best": (2100, 2)}
    frontier, increments = tables_of(means, willingness_to_pay=5000)
    assert texts(increments)["ICER"] == ["200 saved per unit lost", "dominated", "10,000", "2,000"]
    assert texts(frontier)["Strategy"] == ["None", "Usual", "Worse", "Weak", "Best"]
    assert texts(frontier)["ICER"] == ["", "200", "dominated", "extendedly dominated", "2,000"]
    assert frontier.notes[-1] == "Highest net benefit at 5,000 GBP per QALY: Best."


def test_rounding_error_is_no_difference():
    _, increments = tables_of({"A": (0.3, 3.3), "B": (0.1 + 0.2, 1.1 + 2.2), "C": (0.6, 4)})
    assert [cells[0] for cells in texts(increments).values()] == ["B", "0.0000", "0.0000", "no difference"]


def test_strategies_tie_at_a_net_benefit_of_zero_in_spite_of_rounding():
    (frontier,) = tables_of({"A": (0, 0), "B": (0.3, 0.1 + 0.2)}, willingness_to_pay=1)
    assert frontier.notes[-1] == "Highest net benefit at 1 GBP per QALY: A and B."


@pytest.mark.parametrize("has_intervals", [False, True])
def test_the_icer_of_two_strategies_is_printed_once(tmp_path, capsys, has_intervals):
    model = load_model(chain(tmp_path / "model.yaml"))
    results = run_micro(model, 300, runner=Runner(1)) if has_intervals else run_cohort(model)
    print_results(Terminal(), results)
    printed = capsys.readouterr().out
    pair = run_cea(results)["pairwise"].iloc[0]
    assert printed.count(f"{pair['icer']:,.0f}") == 1
    assert (f"({pair['icer_lower']:,.0f}, {pair['icer_upper']:,.0f})" in printed) == has_intervals


def test_a_run_and_its_analysis_show_the_same_numbers(tmp_path):
    results = run_micro(load_model(chain(tmp_path / "model.yaml", strategies=3)), 300, runner=Runner(1))
    of_run = cea.SECTION.printed(ResultsView.of(results))
    of_analysis = [part for part in cea.SECTION.printed(ResultsView.of(run_cea(results))) if isinstance(part, Table)]
    for own, analysed in zip(of_run, of_analysis, strict=True):
        assert texts(own) == {heading: cells for heading, cells in texts(analysed).items() if "benefit" not in heading}


def test_a_psa_of_one_draw_is_not_called_the_base_case(tmp_path):
    psa = run_psa(load_model(chain(tmp_path / "model.yaml")), 1, runner=Runner(1))
    (frontier,) = cea.frontier(ResultsView.of(run_cea(psa)))
    assert frontier.title == "Cost-effectiveness over the draws"
