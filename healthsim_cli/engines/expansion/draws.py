"""Draws from a `bernoulli` or a `categorical` distribution, which divide a cohort among their values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.formulas.graph import Node, Operation, Values, apply, constant, walk
from healthsim_cli.model.axes import CHANCE, PERSON
from healthsim_cli.model.model import Model
from healthsim_cli.model.random_draws import drawn_from
from healthsim_cli.model.rules import Formula, Strategy, formulas_in
from healthsim_cli.stats.distributions.distributions import Distribution
from healthsim_cli.stats.distributions.standard import Categorical

RANDOM = (PERSON, CHANCE)
"""The axes of the random numbers behind draws."""


def draws_in(nodes: Iterable[Node]) -> list[Node]:
    """The operations in `nodes` that read a random number, each after those that its arguments read."""
    random = [node for node in nodes if node.reads(*RANDOM)]
    return [node for node in walk(*random) if any(map(_is_random_number, node.arguments))]


def continuous_draw(strategy: Strategy) -> tuple[str, Formula] | None:
    """The first attribute or tracker that is drawn from more than a list of values, with its formula."""
    for name, formula in _formulas_that_may_draw(strategy):
        if any(_discrete_distribution(draw) is None for draw in draws_in([formula.node])):
            return name, formula
    return None


def lifelong_draws(model: Model, strategy: Strategy) -> dict[Node, Formula]:
    """The draws that are made once for a person, and that something other than a tracker's `initial` reads.

    Each comes with the formula at which an error in it is reported.
    """
    formulas = [Formula(each.node, each.place, each.name) for each in model.population.groupings]
    formulas += _formulas_of_the_start(strategy)
    for rules in strategy.states:
        formulas += [*rules.cycle_formulas(), *formulas_in(rules.start_values)]
    undecided = {draw.arguments[0] for draw in draws_in(formula.node for formula in formulas)}
    found: dict[Node, Formula] = {}
    for formula in (*strategy.attributes.values(), *formulas):
        for draw in draws_in([formula.node]):
            random_number = draw.arguments[0]
            if random_number in undecided and random_number.reads(PERSON):
                undecided.remove(random_number)
                found[draw] = formula
    return found


def draw_by_path(strategy: Strategy) -> tuple[str, Formula] | None:
    """The first tracker that the tree reads, and whose `initial` is drawn with chances that depend on the path.

    A cohort divides by the draws that the tree reads before it goes through the tree, so it cannot follow this one.
    """
    if strategy.tree is None:
        return None
    read: dict[Node, set[Node]] = defaultdict(set)  # by their random number
    for draw in draws_in(formula.node for formula in _formulas_of_the_start(strategy)):
        read[draw.arguments[0]].add(draw)
    for path in strategy.tree.paths:
        for name, formula in path.initial:
            if any(read[draw.arguments[0]] - {draw} for draw in draws_in([formula.node])):
                return name, formula
    return None


def outcomes(draw: Node) -> Iterator[tuple[Node, Node]]:
    """Each value that a discrete draw can take, with its probability."""
    distribution = _discrete_distribution(draw)
    assert distribution is not None
    for value in _values(distribution):
        yield constant(value), apply(_probability_of(distribution, value), *draw.arguments[1:])


def _formulas_of_the_start(strategy: Strategy) -> list[Formula]:
    """The probabilities of `start` or of the tree, and the tree's values."""
    values = [path.values for path in strategy.tree.paths] if strategy.tree else []
    return [*formulas_in(strategy.start), *formulas_in(values)]


def _formulas_that_may_draw(strategy: Strategy) -> Iterator[tuple[str, Formula]]:
    yield from strategy.attributes.items()
    for rules in strategy.states:
        yield from rules.initial
        for transition in rules.all_transitions():
            yield from transition.sets
            yield from transition.updates


def _is_random_number(node: Node) -> bool:
    return node.operation is None and node.reads(*RANDOM)


def _discrete_distribution(draw: Node) -> Distribution | None:
    """The distribution whose quantile `draw` is, if that has a list of values."""
    distribution = drawn_from(draw)
    if distribution is not None and isinstance(distribution.parameterisation.standard, Categorical):
        return distribution
    return None


def _values(distribution: Distribution) -> list[float]:
    standard = distribution.parameterisation.standard
    assert isinstance(standard, Categorical)
    return list(dict.fromkeys(standard.values.tolist()))


@lru_cache(maxsize=1024)
def _probability_of(distribution: Distribution, value: float) -> Operation:
    function = partial(_probability, distribution, value)
    return Operation("probability", function, may_be_nan=True, explain=partial(_why_undefined, distribution))


def _probability(distribution: Distribution, value: float, *arguments: Values) -> Values:
    return np.exp(distribution.log_density(value, *arguments))


def _why_undefined(distribution: Distribution, *arguments: float) -> str:
    return distribution.problem(*arguments) or f"this {distribution.name} has no value"
