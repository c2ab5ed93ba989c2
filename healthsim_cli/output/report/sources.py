"""The sets of results in one report: which of them gives the verdict, and how they differ."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.cea.saved import chosen_willingness_to_pay
from healthsim_cli.engines.registry import recorded_engine
from healthsim_cli.errors import InputError, Place, Problem, listing
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option, option_place
from healthsim_cli.output.analysed import analysed_view, is_analysis_of, is_bare_analysis, open_results, with_cea_step
from healthsim_cli.output.report.same_model import changed_inputs, require_one_model
from healthsim_cli.output.run_description import describe_changes
from healthsim_cli.output.view import PATIENT_COMMANDS, ResultsView
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Results


@frozen
class Source:
    """One set of results. Its name is its folder, or for `Results` the command that makes them."""

    name: str
    view: ResultsView

    @property
    def run(self) -> RunRecord:
        return self.view.run

    @property
    def changes(self) -> str:
        return describe_changes(self.run)


@frozen
class Sources:
    """All the results of a report.

    Attributes:
        given: In the user's order.
        lead: The one that gives the verdict.
        warnings: What a reader must know about how they go together.
    """

    given: list[Source]
    lead: Source
    warnings: list[str]

    @property
    def lead_first(self) -> list[Source]:
        """The lead, then those run with its changes to the model, then the rest."""
        return sorted(self.given, key=lambda source: (source is not self.lead, source.changes != self.lead.changes))


def read_sources(
    given: Sequence[Results | str | Path],
    willingness_to_pay: float | None = None,
    comparator: str | None = None,
    grid: Sequence[float] | None = None,
) -> Sources:
    """Opens results of one model, and analyses them all at one willingness to pay and against one comparator."""
    results = _open(given)
    of_models = {name: each.run for name, each in results.items() if each.run.get("command") not in PATIENT_COMMANDS}
    if of_models:
        require_one_model(of_models)
    order = _by_precedence(results)
    chosen = _chosen_willingness_to_pay(results, order)
    was_given = willingness_to_pay is not None
    if not was_given:
        willingness_to_pay = next(iter(chosen.values()), None)

    views: dict[str, ResultsView] = {}
    for name in order:
        with_cohort = _with_cohort_values(results[name], results.values())
        try:
            views[name] = analysed_view(with_cohort, willingness_to_pay, comparator, grid)
        except InputError as error:
            raise InputError(*(_in_source(problem, name) for problem in error.errors)) from None
        analysis = views[name].analysis
        if analysis:  # the first analysis settles any defaults for the rest
            willingness_to_pay = analysis["willingness_to_pay"]
            comparator = analysis["comparator"]

    sources = {name: Source(name, views[name]) for name in results}
    lead = sources[order[0]]
    warnings = list(_differences(sources.values(), lead))
    if lead.view.analysis:
        if not was_given and not chosen and len(lead.view.strategy_names) > 1:
            hint = f"give your own with {option('willingness_to_pay')}"
            warnings.append(f"The willingness to pay, {lead.view.willingness_to_pay_text}, is only a default: {hint}.")
        warnings += _other_willingness_to_pay(sources.values(), lead.view, {} if was_given else chosen)
    return Sources(list(sources.values()), lead, warnings)


def _open(given: Sequence[Results | str | Path]) -> dict[str, Results]:
    """The results by name. A folder is read once, and the results of `run_cea` join their run."""
    if not given:
        raise option_place("results").error("there are no results to report", "give Results, or a folder of results")
    results: dict[str, Results] = {}
    real_paths = set()
    commands: Counter[str] = Counter()
    for source in _with_analyses_joined(given):
        if isinstance(source, Results):
            command = source.run.get("command", "results")
            commands[command] += 1
            name = command if commands[command] == 1 else f"{command} {commands[command]}"
        elif os.path.realpath(source) in real_paths:
            continue
        else:
            real_paths.add(os.path.realpath(source))
            name = str(source)
        opened = open_results(source)
        if not opened.tables:
            raise Place(name).error("there are no result tables here", *opened.warnings, "give the folder of a run")
        while name in results:
            name += "'"
        results[name] = opened
    return results


def _with_analyses_joined(given: Sequence[Results | str | Path]) -> list[Results | str | Path]:
    """`given`, with each result of `run_cea` made a step of its run, if that is given too."""
    analyses = [source for source in given if isinstance(source, Results) and is_bare_analysis(source)]
    sources = [source for source in given if not any(source is analysis for analysis in analyses)]
    for analysis in analyses:
        for position, source in enumerate(sources):
            if isinstance(source, Results) and "icer" not in source and is_analysis_of(analysis, source):
                sources[position] = with_cea_step(source, analysis)
                break
        else:
            sources.append(analysis)
    return sources


def _by_precedence(results: Mapping[str, Results]) -> list[str]:
    """The names, by their claim to give the verdict. The first given says which version of the model is meant."""
    runs = [each.run for each in results.values()]
    first_changes = describe_changes(next((run for run in runs if run.get("command") not in PATIENT_COMMANDS), runs[0]))

    def precedence(name: str) -> tuple[bool, bool, int]:
        own = results[name]
        has_outcomes = "summary" in own or "icer" in own
        return not has_outcomes, describe_changes(own.run) != first_changes, _rank_of_command(own.run)

    return sorted(results, key=precedence)


def _rank_of_command(run: RunRecord) -> int:
    """Expected values come first, then an exact base case, then a simulated one, and then any other analysis."""
    if run.get("command") == "psa":
        return 0
    if run.get("command") in PATIENT_COMMANDS:
        return 4 + PATIENT_COMMANDS.index(run["command"])
    engine = recorded_engine(run.get("command"))  # an engine's name is also the command of its base case
    if engine is None:
        return 3
    return 2 if engine.is_stochastic else 1


def _chosen_willingness_to_pay(results: Mapping[str, Results], order: Sequence[str]) -> dict[str, float]:
    """The willingness to pay that the user gave for each set of results that has one."""
    values = {name: chosen_willingness_to_pay(results[name]) for name in order}
    return {name: value for name, value in values.items() if value is not None}


def _in_source(problem: Problem, name: str) -> Problem:
    """The problem, with the name of the results in which it arose before its own place."""
    if problem.place is None:
        return replace(problem, place=Place(name))
    return replace(problem, place=Place(name, path=str(problem.place), option=problem.option))


def _with_cohort_values(results: Results, others: Iterable[Results]) -> Results:
    """A run of individuals, with the means of a cohort that had the very same inputs, on which it should converge."""
    if "convergence" not in results:
        return results
    for other in others:
        engine = recorded_engine(other.run.get("command"))
        if engine is None or engine.is_stochastic or "summary" not in other:
            continue
        if describe_changes(other.run) != describe_changes(results.run) or changed_inputs(other.run, results.run):
            continue
        rows = other["summary"][other["summary"]["group"] == EVERYONE]
        means = rows.pivot(index="strategy", columns="outcome", values="mean")
        run = results.run.copy()
        run["cohort"] = {str(name): {"cost": row["cost"], "effect": row["effect"]} for name, row in means.iterrows()}
        return Results(results.tables, run)
    return results


def _differences(sources: Iterable[Source], lead: Source) -> Iterator[str]:
    """A warning for each source that was run with other settings or files than the lead."""

    def how(source: Source) -> str:
        return f"with {source.changes}" if source.changes else "as the model stands"

    for source in sources:
        if source.view.is_of_patients or lead.view.is_of_patients:
            continue
        if source.changes != lead.changes:
            yield f"The runs differ: {source.name} was run {how(source)}, and {lead.name} {how(lead)}."
        changed = changed_inputs(source.run, lead.run)
        if changed:
            yield f"The runs differ: {listing(changed)} changed between {source.name} and {lead.name}."


def _other_willingness_to_pay(
    sources: Iterable[Source], lead: ResultsView, chosen: Mapping[str, float]
) -> Iterator[str]:
    """A warning for each source with a willingness to pay of its own that is not the report's."""
    for source in sources:
        if source.view.command == "dsa":
            own = source.run["willingness_to_pay"]
            if own != lead.willingness_to_pay:
                yield (
                    f"The sensitivity analysis in {source.name} is at {lead.per_unit(own)}, "
                    f"and the rest of the report at {lead.willingness_to_pay_text}."
                )
        elif source.name in chosen and chosen[source.name] != lead.willingness_to_pay:
            before = lead.per_unit(chosen[source.name])
            yield f"{source.name} was analysed at {before}; here it is at {lead.willingness_to_pay_text}."
