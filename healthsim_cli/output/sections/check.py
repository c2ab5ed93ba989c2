"""What `check` found: how the model and its tables were understood, and which engines can run it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from healthsim_cli.engines.registry import ENGINES
from healthsim_cli.errors import listing
from healthsim_cli.output.columns import words
from healthsim_cli.output.content import Text
from healthsim_cli.output.format import counted, significant
from healthsim_cli.output.sections.section import Part, Section
from healthsim_cli.output.table import Cell, Column, Table
from healthsim_cli.output.view import ResultsView
from healthsim_cli.record import MedianRecord

_MOST_NAMES = 30


def structure(view: ResultsView) -> Iterator[Table]:
    """The states, strategies, population and scenarios."""
    run = view.run
    states = [f"{name} (dead)" if name in view.model["dead"] else name for name in view.model["states"]]
    population = counted(run["population_rows"], "row")
    if run["subgroups"]:
        population += f" in {counted(run['subgroups'], 'subgroup')}"
    # Only a cohort needs tunnel states.
    runs_as_cohort = any(not ENGINES[name].is_stochastic for name, obstacle in run["engines"].items() if not obstacle)
    facts = {
        "states": listing(states, _MOST_NAMES) if view.model["form"] != "tree" else "",
        "tunnel states": listing(run["tunnels"]) if runs_as_cohort else "",
        "combinations": _combinations(run.get("combinations", {})),
        "strategies": listing(view.model["strategies"], _MOST_NAMES),
        "population": population,
        "drawn in a PSA": listing(run["uncertain"]) or "nothing",
        "scenarios": listing(run["scenarios"]),
    }
    yield Table.of_facts("Model", facts, sheet="Structure")


def _combinations(by_strategy: dict[str, int]) -> str:
    """How many combinations a cohort follows, or nothing for a model that has no need of any."""
    if not by_strategy:
        return ""
    least = min(by_strategy.values())
    most = max(by_strategy.values())
    count = f"{most:,}" if least == most else f"{least:,} to {most:,}, by strategy,"
    return f"{count} of a living state and what people remember, in a cohort"


def engines(view: ResultsView) -> Iterator[Table]:
    """Whether each engine can run the model, and if not, why."""
    facts = {name: f"no: {obstacle}" if obstacle else "yes" for name, obstacle in view.run["engines"].items()}
    yield Table.of_facts("Engines", facts, sheet="Engines")


def medians(view: ResultsView) -> Iterator[Table]:
    """The median of each survival curve, by which a wrong unit or parameterisation shows."""
    rows = view.run["medians"]
    if not rows:
        return
    columns = {
        "Curve": words(row["curve"] for row in rows),
        "Strategy": words(row["strategy"] for row in rows),
        f"Median ({view.model['time_unit']}s)": Column([_median_cell(row) for row in rows]),
    }
    note = "Base case, from time 0. A range is over the rows of the population."
    yield Table.of("Survival curves", columns, sheet="Medians", labels=2, notes=[note])


def _median_cell(median: MedianRecord) -> Cell:
    shortest = _time(median["shortest"])
    longest = _time(median["longest"])
    return Cell(shortest, median["shortest"]) if shortest == longest else Cell(f"{shortest} to {longest}")


def _time(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    return "not reached" if math.isinf(value) else significant(value)


def tables_read(view: ResultsView) -> Iterator[Text]:
    """The model's tables, with notes on how each was read."""
    lines = []
    for table in view.run["tables_read"]:
        lines.append(f"{table['file']}: {counted(table['rows'], 'row')} of {listing(table['columns'])}")
        lines += [f"  {note}" for note in table["notes"]]
    if lines:
        yield Text(lines, title="Tables", indent=4)


def unused(view: ResultsView) -> Iterator[Table]:
    """The names that nothing reads, by kind."""
    by_kind: dict[str, list[str]] = {}
    for name, kind in view.run["unused"].items():
        by_kind.setdefault(f"{kind}s", []).append(name)
    if by_kind:
        yield Table.of_facts("Unused", {kind: ", ".join(names) for kind, names in by_kind.items()}, sheet="Unused")


SECTION = Section(
    heading="Check",
    applies=lambda view: view.command == "check",
    parts=[Part(structure), Part(engines), Part(medians), Part(tables_read), Part(unused)],
)
