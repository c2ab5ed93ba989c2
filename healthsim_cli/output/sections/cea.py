"""Cost-effectiveness: the frontier with its ICERs, increments against the comparator, and numbers needed to treat."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.analysis.decision import in_units_of_effect
from healthsim_cli.output.columns import (
    Limits,
    amounts,
    estimate_cell,
    estimates_of,
    frontier_icers,
    icer_cell,
    words,
)
from healthsim_cli.output.content import Text
from healthsim_cli.output.format import decimals_for, joined
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Column, Table
from healthsim_cli.output.view import RUN_COMMANDS, ResultsView

if TYPE_CHECKING:
    import pandas as pd


def frontier(view: ResultsView) -> Iterator[Table]:
    """The fully incremental analysis, cheapest strategy first. With two strategies it has the ICER's interval too."""
    rows = _cheapest_first(view)
    if len(rows) == 1 and view.command in RUN_COMMANDS and not view.analysis:
        return  # it would repeat the outcomes
    if not view.has_costs_and_effects:
        yield _net_benefits_alone(view, rows)
        return
    incremental_cost = amounts(rows["incremental_cost"])
    incremental_effect = amounts(rows["incremental_effect"])
    limits = None
    if len(rows) == 2 and _increments_have_intervals(view):
        limits = _icer_limits(view["pairwise"].iloc[0].to_dict())
        # The terminal prints them next, with their intervals.
        incremental_cost = incremental_cost.only_in_report()
        incremental_effect = incremental_effect.only_in_report()
    columns = {
        "Strategy": words(rows["strategy"]),
        **total_columns(view, rows),
        "Incremental cost": incremental_cost,
        f"Incremental {view.units}" if view.has_familiar_unit else "Incremental effect": incremental_effect,
        "ICER": frontier_icers(rows, limits),
        view.over_baseline("Net benefit"): amounts(rows["nmb"]),
        view.over_baseline("Net health benefit"): _net_health_benefits(view, rows).only_in_report(),
    }
    best = best_strategies(view["icer"]) if view.has_willingness_to_pay and len(rows) > 1 else []
    yield Table.of(
        view.titled(_frontier_title(view)),
        columns,
        sheet="ICERs",
        notes=_frontier_notes(view, best),
        intervals=view.intervals,
        marked=list(rows["strategy"].isin(best)),
    )


def total_columns(view: ResultsView, rows: pd.DataFrame) -> dict[str, Column]:
    """The columns of cost and effect for rows of an `icer` table, if those are known."""
    if not view.has_totals:
        return {}
    return {view.label("cost"): amounts(rows["cost"]), view.label("effect"): amounts(rows["effect"])}


def _net_benefits_alone(view: ResultsView, rows: pd.DataFrame) -> Table:
    columns = {
        "Strategy": words(rows["strategy"]),
        "Net benefit": amounts(rows["nmb"]),
        "Net health benefit": _net_health_benefits(view, rows).only_in_report(),
    }
    best = best_strategies(rows)
    return Table.of(
        view.titled(_frontier_title(view)),
        columns,
        sheet="Net benefits",
        notes=[f"Highest net benefit at {view.willingness_to_pay_text}: {joined(best)}."],
        marked=list(rows["strategy"].isin(best)),
    )


def net_health_benefit(view: ResultsView) -> Iterator[Text]:
    """The frontier's last column as a sentence, since the terminal has no room for it in the table."""
    rows = _cheapest_first(view)
    cells = _net_health_benefits(view, rows).cells
    values = [f"{name} {cell.text}" for name, cell in zip(rows["strategy"], cells, strict=True) if cell.text]
    if values:
        label = view.over_baseline("Net health benefit")
        yield Text([f"{label}, in {view.units}: {'; '.join(values)}."], is_note=True)


def _cheapest_first(view: ResultsView) -> pd.DataFrame:
    return view["icer"].sort_values(["cost", "effect"], ascending=[True, False], kind="stable")


def _net_health_benefits(view: ResultsView, rows: pd.DataFrame) -> Column:
    """They are worked out from `nmb`, which every saved analysis has."""
    values = in_units_of_effect(rows["nmb"], view.willingness_to_pay if view.has_willingness_to_pay else 0)
    return amounts(values, decimals_for(values, [values.max() - values.min()]))


def _frontier_title(view: ResultsView) -> str:
    if view.has_draws:
        return "Cost-effectiveness over the draws"
    return "Cost-effectiveness in the base case" if view.model else "Cost-effectiveness"


