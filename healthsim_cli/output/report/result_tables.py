"""The report's tables of outcomes, cost-effectiveness and the value of information."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.output import format as wording
from healthsim_cli.output.summaries import MAIN_OUTCOMES
from healthsim_cli.output.table import Cell, Column, Table, amount, amounts, icer, icers, shares, unlike_amounts, words
from healthsim_cli.output.view import ResultsView


def _intervals(view: ResultsView, lowers: pd.Series) -> str:
    if lowers.isna().all():
        return ""
    if view.analysis.get("draws"):
        return "In brackets: the 2.5th and 97.5th percentiles of the draws."
    return "In brackets: the 95% interval of Monte Carlo error."


def _with_limits(rows: pd.DataFrame, column: str) -> Column:
    return amounts(rows[column], rows[f"{column}_lower"], rows[f"{column}_upper"])


def _pairwise_icers(rows: pd.DataFrame) -> Column:
    return Column(
        [
            icer(
                row["incremental_cost"],
                row["incremental_effect"],
                *(() if math.isnan(row["incremental_cost_lower"]) else (row["icer_lower"], row["icer_upper"])),
            )
            for row in rows.to_dict("records")
        ]
    )


def frontier(view: ResultsView) -> Iterator[Table]:
    if "icer" not in view:
        return
    rows = view["icer"].sort_values(["cost", "effect"], ascending=[True, False], kind="stable")
    columns = {
        "Strategy": words(rows["strategy"]),
        view.label("cost"): amounts(rows["cost"]),
        view.label("effect"): amounts(rows["effect"]),
        "Added cost": amounts(rows["incremental_cost"]),
        "Added effect": amounts(rows["incremental_effect"]),
        "ICER": icers(rows["incremental_cost"], rows["incremental_effect"], rows["status"]),
        "Net benefit": amounts(rows["nmb"]),
    }
    note = f"Means per person. Net benefit is at {view.willingness_to_pay_text}."
    if len(rows) > 1:
        note = (
            f"Means per person, cheapest first. Additions and ICERs ({view.money('') or 'cost'} per {view.unit}) "
            f"are against the next cheaper strategy on the frontier. "
            f"The highest net benefit at {view.willingness_to_pay_text} "
            "is in bold."
        )
    case = " over the draws" if view.analysis["draws"] else " in the base case" if view.model else ""
    table = Table.of("ICERs", view.titled(f"Cost-effectiveness{case}"), columns, [note])
    yield table.marking(rows["strategy"].isin(best_strategies(rows)) & (len(rows) > 1))


def increments(view: ResultsView) -> Iterator[Table]:
    if "pairwise" not in view or (rows := view["pairwise"]).empty:
        return
    columns = {
        "Strategy": words(rows["strategy"]),
        view.label("cost"): _with_limits(rows, "incremental_cost"),
        view.label("effect"): _with_limits(rows, "incremental_effect"),
        "ICER": _pairwise_icers(rows),
        "Net benefit": _with_limits(rows, "incremental_nmb"),
    }
    notes = [
        f"Per person. Net benefit is at {view.willingness_to_pay_text}.",
        _intervals(view, rows["incremental_cost_lower"]),
    ]
    yield Table.of("Increments", view.titled(f"Increments over {view.comparator}"), columns, notes)


def outcomes(view: ResultsView) -> Iterator[Table]:
    """A row for each total, with its components beneath it, and then the measures."""
    if "summary" not in view:
        return
    rows, kinds = view["summary"], view.model["components"]
    by_outcome = dict(list(rows.groupby("outcome", sort=False)))
    labels: dict[str, str] = {}
    for total in MAIN_OUTCOMES:
        labels[total] = view.label(total)
        parts = [name for name, kind in kinds.items() if kind == total]
        labels |= {name: name for name in parts if len(parts) > 1}
    labels |= {name: name for name, kind in kinds.items() if kind == "measure"}
    shown = [by_outcome[name] for name in labels if name in by_outcome]
    labels = {name: label for name, label in labels.items() if name in by_outcome}
    cells = [amounts(own["mean"], own["lower"], own["upper"]).cells for own in shown]
    strategies = enumerate(shown[0]["strategy"])
    columns = [(name, Column([row[position] for row in cells])) for position, name in strategies]
    notes = [
        "Means per person. Costs and effects are discounted as the conventions say.",
        _intervals(view, rows["lower"]),
    ]
    names = [Cell(label, indented=kinds.get(name) in MAIN_OUTCOMES) for name, label in labels.items()]
    table = Table("Outcomes", "Outcomes by component", [("Outcome", Column(names, is_numeric=False)), *columns], notes)
    table.column_per_strategy = True
    yield table.marking(name in ("cost", "effect") for name in labels)

    totals = {name: by_outcome[name] for name in MAIN_OUTCOMES if name in by_outcome}
    if any(((own["undiscounted"] - own["mean"]).abs() > 1e-9 * own["mean"].abs()).any() for own in totals.values()):
        plain = {view.label(name): amounts(own["undiscounted"]) for name, own in totals.items()}
        yield Table.of(
            "Undiscounted", "Outcomes without discounting", {"Strategy": words(shown[0]["strategy"]), **plain}
        )


def subgroups(view: ResultsView) -> Iterator[Table]:
    if len(view.groups) < 2:
        return
    rows = view.tables["icer"]
    rows = rows[rows["group"] != EVERYONE]
    sizes = view.model.get("group_sizes") or {}
    best = {group: best_strategies(part) for group, part in rows.groupby("group", sort=False)}
    columns = {
        "Subgroup": words(rows["group"]),
        "Share": shares(sizes.get(group, math.nan) / (sizes.get(EVERYONE) or math.nan) for group in rows["group"]),
        "Strategy": words(rows["strategy"]),
        view.label("cost"): amounts(rows["cost"]),
        view.label("effect"): amounts(rows["effect"]),
        "ICER": icers(rows["incremental_cost"], rows["incremental_effect"], rows["status"]),
        "Net benefit": amounts(rows["nmb"]),
    }
    if "decision" in view:
        chances = rows[["group", "strategy"]].merge(view.tables["decision"], how="left")
        columns["Probability best"] = shares(chances["probability"])
    note = (
        "Means per person. Share is of the whole population. Each ICER is against the next cheaper strategy on the "
        f"subgroup's frontier, and the highest net benefit at {view.willingness_to_pay_text} is in bold."
    )
    table = Table.of("Subgroups", "Outcomes by subgroup", columns, [note])
    table.labels = [heading for heading, _ in table.columns].index("Strategy") + 1
    yield table.marking(name in best[group] for group, name in zip(rows["group"], rows["strategy"], strict=True))


def numbers_needed(view: ResultsView) -> Iterator[Table]:
    if "numbers_needed" not in view:
        return
    rows = view["numbers_needed"]
    ends = zip(rows["difference"], rows["difference_lower"], rows["difference_upper"], strict=True)
    columns = {
        "Measure": words(map(view.label, rows["measure"])),
        "Strategy": words(rows["strategy"]),
        "Change per person": Column([amount(*row, wording.decimals_for(row[:1])) for row in ends]),
        "People needed": words(rows["verdict"]),
    }
    title = f"Numbers needed to treat or screen, against {view.comparator}"
    yield Table.of("Numbers needed", title, columns, [_intervals(view, rows["difference_lower"])])


def decision(view: ResultsView) -> Iterator[Table]:
    if "decision" not in view or len(rows := view["decision"]) < 2:
        return
    columns = {
        "Strategy": words(rows["strategy"]),
        view.in_money("Net benefit"): _with_limits(rows, "nmb"),
        "Probability best": shares(rows["probability"]),
        view.in_money("Expected loss"): amounts(rows["expected_loss"]),
    }
    notes = [_intervals(view, rows["nmb_lower"]), *view["enough_draws"]["verdict"]]
    title = view.titled(f"The choice at {view.willingness_to_pay_text}")
    yield Table.of("Decision", title, columns, notes).marking(rows["strategy"].isin(best_strategies(view["icer"])))


def information(view: ResultsView) -> Iterator[Table]:
    """The EVPI, and beneath it any EVPPIs."""
    if "decision" not in view or len(view["decision"]) < 2:
        return
    first = view["decision"].iloc[0]
    whole = {"evppi": first["evpi"], "se": first["evpi_se"], "population_evppi": first.get("population_evpi", math.nan)}
    parts = [view[name] for name in ("evppi", "evppi_ranking") if name in view]
    parts = [rows[rows["wtp"] == view.willingness_to_pay] for rows in parts]
    rows = pd.concat([pd.DataFrame([{"parameters": "All parameters (EVPI)", **whole}]), *parts])
    rows = rows.drop_duplicates("parameters")
    columns = {
        "What would be learnt": words(name.replace(",", ", ") for name in rows["parameters"]),
        view.in_money("Value per person"): unlike_amounts(rows["evppi"], 3),
        "Standard error": unlike_amounts(rows["se"], 2),
        "Share of EVPI": shares(rows["evppi"] / (first["evpi"] or math.nan) if parts else [math.nan]),
        view.in_money("For the population"): amounts(rows["population_evppi"]),
    }
    notes = []
    if people := view.analysis.get("population"):
        notes.append(
            f"The population is {people['incidence']:,.12g} people a year over {people['years']:g} years, "
            f"discounted at {100 * people['discount_rate']:g}% a year."
        )
    if view.run.get("engine") in ("micro", "des"):
        notes.append("Chance among the individuals of each draw adds to the EVPI.")
    table = Table.of(
        "Value of information", view.titled(f"Value of information at {view.willingness_to_pay_text}"), columns, notes
    )
    table.most_rows = 21
    yield table
