"""Loads a model: reads its file and tables, checks every name and formula, and binds it for each strategy."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from healthsim_cli import limits
from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.components import list_components
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.binding.parameters import bind_parameters
from healthsim_cli.binding.record import describe, describe_conventions
from healthsim_cli.binding.size import check_size
from healthsim_cli.binding.sources import Sources
from healthsim_cli.binding.strategy import bind_strategy, check_unused_formulas
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.binding.warnings import BoundModel, model_warnings
from healthsim_cli.errors import InputError, suggest
from healthsim_cli.formulas.distinct import distinct
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import DRAW, PERSON, ROW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import STOPPED, Conventions, Model
from healthsim_cli.model.timeline import Timeline
from healthsim_cli.record import TableRecord
from healthsim_cli.spec.load import load_spec


def bind_model(
    path: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    tables: Mapping[str, str | os.PathLike[str]] | None = None,
    scenario: str | None = None,
) -> Model:
    """Reads and checks a model file. The other arguments do what `--set`, `--table` and `--scenario` do.

    Raises one `InputError` that lists all the faults found.
    """
    settings = {name: str(value) for name, value in (overrides or {}).items()}
    files = {name: os.fspath(file) for name, file in (tables or {}).items()}
    document = load_spec(path, settings, files, scenario)
    definitions = Definitions.of(document, Sources(document))
    spec = document.spec
    problems = definitions.problems
    check_size(definitions)
    for name in spec.dead:
        if name not in spec.states:
            problems.add(
                document.place("dead", name).error(f"there is no state {name!r}; {suggest(name, spec.states)}")
            )
    if STOPPED in spec.states:
        problems.add(document.place("states", STOPPED).error("results keep this name for people stopped by an event"))
    with problems.collect():
        definitions = _timeline(definitions)
    if definitions.timeline is None:
        problems.raise_any()
    names = Namespace(definitions)
    life_years, counted = list_components(names)
    with problems.collect():
        _group(names)

    binders = [Binder(definitions, strategy) for strategy in spec.strategies]
    arms, read, unmatched = [], {}, []
    for binder in binders:
        values = ValueBinder(binder, counted)
        with problems.collect():
            arms.append(bind_strategy(binder, values))
        unmatched.append(values.unmatched())
        read[binder.strategy] = set(binder.names.read)
        check_unused_formulas(binder)
    parameters = bind_parameters(names, read)
    for (place, text), name in definitions.findings.unchecked_texts.items():
        if text not in definitions.text_codes.produced and not problems:
            problems.add(
                place.error(f"{name} is never {text!r}; {suggest(text, sorted(definitions.text_codes.produced))}")
            )
    problems.raise_any()

    definitions.findings.warnings += [
        f"{document.place(*path)}: nobody can make this move, so it counts nothing"
        for path in sorted(set.intersection(*unmatched))
    ]
    used = definitions.findings.structural.union(
        *read.values(), names.read.intersection(definitions.declared.population.columns)
    )

    def scenario_models() -> Iterator[Model]:
        for name in spec.scenarios:
            with suppress(InputError):  # a faulty scenario is reported by `check`, and by a run that uses it
                yield bind_model(path, overrides, tables, name)

    bound = BoundModel(definitions, counted, binders, arms, parameters, read, used)
    definitions.findings.warnings += definitions.sources.warnings()
    definitions.findings.warnings += model_warnings(bound, scenario_models() if scenario is None else None)
    form = "transitions" if spec.transitions is not None else "events" if spec.events else "partition"
    textual = [name for name in spec.trackers if names.initial(name).is_text]
    textual += [name for name in spec.population.attributes if names.attribute(name).is_text]
    drawn = [name for name, attribute in spec.population.attributes.items() if not isinstance(attribute, str)]
    model = Model(
        name=spec.name,
        file=document.file,
        form=form,
        document=document,
        states=tuple(spec.states),
        dead=frozenset(spec.states.index(name) for name in spec.dead),
        timeline=names.timeline,
        discount_at_cycle_end=spec.discount.at == "cycle_end",
        components=(life_years, *(each.component for each in counted)),
        population=definitions.declared.population,
        parameters=parameters,
        bound_strategies=tuple(arms),
        text_codes=definitions.text_codes,
        trackers=tuple(spec.trackers),
        textual=frozenset(textual),
        drawn_attributes=tuple(drawn),
        conventions=Conventions(),
        overrides=settings,
        table_files=files,
        scenario=scenario,
        files=definitions.sources.files,
        lookups=definitions.declared.lookups,
        tables_read=tuple(
            TableRecord(file=table.name, rows=len(table), columns=list(table.headings), notes=list(table.notes))
            for table in definitions.sources.tables
        ),
        unused={
            name: str(kind)
            for name, kind in definitions.declared.kinds.items()
            if kind != "population column" and used.isdisjoint(definitions.declared.entries(name))
        },
        warnings=list(dict.fromkeys(definitions.warnings)),
        scenarios={name: each.description for name, each in spec.scenarios.items()},
    )
    conventions = describe_conventions(model, definitions, counted)
    return replace(model, record=describe(model, definitions, counted), conventions=conventions)


def _timeline(definitions: Definitions) -> Definitions:
    time, place = definitions.spec.time, definitions.document.place

    def positive(key: str) -> float:
        value = Namespace(definitions).fixed(getattr(time, key), place("time", key))
        if not 0 < value < math.inf:
            raise place("time", key).error(f"this is {value:g}, and must be above 0")
        return value

    length = positive("cycle_length")
    retimed = definitions.retimed or not definitions.findings.structural.isdisjoint(definitions.layers.changes)
    one_cycle = Timeline(time.unit, length, length, place("time", "horizon"))  # for the horizon's formula
    definitions = replace(definitions, timeline=one_cycle)
    timeline = replace(one_cycle, horizon=positive("horizon"))
    if timeline.horizon / length > limits.CYCLES:
        message = f"this makes {timeline.horizon / length:,.6g} cycles, and the limit is {limits.CYCLES:,}"
        raise timeline.place.error(f"{message}; use a longer cycle_length")
    return replace(definitions, timeline=timeline, retimed=retimed)


def _group(names: Namespace) -> None:
    """Puts each row of the population in its subgroup. Subgroups are in the order in which they first appear."""
    definitions = names.definitions
    population, columns = definitions.declared.population, {}
    scope = Scope({ROW: population.column}, Draws().scope())
    for name in definitions.spec.population.group_by:
        place = definitions.document.place("population", "group_by", name)
        term = names.term(f"`{name}`", place)
        if term.node.reads(PERSON):
            raise place.error(
                f"{name} is drawn for each individual, but subgroups are made of rows of the population",
                "make it a column instead, with a weighted row for each of its values",
            )
        if not term.node.reads(ROW):
            raise place.error(f"{name} is not a column of the population; {suggest(name, population.columns)}")
        with np.errstate(all="ignore"):
            values = scope(
                term.node if term.is_text and not term.node.reads(DRAW) else names.structural(f"`{name}`", place, ROW)
            )
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise (population.place(row, term.node.name) if term.node.name in population.columns else place).error(
                f"row {row + 1} of the population has no {name}; fill it in"
            )
        columns[name] = values, term.is_text
    if columns:
        _, case = distinct([values for values, _ in columns.values()], population.rows)
        first_rows = np.sort(np.unique(case, return_index=True)[1])
        population.group = np.argsort(case[first_rows])[case]
        population.groups = tuple(
            ", ".join(f"{name}={population.shown(values[row], is_text)}" for name, (values, is_text) in columns.items())
            for row in first_rows
        )
