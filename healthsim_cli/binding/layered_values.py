"""The value of a parameter, a variable or a setting, as each of its layers replaces the one below."""

from __future__ import annotations

from healthsim_cli.binding import draws
from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.declarations import Kind
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.model.layers import Layer
from healthsim_cli.spec.parameters import Parameter


class LayeredValues:
    """Compiles declared values and their layers, under one strategy.

    From the bottom, a name has its declared value; the scenario's changes; the overrides; for a parameter, the value
    that a run may give it, as `dsa` does; and the strategy's setting.

    Args:
        context: Compiles the formulas.
        strategy: None for the values before any strategy. Names that only strategies set then have the first's.
    """

    def __init__(self, context: FormulaContext, strategy: str | None) -> None:
        self.definitions = context.definitions
        self.dependencies = context.dependencies
        self._context = context
        self._has_strategy = strategy is not None
        self._kinds = self.definitions.declared.kinds
        self._changes = self.definitions.layers.changes
        settings = self.definitions.layers.settings
        self._settings = settings[strategy or next(iter(settings))]

    def layers(self, key: str) -> list[Layer | None]:
        """The layers of a name, from the bottom. None stands for the value that a run may give to a parameter."""
        kind = self._kinds.get(key, Kind.PARAMETER)  # an entry of a vector has no kind of its own
        layers: list[Layer | None] = [*self._changes.get(key, ())]
        if kind is Kind.PARAMETER:
            layers.append(None)
        if key in self._settings and (self._has_strategy or kind is Kind.SETTING):
            layers.append(self._settings[key])
        return layers

    def layered(self, key: str, depth: int) -> Term:
        """The value of a name under its first `depth` layers."""
        if depth <= len(self._changes.get(key, ())):
            self.dependencies.read.add(key)
        if depth == 0:
            return self.dependencies.once(key, 0, lambda: self._declared(key))
        layer = self.layers(key)[depth - 1]
        if layer is not None:
            may_be_vector = self._kinds.get(key) in (Kind.VARIABLE, Kind.SETTING)
            compile_formula = self._context.term_or_vector if may_be_vector else self._context.term
            return self.dependencies.once(key, depth, lambda: compile_formula(layer.text, layer.place))
        below = self.layered(key, depth - 1)
        return below if below.is_text else Term(draws.overridable(key, below.node), unit=below.unit)

    def after_changes(self, key: str) -> Term:
        """The value after the scenario and the overrides, with nothing else done to it."""
        return self.layered(key, len(self._changes.get(key, ())))

    def depth_below(self, key: str) -> int | None:
        """If the formula that is being compiled is a layer of `key` itself, the number of layers below that one."""
        task = self.dependencies.current
        if task is not None and task.name == key and isinstance(task.part, int) and task.part > 0:
            return task.part - 1
        return None

    def _declared(self, key: str) -> Term:
        spec = self.definitions.spec
        kind = self._kinds.get(key)
        if kind is Kind.VARIABLE:
            return self._context.term_or_vector(spec.variables[key], self.definitions.document.place("variables", key))
        if kind is Kind.SETTING:
            raise FormulaError(f"{key} has no value before the strategy's; declare it under `parameters`")
        parameter = spec.parameters.get(key)
        if isinstance(parameter, Parameter):
            return draws.parameter(self._context, key, parameter)
        vector = self.definitions.declared.vectors[key.partition(".")[0]]
        if vector.parameters:
            return draws.independent_entry(self._context, vector, key.partition(".")[2])
        entries = self.dependencies.once(vector.name, "entries", lambda: draws.entries(self._context, vector))
        return Term(entries[key])
