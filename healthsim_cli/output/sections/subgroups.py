"""Cost-effectiveness in each subgroup of the population."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.decision import Dominance
from healthsim_cli.output.columns import amounts, frontier_icers, icer_cell, icers, rounded_amounts, shares, words
from healthsim_cli.output.format import counted, joined
from healthsim_cli.output.sections.cea import total_columns
from healthsim_cli.output.sections.section import Figure, Part, Section
from healthsim_cli.output.table import Cell, Column, Table
from healthsim_cli.output.view import ResultsView

if TYPE_CHECKING:
    import pandas as pd


def best_by_subgroup(view: ResultsView) -> Iterator[Table]:
    """A row for each subgroup: its best strategy, with the ICER that decides it."""
    by_group = _icers_by_subgroup(view)
    groups = list(by_group)
    best = {group: best_strategies(rows) for group, rows in by_group.items()}
    columns = {"Subgroup": words(groups), "Best strategy": words(joined(names) for names in best.values())}

    pairwise = view.tables["pairwise"]
    if not view.has_costs_and_effects:
        notes = []
    elif pairwise["strategy"].nunique() == 1:
        pairs = pairwise.set_index("group").reindex(groups)
        columns["ICER"] = icers(pairs["incremental_cost"], pairs["incremental_effect"])
        notes = [f"ICER: {pairwise['strategy'].iloc[0]} against {view.comparator}."]
    else:
        columns["ICER"] = Column([_icer_of_best(by_group[group], best[group]) for group in groups])
        notes = ["ICER: the best strategy against the next cheaper one on the frontier."]

    if "decision" in view:
        decision = view.tables["decision"]
        probability = decision.set_index(["group", "strategy"])["probability"].to_dict()
        columns["Probability best"] = shares(sum(probability[group, name] for name in best[group]) for group in groups)
        evpi = decision.groupby("group")["evpi"].first().loc[groups]
        columns["EVPI"] = rounded_amounts(evpi, evpi.max())
    notes += _notes_on_draws(view, groups)
    yield Table.of(f"Subgroups at {view.willingness_to_pay_text}", columns, sheet="Best by subgroup", notes=notes)


def _icer_of_best(rows: pd.DataFrame, best: list[str]) -> Cell:
    dominated = (rows["status"] == Dominance.DOMINATED).sum()
    if 0 < dominated == len(rows) - len(best):
        return Cell(Dominance.DOMINATES.value)
    chosen = rows[rows["strategy"] == best[0]].iloc[0]
    cell = icer_cell(chosen["incremental_cost"], chosen["incremental_effect"])
    return cell if cell.text else Cell("cheapest")


def _notes_on_draws(view: ResultsView, groups: list[str]) -> list[str]:
    if "enough_draws" not in view:
        return []
    rows = view.tables["enough_draws"]
    count = int(rows.loc[~rows["enough"], "group"].isin(groups).sum())
    return [f"The draws are too few in {counted(count, 'subgroup')}: see the enough_draws table."] if count else []


def outcomes_by_subgroup(view: ResultsView) -> Iterator[Table]:
    """A row for each strategy in each subgroup."""
    rows = view.tables["icer"]
    rows = rows[rows["group"] != EVERYONE]
    best = {group: best_strategies(own) for group, own in _icers_by_subgroup(view).items()}
    notes = [f"Means per person. The highest net benefit at {view.willingness_to_pay_text} is in bold."]

    columns = {"Subgroup": words(rows["group"])}
    sizes = view.model.get("group_sizes") or {}
    if sizes.get(EVERYONE) and any(group in sizes for group in best):
        columns["Share"] = shares(sizes.get(group, math.nan) / sizes[EVERYONE] for group in rows["group"])
        notes.append("Share is of the whole population.")
    columns["Strategy"] = words(rows["strategy"])
    labels = len(columns)
    columns |= total_columns(view, rows)
    # The one ICER of two strategies is in the table of the best.
    if rows["strategy"].nunique() > 2 and view.has_costs_and_effects:
        columns["ICER"] = frontier_icers(rows)
        notes.append("Each ICER is against the next cheaper strategy on the subgroup's frontier.")
    columns[view.over_baseline("Net benefit")] = amounts(rows["nmb"])
    if "decision" in view:
        decisions = rows[["group", "strategy"]].merge(view.tables["decision"], how="left")
        columns["Probability best"] = shares(decisions["probability"])
    marked = [name in best[group] for group, name in zip(rows["group"], rows["strategy"], strict=True)]
    yield Table.of("Outcomes by subgroup", columns, sheet="Subgroups", notes=notes, labels=labels, marked=marked)


def _icers_by_subgroup(view: ResultsView) -> dict[str, pd.DataFrame]:
    return {str(group): rows for group, rows in view.tables["icer"].groupby("group", sort=False) if group != EVERYONE}


SECTION = Section(
    heading="Subgroups",
    applies=lambda view: len(view.groups) > 1,
    parts=[Part(best_by_subgroup), Part(outcomes_by_subgroup, printed_by=()), Figure("subgroups.forest")],
)
