"""The QALY shortfall under current care, its severity weight, and the ICERs with that weight."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.analysis.cea.shortfall import SEVERITY_WEIGHTS
from healthsim_cli.output.columns import amounts, icers, shares, words
from healthsim_cli.output.sections.section import Part, Section, has_any
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView
from healthsim_cli.record import ShortfallRecord


def shortfall(view: ResultsView) -> Iterator[Table]:
    """The comparator's QALYs against the general population's."""
    rows = view["shortfall"]
    columns = {
        "Comparator": words([view.comparator]),
        "Its QALYs": amounts(rows["comparator_qalys"], 2),
        "General population": amounts(rows["healthy_qalys"], 2),
        "Absolute shortfall": amounts(rows["absolute"], 2),
        "Proportional shortfall": shares(rows["proportional"]),
        "Weight": amounts(rows["weight"], 1),
    }
    steps = [f"{weight} from {absolute} QALYs or {share:.0%}" for weight, absolute, share in SEVERITY_WEIGHTS]
    notes = [_general_population(view.analysis["shortfall"]), f"NICE's weight is {', and '.join(reversed(steps))}."]
    yield Table.of(view.titled("QALY shortfall"), columns, sheet="QALY shortfall", notes=notes)


def _general_population(record: ShortfallRecord) -> str:
    if "norms" not in record:
        return "The general population's QALYs are as given."
    return (
        f"The general population is aged {record['age']:g} and {100 * record['female']:g}% female, with QALYs "
        f"discounted at {100 * record['discount_rate']:g}% a year, from {record['norms']} ({record['utility_column']})."
    )


def weighted_icers(view: ResultsView) -> Iterator[Table]:
    """Each strategy's ICER against the comparator, without and with the weight on the QALYs gained."""
    rows = view["pairwise"]
    weighted = rows["incremental_effect"] * view["shortfall"]["weight"].iloc[0]
    columns = {
        "Strategy": words(rows["strategy"]),
        "QALYs gained": amounts(rows["incremental_effect"]),
        "Weighted": amounts(weighted),
        "ICER": icers(rows["incremental_cost"], rows["incremental_effect"]),
        "Weighted ICER": icers(rows["incremental_cost"], weighted),
    }
    title = view.titled(f"ICERs with the severity weight, against {view.comparator}")
    yield Table.of(title, columns, sheet="Weighted ICERs", notes=["All other results are without the weight."])


SECTION = Section(
    heading="Severity",
    applies=has_any("shortfall"),
    parts=[Part(shortfall), Part(weighted_icers, needs="pairwise")],
)
