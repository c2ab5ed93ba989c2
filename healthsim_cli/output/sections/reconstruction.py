"""Patients who were rebuilt from a published figure: how many, how well they match it, and what was cleaned."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.output.columns import shares, words
from healthsim_cli.output.content import Text, Verdict
from healthsim_cli.output.format import counted, percent
from healthsim_cli.output.sections.fitting import counts_and_median, proportional_hazards
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView


def rebuilt(view: ResultsView) -> Iterator[Table]:
    """A row for each curve."""
    rows = view.tables["reconstruction"]
    columns = {"Group": words(rows["group"]), **counts_and_median(rows), "Largest gap": shares(rows["largest_gap"])}
    note = "The gap is in survival, from the cleaned points. Compare the other figures with the publication's."
    yield Table.of("Rebuilt patients", columns, sheet="Rebuilt patients", notes=[note])


def cleaning(view: ResultsView) -> Iterator[Text]:
    """What was wrong with the points."""
    rows = view.tables["reconstruction"].to_dict("records")
    lines = [
        f"{row['group']}: of {counted(row['points'], 'point')}, {row['cleaned']}." for row in rows if row["cleaned"]
    ]
    if lines:
        how = "Times and survival were each sorted and kept within their ranges. No point was dropped."
        yield Text([*lines, how], title="Points that were cleaned", indent=2)


def verdict_on_reconstruction(view: ResultsView) -> Verdict:
    """How many patients were rebuilt, and how closely."""
    rows = view.tables["reconstruction"]
    patients = counted(rows["patients"].sum(), "patient")
    gap = percent(rows["largest_gap"].max())
    return Verdict(f"The survival of the {patients} rebuilt is within {gap} of the digitised points.")


SECTION = Section(
    heading="Rebuilt patients",
    applies=has_any("reconstruction"),
    verdict=verdict_on_reconstruction,
    parts=[
        Part(rebuilt),
        Part(cleaning),
        Figure("fit_diagnostics.reconstruction"),
        Part(proportional_hazards, needs="proportional_hazards"),
    ],
    from_every_source=True,
)
