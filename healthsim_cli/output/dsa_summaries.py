"""The results of a sensitivity analysis as tables of text."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.errors import listing
from healthsim_cli.output import format as wording
from healthsim_cli.output import summaries
from healthsim_cli.output.format import TextTable, icer_text, number, outcome_label
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.results import Results
from healthsim_cli.stats.summary import Z_95

if TYPE_CHECKING:
    import pandas as pd

MOST_BARS = 25
MOST_LINES_OF_A_MAP = 21


def print_dsa(terminal: Terminal, results: Results) -> None:
    for table in base_case_tables(results):
        terminal.show(table)
    for table in dsa_tables(results):
        terminal.show(table)
    if not results.run["willingness_to_pay_given"]:
        terminal.text(wording.ONLY_A_DEFAULT, style="dim")


def base_case_tables(results: Results) -> Iterator[TextTable]:
    run = results.run
    title = "Base case" + ("" if run["group"] == "all" else f", {run['group']}")
    yield summaries.frontier_table(_base_case(results), run, run["willingness_to_pay"], title)
    if "icer_interval" in results:
        yield summaries.increments_table(results, run["group"])


def _base_case(results: Results) -> pd.DataFrame:
    return summaries.frontier_of(results, results.run["willingness_to_pay"], results.run["group"])


def dsa_tables(results: Results) -> Iterator[TextTable]:
    """A table for each analysis in the results of `run_dsa`."""
    if "tornado" in results:
        yield from _tornadoes(results)
    if "two_way" in results:
        yield _map(results)
    if "threshold" in results:
        yield _thresholds(results)
    if "scenarios" in results:
        yield _scenarios(results)


def _at_price(results: Results) -> str:
    return f"at {wording.per_unit(results.run['willingness_to_pay'], results.run)}"


def _value(value: float, digits: int = 4) -> str:
    """An input's value, with all its whole digits and no trailing zeros."""
    if math.isnan(value):
        return ""
    return number(value, 0) if abs(value) >= 10 ** (digits - 1) else f"{float(f'{value:.{digits}g}'):z,.12g}"


