"""A model as the interpreter holds it, and what each name in its formulas means."""

import functools
import re
from collections import ChainMap
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tests.random_models.interpreter import trees
from tests.random_models.interpreter.changes import apply_changes, settled_value
from tests.random_models.interpreter.curves import Curve
from tests.random_models.interpreter.distributions import possible_values
from tests.random_models.interpreter.formulas import translate
from tests.random_models.interpreter.tables import Table, records

YEARS_IN = {"year": 1, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}
INSTANT = 1e-9  # times this close are the same
STOPPED = "(stopped)"


@dataclass
class Component:
    block: str  # costs, effects, measures or life_years
    name: str
    spec: dict


class Model:
    """A model file's contents, which are taken to be valid.

    Args:
        spec: the file, as a mapping.
        changes: mappings like those of `--set`, in order: a PSA draw, a scenario, `--set` itself.
        breaks: where formulas of time step or bend; see `integration.cut_points`.
    """

    def __init__(self, spec, changes=(), breaks=()):
        spec, self.settings = apply_changes({"discount": 0, "parameters": {}, "variables": {}} | spec, changes)
        self.spec = spec
        self.breaks = breaks
        self.years_per_unit = YEARS_IN[spec["time"].get("unit", "year")]
        self.cycle_length = float(Fraction(spec["time"].get("cycle_length", 1)))
        self.strategies = spec.get("strategies", {"Base": {}})
        self.population = {"rows": [{}], "attributes": {}, "group_by": []} | spec.get("population", {})
        self.tables = {name: Table(table) for name, table in spec.get("tables", {}).items()}
        self.functions = {}
        for heading, formula in spec.get("functions", {}).items():
            name, *arguments = re.findall(r"\w+", heading)
            self.functions[name] = arguments, formula
        self.dead = spec.get("dead", []) + (["end"] if "tree" in spec and "partition" not in spec else [])
        self.events = spec.get("events", {})
        self.trackers = {
            name: tracker if isinstance(tracker, dict) else {"initial": tracker}
            for name, tracker in spec.get("trackers", {}).items()
        }
        self.components = [
            Component(block, each, component)
            for block in ("costs", "effects", "measures")
            for name, component in spec.get(block, {}).items()
            for each in component.get("for_each", [name])
        ]
        self.components.append(Component("life_years", "life_years", {"states": 1}))
        self.outcomes = [*(component.name for component in self.components), "cost", "effect"]
        self.constants = {strategy: {} for strategy in self.strategies}  # parameters and settings, once worked out
        self.horizon = Scope(self, {}).evaluate(spec["time"]["horizon"])
        self.cycles = round(self.horizon / self.cycle_length)

    def scope(self, strategy, **attributes):
        """The scope at time 0."""
        return Scope(self, {"strategy": strategy, "time": 0.0, "time_in_state": 0.0, "t": 0.0, **attributes})

    def patients(self, strategy):
        """(share, scope) for each kind of patient: a row of the population, with its drawn attributes and its path."""
        scopes = [self.scope(strategy, **row) for row in records(self.population["rows"])]
        patients = [(scope.evaluate(self.population.get("weight", 1)), scope) for scope in scopes]
        for name, attribute in self.population["attributes"].items():
            patients = [
                (weight * probability, scope.where(**{name: value}))
                for weight, scope in patients
                for probability, value in possible_values(attribute, scope)
            ]
        if "tree" in self.spec:
            patients = [(weight * share, each) for weight, scope in patients for share, each in trees.paths(scope)]
        total = sum(weight for weight, _ in patients)
        return [(weight / total, scope) for weight, scope in patients if weight > 0]

    def groups(self, scope):
        """The groups in whose results a patient counts."""
        values = {name: scope[name] for name in self.population["group_by"]}
        subgroup = ", ".join(f"{name}={value}".removesuffix(".0") for name, value in values.items())
        return ["all", subgroup] if subgroup else ["all"]


class Scope(dict):
    """The value of each name for one person at one time. Those that are not `given` are worked out when first read."""

    def __init__(self, model, given):
        super().__init__(given)
        self.model = model
        self.given = given

    def where(self, **given):
        """The same scope but for these names."""
        return Scope(self.model, self.given | given)

    def evaluate(self, formula):
        return translate(formula)(self) if isinstance(formula, str) else float(formula)

    def call(self, arguments, formula, *values, **named):
        """One of the model's functions. Only its own formula sees the arguments."""
        return translate(formula)(ChainMap(dict(zip(arguments, values, strict=False)) | named, self))

    def __missing__(self, name):
        self[name] = self.meaning(name)
        return self[name]

    def meaning(self, name):
        model = self.model
        match name:
            case "years":
                return self["time"] * model.years_per_unit
            case "t_years":
                return self["t"] * model.years_per_unit
            case "cycle":
                return np.floor(self["time"] / model.cycle_length + INSTANT)
            case "cycle_length":
                return model.cycle_length
            case "via":
                return lambda node: float(node in self["route"])
            case "never":
                return np.inf
            case "one_day" | "one_week" | "one_month" | "one_year":
                return YEARS_IN[name.removeprefix("one_")] / model.years_per_unit
        if name in model.functions:
            return functools.partial(self.call, *model.functions[name])
        if name in model.tables:
            return model.tables[name]
        if name in model.spec.get("survival", {}):
            return Curve(model.spec["survival"][name], self)
        if name in model.population["attributes"]:
            return self.evaluate(model.population["attributes"][name])
        settings = [*model.settings, model.strategies[self["strategy"]]]
        if name in model.spec["variables"]:
            return settled_value(name, model.spec["variables"][name], settings, self)
        constants = model.constants[self["strategy"]]
        if name not in constants:
            constants[name] = settled_value(name, model.spec["parameters"].get(name), settings, self)
        return constants[name]
