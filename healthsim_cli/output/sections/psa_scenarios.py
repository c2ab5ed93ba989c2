"""The scenarios of a PSA, which were all run on the same draws."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.output.columns import amounts, frontier_icers, icers, shares, words
from healthsim_cli.output.comparison import icers_of_run
from healthsim_cli.output.sections.cea import increments_of
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView
from healthsim_cli.results import stacked

if TYPE_CHECKING:
    import pandas as pd


def frontiers(view: ResultsView) -> Iterator[Table]:
    """The cost-effectiveness of the strategies in each scenario."""
    rows = view["scenario_icer"] if "scenario_icer" in view else _icers_of_run(view)
    columns = {
        "Scenario": words(rows["scenario"]),
        "Strategy": words(rows["strategy"]),
        view.label("cost"): amounts(rows["cost"]),
        view.label("effect"): amounts(rows["effect"]),
        "ICER": frontier_icers(rows),
        "Net benefit": amounts(rows["nmb"]),
    }
    notes = ["Each ICER is against the next cheaper strategy on the frontier."]
    if view.has_willingness_to_pay:
        notes.append(f"Net benefit is at {view.willingness_to_pay_text}.")
    if "probability" in rows:
        columns["Net benefit"] = columns["Net benefit"].only_in_report()
        columns["Probability best"] = shares(rows["probability"])
        columns[view.in_money("EVPI")] = amounts(rows["evpi"].mask(rows["scenario"].duplicated())).only_in_report()
    else:
        notes.append("`healthsim cea` adds each scenario's intervals and probabilities.")
    yield Table.of(
        view.titled("Scenarios over the same draws"),
        columns,
        sheet="Scenarios over the draws",
        notes=notes,
        labels=2,
        marked=_is_best(rows) if view.has_willingness_to_pay else (),
    )


def _icers_of_run(view: ResultsView) -> pd.DataFrame:
    willingness_to_pay = view.willingness_to_pay if view.has_willingness_to_pay else None
    summaries = view["scenario_summary"].groupby("scenario", sort=False)
    tables = {str(name): icers_of_run(summary, view.group, willingness_to_pay) for name, summary in summaries}
    return stacked(tables, "scenario")


def _is_best(rows: pd.DataFrame) -> list[bool]:
    best = {name: best_strategies(own) for name, own in rows.groupby("scenario", sort=False)}
    return [strategy in best[name] for name, strategy in zip(rows["scenario"], rows["strategy"], strict=True)]


def increments(view: ResultsView) -> Iterator[Table]:
    """Each strategy against the comparator in each scenario."""
    rows = view["scenario_pairwise"]
    columns = {
        "Scenario": words(rows["scenario"]),
        "Strategy": words(rows["strategy"]),
        view.label("cost", "Incremental"): increments_of(view, rows, "cost").only_in_report(),
        view.label("effect", "Incremental"): increments_of(view, rows, "effect").only_in_report(),
        "ICER": icers(rows["incremental_cost"], rows["incremental_effect"]),
        "Incremental net benefit": increments_of(view, rows, "nmb"),
    }
    yield Table.of(
        view.titled(f"Increments against {view.comparator}, by scenario"),
        columns,
        sheet="Increments by scenario",
        notes=[f"Net benefit is at {view.willingness_to_pay_text}."],
        intervals=view.intervals,
        labels=2,
    )


SECTION = Section(
    heading="Scenarios over the draws",
    applies=has_any("scenario_summary", "scenario_icer"),
    parts=[Part(frontiers), Part(increments, needs="scenario_pairwise"), Figure("psa_scenarios.net_benefit")],
)
