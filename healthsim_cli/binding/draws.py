"""Binds everything that has a distribution: parameters, the entries of vectors, and values drawn for each person."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.random_draws import DRAW_FUNCTIONS, Uniforms
from healthsim_cli.binding.vectors import Vector
from healthsim_cli.errors import InputError, Place, listing
from healthsim_cli.formulas.compiler import Compiler, Term, match_arguments
from healthsim_cli.formulas.graph import Node, Operation, apply, constant, leaf
from healthsim_cli.formulas.operations import call, checked, total
from healthsim_cli.formulas.parser import Call, FormulaError
from healthsim_cli.formulas.units import Unit
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.parameters import DRAWN, Sampler
from healthsim_cli.spec.parameters import DistributionSpec, Parameter
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.stats.distributions.distributions import Distribution, categorical, choose, covariance_factor
from healthsim_cli.tables.numbers import TRUTH_VALUES, parse_number


def overridable(name: str, default: Node) -> Node:
    """The value that a run gives to the leaf `name` of the DRAW axis, or `default` where it gives none."""
    return call("otherwise", leaf(DRAW, name), default)


def parameter(names: FormulaContext, name: str, spec: Parameter, path: TreePath = ()) -> Term:
    """A parameter that is a single value. If it has a distribution, this is its draw in a PSA."""
    path = path or ("parameters", name)
    document = names.definitions.document
    place = document.place(*path)
    if spec.dist is None:
        assert spec.value is not None
        return names.term(spec.value, place)

    value = None if spec.value is None else names.term(spec.value, document.place(*path, "value"))
    bound = _bind_distribution(names, spec, path)
    if bound.texts or (value and value.is_text):
        raise place.error("the values of a parameter's distribution must be numbers")
    _register(names, Sampler(name, place, (name,), bound.arguments, bound.distribution))
    base = value.node if value else apply(_operation(bound.distribution, "base"), *bound.arguments)
    return Term(overridable(DRAWN + name, base), unit=value.unit if value else _unit_of(names, spec, path))


def _unit_of(names: FormulaContext, spec: DistributionSpec, path: TreePath) -> Unit:
    """The unit of a distribution's values, as far as a typical one shows it."""
    for key in ("mean", "median", "max"):
        if text := getattr(spec, key):
            return names.term(text, names.definitions.document.place(*path, key)).unit
    return None


def independent_entry(names: FormulaContext, vector: Vector, entry: str) -> Term:
    """An entry that has a distribution of its own. Arguments that are impossible are reported at its row."""
    path = ("parameters", vector.name)
    try:
        return parameter(names, f"{vector.name}.{entry}", vector.parameters[entry], path)
    except InputError as error:
        whole = names.definitions.document.place(*path)
        row = replace(vector.entries[entry].place, path=f"{vector.name}.{entry}")
        keys = vector.parameters[entry].model_fields_set
        arguments = [names.definitions.document.place(*path, key) for key in keys]
        problems = []
        for problem in error.errors:
            if problem.place == whole:
                problems.append(replace(problem, place=row))
            elif problem.place in arguments:
                hint = f"the columns of its file are {listing(vector.headings)}"
                problems.append(replace(problem, details=(*problem.details, hint)))
            else:
                problems.append(problem)
        raise InputError(*problems) from None


def entries(names: FormulaContext, vector: Vector) -> dict[str, Node]:
    """The entries of a vector, by their full names. If it has a distribution, they are its draws in a PSA."""
    place = names.definitions.document.place("parameters", vector.name)
    keys = tuple(names.definitions.declared.entries(vector.name))
    written = tuple(_cell_node(names, value, cell_place) for value, cell_place in vector.entries.values())
    base = written
    if vector.is_dirichlet:
        sampler = Sampler(vector.name, place, keys, written)
        base = _dirichlet_means(vector.name, keys, written)
    elif vector.rows is not None:
        sampler = Sampler(vector.name, place, keys, rows=vector.rows)
    elif vector.covariance is not None:
        sampler = Sampler(vector.name, place, keys, written, factor=_covariance_factor(names, vector, keys))
    else:
        return dict(zip(keys, written, strict=True))
    _register(names, sampler)
    return {key: overridable(DRAWN + key, node) for key, node in zip(keys, base, strict=True)}


def drawn_for_each(names: FormulaContext, spec: DistributionSpec, path: TreePath, uniform: Node) -> Term:
    """A value that is drawn for each person.

    It is the quantile at the person's own `uniform` random number, so people keep their rank under every strategy.
    """
    bound = _bind_distribution(names, spec, path)
    node = apply(_operation(bound.distribution, "quantile"), uniform, *bound.arguments)
    return Term(node, bound.texts is not None, bound.texts)


def drawn_or_computed(
    names: FormulaContext, written: str | DistributionSpec, path: TreePath, uniforms: Uniforms
) -> Term:
    """A value at a place where draws may stand: a distribution, or a formula."""
    with names.draw_permit.granted(uniforms):
        if isinstance(written, str):
            return names.term(written, names.definitions.document.place(*path))
        return drawn_for_each(names, written, path, uniforms.next())


