"""Loads a model, and binds a loaded one again with changes. Everything above the binder goes through here."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace

from healthsim_cli.binding.load import bind_model
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.registry import ENGINES, default_engine
from healthsim_cli.errors import Place
from healthsim_cli.model.model import Model


@deep_recursion()
def load_model(
    path: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    tables: Mapping[str, str | os.PathLike[str]] | None = None,
    scenario: str | None = None,
) -> Model:
    """Reads and checks a model file. Raises one `InputError` that lists all the errors found."""
    return _with_engine(bind_model(path, overrides, tables, scenario))


def rebind(model: Model, overrides: Mapping[str, str], scenario: str | None = None) -> Model:
    """The model with `overrides` applied after all that it was loaded with, and under another scenario if given."""
    earlier = {name: text for name, text in model.overrides.items() if name not in overrides}
    again = load_model(model.file, {**earlier, **overrides}, model.table_files, scenario or model.scenario)
    for file, sha256 in again.files.items():
        if model.files.get(file, sha256) != sha256:
            raise Place(file).error("this file has changed since the model was loaded; start again")
    return again


def _with_engine(model: Model) -> Model:
    """The model with its default engine. Raises an `InputError` if no engine can run it."""
    engine = default_engine(model)
    if not engine.can_run(model) and not any(other.can_run(model) for other in ENGINES.values()):
        engine.require(model)
    return replace(model, default_engine=engine.name)
