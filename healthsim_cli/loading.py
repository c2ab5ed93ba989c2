"""Loads a model, and binds a loaded one again with changes. Everything above the binder goes through here."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from healthsim_cli.binding.inspection import DeclaredValues
from healthsim_cli.binding.load import bind_model
from healthsim_cli.binding.sources import read_scenario_tables
from healthsim_cli.binding.vectors import INTERCEPTS, find_entry
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.registry import ENGINES, Engine, default_engine
from healthsim_cli.model.model import Model
from healthsim_cli.model.origin import Origin
from healthsim_cli.options import option_place
from healthsim_cli.spec.load import read_source
from healthsim_cli.spec.model_source import ModelSource
from healthsim_cli.store.inputs import present_working_directory

__all__ = ["INTERCEPTS", "DeclaredValues", "find_entry", "for_engine", "load_model", "rebind", "with_scenario"]


def load_model(
    path: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, object] | None = None,
    tables: Mapping[str, str | os.PathLike[str]] | None = None,
    scenario: str | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
) -> Model:
    """Reads a model and its tables, and checks them.

    Args:
        path: The model's YAML file, or a mapping with the keys of such a file.
        overrides: New values, by the name of a parameter, a variable or a setting such as "time.horizon". Each is a
            number or a formula. They apply after the scenario.
        tables: Other files for the model's tables, by name. Their paths are relative to the working directory.
        scenario: The name of one of the model's `scenarios`, to apply.
        folder: For a mapping, the folder to which the paths of its tables are relative; by default the working
            directory. In a file they are relative to that file.

    Raises:
        InputError: With all the errors that were found.

    Example:
        >>> healthsim.load_model("hip_replacement.yaml", overrides={"discount.costs": 0.035})
        <Model ...: 5 states, 2 strategies>
        >>> model = healthsim.load_model({
        ...     "time": {"horizon": 10},
        ...     "states": ["Alive", "Dead"],
        ...     "dead": ["Dead"],
        ...     "start": "Alive",
        ...     "transitions": {"Alive": {"Dead": 0.1, "Alive": "rest"}},
        ... })
        >>> model.states
        ('Alive', 'Dead')
    """
    table_files = {name: os.fspath(file) for name, file in (tables or {}).items()}
    origin = Origin(
        source=_source(path, folder),
        overrides={name: str(value) for name, value in (overrides or {}).items()},
        table_files=table_files,
        absolute_table_files={name: os.path.abspath(os.path.expanduser(file)) for name, file in table_files.items()},
        working_directory=present_working_directory(),
        scenario=scenario,
    )
    model = _bind(origin)
    read_scenario_tables(origin, model.spec)
    return model


def rebind(model: Model, overrides: Mapping[str, str], scenario: str | None = None) -> Model:
    """The model with `overrides` applied after all that it was loaded with, and under another scenario if given.

    No file is read, unless the overrides name another file or other options for reading one.
    """
    earlier = {name: text for name, text in model.overrides.items() if name not in overrides}
    origin = replace(model.origin, overrides={**earlier, **overrides}, scenario=scenario or model.scenario)
    return _bind(replace(origin, rounds_horizon=True))


def for_engine(model: Model, engine: Engine) -> Model:
    """The model with the horizon that an engine runs to: as written in continuous time, or else in whole cycles."""
    rounds_horizon = not engine.is_continuous
    if model.timeline.unrounded_horizon is None or model.origin.rounds_horizon == rounds_horizon:
        return model
    if engine.is_continuous and not engine.can_run(model):  # the run will say why
        return model
    return _bind(replace(model.origin, rounds_horizon=rounds_horizon))


def with_scenario(model: Model, name: str) -> Model:
    """The model under one of its scenarios. That applies after any that it was loaded with, and before overrides."""
    return _bind(replace(model.origin.with_scenario(name), rounds_horizon=True))


def _source(path: str | os.PathLike[str] | Mapping[str, Any], folder: str | os.PathLike[str] | None) -> ModelSource:
    if isinstance(path, Mapping):
        if folder is not None and not os.path.isdir(folder):
            raise option_place("folder").error(f"there is no folder {os.fspath(folder)}")
        return ModelSource.of_mapping(path, "" if folder is None else os.fspath(folder))
    if folder is not None:
        raise option_place("folder").error(
            "this is only for a mapping; in a model file, paths are relative to the file"
        )
    return read_source(path)


@deep_recursion()
def _bind(origin: Origin) -> Model:
    """The model with its default engine. Raises an `InputError` if no engine can run it."""
    model = bind_model(origin)
    engine = default_engine(model)
    if not engine.can_run(model) and not any(other.can_run(model) for other in ENGINES.values()):
        engine.require(model)
    return replace(model, default_engine=engine.name)
