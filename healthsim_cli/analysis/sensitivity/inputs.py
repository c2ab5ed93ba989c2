"""What a sensitivity analysis can vary: parameters, variables and settings, by the names that `--set` takes."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.binding.sources import Sources
from healthsim_cli.engines.registry import Engine
from healthsim_cli.errors import InputError, Place, suggest
from healthsim_cli.loading import rebind
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.model import Model
from healthsim_cli.model.parameters import Parameter
from healthsim_cli.spec.changes import Edited, edited_part
from healthsim_cli.spec.document import Document
from healthsim_cli.tables.numbers import parse_number

DISCOUNT_RATES = ("discount.costs", "discount.effects")


@dataclass(frozen=True)
class Input:
    """A number in a model, and the range over which to vary it."""

    name: str
    base: float  # NaN where the model gives it no single number
    parameters: tuple[Parameter, ...] = ()  # that take its value; none for a variable or a setting
    step: float = 0.0  # where only multiples of this can be run
    low: float = math.nan
    high: float = math.nan
    range_from: str = ""
    option: str = "parameters"  # that can give it another range

    @property
    def shares_a_batch(self) -> bool:
        """Otherwise the model has to be loaded again for each of its values."""
        return bool(self.parameters) and not any(each.is_structural for each in self.parameters)

    @property
    def setting(self) -> str:
        """Its name for `--set`, in the form that cannot be taken for a block of the model file."""
        return f"parameters.{self.name}" if len(self.parameters) == 1 and "." not in self.name else self.name

    def nearest(self, value: float) -> float:
        return float(f"{round(value / self.step) * self.step:.15g}") if self.step else value

    def grid(self, points: int) -> list[float]:
        """Evenly spaced values, both ends included. Rounding keeps steps of 0.1 from showing as 0.30000000000000004."""
        inner = (self.nearest(float(f"{value:.14g}")) for value in np.linspace(self.low, self.high, points)[1:-1])
        return sorted({self.low, self.high, *(value for value in inner if self.low < value < self.high)})


class Inputs:
    """The inputs of a loaded model, which can also be loaded again with some of them changed."""

    def __init__(self, model: Model, engine: Engine) -> None:
        self.model, self._engine = model, engine

    @property
    def document(self) -> Document:
        return self.model.document

    def reload(self, settings: dict[str, str], scenario: str | None = None) -> Model:
        """The model with `settings` applied after all that it was loaded with."""
        return rebind(self.model, settings, scenario)

    def find(self, name: str, place: Place, likely_value: float | None = None) -> Input:
        """`likely_value` is one that it should be able to take, with which to test the name of a setting."""
        named = self.model.parameters.named
        name = name.removeprefix("parameters.") if name.removeprefix("parameters.") in named else name
        if name in named:
            found = self.of(named[name])
            return replace(found, step=1.0) if self._is_whole(named[name]) else found
        if name == "discount" and all(rate in named for rate in DISCOUNT_RATES):
            costs, effects = rates = tuple(named[rate] for rate in DISCOUNT_RATES)
            return Input(name, costs.value if costs.value == effects.value else math.nan, rates)
        head = name.partition(".")[0]
        if head in self.document.spec.parameters and (key := self._definitions.declared.key(name)) in named:
            return self.of(named[str(key)])
        if head not in self._tree and not self._is_declared(name):
            known = [*named, *self.document.spec.variables, "time.horizon"]
            raise place.error(f"there is no parameter {name!r}; {suggest(name, known)}")
        base = self._base(name)
        if math.isnan(base):
            try:
                self.reload({name: repr(1.0 if likely_value is None else likely_value)})
            except InputError as error:
                raise InputError(*(each.replace(f"--set {name}", str(place)) for each in error.problems)) from None
        return Input(name, base, step=self._cycle if name == "time.horizon" else 0.0)

    def of(self, parameter: Parameter) -> Input:
        step = 0.0
        if parameter.is_structural and self.document.spec.time.horizon.strip() == parameter.name:
            step = self._cycle
        return Input(parameter.name, parameter.value, (parameter,), step)

    def is_switch(self, name: str) -> bool:
        """Whether a parameter is written as `true` or `false`."""
        is_changed = any(change.name == name for change in self.document.changes)
        layers = self._definitions.layers.changes.get(name) if is_changed else None
        text = layers[-1].text if layers else getattr(self.document.spec.parameters.get(name), "value", None)
        return str(text).strip().lower() in ("true", "false")

    def _is_whole(self, parameter: Parameter) -> bool:
        """Whether it is a switch or a count, between whose values there is nothing to try."""
        distribution = parameter.sampler and parameter.sampler.distribution
        is_count = distribution is not None and distribution.name in ("bernoulli", "poisson")
        return parameter.value.is_integer() and (is_count or self.is_switch(parameter.name))

    @property
    def _cycle(self) -> float:
        return 0.0 if self._engine.is_continuous else self.model.timeline.cycle_length

    @cached_property
    def _tree(self) -> dict[str, Any]:
        return self.document.spec.model_dump(by_alias=True)

    @cached_property
    def _definitions(self) -> Definitions:
        return replace(Definitions.of(self.document, Sources(self.document)), timeline=self.model.timeline)

    def _is_declared(self, name: str) -> bool:
        return name.partition(".")[0] in self._definitions.declared.kinds

    def _strategy_settings(self) -> dict[str, tuple[str, str]]:
        """What each strategy sets, and what it could: any parameter or variable."""
        spec = self.document.spec
        return {
            f"strategies.{strategy}.{key}": (strategy, key)
            for strategy, keys in spec.strategies.items()
            for key in (*keys, *spec.variables, *self.model.parameters.named)
            if key not in DISCOUNT_RATES
        }

    def _stated_by(self, name: str) -> str:
        """The parameter or entry whose base value a path such as `parameters.price.mean` states; empty if none."""
        match name.split(".", 3):
            case ["parameters", parameter, *keys] if keys and parameter in self.document.spec.parameters:
                definition = self.document.spec.parameters[parameter].model_dump(exclude_none=True)
                found = edited_part(definition, keys)
                if found and found[0] is Edited.BASE_VALUE:
                    return self._definitions.declared.key(".".join([parameter, *keys[1:]])) or ""
        return ""

    def _base(self, name: str) -> float:
        """The value of a variable or a setting in the base case, if that is one number."""
        if name in ("time.horizon", "time.cycle_length"):
            return float(getattr(self.model.timeline, name.removeprefix("time.")))
        strategy, key = self._strategy_settings().get(name, (None, name.removeprefix("variables.")))
        if strategy is not None or key in self.document.spec.variables:
            names, place = Namespace(self._definitions, strategy), Place(self.model.file)
            with suppress(InputError), names.at(place):
                term = names.named(self._definitions.declared.key(key) or key)
                if not term.is_text and term.node.axes <= {DRAW}:
                    return names.evaluate(term.node, place)
            return math.nan
        if (
            stated := self._stated_by(name)
        ) in self.model.parameters.named and stated in self._definitions.layers.changes:
            return self.model.parameters.named[stated].value
        part: Any = self._tree
        for key in name.split("."):
            part = part.get(key) if isinstance(part, dict) else None
        number = parse_number(part) if isinstance(part, str) else None
        return math.nan if number is None else number
