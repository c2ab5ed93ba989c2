"""The model's survival curves: their landmarks, their hazards, and the hazard ratio that they imply."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.formulas.durations import convert
from healthsim_cli.output.columns import amounts, shares, words
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import RUN_COMMANDS, ResultsView


def landmarks(view: ResultsView) -> Iterator[Table]:
    """A row for each curve under each strategy."""
    unit = view.model.get("time_unit") or "year"
    rows = view["landmarks"]
    order = {name: position for position, name in enumerate(rows["curve"].unique())}
    rows = rows.sort_values("curve", key=lambda names: names.map(order), kind="stable")
    medians, means, survival = (rows[rows["quantity"] == quantity] for quantity in ("median", "mean", "survival"))

    columns = {"Curve": words(means["curve"]), "Strategy": words(means["strategy"])}
    for time, at_time in survival.groupby("time"):
        is_past_horizon = time > means["time"].max() * (1 + 1e-9)
        if "landmarks" in view.run or not is_past_horizon:
            columns[time_label(float(at_time["time"].iloc[0]), unit)] = shares(at_time["value"])
    columns |= {"Median": amounts(medians["value"]), "Mean": amounts(means["value"])}
    note = f"With base-case parameters. The median and the mean are in {unit}s, and the mean is up to the horizon."
    yield Table.of("Landmark survival", columns, sheet="Landmarks", notes=[note], labels=2, result_table="landmarks")


def printed_landmarks(view: ResultsView) -> Iterator[Table]:
    """The same, where they were asked for, or where the curves are the model, as in a partition's base case."""
    if "landmarks" in view.run or (view.model.get("form") == "partition" and not view.has_draws):
        yield from landmarks(view)


def time_label(time: float, unit: str) -> str:
    """A time in the longest unit of which it is a whole number, or else in the model's own."""
    for longer in ("year", "month"):
        count = convert(time, unit, longer)
        if unit == longer or (round(count) and abs(count - round(count)) < 1e-9):
            time, unit = count, longer
            break
    number = f"{time:.7g}"
    return f"{number} {unit}" if number == "1" else f"{number} {unit}s"


SECTION = Section(
    heading="Survival curves",
    applies=has_any("curves"),
    parts=[
        Part(landmarks, needs="landmarks", printed_by=()),
        Part(printed_landmarks, needs="landmarks", printed_by=RUN_COMMANDS, in_report=False),
        Figure("states.curves"),
        Figure("hazards.hazards"),
        Figure("hazards.hazard_ratios"),
    ],
)
