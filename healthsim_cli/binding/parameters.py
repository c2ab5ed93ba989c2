"""Lists a model's parameters as they are before any strategy, for the analyses that vary them and for reports."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from healthsim_cli.binding.draws import overridable
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.errors import listing
from healthsim_cli.formulas.graph import Node, walk
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.parameters import DRAWN, Parameter, Parameters, Sampler
from healthsim_cli.spec import parameters as specs


def bind_parameters(
    names: Namespace, read: Mapping[str, Collection[str]], read_by_budget: Collection[str]
) -> Parameters:
    """The model's numeric parameters and its discount rates. It also warns of overrides that have no effect.

    Args:
        names: The namespace before any strategy.
        read: By strategy, the names that its formulas read.
        read_by_budget: The names that the budget reads, which need not change any strategy's outcomes.
    """
    return _ParameterBinder(names, read, read_by_budget).bind()


class _ParameterBinder:
    """Describes each parameter. A `name` is a declared one, and a `key` is either that or one of a vector's entries."""

    def __init__(self, names: Namespace, read: Mapping[str, Collection[str]], read_by_budget: Collection[str]) -> None:
        self._names = names
        self._read = read
        self._read_by_budget = read_by_budget
        self._definitions = names.definitions
        self._place = names.definitions.document.place
        self._used = names.definitions.findings.structural.union(*read.values())
        self._named: dict[str, Parameter] = {}

    def bind(self) -> Parameters:
        definitions = self._definitions
        for name in definitions.spec.parameters:
            if name in definitions.declared.broken:
                continue
            keys = dict.fromkeys(definitions.declared.entries(name))
            for key in keys:
                with definitions.problems.collect():
                    self._add_parameter(name, key, keys)
        for side in ("costs", "effects"):
            with definitions.problems.collect():
                self._add_discount_rate(side)
        self._warn_of_idle_changes()
        samplers = definitions.findings.samplers.values()
        return Parameters(self._named, {entry: sampler for sampler in samplers for entry in sampler.entries})

    def _add_parameter(self, name: str, key: str, own_keys: Collection[str]) -> None:
        spec = self._definitions.spec.parameters[name]
        place = self._place("parameters", name)
        term = self._names.named(key)
        self._names.require([term.node], place, {DRAW}, "a parameter", "move it to `variables`")
        if term.is_text:
            return
        value = self._names.evaluate(term.node, place)
        leaves = _leaves(term.node)
        sampler = self._sampler(name, key, leaves)
        self._named[key] = Parameter(
            key,
            place,
            term.node,
            value,
            is_derived=sampler is None and _has_other_leaves(own_keys, leaves),
            range=self._range(name, key),
            sampler=sampler,
            distribution=self._in_words(sampler, key) if sampler else None,
            hidden_by=self._hidden_by(key),
            is_used=key in self._used,
            is_structural=key in self._definitions.findings.structural,
            description=spec.description,
            source=spec.source,
        )

    def _sampler(self, name: str, key: str, leaves: set[str]) -> Sampler | None:
        """What draws a value in a PSA, unless it has no distribution or a change has fixed it."""
        if DRAWN + key not in leaves:
            return None
        # The final formula of a Dirichlet's entry reads every entry's draws, even its own when it is fixed.
        is_changed = key in self._definitions.layers.changes
        if is_changed and DRAWN + key not in _leaves(self._names.values.after_changes(key).node):
            return None
        samplers = self._definitions.findings.samplers
        return samplers.get(key) or samplers.get(name)

    def _range(self, name: str, key: str) -> tuple[float, float] | None:
        spec = self._definitions.spec.parameters[name]
        if isinstance(spec, specs.RowParameters):
            spec = self._definitions.declared.vectors[name].parameters[key.removeprefix(f"{name}.")]
        if not isinstance(spec, specs.Parameter) or not spec.range:
            return None
        place = self._place("parameters", name, "range")
        nodes = [self._names.number(text, place) for text in spec.range]
        self._names.require(nodes, place, {DRAW}, "a range")
        low, high = (self._names.evaluate(node, place) for node in nodes)
        if low > high:
            raise place.error(f"the range runs from {low:g} down to {high:g}; write it as [low, high]")
        return low, high

    def _in_words(self, sampler: Sampler, key: str) -> str:
        """The distribution of a parameter or an entry, for a report."""
        if sampler.rows is not None:
            return f"resampled from {len(sampler.rows):,} draws"
        values = [self._names.evaluate(argument, sampler.place) for argument in sampler.arguments]
        if sampler.distribution is not None:
            arguments = zip(sampler.distribution.inputs, values, strict=True)
            listed = ", ".join(f"{argument} {value:.6g}" for argument, value in arguments)
            return f"{sampler.distribution.name} ({listed})"
        position = sampler.entries.index(key)
        if sampler.factor is not None:
            standard_error = (sampler.factor[position] ** 2).sum() ** 0.5
            return f"multivariate normal (mean {values[position]:.6g}, se {standard_error:.6g})"
        return f"dirichlet (count {values[position]:.6g} of {sum(values):.6g})"

    def _hidden_by(self, key: str) -> tuple[str, ...]:
        """The strategies that set `key` without reading its earlier value."""
        return tuple(
            strategy
            for strategy, settings in self._definitions.layers.settings.items()
            if key in settings and key not in self._read[strategy] and key not in self._read_by_budget
        )

    def _add_discount_rate(self, side: str) -> None:
        key = f"discount.{side}"
        place = self._place("discount", side)
        node = self._names.number(getattr(self._definitions.spec.discount, side), place)
        if node.axes <= {DRAW} and key not in self._named:
            self._named[key] = Parameter(
                key,
                place,
                overridable(key, node),
                self._names.evaluate(node, place),
                is_derived=bool(node.axes),
                description=f"Yearly discount rate of {side}",
            )

    def _warn_of_idle_changes(self) -> None:
        """Warns of each change, by a scenario or an override, that a strategy hides or that nothing reads."""
        definitions = self._definitions
        for key, layers in definitions.layers.changes.items():
            place = layers[-1].place
            hidden_by = self._hidden_by(key)
            if hidden_by:
                definitions.warnings.append(
                    f"{place}: this has no effect under {listing(hidden_by)}, where the strategy sets {key} itself"
                )
            elif key not in self._used and key not in self._read_by_budget and not definitions.problems:
                definitions.warnings.append(f"{place}: this has no effect, because nothing in the model reads {key}")


def _has_other_leaves(own_keys: Collection[str], leaves: set[str]) -> bool:
    """Whether any of these leaves belongs to another parameter than the one that has these keys."""
    return any(leaf not in own_keys and leaf.removeprefix(DRAWN) not in own_keys for leaf in leaves)


def _leaves(node: Node) -> set[str]:
    """The names of a formula's leaves along the DRAW axis."""
    return {part.name for part in walk(node) if part.operation is None and part.axes == {DRAW}}
