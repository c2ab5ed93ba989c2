"""The report's tables about the model, and about where the results came from."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from healthsim_cli.output.figures.diagram import diagram_data
from healthsim_cli.output.report.sources import Source
from healthsim_cli.output.summaries import describe_run
from healthsim_cli.output.table import Table, unlike_amounts, words
from healthsim_cli.output.view import ResultsView


def _facts(sheet: str, title: str, heading: str, facts: Mapping[str, str]) -> Table:
    given = {label: text for label, text in facts.items() if text}
    return Table(sheet, title, [(heading, words(given)), ("", words(given.values()))])


def events(view: ResultsView) -> Iterator[Table]:
    """Which the diagram has no room to name."""
    if not view.model.get("moves") or not (moves := diagram_data(view))["events"].any():
        return
    columns = {heading: words(moves[heading.lower()]) for heading in ("From", "To", "Events")}
    table = Table.of("Events", "The events behind each move", columns)
    table.labels, table.folded = 2, len(moves) > 12
    yield table


def conventions(view: ResultsView) -> Iterator[Table]:
    if in_force := view.run.get("conventions"):
        facts = {label.capitalize(): sentence for label, sentence in in_force.items()}
        yield _facts("Conventions", "Conventions in force", "", facts)


def parameters(view: ResultsView) -> Iterator[Table]:
    """Where bare numbers, such as the cells of coefficient tables, are many, they have a table of their own."""
    every = view.model.get("parameters") or []

    def is_bare(each: Mapping[str, Any]) -> bool:
        return not (each["distribution"] or each["description"] or each["source"]) and each["low"] is None

    bare = list(filter(is_bare, every))
    apart = len(bare) > 30
    if rows := [each for each in every if not (apart and is_bare(each))]:
        columns = {
            "Parameter": words(each["name"] for each in rows),
            "Description": words(each["description"] for each in rows),
            "Base value": unlike_amounts((each["value"] for each in rows), 6),
            "Distribution": words(each["distribution"] or "fixed" for each in rows),
            "Low": unlike_amounts(each["low"] for each in rows),
            "High": unlike_amounts(each["high"] for each in rows),
            "Source": words(each["source"] for each in rows),
        }
        table = Table.of("Parameters", "Parameters", columns)
        table.most_rows = 1000
        yield table
    if apart:
        values = {"Parameter": words(each["name"] for each in bare)}
        values["Value"] = unlike_amounts((each["value"] for each in bare), 6)
        table = Table.of("Fixed values", f"{len(bare):,} more fixed values", values)
        table.most_rows, table.folded = 1000, True
        yield table


def provenance(sources: Sequence[Source]) -> Iterator[Table]:
    inputs: dict[tuple[str, str], None] = {}
    for source in sources:
        run, analysis = source.run, source.run.get("steps", {}).get("cea", {})
        facts = {
            "Run": describe_run(run),
            "Command": _command(run),
            "Then": _command(analysis),
            "Changes": source.changes,
            "Version": f"healthsim {run['version']}",
        }
        if not facts["Command"]:
            facts["Command"] = facts.pop("Then")
        if run.get("conventions") != sources[0].run.get("conventions"):
            facts |= {label.capitalize(): text for label, text in (run.get("conventions") or {}).items()}
        yield _facts("Run", f"Results in {source.name}", "", facts)
        inputs |= dict.fromkeys([*(run.get("inputs") or {}).items(), *(analysis.get("inputs") or {}).items()])
    if inputs:
        columns = {"File": words(path for path, _ in inputs), "SHA-256": words(digest for _, digest in inputs)}
        yield Table.of("Inputs", "Input files", columns)


def _command(record: Mapping[str, Any]) -> str:
    return shlex.join(["healthsim", *record["arguments"]]) if record.get("arguments") else ""
