"""Nodes for all that has a distribution: parameters, entries of vectors, and values drawn for individuals."""

from __future__ import annotations

from functools import lru_cache, partial

import numpy as np

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.vectors import Vector
from healthsim_cli.errors import Place
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.graph import Node, Operation, apply, constant, leaf
from healthsim_cli.formulas.operations import call, checked, total
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.parameters import DRAWN, Sampler
from healthsim_cli.spec.parameters import DistributionSpec, Parameter
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.stats.distributions.distributions import Distribution, categorical, choose, covariance_factor
from healthsim_cli.tables.numbers import parse_number


def overridable(name: str, default: Node) -> Node:
    """The value that a run gives `name`, where it gives one."""
    return call("otherwise", leaf(DRAW, name), default)


def _problem(distribution: Distribution, *arguments: float) -> str:
    return distribution.problem(*arguments[-len(distribution.inputs) :]) or f"this {distribution.name} has no value"


@lru_cache(maxsize=1024)
def _operation(distribution: Distribution, method: str) -> Operation:
    return Operation(method, getattr(distribution, method), may_be_nan=True, explain=partial(_problem, distribution))


def _distribution(
    names: FormulaContext, spec: DistributionSpec, path: TreePath
) -> tuple[Distribution, list[Node], tuple[str, ...] | None]:
    """With its arguments, and its values if those are texts."""
    place = names.definitions.document.place
    texts = None
    if spec.probs is None:
        formulas = spec.arguments()
        distribution = choose(str(spec.dist), formulas)
        arguments = [names.number(formulas[key], place(*path, key)) for key in distribution.inputs]
    else:
        numbers = [{"true": 1.0, "false": 0.0}.get(key.lower(), parse_number(key)) for key in spec.probs]
        if None in numbers:
            texts = tuple(spec.probs)
            numbers = [names.text_codes.code(text) for text in texts]
        distribution = categorical(tuple(float(number or 0) for number in numbers))
        written = {
            key: names.number(text, place(*path, "probs", key)) for key, text in spec.probs.items() if text != "rest"
        }
        rest = call("max", call("-", 1, total(list(written.values()))), 0)
        if len(written) < len(spec.probs) - 1:
            raise place(*path, "probs").error("only one of the probabilities may be `rest`")
        arguments = [written.get(key, rest) for key in spec.probs]
    if all(node.axes <= {DRAW} for node in arguments):
        values = [names.evaluate(node, place(*path)) for node in arguments]
        if problem := distribution.problem(*values):
            raise place(*path).error(problem)
    return distribution, arguments, texts


def drawn_for_each(names: FormulaContext, spec: DistributionSpec, path: TreePath, uniform: Node) -> Term:
    """A value for each person. It is the quantile of their own number, so strategies keep them in the same order."""
    distribution, arguments, texts = _distribution(names, spec, path)
    return Term(apply(_operation(distribution, "quantile"), uniform, *arguments), texts is not None, texts)


def _register(names: FormulaContext, sampler: Sampler) -> None:
    names.require(sampler.arguments, sampler.place, {DRAW}, "the distribution of a parameter")
    if names.definitions.findings.samplers.setdefault(sampler.name, sampler).arguments != sampler.arguments:
        raise sampler.place.error(
            "a parameter is drawn once for all strategies, but this one's distribution reads a value that they set",
            "declare a parameter for each strategy, and let the strategies choose among those",
        )


def parameter(names: FormulaContext, name: str, spec: Parameter) -> Term:
    path, place = ("parameters", name), names.definitions.document.place
    value = (
        None
        if spec.value is None
        else names.term(spec.value, place(*path) if spec.dist is None else place(*path, "value"))
    )
    if spec.dist is None:
        assert value is not None
        return value
    distribution, arguments, texts = _distribution(names, spec, path)
    if texts or (value and value.is_text):
        raise place(*path).error("the values of a parameter's distribution must be numbers")
    _register(names, Sampler(name, place(*path), (name,), tuple(arguments), distribution))
    return Term(overridable(DRAWN + name, value.node if value else apply(_operation(distribution, "base"), *arguments)))


def entries(names: FormulaContext, vector: Vector) -> dict[str, Node]:
    """The base value or the draw of each entry, by its full name."""
    place = names.definitions.document.place("parameters", vector.name)
    keys = tuple(names.definitions.declared.entries(vector.name))
    nodes = [_cell(names, *cell) for cell in vector.entries.values()]
    if vector.is_dirichlet:
        sampler = Sampler(vector.name, place, keys, tuple(nodes))
        counts = [checked(node, f"the count of {key}", "0 or more") for key, node in zip(keys, nodes, strict=True)]
        whole = checked(total(counts), f"the total of the counts of {vector.name}", "above 0")
        nodes = [call("/", count, whole) for count in counts]
    elif vector.rows is not None:
        sampler = Sampler(vector.name, place, keys, rows=vector.rows)
    elif vector.covariance is not None:
        matrix = np.array(
            [
                [names.fixed(cell, at) if isinstance(cell, str) else cell for cell, at in row]
                for row in vector.covariance
            ]
        )
        order = np.argsort(keys)  # so that the draws do not depend on the order of the file's rows
        try:
            factor = covariance_factor(matrix[np.ix_(order, order)], [keys[i] for i in order])[np.argsort(order)]
        except ValueError as error:
            raise names.definitions.document.place("parameters", vector.name, "covariance").error(str(error)) from None
        sampler = Sampler(vector.name, place, keys, tuple(nodes), factor=factor)
    else:
        return dict(zip(keys, nodes, strict=True))
    _register(names, sampler)
    return {key: overridable(DRAWN + key, node) for key, node in zip(keys, nodes, strict=True)}


def _cell(names: FormulaContext, value: str | float, place: Place) -> Node:
    return names.number(value, place) if isinstance(value, str) else constant(value)
