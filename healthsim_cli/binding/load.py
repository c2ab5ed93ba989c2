"""The steps from a model's spec to a `Model`: read its tables, check every name and formula, and bind each strategy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import field, replace

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.budget import bind_budget
from healthsim_cli.binding.components import BoundComponent, list_components
from healthsim_cli.binding.declarations import Kind
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.binding.oversampling import assign_oversampling
from healthsim_cli.binding.parameters import bind_parameters
from healthsim_cli.binding.record import describe_conventions, describe_model, describe_tables
from healthsim_cli.binding.size import check_size
from healthsim_cli.binding.sources import Sources, load_document
from healthsim_cli.binding.strategy import bind_strategy, check_unused_formulas
from healthsim_cli.binding.subgroups import assign_subgroups
from healthsim_cli.binding.timeline import with_timeline
from healthsim_cli.binding.tree import TreeBinder
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.binding.warnings import BoundModel, model_warnings
from healthsim_cli.errors import InputError, suggest
from healthsim_cli.frozen import mutable
from healthsim_cli.model.model import Component, Model
from healthsim_cli.model.origin import Origin
from healthsim_cli.model.rules import Strategy
from healthsim_cli.results import STOPPED, WITHOUT_STATE
from healthsim_cli.spec.model import ModelSpec


@mutable
class _Strategies:
    """What binding all the strategies gives."""

    binders: list[Binder] = field(default_factory=list)
    bound: list[Strategy] = field(default_factory=list)  # of those without an error
    read: dict[str, set[str]] = field(default_factory=dict)  # by strategy, the names that its formulas read
    unmatched: list[set[tuple[str, ...]]] = field(default_factory=list)  # of each, the values of moves that it lacks


def bind_model(origin: Origin) -> Model:
    """Checks and binds a model. Raises one `InputError` that lists all the errors found."""
    sources = Sources(origin)
    definitions = Definitions.of(load_document(origin, sources), sources)
    problems = definitions.problems
    check_size(definitions)
    _check_states(definitions)
    with problems.collect():
        definitions = with_timeline(definitions, origin.rounds_horizon)
    if definitions.timeline is None:  # every other formula may need it
        problems.raise_any()

    names = Namespace(definitions)
    life_years, components = list_components(names)
    with problems.collect(), names.reading() as grouped_by:
        assign_subgroups(names)
    with problems.collect():
        assign_oversampling(names)
    strategies = _bind_strategies(definitions, components)
    budget, read_by_budget = bind_budget(definitions, components)
    parameters = bind_parameters(names, strategies.read, read_by_budget)
    problems.raise_any()
    _check_compared_texts(definitions)

    used = definitions.findings.structural.union(*strategies.read.values(), grouped_by, read_by_budget)
    bound = BoundModel(definitions, components, strategies.binders, strategies.bound, parameters, strategies.read, used)
    _warn_of_impossible_moves(definitions, strategies)
    definitions.warnings.extend(definitions.sources.warnings(definitions.document))
    scenarios = _scenario_models(origin, definitions.spec) if origin.scenario is None else None
    definitions.warnings.extend(model_warnings(bound, scenarios))
    return replace(_assemble(origin, names, bound, life_years, components), budget=budget)


def _check_states(definitions: Definitions) -> None:
    spec = definitions.spec
    for name in spec.dead:
        if name not in spec.states:
            place = definitions.document.place("dead", name)
            definitions.problems.add(place.error(f"there is no state {name!r}; {suggest(name, spec.states)}"))
    if STOPPED in spec.states:
        place = definitions.document.place("states", STOPPED)
        definitions.problems.add(place.error("results keep this name for people stopped by an event"))
    if WITHOUT_STATE in spec.states:
        place = definitions.document.place("states", WITHOUT_STATE)
        definitions.problems.add(place.error("results keep this name for the values that belong to no state"))


def _bind_strategies(definitions: Definitions, components: list[BoundComponent]) -> _Strategies:
    strategies = _Strategies()
    for name in definitions.spec.strategies:
        binder = Binder(definitions, name)
        strategies.binders.append(binder)
        values = ValueBinder(binder, components)
        with definitions.problems.collect():
            strategies.bound.append(bind_strategy(binder, values))
        strategies.unmatched.append(values.unmatched())
        # The names are noted first, since checking the unused formulas reads those too.
        strategies.read[name] = set(binder.names.read)
        check_unused_formulas(binder)
    if definitions.document.tree:
        TreeBinder(strategies.binders[0], definitions.document.tree, components).check_unused()
    return strategies


def _check_compared_texts(definitions: Definitions) -> None:
    """Raises an error for a comparison with a text that no formula or column can give."""
    possible = definitions.text_codes.produced
    for (place, text), name in definitions.findings.unchecked_texts.items():
        if text not in possible:
            raise place.error(f"{name} is never {text!r}; {suggest(text, sorted(possible))}")


def _warn_of_impossible_moves(definitions: Definitions, strategies: _Strategies) -> None:
    for path in sorted(set.intersection(*strategies.unmatched)):
        place = definitions.document.place(*path)
        definitions.warnings.append(f"{place}: nobody can make this move, so it counts nothing")


def _scenario_models(origin: Origin, spec: ModelSpec) -> Iterator[Model]:
    """The model under each of its scenarios, bound only when it is asked for."""
    for name in spec.scenarios:
        with suppress(InputError):  # a scenario's errors are reported by `check`, and by a run that uses it
            yield bind_model(replace(origin, scenario=name))


def _assemble(
    origin: Origin, names: Namespace, bound: BoundModel, life_years: Component, components: list[BoundComponent]
) -> Model:
    definitions = bound.definitions
    spec = definitions.spec
    attributes = spec.population.attributes
    text_trackers = [name for name in spec.trackers if names.initial(name).is_text]
    text_attributes = [name for name in spec.population.attribute_names if names.attribute(name).is_text]
    model = Model(
        origin=origin,
        document=definitions.document,
        layers=definitions.layers,
        form=_form(spec),
        states=tuple(spec.states),
        dead=frozenset(spec.states.index(name) for name in spec.dead),
        timeline=names.timeline,
        discount_at_cycle_end=spec.discount.at == "cycle_end",
        components=(life_years, *(each.component for each in components)),
        population=definitions.declared.population,
        parameters=bound.parameters,
        bound_strategies=tuple(bound.bound_strategies),
        text_codes=definitions.text_codes,
        trackers=tuple(spec.trackers),
        textual=frozenset(text_trackers + text_attributes),
        drawn_attributes=tuple(name for name in attributes if name in definitions.findings.drawn_attributes),
        lookups=definitions.declared.lookups,
        files=definitions.sources.files,
        tables_read=describe_tables(definitions.sources.tables),
        unused=_unused(bound),
        conventions=describe_conventions(spec, names.timeline, bound.parameters, components),
        warnings=list(dict.fromkeys(definitions.warnings)),
    )
    return replace(model, record=describe_model(model))


def _form(spec: ModelSpec) -> str:
    """The block that says how people move."""
    if spec.is_tree_alone:
        return "tree"
    if spec.transitions is not None:
        return "transitions"
    return "events" if spec.events else "partition"


def _unused(bound: BoundModel) -> dict[str, str]:
    """The kind of each name that nothing reads. A population may well have columns that the model does not need."""
    declared = bound.definitions.declared
    return {
        name: str(kind)
        for name, kind in declared.kinds.items()
        if kind is not Kind.COLUMN and not any(key in bound.used for key in declared.entries(name))
    }
