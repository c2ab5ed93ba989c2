"""What a report says, in order, whether it is then laid out as a page or as a workbook."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.errors import listing
from healthsim_cli.output.figures import (
    calibration,
    convergence,
    costs,
    decision,
    diagram,
    individuals,
    plane,
    sensitivity,
    states,
    subgroups,
)
from healthsim_cli.output.format import joined
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import house_style
from healthsim_cli.output.report import analysis_tables, model_tables, result_tables
from healthsim_cli.output.report.sources import Source, Sources
from healthsim_cli.output.summaries import describe_run
from healthsim_cli.output.table import Table
from healthsim_cli.output.verdict import Verdict, verdict
from healthsim_cli.output.view import ResultsView
from healthsim_cli.results import Progress
from healthsim_cli.store.inputs import is_changed_input_warning

Maker = Callable[[ResultsView], Iterator[Table] | Iterator[Chart]]

_OUTLINE: dict[str, Sequence[Maker]] = {
    "Verdict": [result_tables.frontier],
    "Model": [diagram.diagram, model_tables.events, model_tables.conventions],
    "Parameters": [model_tables.parameters],
    "Outcomes": [
        *(result_tables.outcomes, costs.components, costs.over_time),
        *(states.trace, states.survival, states.curves),
    ],
    "Cost-effectiveness": [result_tables.increments, result_tables.numbers_needed, plane.frontier, plane.plane],
    "Subgroups": [result_tables.subgroups, subgroups.forest],
    "Uncertainty": [
        *(result_tables.decision, decision.acceptability, decision.expected_loss),
        *(result_tables.information, decision.information, decision.ranking, convergence.draws),
    ],
    "Sensitivity": [
        *(sensitivity.tornado, analysis_tables.one_way, sensitivity.two_way),
        *(analysis_tables.thresholds, sensitivity.threshold, analysis_tables.scenarios, sensitivity.scenarios),
    ],
    "Individuals": [individuals.histograms, individuals.paths, convergence.individuals],
    "Calibration": [analysis_tables.calibration, calibration.fit, calibration.posterior],
}
_FROM_EVERY_FOLDER = ("Verdict", "Sensitivity", "Calibration")  # the rest come from the first folder that has them


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    svg: bytes


@dataclass(frozen=True)
class Item:
    """`origin` names the run, unless that is the one which gives the verdict."""

    content: Table | Picture
    origin: str = ""


@dataclass(frozen=True)
class Report:
    title: str
    model: dict[str, Any]
    basis: str
    verdict: Verdict
    cautions: list[str]
    sections: dict[str, list[Item]]


def compose(sources: Sources, progress: Progress | None = None) -> Report:
    lead, sections = sources.lead, dict[str, list[Item]]()
    done, total = 0, sum(map(len, _OUTLINE.values()))
    with house_style(name for source in sources.given for name in source.view.names()):
        for heading, makers in _OUTLINE.items():
            for maker in makers:
                if items := list(_items(maker, sources, heading)):
                    sections.setdefault(heading, []).extend(items)
                done += 1
                if progress:
                    progress(done, total)
    sections["Provenance"] = [Item(table) for table in model_tables.provenance(sources.lead_first)]
    found, model = verdict(lead.view), lead.view.model
    return Report(
        title=model.get("name") or f"Cost-effectiveness of {listing(lead.run.get('inputs') or [lead.name])}",
        model=model,
        basis=_origin(lead),
        verdict=Verdict(found.sentence, [*found.details, *_disagreements(sources)]),
        cautions=[*sources.cautions, *_warnings(sources)],
        sections={"Verdict": [], **sections},
    )


def _origin(source: Source) -> str:
    changes = f", with {source.changes}" if source.changes else ""
    return f"{describe_run(source.run) or 'Results'}{changes} ({source.name})"


def _items(maker: Maker, sources: Sources, heading: str) -> Iterator[Item]:
    candidates = sources.lead_first
    if heading == "Verdict":  # a sensitivity analysis repeats the base case, which is enough once
        seen: set[tuple[object, ...]] = set()
        for source in sorted(candidates, key=lambda each: each.run.get("command") == "dsa"):
            case = (source.changes, source.run.get("engine"), source.run.get("command") == "psa")
            if source.run.get("command") == "dsa" and case in seen and source is not sources.lead:
                candidates.remove(source)
            if "icer" in source.view:
                seen.add(case)
    for source in candidates:
        origin = "" if source is sources.lead else _origin(source)
        made = [Item(_finished(each), origin) for each in maker(source.view)]
        yield from made
        if made and heading not in _FROM_EVERY_FOLDER:
            return


def _finished(made: Table | Chart) -> Table | Picture:
    if isinstance(made, Table):
        return made
    return Picture(made.name, made.title, made.caption, made.render("svg", titled=False))


def _disagreements(sources: Sources) -> Iterator[str]:
    best = {each.name: best_strategies(each.view["icer"]) for each in sources.given if "icer" in each.view}
    for name, own in best.items():
        if own != best[sources.lead.name]:
            yield f"The results in {name} favour {joined(own)}."


def _warnings(sources: Sources) -> list[str]:
    """Each once, however many folders gave it. Those of changed inputs come first."""
    found: dict[str, str] = {}
    for source in sources.lead_first:
        for warning in (*source.run.get("warnings", ()), *source.view.analysis.get("warnings", ())):
            found.setdefault(warning, source.name)
    several = len(sources.given) > 1
    of_inputs = [f"{text}." for text in found if is_changed_input_warning(text)]
    of_runs = [
        f"{f'In {name}' if several else 'From the run'}: {text.rstrip('.')}."
        for text, name in found.items()
        if not is_changed_input_warning(text)
    ]
    return [*of_inputs, *of_runs]