def _frontier_notes(view: ResultsView, best: list[str]) -> list[str]:
    if len(view["icer"]) == 1:
        return [f"Net benefit is at {view.willingness_to_pay_text}."] if view.has_willingness_to_pay else []
    notes = [f"ICER: {view.currency or 'cost'} per {view.unit}, against the next cheaper strategy on the frontier."]
    if best:
        notes.append(f"Highest net benefit at {view.willingness_to_pay_text}: {joined(best)}.")
    return notes


def increments(view: ResultsView) -> Iterator[Table]:
    """Each strategy against the comparator. Of two strategies, it adds only intervals to the frontier's table."""
    rows = view["pairwise"]
    has_intervals = _increments_have_intervals(view)
    is_one_pair = len(view["icer"]) == 2
    if rows.empty or (is_one_pair and not has_intervals):
        return
    columns = {
        "Strategy": words(rows["strategy"]),
        view.label("cost", "Incremental"): increments_of(view, rows, "cost"),
        view.label("effect", "Incremental"): increments_of(view, rows, "effect"),
    }
    if not is_one_pair and view.has_costs_and_effects:
        columns["ICER"] = _pairwise_icers(rows)
    notes = []
    if "incremental_nmb" in rows:
        columns["Incremental net benefit"] = increments_of(view, rows, "nmb")
        notes.append(f"Net benefit is at {view.willingness_to_pay_text}.")
    yield Table.of(
        view.titled(f"Increments against {rows['comparator'].iloc[0]}"),
        columns,
        sheet="Increments",
        notes=notes,
        intervals=view.intervals,
        transposable=has_intervals,
    )


def increments_of(view: ResultsView, rows: pd.DataFrame, outcome: str) -> Column:
    """The column of incremental `cost`, `effect` or `nmb`. The workbook heads it by the outcome alone."""
    heading = "Net benefit" if outcome == "nmb" else view.label(outcome)
    return replace(estimates_of(rows, f"incremental_{outcome}"), workbook_heading=heading)


def _increments_have_intervals(view: ResultsView) -> bool:
    return "pairwise" in view and bool(view["pairwise"][_lower_limit(view)].notna().any())


def _lower_limit(view: ResultsView) -> str:
    return "incremental_cost_lower" if view.has_costs_and_effects else "incremental_nmb_lower"


def _pairwise_icers(rows: pd.DataFrame) -> Column:
    pairs = rows.to_dict("records")
    return Column([icer_cell(row["incremental_cost"], row["incremental_effect"], _icer_limits(row)) for row in pairs])


def _icer_limits(pair: Mapping[Any, Any]) -> Limits | None:
    """The limits in a row of `pairwise`, which are NaN if unbounded. None where no interval was worked out."""
    if "icer_lower" not in pair or math.isnan(pair["incremental_cost_lower"]):
        return None
    return pair["icer_lower"], pair["icer_upper"]


def numbers_needed(view: ResultsView) -> Iterator[Table]:
    """How many people must be treated or screened for one event more or fewer."""
    rows = view["numbers_needed"]
    if rows.empty:
        return
    differences = zip(rows["difference"], rows["difference_lower"], rows["difference_upper"], strict=True)
    columns = {
        "Measure": words(view.label(measure) for measure in rows["measure"]),
        "Strategy": words(rows["strategy"]),
        "Change per person": Column([estimate_cell(mean, lower, upper) for mean, lower, upper in differences]),
    }
    totals = rows["total_difference"]
    if totals.notna().all() and (totals != rows["difference"]).any():
        columns["In all"] = Column([estimate_cell(total) for total in totals])
    columns["People needed"] = words(rows["verdict"])
    treated = view.analysis.get("treated")
    yield Table.of(
        view.titled(f"Numbers needed to treat or screen, against {view.comparator}"),
        columns,
        sheet="Numbers needed",
        notes=[f"People are counted by {treated}."] if treated else [],
        intervals=view.intervals,
        labels=2,
    )


SECTION = Section(
    heading="Cost-effectiveness",
    applies=has_any("icer"),
    parts=[
        Part(frontier, is_headline=True),
        Part(net_health_benefit, printed_by=["cea"], in_report=False),
        Part(increments, needs="pairwise"),
        Part(numbers_needed, needs="numbers_needed"),
        Figure("plane.frontier"),
        Figure("plane.plane"),
    ],
)
