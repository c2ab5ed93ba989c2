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


def _leaves(*nodes: Node) -> set[str]:
    return {part.name for part in walk(*nodes) if part.operation is None and part.axes == {DRAW}}


def _in_words(names: Namespace, sampler: Sampler, entry: str) -> str:
    position = sampler.entries.index(entry)
    if sampler.rows is not None:
        return f"resampled from {len(sampler.rows):,} draws"
    values = [names.evaluate(argument, sampler.place) for argument in sampler.arguments]
    if sampler.distribution is not None:
        arguments = ", ".join(
            f"{key} {value:.6g}" for key, value in zip(sampler.distribution.inputs, values, strict=True)
        )
        return f"{sampler.distribution.name} ({arguments})"
    if sampler.factor is not None:
        return (
            f"multivariate normal (mean {values[position]:.6g}, se {(sampler.factor[position] ** 2).sum() ** 0.5:.6g})"
        )
    return f"dirichlet (count {values[position]:.6g} of {sum(values):.6g})"


def hidden_by(names: Namespace, key: str, read: Mapping[str, Collection[str]]) -> tuple[str, ...]:
    """The strategies that set `key` without reading its earlier value."""
    return tuple(
        name
        for name, settings in names.definitions.layers.settings.items()
        if key in settings and key not in read[name]
    )


def bind_parameters(names: Namespace, read: Mapping[str, Collection[str]]) -> Parameters:
    """`read` holds the names that each strategy's formulas read."""
    definitions = names.definitions
    used = definitions.findings.structural.union(*read.values())
    named: dict[str, Parameter] = {}
    for name, spec in definitions.spec.parameters.items():
        place = definitions.document.place("parameters", name)
        for key in () if name in definitions.declared.broken else definitions.declared.entries(name):
            with definitions.problems.collect():
                term = names.named(key)
                names.require([term.node], place, {DRAW}, "a parameter", "move it to `variables`")
                if term.is_text:
                    continue
                value, leaves = names.evaluate(term.node, place), _leaves(term.node)
                is_fixed = key in definitions.layers.changes and DRAWN + key not in _leaves(
                    names.values.after_changes(key).node
                )
                sampler = definitions.findings.samplers.get(name) if DRAWN + key in leaves and not is_fixed else None
                span = None
                if isinstance(spec, specs.Parameter) and spec.range:
                    at = definitions.document.place("parameters", name, "range")
                    nodes = [names.number(text, at) for text in spec.range]
                    names.require(nodes, at, {DRAW}, "a range")
                    span = names.evaluate(nodes[0], at), names.evaluate(nodes[1], at)
                    if span[0] > span[1]:
                        raise at.error(f"the range runs from {span[0]:g} down to {span[1]:g}; write it as [low, high]")
                own = {prefix + each for each in definitions.declared.entries(name) for prefix in ("", DRAWN)}
                named[key] = Parameter(
                    key,
                    place,
                    term.node,
                    value,
                    is_derived=sampler is None and bool(leaves - own),
                    range=span,
                    sampler=sampler,
                    distribution=_in_words(names, sampler, key) if sampler else None,
                    hidden_by=hidden_by(names, key, read),
                    is_used=key in used,
                    is_structural=key in definitions.findings.structural,
                    description=spec.description,
                    source=spec.source,
                )
    for side in ("costs", "effects"):
        with definitions.problems.collect():
            key, place = f"discount.{side}", definitions.document.place("discount", side)
            node = names.number(getattr(definitions.spec.discount, side), place)
            if node.axes <= {DRAW} and key not in named:
                value = names.evaluate(node, place)
                named[key] = Parameter(
                    key,
                    place,
                    overridable(key, node),
                    value,
                    bool(node.axes),
                    description=f"Yearly discount rate of {side}",
                )
    for key, layers in definitions.layers.changes.items():
        if hiding := hidden_by(names, key, read):
            definitions.warnings.append(
                f"{layers[-1].place}: this has no effect under {listing(hiding)}, where the strategy sets {key} itself"
            )
        elif key not in used and not definitions.problems:
            definitions.warnings.append(
                f"{layers[-1].place}: this has no effect, because nothing in the model reads {key}"
            )
    return Parameters(
        named, {entry: sampler for sampler in definitions.findings.samplers.values() for entry in sampler.entries}
    )
