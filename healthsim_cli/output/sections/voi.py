"""Decision uncertainty in a PSA, and the value of information."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.output.columns import amounts, estimates_of, rounded_amounts, shares, words
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView
from healthsim_cli.record import PopulationRecord

_MOST_RANKED = 15


def decision(view: ResultsView) -> Iterator[Table]:
    """Each strategy's net benefit over the draws, and its probability of being best."""
    rows = view["decision"]
    if len(rows) < 2:
        return
    columns = {
        "Strategy": words(rows["strategy"]),
        view.in_money(view.over_baseline("Net benefit")): estimates_of(rows, "nmb"),
        "Probability best": shares(rows["probability"]),
        view.in_money("Expected loss"): amounts(rows["expected_loss"]),
    }
    # Where the draws are too few, the verdict says how many to run.
    convergence = view["enough_draws"].to_dict("records")
    notes = [row["verdict"] if row["enough"] else "More draws are needed." for row in convergence]
    yield Table.of(
        view.titled(f"Uncertainty at {view.willingness_to_pay_text}"),
        columns,
        sheet="Decision",
        notes=notes,
        intervals=view.intervals,
        marked=list(rows["strategy"].isin(best_strategies(view["icer"]))),
    )


def value_of_information(view: ResultsView) -> Iterator[Table]:
    """The EVPI, and beneath it the EVPPIs that were asked for, and then the ranking of the parameters."""
    if len(view["decision"]) < 2:
        return
    whole = view["decision"].iloc[0]
    asked = _evppi_rows(view, "evppi")
    ranked = _evppi_rows(view, "evppi_ranking")
    perfect = {
        "parameters": "All parameters (EVPI)",
        "evppi": whole["evpi"],
        "se": whole["evpi_se"],
        "population_evppi": whole.get("population_evpi", math.nan),
    }
    rows = pd.DataFrame([perfect, *asked, *ranked]).drop_duplicates("parameters")
    evpi = whole["evpi"]
    columns = {
        "What would be learnt": words(", ".join(names.split(",")) for names in rows["parameters"]),
        view.in_money("Value per person"): rounded_amounts(rows["evppi"], evpi),
        "Standard error": rounded_amounts(rows["se"], evpi),
    }
    if len(rows) > 1 and evpi:
        columns["Share of EVPI"] = shares(round(value / evpi, 9) for value in rows["evppi"])
    population = rows["population_evppi"]
    columns[view.in_money("Population")] = rounded_amounts(population, population.max())
    yield Table.of(
        view.titled(f"Value of information at {view.willingness_to_pay_text}"),
        columns,
        sheet="Value of information",
        notes=list(_notes_on_information(view, rows)),
        most_rows=1 + len(asked) + _MOST_RANKED,
        result_table="evppi_ranking",
    )


def _evppi_rows(view: ResultsView, table: str) -> list[dict]:
    """The rows of a table of EVPPIs at the willingness to pay, if there is such a table."""
    if table not in view:
        return []
    rows = view[table]
    return rows[rows["wtp"] == view.willingness_to_pay].to_dict("records")


def _notes_on_information(view: ResultsView, rows: pd.DataFrame) -> Iterator[str]:
    """`rows` has the EVPI first."""
    partial = rows.iloc[1:]
    if len(partial) and rows["evppi"].iloc[0] == 0:
        yield "The same strategy is best in every draw, so no parameter is worth learning at this willingness to pay."
    if ((partial["evppi"] > 0) & (partial["evppi"] <= 2 * partial["se"])).any():
        yield "An EVPPI within two standard errors of zero may be chance alone."
    if view.has_individuals:
        yield "Monte Carlo error among the individuals of each draw adds to the EVPI; the noise table has its size."
    population = view.analysis.get("population")
    if population and rows["population_evppi"].notna().any():
        yield describe_population(population)


def describe_population(population: PopulationRecord) -> str:
    """The people affected, as a sentence."""
    years = "1 year" if population["years"] == 1 else f"{population['years']:g} years"
    rate = population["discount_rate"]
    discounting = f"discounted at {100 * rate:g}% a year" if rate else "not discounted"
    return f"The population is {population['incidence']:,.12g} people a year over {years}, {discounting}."


SECTION = Section(
    heading="Uncertainty",
    applies=has_any("decision"),
    parts=[
        Part(decision),
        Figure("decision.acceptability"),
        Figure("decision.expected_loss"),
        Part(value_of_information),
        Figure("decision.information"),
        Figure("decision.ranking"),
        Figure("convergence.draws"),
    ],
)
