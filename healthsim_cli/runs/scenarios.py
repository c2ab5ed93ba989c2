"""A model's scenarios, loaded to be run beside its base case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from healthsim_cli.engines.registry import Engine, default_engine
from healthsim_cli.errors import InputError, Problems, listing
from healthsim_cli.loading import with_scenario
from healthsim_cli.model.model import Model
from healthsim_cli.options import option, option_place
from healthsim_cli.results import BASE_CASE
from healthsim_cli.spec.changes import BASE_VALUE_KEYS


def load_scenarios(model: Model, warnings: list[str]) -> dict[str, Model]:
    """Every scenario's model by name, so that all their errors are listed before anything is run.

    If the model is under a scenario, each of the others applies on top of that. Their warnings are added to `warnings`.
    """
    models = {}
    problems = Problems()
    for name in _names_to_run(model):
        with problems.collect(), naming_scenario(name):
            models[name] = with_scenario(model, name)
    problems.raise_any()

    for name, scenario_model in models.items():
        own = [warning for warning in scenario_model.warnings if warning not in model.warnings]
        clashes = _options_that_override(model, name)
        if clashes:
            own.append(f"{listing(clashes)} is applied after the scenario's own change to it")
        warnings += [f"scenario {name}: {warning}" for warning in own]
    return models


def _names_to_run(model: Model) -> list[str]:
    place = option_place("scenarios")
    names = [name for name in model.scenarios if name != model.scenario]
    if not model.scenarios:
        hint = "add a block such as `scenarios: {undiscounted: {discount: 0}}`"
        raise place.error(f"{model.file} has no scenarios", hint)
    if not names:
        raise place.error(
            f"{option('scenario', model.scenario)} makes the only scenario the base case, so there is no other to run",
            f"leave out {option('scenario')}",
        )
    if BASE_CASE in names:
        raise place.error(f"the table calls the model itself {BASE_CASE!r}; give the scenario of that name another")
    return names


def engine_of_scenario(engine: Engine, base: Model, name: str, model: Model, warnings: list[str]) -> Engine:
    """The base case's engine runs a scenario, unless that engine is only the default and cannot."""
    own = default_engine(model)
    if engine.can_run(model) or engine != default_engine(base) or engine == own:
        return engine
    warnings.append(f"scenario {name}: `{engine.name}` cannot run it, so `{own.name}` has")
    return own


def scenario_label(name: str) -> str:
    """How an error names a scenario."""
    return f"with the scenario {name}"


@contextmanager
def naming_scenario(name: str) -> Iterator[None]:
    """Adds a line that names the scenario to each problem of an `InputError` that does not do so yet."""
    label = scenario_label(name)
    try:
        yield
    except InputError as error:
        problems = []
        for problem in error.errors:
            if problem.draw_label != label:
                problem = replace(problem, details=(*problem.details, label), draw_label=label)
            problems.append(problem)
        raise InputError(*problems) from None


def _options_that_override(model: Model, name: str) -> list[str]:
    """The user's overrides and tables that change what a scenario changes too."""
    scenario = model.spec.scenarios[name]
    changed_paths = [_canonical_path(model, key) for key in _dotted_keys(scenario.changes)]
    clashes = []
    for key in model.overrides:
        path = _canonical_path(model, key)
        if any(path.startswith(changed) or changed.startswith(path) for changed in changed_paths):
            clashes.append(option("overrides", key=key))
    clashes += [option("tables", key=key) for key in model.table_files if key in scenario.tables]
    return clashes


def _dotted_keys(changes: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    """The keys of nested mappings, as in `time.horizon`."""
    for key, value in changes.items():
        if isinstance(value, dict):
            yield from _dotted_keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def _canonical_path(model: Model, key: str) -> str:
    """One spelling for all the keys that set the same value. It ends in a dot, so that a prefix means a whole part.

    The other parts of a parameter's definition, such as its range, are kept apart from its value.
    """
    parameters = model.spec.parameters
    name, *parts = key.removeprefix("parameters.").removeprefix("variables.").split(".")
    if parts and name in parameters:
        if parts[0] in BASE_VALUE_KEYS:
            parts = parts[1:]
        elif parts[0] in type(parameters[name]).model_fields:
            name = f"definition of {name}"
    return ".".join([name, *parts, ""]).casefold()
