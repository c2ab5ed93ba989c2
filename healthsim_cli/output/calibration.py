"""Prints a calibration: the estimates, the fit, and how to carry the posterior into a PSA."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING

from healthsim_cli.output.format import TextTable, counted, decimals_for, estimate, number
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.results import Results

if TYPE_CHECKING:
    import pandas as pd


def estimates_table(results: Results) -> TextTable:
    rows, run = [], results.run
    for row in results["estimates"].to_dict("records"):
        decimals = max(decimals_for([row["mean"]]) - 1, decimals_for([row["upper"] - row["lower"]]) - 2, 0)
        rows.append(
            [
                row["parameter"] + " *" * (row["parameter"] in run["unidentified"]),
                estimate(row["prior_mean"], row["prior_lower"], row["prior_upper"], decimals),
                number(row["best"], decimals),
                estimate(row["mean"], row["lower"], row["upper"], decimals),
            ]
        )
    notes = [
        f"Means with 95% intervals. Effective sample size {run['effective_sample_size']:,.0f}, "
        f"from {counted(run['model_runs'], 'run')} of the model.",
        *["* Not identified by the targets."] * bool(run["unidentified"]),
    ]
    return TextTable("Parameters", ["Parameter", "Prior", "Best fit", "Posterior"], rows, notes=notes)


def fit_table(results: Results) -> TextTable:
    fit, model = results["fit"], results.run["model"]
    decimals = {label: _decimals(series) for label, series in fit.groupby("target")}
    rows = [
        [
            row["target"],
            f"{row['time']:g}",
            *(number(row[column], decimals[row["target"]]) for column in ("observed", "se", "best")),
            estimate(row["mean"], row["lower"], row["upper"], decimals[row["target"]]),
            f"{row['z']:z.1f}",
        ]
        for row in fit.to_dict("records")
    ]
    title = "Fit to the targets"
    if len(model["strategies"]) > 1 and fit["strategy"].nunique() == 1:
        title += f", under {fit['strategy'].iloc[0]}"
    headings = ["Target", model["time_unit"].capitalize(), "Observed", "SE", "Best fit", "Posterior", "z"]
    return TextTable(title, headings, rows, 2, ["z is the best fit less the observed value, in standard errors."])


def _decimals(series: pd.DataFrame) -> int:
    """Two digits of the largest standard error, and one at least of the smallest."""
    return max(decimals_for([series["se"].max()]) - 2, decimals_for([series["se"].min()]) - 3, 0)


def plug_in(results: Results, file: str) -> list[str]:
    """The lines of YAML by which a model takes each fitted parameter from its column of the posterior in `file`."""

    def quoted(text: str) -> str:
        return text if re.fullmatch(r"\w[\w.]*", text) else json.dumps(text, ensure_ascii=False)

    lines = ["parameters:", f"  fitted: {{draws: {file}}}", "scenarios:", "  calibrated:"]
    for name, column in zip(results.run["fitted"], results["posterior"].columns[1:], strict=True):
        entry = column if column.isidentifier() else f"`{column}`"
        lines.append(f"    {quoted(name)}: {quoted('fitted.' + entry)}")
    return lines


def print_calibration(terminal: Terminal, results: Results, posterior: Path) -> None:
    run = results.run
    terminal.show(estimates_table(results))
    terminal.show(fit_table(results))
    terminal.heading("To use the posterior")
    terminal.text(f"Copy {posterior} beside the model, and add these entries to its blocks:")
    for line in plug_in(results, posterior.name):
        terminal.text(f"  {line}", indent=8)
    terminal.text("Then run any command with --scenario calibrated.")
    if run["scenario"] or run["overrides"] or run["tables"]:
        terminal.text("The fit holds only with this run's changes to the model, so add those to the scenario too.")