def drawn_in_formula(names: FormulaContext, syntax: Call, compiler: Compiler) -> Node:
    """A call of one of the `DRAW_FUNCTIONS`, such as `normal(0, 1)`."""
    name = str(syntax.function)
    uniform = names.draw_permit.uniform(name)
    written = match_arguments(syntax, DRAW_FUNCTIONS[name])
    arguments = {"se" if key == "sd" else key: compiler.number(argument) for key, argument in written.items()}
    distribution = choose(name, arguments)
    nodes = [arguments[key] for key in distribution.inputs]
    # An argument that is not a plain number may be impossible only in a branch of `ifelse` that nobody takes.
    constants = [node.constant for node in nodes if node.constant is not None]
    if len(constants) == len(nodes) and (problem := distribution.problem(*constants)):
        raise FormulaError(problem)
    return apply(_operation(distribution, "quantile"), uniform, *nodes)


def _register(names: FormulaContext, sampler: Sampler) -> None:
    """Adds a sampler to the model's. Every strategy binds it again, and all must find the same one."""
    names.require(sampler.arguments, sampler.place, {DRAW}, "the distribution of a parameter")
    first = names.definitions.findings.samplers.setdefault(sampler.name, sampler)
    if first.arguments != sampler.arguments:
        raise sampler.place.error(
            "a parameter is drawn once for all strategies, but this one's distribution reads a value that they set",
            "declare a parameter for each strategy, and let the strategies choose among those",
        )


# Distributions of one value


@frozen
class _BoundDistribution:
    distribution: Distribution
    arguments: tuple[Node, ...]
    texts: tuple[str, ...] | None = None  # the values of a categorical distribution, if they are not numbers


def _bind_distribution(names: FormulaContext, spec: DistributionSpec, path: TreePath) -> _BoundDistribution:
    document = names.definitions.document
    if spec.probs is None:
        formulas = spec.arguments()
        distribution = choose(str(spec.dist), formulas)
        arguments = tuple(names.number(formulas[key], document.place(*path, key)) for key in distribution.inputs)
        bound = _BoundDistribution(distribution, arguments)
    else:
        bound = _bind_categorical(names, spec.probs, (*path, "probs"))

    # Arguments that differ between people can be checked only in a run.
    if all(argument.axes <= {DRAW} for argument in bound.arguments):
        place = document.place(*path)
        problem = bound.distribution.problem(*(names.evaluate(argument, place) for argument in bound.arguments))
        if problem:
            raise place.error(problem)
    return bound


def _bind_categorical(names: FormulaContext, probabilities: dict[str, str], path: TreePath) -> _BoundDistribution:
    """Its values are the keys of `probabilities`: numbers if all of them are, and otherwise texts."""
    document = names.definitions.document
    texts = None
    values = [TRUTH_VALUES.get(key.lower(), parse_number(key)) for key in probabilities]
    if None in values:
        texts = tuple(probabilities)
        values = [names.text_codes.code(text) for text in texts]
    distribution = categorical(tuple(float(value or 0) for value in values))

    written = {
        key: names.number(text, document.place(*path, key)) for key, text in probabilities.items() if text != "rest"
    }
    rest = call("max", call("-", 1, total(list(written.values()))), 0)
    if len(written) < len(probabilities) - 1:
        raise document.place(*path).error("only one of the probabilities may be `rest`")
    return _BoundDistribution(distribution, tuple(written.get(key, rest) for key in probabilities), texts)


@lru_cache(maxsize=1024)
def _operation(distribution: Distribution, method: str) -> Operation:
    """One of a distribution's methods, as an operation whose last arguments are the distribution's own."""
    explain = partial(_why_undefined, distribution)
    return Operation(method, getattr(distribution, method), may_be_nan=True, explain=explain)


def _why_undefined(distribution: Distribution, *arguments: float) -> str:
    return distribution.problem(*arguments[-len(distribution.inputs) :]) or f"this {distribution.name} has no value"


# Vectors


def _cell_node(names: FormulaContext, value: str | float, place: Place) -> Node:
    return names.number(value, place) if isinstance(value, str) else constant(value)


def _dirichlet_means(name: str, keys: tuple[str, ...], counts: tuple[Node, ...]) -> tuple[Node, ...]:
    valid = [checked(count, f"the count of {key}", "0 or more") for key, count in zip(keys, counts, strict=True)]
    total_count = checked(total(valid), f"the total of the counts of {name}", "above 0")
    return tuple(call("/", count, total_count) for count in valid)


def _covariance_factor(names: FormulaContext, vector: Vector, keys: tuple[str, ...]) -> np.ndarray:
    """The matrix L (entry, entry) for which L·Lᵀ is the vector's covariance."""
    assert vector.covariance is not None
    rows = []
    for row in vector.covariance:
        rows.append([names.fixed(value, place) if isinstance(value, str) else value for value, place in row])
    # It is factored in the order of the names, so that the draws do not depend on the order of the file's rows.
    order = np.argsort(keys)
    try:
        factor = covariance_factor(np.array(rows)[np.ix_(order, order)], [keys[position] for position in order])
    except ValueError as error:
        raise names.definitions.document.place("parameters", vector.name, "covariance").error(str(error)) from None
    return factor[np.argsort(order)]
