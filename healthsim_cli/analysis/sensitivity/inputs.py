"""What a sensitivity analysis can vary: parameters, variables and settings, by the names that an override takes."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from healthsim_cli.analysis.sensitivity.requests import read_number
from healthsim_cli.engines.registry import Engine
from healthsim_cli.errors import InputError, Place, Problem, suggest
from healthsim_cli.formulas.durations import split_unit
from healthsim_cli.frozen import frozen
from healthsim_cli.loading import DeclaredValues, rebind
from healthsim_cli.model.model import Model
from healthsim_cli.model.parameters import DISCOUNT_RATES, Parameter
from healthsim_cli.options import option
from healthsim_cli.spec.changes import Edited, edited_part
from healthsim_cli.tables.numbers import parse_number

_WHOLE_NUMBER_DISTRIBUTIONS = ("bernoulli", "poisson")


@frozen
class Input:
    """A number in a model, and the range over which to vary it.

    Attributes:
        name: A parameter, a variable, or a setting such as `time.horizon`.
        base: Its value in the base case. NaN where the model gives it no single number.
        parameters: The parameters that take its value: none for a variable or a setting, and two for `discount`.
        step: If not 0, only multiples of this can be run.
        unit: The model's unit of time, if its values are to be written with that, so that a horizon is rounded up.
        low: The low end of the range.
        high: The high end of the range.
        range_from: Where the range came from.
        option: The argument of `run_dsa` that can give it another range.
    """

    name: str
    base: float
    parameters: tuple[Parameter, ...] = ()
    step: float = 0.0
    unit: str = ""
    low: float = math.nan
    high: float = math.nan
    range_from: str = ""
    option: str = "parameters"

    @property
    def shares_a_batch(self) -> bool:
        """Whether its values can be run together, as draws. Otherwise the model is bound again for each."""
        return bool(self.parameters) and not any(parameter.is_structural for parameter in self.parameters)

    @property
    def setting(self) -> str:
        """Its name as an override, in the form that cannot be taken for a block of the model file."""
        is_plain_parameter = len(self.parameters) == 1 and "." not in self.name
        return f"parameters.{self.name}" if is_plain_parameter else self.name

    def written(self, value: float) -> str:
        """A value as the text of an override."""
        return f"{float(value)!r} {self.unit}".strip()

    def nearest(self, value: float) -> float:
        """The nearest value that can be run."""
        if not self.step:
            return value
        return float(f"{round(value / self.step) * self.step:.15g}")

    def grid(self, points: int) -> list[float]:
        """Up to `points` evenly spaced values that can be run, both ends of the range included."""
        values = {self.low, self.high}
        for exact in np.linspace(self.low, self.high, points)[1:-1]:
            # Rounding keeps steps of 0.1 from showing as 0.30000000000000004.
            value = self.nearest(float(f"{exact:.14g}"))
            if self.low < value < self.high:
                values.add(value)
        return sorted(values)


class Inputs:
    """Finds the inputs of a loaded model, as they can be varied under an engine."""

    def __init__(self, model: Model, engine: Engine) -> None:
        self.model = model
        self._spec = model.spec
        self._parameters = model.parameters.named
        self._horizon_step = 0.0 if engine.is_continuous else model.timeline.cycle_length
        self._horizon_unit = model.timeline.unit if model.timeline.horizon_has_unit else ""

    def find(self, name: str, place: Place, likely_value: float | None = None) -> Input:
        """The input that a user has named at `place`.

        A name that has no base value is checked by binding the model with it set to `likely_value`, or else to 1.
        """
        found = self._find_parameter(name)
        if found is not None:
            return found
        head = name.partition(".")[0]
        if head not in self._tree and not self._declared.is_declared(head):
            known = [*self._parameters, *self._spec.variables, "time.horizon"]
            raise place.error(f"there is no parameter {name!r}; {suggest(name, known)}")
        base = self._base_value(name)
        if base is None:
            self._check_can_be_set(name, 1.0 if likely_value is None else likely_value, place)
            base = math.nan
        if name == "time.horizon":
            return Input(name, base, step=self._horizon_step, unit=self._horizon_unit)
        variable = name.removeprefix("variables.")
        return Input(name, base, unit=self._unit_of(variable) if variable in self._spec.variables else "")

    def of(self, parameter: Parameter) -> Input:
        """The input that a parameter is."""
        is_horizon = parameter.is_structural and self._spec.time.horizon.strip() == parameter.name
        step = self._horizon_step if is_horizon else 0.0
        unit = self._unit_of(parameter.name) if parameter.is_structural else ""
        return Input(parameter.name, parameter.value, (parameter,), step, unit)

    def is_switch(self, name: str) -> bool:
        """Whether a parameter is written as `true` or `false`."""
        changes = self.model.layers.changes.get(name)
        text = changes[-1].text if changes else getattr(self._spec.parameters.get(name), "value", None)
        return str(text).strip().lower() in ("true", "false")

    @cached_property
    def _declared(self) -> DeclaredValues:
        return DeclaredValues(self.model)

    @cached_property
    def _tree(self) -> dict[str, Any]:
        """The spec as plain mappings, with the keys of the model file."""
        return self._spec.model_dump(by_alias=True)

    def _unit_of(self, name: str) -> str:
        """The unit to write after a name's values, if the horizon may have its own unit from that name."""
        return self._horizon_unit if self._horizon_unit and self._declared.reads_a_duration(name) else ""

    def _find_parameter(self, name: str) -> Input | None:
        """The input for a parameter, an entry of a vector, or both discount rates. None for any other name."""
        parameter = self._parameters.get(name.removeprefix("parameters."))
        if parameter is not None:
            found = self.of(parameter)
            return replace(found, step=1.0) if self._is_whole(parameter) else found
        if name == "discount" and all(rate in self._parameters for rate in DISCOUNT_RATES):
            costs, effects = (self._parameters[rate] for rate in DISCOUNT_RATES)
            base = costs.value if costs.value == effects.value else math.nan
            return Input(name, base, (costs, effects))
        if name.partition(".")[0] in self._spec.parameters:  # an entry, spelt in another way
            key = self._declared.key(name)
            if key in self._parameters:
                return self.of(self._parameters[key])
        return None

    def _is_whole(self, parameter: Parameter) -> bool:
        """Whether it is a switch or a count, between whose values there is nothing to try."""
        distribution = parameter.sampler.distribution if parameter.sampler else None
        is_count = distribution is not None and distribution.name in _WHOLE_NUMBER_DISTRIBUTIONS
        return parameter.value.is_integer() and (is_count or self.is_switch(parameter.name))

    def _check_can_be_set(self, name: str, value: float, place: Place) -> None:
        """Raises the errors of an override of `name`. Those in the override itself are reported at `place`."""
        try:
            rebind(self.model, {name: repr(value)})
        except InputError as error:
            override = option("overrides", key=name)
            raise InputError(*(_moved(problem, override, place) for problem in error.errors)) from None

    def _base_value(self, name: str) -> float | None:
        """The value of a variable or a setting in the base case, if that is a single number."""
        if name == "time.horizon":
            return float(self.model.timeline.horizon)
        if name == "time.cycle_length":
            return float(self.model.timeline.cycle_length)
        setting = self._strategy_setting(name)
        if setting is not None:
            strategy, key = setting
            return self._declared.base_value(key, strategy)
        variable = name.removeprefix("variables.")
        if variable in self._spec.variables:
            return self._declared.base_value(variable)
        stated = self._parameter_stated_by(name)
        if stated in self._parameters and stated in self.model.layers.changes:
            return self._parameters[stated].value
        return self._number_written_at(name)

    def _strategy_setting(self, name: str) -> tuple[str, str] | None:
        """The two parts of `strategies.STRATEGY.NAME`, for a name that the strategy sets or could set."""
        for strategy, settings in self._spec.strategies.items():
            prefix = f"strategies.{strategy}."
            key = name.removeprefix(prefix)
            can_be_set = key in settings or key in self._spec.variables or key in self._parameters
            if name.startswith(prefix) and can_be_set and key not in DISCOUNT_RATES:
                return strategy, key
        return None

    def _parameter_stated_by(self, name: str) -> str | None:
        """The parameter or entry whose base value a path such as `parameters.price.mean` states, if any."""
        match name.split(".", 3):
            case ["parameters", parameter, *keys] if keys and parameter in self._spec.parameters:
                definition = self._spec.parameters[parameter].model_dump(exclude_none=True)
                found = edited_part(definition, keys)
                if found and found[0] is Edited.BASE_VALUE:
                    return self._declared.key(".".join([parameter, *keys[1:]]))
        return None

    def _number_written_at(self, name: str) -> float | None:
        """The number at a path in the spec. None if there is a formula there, or nothing."""
        part: Any = self._tree
        for key in name.split("."):
            if isinstance(part, list | tuple):
                part = {str(position): entry for position, entry in enumerate(part, 1)}
            part = part.get(key) if isinstance(part, dict) else None
        if isinstance(part, list | tuple) and len(part) == 1:  # as for a join's one time, written without brackets
            part = part[0]
        if not isinstance(part, str):
            return None
        has_unit = split_unit(part)[1] is not None
        return read_number(part, self.model.timeline.unit) if has_unit else parse_number(part)


def _moved(problem: Problem, override: str, place: Place) -> Problem:
    """The problem at `place`, if it is in the option that is spelt `override`."""
    if problem.place is None or problem.place.file != override:
        return problem
    return replace(problem, place=replace(place, path=problem.place.path))
