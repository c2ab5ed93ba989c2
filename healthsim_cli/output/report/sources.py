"""The result folders of one report: that they are of one model, how they differ, and which gives the verdict."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from healthsim_cli.analysis.cea.saved import chosen_willingness_to_pay
from healthsim_cli.errors import InputError, Place, Problems, listing
from healthsim_cli.output.view import ResultsView
from healthsim_cli.results import Results
from healthsim_cli.store.reading import read_results

_MOST_INDIVIDUALS = 100_000
_PRECEDENCE = {"psa": 0, "cohort": 1, "micro": 2, "des": 2}  # expected values first, then exact ones


@dataclass(frozen=True)
class Source:
    """One folder."""

    name: str
    run: dict[str, Any]
    view: ResultsView

    @property
    def changes(self) -> str:
        return changes(self.run)


@dataclass(frozen=True)
class Sources:
    """`lead` gives the verdict. `cautions` are what a reader must know about how the folders go together."""

    given: list[Source]
    lead: Source
    cautions: list[str]

    @property
    def lead_first(self) -> list[Source]:
        """The lead, then those run with its settings, then the rest."""
        return sorted(self.given, key=lambda each: (each is not self.lead, each.changes != self.lead.changes))


def changes(run: Mapping[str, Any]) -> str:
    """What the run changed in the model: `scenario Cheap; hr=0.8`."""
    parts = [f"scenario {run['scenario']}"] if run.get("scenario") else []
    parts += [f"{name}={value}" for name, value in sorted((run.get("overrides") or {}).items())]
    parts += [f"table {name}={file}" for name, file in sorted((run.get("tables") or {}).items())]
    return "; ".join(parts)


def read_sources(
    folders: Sequence[Path],
    willingness_to_pay: float | None = None,
    comparator: str | None = None,
    grid: Sequence[float] | None = None,
) -> Sources:
    """Reads the folders, and analyses them all at one willingness to pay and against one comparator."""
    distinct: dict[str, Path] = {}
    for folder in folders:
        distinct.setdefault(os.path.realpath(folder), folder)
    results = {str(folder): read_results(folder, most_individuals=_MOST_INDIVIDUALS) for folder in distinct.values()}
    for name, each in results.items():
        if not each.tables:
            raise Place(name).error("there are no result tables here", *each.warnings, "give the folder of a run")
    _refuse_other_models(results)
    first = next(iter(results))
    # The first folder says which version of the model the report is about.
    alike = {name: changes(each.run) == changes(results[first].run) for name, each in results.items()}
    order = sorted(
        results,
        key=lambda name: (
            not any(table in results[name] for table in ("summary", "icer")),
            not alike[name],
            _PRECEDENCE.get(results[name].run.get("command", ""), len(_PRECEDENCE)),
        ),
    )
    prices = {name: price for name in order if (price := chosen_willingness_to_pay(results[name])) is not None}
    price = next(iter(prices.values()), None) if willingness_to_pay is None else willingness_to_pay
    subjects: dict[str, ResultsView] = {}
    for name in order:
        _add_cohort_values(results[name], list(results.values()))
        try:
            subjects[name] = ResultsView(results[name], price, comparator, grid)
        except InputError as error:
            raise InputError(*(f"{name}: {problem}" for problem in error.problems)) from None
        if analysis := subjects[name].analysis:
            price, comparator = analysis["willingness_to_pay"], analysis["comparator"]
    given = [Source(name, results[name].run, subjects[name]) for name in results]
    lead = next(each for each in given if each.name == order[0])
    cautions = [*_differences(given, lead), *_prices(given, lead, prices, willingness_to_pay)]
    return Sources(given, lead, cautions)


def _fingerprint(run: Mapping[str, Any]) -> object:
    """Of the model file, or of another tool's tables."""
    inputs = run.get("inputs") or {}
    return inputs.get(run["model"].get("file")) if run.get("model") else sorted(inputs.values())


def _refuse_other_models(results: Mapping[str, Results]) -> None:
    def about(run: Mapping[str, Any]) -> str:
        return repr(run["model"].get("name")) if run.get("model") else f"the table {listing(run.get('inputs') or ())}"

    (first, reference), *others = ((name, each.run) for name, each in results.items())
    problems = Problems()
    for name, run in others:
        one, other = reference.get("model"), run.get("model")
        if one and other:
            keys = ("strategies", "states", "currency", "effect_unit")
            unlike = [key.replace("_", " ") for key in keys if one.get(key) != other.get(key)]
            if not unlike and (one.get("name") == other.get("name") or _fingerprint(run) == _fingerprint(reference)):
                continue
        elif not one and not other and _fingerprint(run) == _fingerprint(reference):
            continue
        else:
            unlike = []
        problems.add(
            Place(name).error(
                f"these are results of {about(run)}, and {first} holds those of another model, {about(reference)}",
                f"the two differ in their {listing(unlike)}" if unlike else "",
                "a report is of one model: make one for each",
            )
        )
    problems.raise_any()


def _changed_inputs(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """Files are matched by name, since a model may have been run from another folder."""

    def by_name(run: Mapping[str, Any]) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for path, digest in (run.get("inputs") or {}).items():
            if path != (run.get("model") or {}).get("file") and path not in (run.get("tables") or {}).values():
                found.setdefault(PurePath(path).name, set()).add(digest)
        return found

    ours, theirs = by_name(one), by_name(other)
    tables = [name for name in ours if name in theirs and ours[name] != theirs[name]]
    return ["the model file"] * (_fingerprint(one) != _fingerprint(other)) + tables


def _add_cohort_values(results: Results, others: Sequence[Results]) -> None:
    """For a run of individuals to converge on: those of a cohort that was run with the very same inputs."""
    for other in others if "convergence" in results else ():
        is_alike = changes(other.run) == changes(results.run) and not _changed_inputs(other.run, results.run)
        if other.run.get("command") == "cohort" and "summary" in other and is_alike:
            rows = other["summary"][other["summary"]["group"] == "all"]
            means = rows.pivot(index="strategy", columns="outcome", values="mean")
            results.run["cohort"] = means[["cost", "effect"]].to_dict("index")
            return


def _differences(given: Sequence[Source], lead: Source) -> Iterator[str]:
    for source in given:
        if source.changes != lead.changes:
            own, leads = (f"with {each.changes}" if each.changes else "as the model stands" for each in (source, lead))
            yield f"The folders differ: {source.name} was run {own}, and {lead.name} {leads}."
        if changed := _changed_inputs(source.run, lead.run):
            yield f"The folders differ: {listing(changed)} changed between {source.name} and {lead.name}."


def _prices(given: Sequence[Source], lead: Source, chosen: Mapping[str, float], asked: float | None) -> Iterator[str]:
    view = lead.view
    if not view.analysis:
        return
    if asked is None and not chosen and len(view.strategies.names) > 1:
        yield f"The willingness to pay, {view.willingness_to_pay_text}, is only a default: give your own with --wtp."
    for source in given:
        if source.run.get("command") == "dsa":
            if (own := source.run["willingness_to_pay"]) != view.willingness_to_pay:
                yield (
                    f"The sensitivity analysis in {source.name} is at {view.per_unit(own)}, "
                    f"and the rest of the report at {view.willingness_to_pay_text}."
                )
        elif asked is None and chosen.get(source.name, view.willingness_to_pay) != view.willingness_to_pay:
            before = view.per_unit(chosen[source.name])
            yield f"{source.name} was analysed at {before}; here it is at {view.willingness_to_pay_text}."
