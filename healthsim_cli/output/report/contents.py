"""Gathers what a report says from the sections, before it is laid out as a page or a workbook."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.errors import listing
from healthsim_cli.output.content import Item, Picture, Report, Text, Verdict
from healthsim_cli.output.format import joined
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import house_style
from healthsim_cli.output.report.provenance import provenance
from healthsim_cli.output.report.sources import Source, Sources
from healthsim_cli.output.run_description import describe_run
from healthsim_cli.output.sections import SECTIONS
from healthsim_cli.output.sections.section import Figure, Part, Section
from healthsim_cli.output.table import Table
from healthsim_cli.output.verdict import verdict
from healthsim_cli.results import Progress
from healthsim_cli.store.inputs import is_changed_input_warning


def compose(sources: Sources, progress: Progress | None = None) -> Report:
    """The report of `sources`, with its figures drawn."""
    parts = [(section, part) for section in SECTIONS for part in section.parts if _is_in_report(part)]
    headline: list[Item] = []
    sections: dict[str, list[Item]] = {}
    with house_style(name for source in sources.given for name in source.view.names()):
        for done, (section, part) in enumerate(parts, 1):
            if isinstance(part, Part) and part.is_headline:
                headline += _items(section, part, _without_repeated_base_cases(sources), sources.lead, from_all=True)
            else:
                items = _items(section, part, sources.lead_first, sources.lead, section.from_every_source)
                if items:
                    sections.setdefault(section.heading, []).extend(items)
            if progress:
                progress(done, len(parts))
    sections["Provenance"] = [Item(table) for table in provenance(sources.lead_first)]

    lead = sources.lead
    lead_verdict = verdict(lead.view)
    return Report(
        title=_title(lead),
        basis=_origin(lead),
        verdict=Verdict(lead_verdict.sentence, [*lead_verdict.details, *_disagreements(sources)]),
        headline=headline,
        warnings=[*sources.warnings, *_warnings_of_runs(sources)],
        sections=sections,
    )


def _title(lead: Source) -> str:
    subject = "Survival in" if lead.view.is_of_patients else "Cost-effectiveness of"
    return lead.view.model.get("name") or f"{subject} {listing(lead.run.get('inputs') or [lead.name])}"


def _is_in_report(part: Part | Figure) -> bool:
    return isinstance(part, Figure) or part.in_report


def _items(
    section: Section, part: Part | Figure, sources: Sequence[Source], lead: Source, from_all: bool
) -> list[Item]:
    """What a part shows for all of `sources`, or else for the first that has anything."""
    items = []
    for source in sources:
        if not section.applies(source.view):
            continue
        origin = "" if source is lead else _origin(source)
        items += [Item(_drawn(content), origin) for content in part.make(source.view)]
        if items and not from_all:
            break
    return items


def _drawn(content: Table | Text | Chart) -> Table | Text | Picture:
    if isinstance(content, Chart):
        return Picture(content.name, content.title, content.caption, content.render("svg", titled=False))
    return content


def _origin(source: Source) -> str:
    changes = f", with {source.changes}" if source.changes else ""
    return f"{describe_run(source.run) or 'Results'}{changes} ({source.name})"


def _without_repeated_base_cases(sources: Sources) -> list[Source]:
    """The sources, less each sensitivity analysis whose base case another source already shows."""

    def case(source: Source) -> tuple[str, str | None, bool]:
        return source.changes, source.run.get("engine"), source.view.command == "psa"

    compared = [source for source in sources.lead_first if "icer" in source.view]
    shown = {case(source) for source in compared if source.view.command != "dsa"}
    kept = []
    for source in sources.lead_first:
        if source.view.command != "dsa" or source is sources.lead or case(source) not in shown:
            kept.append(source)
        if "icer" in source.view:
            shown.add(case(source))
    return kept


def _disagreements(sources: Sources) -> Iterator[str]:
    """A sentence for each source whose best strategy is not the lead's."""
    best = {source.name: best_strategies(source.view["icer"]) for source in sources.given if "icer" in source.view}
    for name, strategies in best.items():
        if strategies != best[sources.lead.name]:
            yield f"The results in {name} favour {joined(strategies)}."


def _warnings_of_runs(sources: Sources) -> list[str]:
    """Each warning once, however many sources gave it. Those of changed inputs come first."""
    first_source: dict[str, str] = {}
    for source in sources.lead_first:
        for warning in (*source.run.get("warnings", ()), *source.view.analysis.get("warnings", ())):
            first_source.setdefault(warning, source.name)
    of_inputs = []
    of_runs = []
    for warning, name in first_source.items():
        if is_changed_input_warning(warning):
            of_inputs.append(f"{warning}.")
        else:
            where = f"In {name}" if len(sources.given) > 1 else "From the run"
            of_runs.append(f"{where}: {warning.rstrip('.')}.")
    return of_inputs + of_runs
