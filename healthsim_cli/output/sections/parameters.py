"""The model's parameters, with their distributions, ranges and sources."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from healthsim_cli.output.columns import mixed_amounts, words
from healthsim_cli.output.sections.section import Part, Section
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView
from healthsim_cli.record import ParameterRecord

_MOST_BARE_NUMBERS = 30
_MOST_ROWS = 1000
_VALUE_DIGITS = 6


def parameters(view: ResultsView) -> Iterator[Table]:
    """Every parameter. Many bare numbers, such as the cells of coefficient tables, get a table of their own."""
    every = view.model["parameters"]
    bare = [parameter for parameter in every if _is_bare(parameter)]
    if len(bare) <= _MOST_BARE_NUMBERS:
        yield _described(every)
        return
    described = [parameter for parameter in every if not _is_bare(parameter)]
    if described:
        yield _described(described)
    columns = {
        "Parameter": words(parameter["name"] for parameter in bare),
        "Value": mixed_amounts((parameter["value"] for parameter in bare), _VALUE_DIGITS),
    }
    yield Table.of(f"{len(bare):,} more fixed values", columns, sheet="Fixed values", most_rows=_MOST_ROWS, folded=True)


def _is_bare(parameter: ParameterRecord) -> bool:
    has_words = parameter["distribution"] or parameter["description"] or parameter["source"]
    return not has_words and parameter["low"] is None


def _described(rows: Sequence[ParameterRecord]) -> Table:
    columns = {
        "Parameter": words(row["name"] for row in rows),
        "Description": words(row["description"] for row in rows),
        "Base value": mixed_amounts((row["value"] for row in rows), _VALUE_DIGITS),
        "Distribution": words(row["distribution"] or "fixed" for row in rows),
        "Low": mixed_amounts(row["low"] for row in rows),
        "High": mixed_amounts(row["high"] for row in rows),
        "Source": words(row["source"] for row in rows),
    }
    return Table.of("Parameters", columns, sheet="Parameters", most_rows=_MOST_ROWS)


SECTION = Section(
    heading="Parameters",
    applies=lambda view: bool(view.model.get("parameters")),
    parts=[Part(parameters, printed_by=())],
)
