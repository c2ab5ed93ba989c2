"""The value of a study by its sample size, and the size that is best."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from healthsim_cli.output.columns import amounts, rounded_amounts
from healthsim_cli.output.format import number
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.sections.voi import describe_population
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView

if TYPE_CHECKING:
    import pandas as pd

_MOST_SIZES = 40
_NEARLY_BEST = 0.95  # of the highest net benefit of sampling


def value_of_studies(view: ResultsView) -> Iterator[Table]:
    """A table for each study, with a row for each sample size."""
    evsi = at_willingness_to_pay(view, "evsi").dropna(subset="evsi")
    studies = {row["study"]: row for row in at_willingness_to_pay(view, "studies").to_dict("records")}
    for design, rows in evsi.groupby("study", sort=False):
        study = studies[design]
        largest = max(rows["evsi"].max(), study["evppi"])
        columns = {
            "n": amounts(rows["n"], 0),
            view.in_money("EVSI per person"): rounded_amounts(rows["evsi"], largest),
            "Standard error": rounded_amounts(rows["se"], largest),
        }
        if "population_evsi" in rows:
            columns["Population"] = rounded_amounts(rows["population_evsi"], rows["population_evsi"].max())
        if "enbs" in rows:
            columns["Study cost"] = amounts(rows["study_cost"])
            columns["Net benefit of sampling"] = rounded_amounts(rows["enbs"], rows["enbs"].abs().max())
        yield Table.of(
            view.titled(f"Value of the study {design} at {view.willingness_to_pay_text}"),
            columns,
            sheet="Value of a study",
            notes=list(_notes(view, rows, study)),
            marked=list(rows["n"] == study.get("best_n", 0)),
            most_rows=_MOST_SIZES,
            result_table="evsi",
        )


def at_willingness_to_pay(view: ResultsView, table: str) -> pd.DataFrame:
    """A table's rows at the willingness to pay of the analysis."""
    rows = view[table]
    return rows[rows["wtp"] == view.willingness_to_pay]


def _notes(view: ResultsView, rows: pd.DataFrame, study: dict) -> Iterator[str]:
    if "enbs" in rows and rows["enbs"].notna().all():
        yield from _best_size(view, rows, study)
    yield (
        f"Learning exactly what it measures is worth {view.money(number(study['evppi']))} per person "
        f"(the EVPPI; standard error {number(study['evppi_se'])})."
    )
    if ((rows["evsi"] > 0) & (rows["evsi"] <= 2 * rows["se"])).any():
        yield "An EVSI within two standard errors of zero may be chance alone."
    population = view.analysis.get("population")
    if population and rows["population_evsi"].notna().any():
        yield describe_population(population)


def _best_size(view: ResultsView, rows: pd.DataFrame, study: dict) -> Iterator[str]:
    best = int(study["best_n"])
    if not best:
        yield "At none of these sizes is the study worth its cost."
        return
    row = rows[rows["n"] == best].iloc[0]
    error = row["se"] * row["population_evsi"] / row["evsi"]
    yield (
        f"The best size is n = {best:,}, with a net benefit of {view.money(number(row['enbs']))} "
        f"(standard error {number(error)})."
    )
    near = rows.loc[rows["enbs"] >= _NEARLY_BEST * row["enbs"], "n"]
    if len(near) > 1:
        yield f"Sizes from {near.min():,} to {near.max():,} come within {1 - _NEARLY_BEST:.0%} of that."
    if best == rows["n"].max():
        yield "No larger size was tried, and one may be better."
    if best == rows["n"].min() > 1:
        yield "No smaller size was tried, and one may be better."


SECTION = Section(
    heading="Value of a study",
    applies=has_any("evsi"),
    parts=[Part(value_of_studies), Figure("studies.evsi"), Figure("studies.net_benefit_of_sampling")],
)
