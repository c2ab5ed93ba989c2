"""Deterministic sensitivity analysis: one-way and two-way analyses, thresholds and scenarios."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.errors import listing
from healthsim_cli.options import option
from healthsim_cli.output.columns import (
    amounts,
    estimate_cell,
    frontier_icers,
    icers,
    mixed_amounts,
    significant_cell,
    words,
)
from healthsim_cli.output.comparison import icers_of_run
from healthsim_cli.output.content import Text
from healthsim_cli.output.format import decimals_for, digits_to_tell_apart, number, significant
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Cell, Column, Table
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

if TYPE_CHECKING:
    import pandas as pd

_MOST_PARAMETERS = 25
_MOST_TABLES_UNFOLDED = 3
_MOST_MAP_POINTS = 21  # along each side


def one_way(view: ResultsView) -> Iterator[Table]:
    """A table for each strategy: its net benefit and ICER at both ends of each parameter's range."""
    tornado = view.tables["tornado"].fillna({"comparator": ""})
    by_strategy = [rows for _, rows in tornado.groupby("strategy", sort=False)]
    for rows in by_strategy:
        strategy = rows["strategy"].iloc[0]
        comparator = rows["comparator"].iloc[0]  # empty where the model has one strategy
        shown = rows.head(_MOST_PARAMETERS)
        decimals = decimals_for([*shown["nmb_low"], *shown["nmb_high"]])
        kind = "incremental net monetary benefit" if comparator else "net monetary benefit"
        base_case = number(rows["nmb_base"].iloc[0], decimals)
        notes = [f"NMB: {kind} {view.sensitivity_setting}. In the base case it is {base_case}."]
        if rows is by_strategy[-1]:  # these are the same for every strategy
            if comparator:
                notes.append(_changes_of_decision(view, rows))
            if view.run.get("not_varied"):
                notes.append(f"Not varied, since they have no range: {listing(view.run['not_varied'])}.")
        yield Table.of(
            f"One-way analysis: {strategy} against {comparator}" if comparator else f"One-way analysis: {strategy}",
            _one_way_columns(rows, decimals, with_icers=bool(comparator)),
            sheet="One-way",
            notes=notes,
            folded=len(by_strategy) > _MOST_TABLES_UNFOLDED,
            most_rows=_MOST_PARAMETERS,
            result_table="tornado",
        )


def _one_way_columns(rows: pd.DataFrame, decimals: int, with_icers: bool) -> dict[str, Column]:
    digits = [digits_to_tell_apart(ends) for ends in zip(rows["low"], rows["high"], strict=True)]
    columns = {
        "Parameter": words(rows["parameter"]),
        "Base": Column(list(map(significant_cell, rows["base"], digits))).only_in_report(),
        "Low": Column(list(map(significant_cell, rows["low"], digits))),
        "High": Column(list(map(significant_cell, rows["high"], digits))),
        "NMB low": amounts(rows["nmb_low"], decimals),
        "NMB high": amounts(rows["nmb_high"], decimals),
    }
    if with_icers:
        columns["ICER low"] = icers(rows["incremental_cost_low"], rows["incremental_effect_low"])
        columns["ICER high"] = icers(rows["incremental_cost_high"], rows["incremental_effect_high"])
    return columns


def _changes_of_decision(view: ResultsView, rows: pd.DataFrame) -> str:
    base_case = icers_of_run(view.tables["summary"], view.run["group"], view.run["willingness_to_pay"])
    best = best_strategies(base_case)[0]
    changes = []
    for row in rows.to_dict("records"):
        for end in ("low", "high"):
            if row[f"best_{end}"] != best:
                changes.append(f"{row['parameter']} {end} ({row[f'best_{end}']})")
    if not changes:
        return f"{best} is best at both ends of every range."
    return f"{best} is best in the base case. Another is best with: {listing(changes)}."


def how_to_vary_the_rest(view: ResultsView) -> Iterator[Text]:
    """The option that gives a range to the parameters which have none."""
    if view.run.get("not_varied"):
        hint = option("parameters", "NAME=LOW:HIGH") if view.run.get("vary") else option("vary", "20%")
        yield Text([f"To vary those too, see {hint}."], is_note=True)


