"""The report's tables of sensitivity analyses and of a calibration."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from healthsim_cli.errors import listing
from healthsim_cli.output.figures.sensitivity import setting
from healthsim_cli.output.format import counted, decimals_for, number
from healthsim_cli.output.table import Cell, Column, Table, amount, amounts, icers, unlike_amounts, words
from healthsim_cli.output.view import ResultsView


def one_way(view: ResultsView) -> Iterator[Table]:
    if "tornado" not in view:
        return
    parts = view.tables["tornado"].fillna({"comparator": ""}).groupby(["strategy", "comparator"], sort=False)
    for (strategy, comparator), rows in parts:
        benefits = amounts([*rows["nmb_low"], *rows["nmb_high"]]).cells
        columns = {
            "Parameter": words(rows["parameter"]),
            **{name.capitalize(): unlike_amounts(rows[name]) for name in ("base", "low", "high")},
            "Net benefit at low": Column(benefits[: len(rows)]),
            "Net benefit at high": Column(benefits[len(rows) :]),
        }
        for end in ("low", "high") if comparator else ():
            columns[f"ICER at {end}"] = icers(rows[f"incremental_cost_{end}"], rows[f"incremental_effect_{end}"])
        base = view.money(number(rows["nmb_base"].iloc[0]))
        notes = [f"Net benefit is {'incremental, ' if comparator else ''}{setting(view)}; in the base case, {base}."]
        if fixed := view.run.get("not_varied"):
            notes.append(f"Not varied, for want of a range: {listing(fixed)}.")
        title = f"One-way analysis: {strategy}" + (f" against {comparator}" if comparator else "")
        table = Table.of("One-way", title, columns, notes)
        table.most_rows, table.folded = 25, parts.ngroups > 3
        yield table


def thresholds(view: ResultsView) -> Iterator[Table]:
    if "threshold" not in view:
        return
    rows = view.tables["threshold"]
    columns = {
        "Parameter": words(rows["parameter"]),
        "Base": unlike_amounts(rows["base"]),
        "Searched from": unlike_amounts(rows["low"]),
        "To": unlike_amounts(rows["high"]),
        "Threshold": Column([cell if cell.text else Cell("none") for cell in unlike_amounts(rows["value"]).cells]),
        "Standard error": unlike_amounts(rows["se"], 2),
        "Best below": words(rows["strategy_below"]),
        "Best above": words(rows["strategy_above"]),
    }
    yield Table.of("Thresholds", f"Thresholds {setting(view)}", columns, rows["verdict"])


def scenarios(view: ResultsView) -> Iterator[Table]:
    if "scenarios" not in view:
        return
    rows = view.tables["scenarios"]
    columns = {
        "Scenario": words(rows["scenario"]),
        "Strategy": words(rows["strategy"]),
        view.label("cost"): amounts(rows["cost"]),
        view.label("effect"): amounts(rows["effect"]),
        "ICER": icers(rows["incremental_cost"], rows["incremental_effect"], rows["status"]),
        "Net benefit": amounts(rows["nmb"]),
    }
    note = (
        "Each ICER is against the next cheaper strategy on the scenario's frontier, "
        f"and the highest net benefit {setting(view)} is in bold."
    )
    table = Table.of("Scenarios", "Scenarios", columns, [note])
    table.labels = 2
    yield table.marking(rows["optimal"])


def _each_to_its_interval(rows: pd.DataFrame, prefix: str = "") -> Column:
    ends = rows[[f"{prefix}{name}" for name in ("mean", "lower", "upper")]].to_numpy().tolist()
    return Column([amount(mean, low, high, max(0, decimals_for([high - low]) - 2)) for mean, low, high in ends])


def calibration(view: ResultsView) -> Iterator[Table]:
    run = view.run
    if "estimates" in view:
        rows = view.tables["estimates"]
        columns = {
            "Parameter": words(rows["parameter"]),
            "Prior": _each_to_its_interval(rows, "prior_"),
            "Best fit": unlike_amounts(rows["best"]),
            "Posterior": _each_to_its_interval(rows),
        }
        notes = [
            f"Means with 95% intervals. The effective sample size is {run['effective_sample_size']:,.0f}, "
            f"from {counted(run['model_runs'], 'run')} of the model.",
            f"Not identified by the targets: {listing(run['unidentified'])}." if run["unidentified"] else "",
        ]
        yield Table.of("Calibration", "Calibrated parameters", columns, notes)
    if "fit" in view:
        rows = view.tables["fit"]
        columns = {
            "Target": words(rows["target"]),
            view.time_label: unlike_amounts(rows["time"]),
            "Observed": unlike_amounts(rows["observed"]),
            "Standard error": unlike_amounts(rows["se"], 2),
            "Best fit": unlike_amounts(rows["best"]),
            "Posterior": _each_to_its_interval(rows),
            "z": Column([Cell(f"{z:z.1f}", z, "0.0") for z in rows["z"]]),
        }
        yield Table.of("Fit", "Fit to the targets", columns, ["z is the best fit's distance in standard errors."])