def _distinct_values(values: list[float]) -> list[str]:
    """With enough digits to tell them apart."""
    for digits in range(4, 13):
        texts = [_value(value, digits) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def _tornadoes(results: Results) -> Iterator[TextTable]:
    table = results["tornado"]
    strategies = list(dict.fromkeys(table["strategy"]))
    for strategy in strategies:
        every = table[table["strategy"] == strategy]
        rows, first = every.head(MOST_BARS), every.iloc[0]
        comparator = first["comparator"] if isinstance(first["comparator"], str) else ""
        ends = [_distinct_values([low, high]) for low, high in zip(rows["low"], rows["high"], strict=True)]
        decimals = wording.decimals_for([*rows["nmb_low"], *rows["nmb_high"]])
        columns = {"Parameter": list(rows["parameter"]), "Low": [e[0] for e in ends], "High": [e[1] for e in ends]}
        for end in ("low", "high"):
            columns[f"NMB {end}"] = [number(value, decimals) for value in rows[f"nmb_{end}"]]
        for end in ("low", "high") if comparator else ():
            increments = zip(rows[f"incremental_cost_{end}"], rows[f"incremental_effect_{end}"], strict=True)
            columns[f"ICER {end}"] = [icer_text(cost, effect) for cost, effect in increments]
        notes = [
            f"NMB: {'incremental ' if comparator else ''}net monetary benefit {_at_price(results)}. "
            f"In the base case it is {number(first['nmb_base'], decimals)}."
        ]
        if len(every) > len(rows):
            notes.append(f"The tornado table has {len(every) - len(rows):,} more, with smaller swings.")
        if strategy == strategies[-1]:
            notes += [_changes_of_decision(results, every)] if comparator else []
            if fixed := results.run.get("not_varied"):
                mend = "--parameter NAME=LOW:HIGH" if results.run.get("vary") else "--vary 20%"
                notes.append(f"Not varied, for want of a range: {listing(fixed)}. See {mend}.")
        title = f"One-way analysis: {strategy}" + (f" against {comparator}" if comparator else "")
        yield TextTable(title, list(columns), list(zip(*columns.values(), strict=True)), notes=notes)


def _changes_of_decision(results: Results, rows: pd.DataFrame) -> str:
    best = best_strategies(_base_case(results))[0]
    changes = [
        f"{row['parameter']} {end} ({row[f'best_{end}']})"
        for row in rows.to_dict("records")
        for end in ("low", "high")
        if row[f"best_{end}"] != best
    ]
    if not changes:
        return f"{best} is best at both ends of every range."
    return f"{best} is best in the base case. Another is best with: {listing(changes)}."


def _map(results: Results) -> TextTable:
    """A mark for the best strategy in each cell, with a line for each value of the second input."""
    table = results["two_way"]
    best = table[table["optimal"]].pivot(index="y", columns="x", values="strategy")
    across, up = table["parameter_x"].iloc[0], table["parameter_y"].iloc[0]
    cells = best.to_numpy().ravel().tolist()
    marks = {name: _mark(position) for position, name in enumerate(dict.fromkeys(table["strategy"]))}
    lines, places = (_thinned(size) for size in best.shape)
    shown = best.iloc[lines[::-1], places]
    rows = [
        [label, " ".join(marks[name] for name in line)]
        for label, line in zip(_distinct_values(list(shown.index)), shown.to_numpy(), strict=True)
    ]
    key = [f"{mark}: {name}, in {cells.count(name):,}" for name, mark in marks.items() if name in cells]
    notes = [f"Best of the {len(cells):,} cells {_at_price(results)}. {'; '.join(key)}."]
    if shown.size < best.size:
        notes.append(f"{len(places)} × {len(lines)} of them are shown; the two_way table has them all.")
    low, high = _distinct_values([float(table["x"].min()), float(table["x"].max())])
    return TextTable("Two-way analysis: the best strategy", [up, f"{across}, {low} to {high}"], rows, notes=notes)


def _mark(position: int) -> str:
    return chr(ord("A") + position % 26) + (str(position // 26) if position >= 26 else "")


def _thinned(size: int) -> list[int]:
    count = min(size, MOST_LINES_OF_A_MAP)
    return [round(line * (size - 1) / (count - 1)) for line in range(count)]


def _thresholds(results: Results) -> TextTable:
    table = results["threshold"]
    found = [_threshold(value, error) for value, error in zip(table["value"], table["se"], strict=True)]
    columns = (table["parameter"], map(_value, table["base"]), found, table["strategy_below"], table["strategy_above"])
    rows = list(zip(*columns, strict=True))
    notes = list(table["verdict"])
    if table["se"].notna().any():
        notes.insert(0, "Threshold (95% interval of its Monte Carlo error).")
    headings = ["Parameter", "Base", "Threshold", "Best below", "Best above"]
    return TextTable(f"Thresholds {_at_price(results)}", headings, rows, notes=notes)


def _threshold(value: float, error: float) -> str:
    if math.isnan(value):
        return "none"
    return wording.estimate(value, value - Z_95 * error, value + Z_95 * error) if error > 0 else _value(value, 6)


def _scenarios(results: Results) -> TextTable:
    table, run = results["scenarios"], results.run
    steps = zip(table["incremental_cost"], table["incremental_effect"], table["status"], strict=True)
    columns = {
        "Scenario": list(table["scenario"].mask(table["scenario"].duplicated(), "")),
        "Strategy": list(table["strategy"]),
        outcome_label("cost", run): wording.numbers(table["cost"]),
        outcome_label("effect", run): wording.numbers(table["effect"]),
        "ICER": [icer_text(cost, effect) if status == "frontier" else status for cost, effect, status in steps],
        "Net benefit": wording.numbers(table["nmb"]),
        "": ["best" if is_best else "" for is_best in table["optimal"]],
    }
    notes = [f"Each ICER is against the next cheaper strategy on the frontier. Net benefit is {_at_price(results)}."]
    return TextTable("Scenarios", list(columns), list(zip(*columns.values(), strict=True)), labels=2, notes=notes)