def two_way_map(view: ResultsView) -> Iterator[Table]:
    """The two-way figure as text: a letter for the best strategy at each point of the grid."""
    table = view.tables["two_way"]
    best = table[table["optimal"]].pivot(index="y", columns="x", values="strategy")
    letters = {name: _letter(position) for position, name in enumerate(table["strategy"].unique())}
    shown = best.iloc[_evenly_spaced(best.shape[0])[::-1], _evenly_spaced(best.shape[1])]

    wins = Counter(best.to_numpy().ravel().tolist())
    legend = [f"{letter}: {name}, in {wins[name]:,}" for name, letter in letters.items() if wins[name]]
    notes = [f"Best of the {best.size:,} cells {view.sensitivity_setting}. {'; '.join(legend)}."]
    if shown.size < best.size:
        notes.append(f"{shown.shape[1]} × {shown.shape[0]} of them are shown; the two_way table has them all.")

    lowest, highest = _distinct_texts([table["x"].min(), table["x"].max()])
    lines = [" ".join(letters[name] for name in line) for line in shown.to_numpy()]
    columns = {
        table["parameter_y"].iloc[0]: words(_distinct_texts(list(shown.index))),
        f"{table['parameter_x'].iloc[0]}, {lowest} to {highest}": words(lines),
    }
    yield Table.of("Two-way analysis: the best strategy", columns, notes=notes)


def _distinct_texts(values: list[float]) -> list[str]:
    digits = digits_to_tell_apart(values)
    return [significant(value, digits) for value in values]


def _letter(position: int) -> str:
    """A to Z, then A1 to Z1, and so on."""
    rounds, place = divmod(position, 26)
    return f"{chr(ord('A') + place)}{rounds or ''}"


def _evenly_spaced(size: int) -> list[int]:
    count = min(size, _MOST_MAP_POINTS)
    return [round(step * (size - 1) / (count - 1)) for step in range(count)]


def thresholds(view: ResultsView) -> Iterator[Table]:
    """The value of each parameter at which the best strategy changes."""
    rows = view.tables["threshold"]
    columns = {
        "Parameter": words(rows["parameter"]),
        "Base": mixed_amounts(rows["base"]),
        "Searched from": mixed_amounts(rows["low"]).only_in_report(),
        "To": mixed_amounts(rows["high"]).only_in_report(),
        "Threshold": Column(list(map(_threshold_cell, rows["value"], rows["se"]))),
        "Best below": words(rows["strategy_below"]),
        "Best above": words(rows["strategy_above"]),
    }
    yield Table.of(
        f"Thresholds {view.sensitivity_setting}",
        columns,
        sheet="Thresholds",
        notes=list(rows["verdict"]),
        intervals=view.intervals,
    )


def _threshold_cell(value: float, standard_error: float) -> Cell:
    if math.isnan(value):
        return Cell("none")
    if standard_error > 0:
        return estimate_cell(value, value - Z_95 * standard_error, value + Z_95 * standard_error)
    return significant_cell(value, 6)


def scenarios(view: ResultsView) -> Iterator[Table]:
    """The cost-effectiveness of the strategies in each scenario."""
    rows = view.tables["scenarios"]
    columns = {
        "Scenario": words(rows["scenario"]),
        "Strategy": words(rows["strategy"]),
        view.label("cost"): amounts(rows["cost"]),
        view.label("effect"): amounts(rows["effect"]),
        "ICER": frontier_icers(rows),
        "Net benefit": amounts(rows["nmb"]),
        "Best": words("yes" if is_best else "" for is_best in rows["optimal"]),
    }
    note = f"Each ICER is against the next cheaper strategy on the frontier. Net benefit is {view.sensitivity_setting}."
    yield Table.of("Scenarios", columns, sheet="Scenarios", notes=[note], labels=2, marked=list(rows["optimal"]))


SECTION = Section(
    heading="Sensitivity",
    applies=has_any("tornado", "two_way", "threshold", "scenarios"),
    parts=[
        Figure("sensitivity.tornado"),
        Part(one_way, needs="tornado"),
        Part(how_to_vary_the_rest, needs="tornado", in_report=False),
        Figure("sensitivity.two_way"),
        Part(two_way_map, needs="two_way", in_report=False),
        Part(thresholds, needs="threshold"),
        Figure("sensitivity.threshold"),
        Part(scenarios, needs="scenarios"),
        Figure("sensitivity.scenarios"),
    ],
    from_every_source=True,
)
