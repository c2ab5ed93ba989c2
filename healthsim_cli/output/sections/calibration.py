"""Calibration: the estimates, the fit to the targets, and how to carry the posterior into a PSA."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from healthsim_cli.options import option
from healthsim_cli.output.columns import estimate_cell, mixed_amounts, words
from healthsim_cli.output.content import Text
from healthsim_cli.output.format import counted, decimals_for
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Cell, Column, Table
from healthsim_cli.output.view import ResultsView

if TYPE_CHECKING:
    import pandas as pd


def estimates(view: ResultsView) -> Iterator[Table]:
    """Each fitted parameter's prior, best fit and posterior."""
    rows = view.tables["estimates"]
    run = view.run
    decimals = list(map(_parameter_decimals, rows["mean"], rows["upper"] - rows["lower"]))
    columns = {
        "Parameter": words(f"{name} *" if name in run["unidentified"] else name for name in rows["parameter"]),
        "Prior": _with_intervals(rows, decimals, prefix="prior_"),
        "Best fit": _plain(rows["best"], decimals),
        "Posterior": _with_intervals(rows, decimals),
    }
    notes = [
        f"Means with 95% intervals. Effective sample size {run['effective_sample_size']:,.0f}, "
        f"from {counted(run['model_runs'], 'run')} of the model."
    ]
    if run["unidentified"]:
        notes.append("* Not identified by the targets.")
    yield Table.of("Calibrated parameters", columns, sheet="Calibration", notes=notes)


def fit(view: ResultsView) -> Iterator[Table]:
    """Each observed value beside the model's."""
    rows = view.tables["fit"]
    by_target = {target: _target_decimals(series["se"]) for target, series in rows.groupby("target")}
    decimals = [by_target[target] for target in rows["target"]]
    columns = {
        "Target": words(rows["target"]),
        view.model["time_unit"].capitalize(): mixed_amounts(rows["time"], 6),
        "Observed": _plain(rows["observed"], decimals),
        "SE": _plain(rows["se"], decimals),
        "Best fit": _plain(rows["best"], decimals),
        "Posterior": _with_intervals(rows, decimals),
        "z": Column([Cell(f"{z:z.1f}", z, "0.0") for z in rows["z"]]),
    }
    title = "Fit to the targets"
    if len(view.model["strategies"]) > 1 and rows["strategy"].nunique() == 1:
        title += f", under {rows['strategy'].iloc[0]}"
    note = "z is the best fit less the observed value, in standard errors."
    yield Table.of(title, columns, sheet="Fit", notes=[note])


def _parameter_decimals(mean: float, interval_width: float) -> int:
    """Three digits of the mean, and two at least of the interval's width."""
    return max(decimals_for([mean]) - 1, decimals_for([interval_width]) - 2, 0)


def _target_decimals(standard_errors: pd.Series) -> int:
    """Two digits of the largest standard error, and one at least of the smallest."""
    return max(decimals_for([standard_errors.max()]) - 2, decimals_for([standard_errors.min()]) - 3, 0)


def _plain(values: pd.Series, decimals: Sequence[int]) -> Column:
    return Column([estimate_cell(value, decimals=places) for value, places in zip(values, decimals, strict=True)])


def _with_intervals(rows: pd.DataFrame, decimals: Sequence[int], prefix: str = "") -> Column:
    cells = map(estimate_cell, rows[f"{prefix}mean"], rows[f"{prefix}lower"], rows[f"{prefix}upper"], decimals)
    return Column(list(cells))


def how_to_use_the_posterior(view: ResultsView) -> Iterator[Text]:
    """The lines of YAML by which a model takes each fitted parameter from its column of the saved posterior."""
    run = view.run
    if view.folder is None:
        return
    file = next(name for name in run["files"] if PurePosixPath(name).with_suffix("") == PurePosixPath("posterior"))
    yield Text(
        [f"Copy {view.folder / file} beside the model, and add these entries to its blocks:"],
        title="To use the posterior",
    )
    lines = ["parameters:", f"  fitted: {{draws: {file}}}", "scenarios:", "  calibrated:"]
    for name, column in zip(run["fitted"], view.tables["posterior"].columns[1:], strict=True):
        entry = column if column.isidentifier() else f"`{column}`"
        lines.append(f"    {_as_yaml(name)}: {_as_yaml('fitted.' + entry)}")
    yield Text([f"  {line}" for line in lines], indent=8)
    yield Text([f"Then run any command with {option('scenario', 'calibrated')}."])
    if run["scenario"] or run["overrides"] or run["tables"]:
        yield Text(["The fit holds only with this run's changes to the model, so add those to the scenario too."])


def _as_yaml(text: str) -> str:
    return text if re.fullmatch(r"\w[\w.]*", text) else json.dumps(text, ensure_ascii=False)


SECTION = Section(
    heading="Calibration",
    applies=lambda view: has_any("estimates", "fit", "posterior")(view) and not view.is_of_patients,
    parts=[
        Part(estimates, needs="estimates"),
        Part(fit, needs="fit"),
        Part(how_to_use_the_posterior, needs="posterior", in_report=False),
        Figure("calibration.fit"),
        Figure("calibration.posterior"),
    ],
    from_every_source=True,
)
