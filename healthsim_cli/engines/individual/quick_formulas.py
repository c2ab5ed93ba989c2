"""What the optimiser of formulas needs to know of a model: which parameters are fixed, and how to draw quickly."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import ONE, Node, Operation, Values, apply, constant, leaf
from healthsim_cli.formulas.operations import call, checked, is_within
from healthsim_cli.formulas.optimiser import Optimiser
from healthsim_cli.model.axes import CHANCE, DRAW, IS_PSA, NUMBER, PERSON, ROW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.random_draws import drawn_from

NORMAL_SCORE = "normal score"
"""An axis that only optimised formulas read: the standard normal quantile of the CHANCE leaf of the same name."""

_FEWEST_TO_SCREEN = 1_000  # people
_NEARLY_ONE = 1 - 1e-12  # leaves room for rounding


def optimiser_for(model: Model, draws: Draws) -> Optimiser:
    """The optimiser of a model's formulas for a block of draws. Blocks that vary the same parameters share one."""
    return _optimiser(model, frozenset(draws.values), is_psa=draws.numbers is not None)


@lru_cache(maxsize=4)
def _optimiser(model: Model, varied: frozenset[str], is_psa: bool) -> Optimiser:
    def replacement(node: Node, arguments: Sequence[Node]) -> Node | None:
        if node.operation is not None:
            return _quick_draw(node, arguments, optimiser)
        if not node.reads(DRAW) or node.name in varied or node.name == NUMBER:
            return None
        return constant(is_psa if node.name == IS_PSA else np.nan)  # NaN leaves a parameter at its base value

    optimiser = Optimiser(replacement, lasting_axes=frozenset({DRAW, ROW, PERSON}))
    return optimiser


def _quick_draw(node: Node, arguments: Sequence[Node], optimiser: Optimiser) -> Node | None:
    """The commonest draws of a `set` or an `update` in a few operations, with the same values and the same NaNs."""
    distribution = drawn_from(node)
    uniform = arguments[0]
    if distribution is None or uniform.operation is not None or not uniform.reads(CHANCE):
        return None
    if distribution.name == "bernoulli":
        return _bernoulli_node(uniform, arguments[1])
    if distribution.name == "normal" and distribution.inputs == ("mean", "se"):
        mean = checked(optimiser.linear_predictor(arguments[1]), "the mean", "a finite number")
        sd = checked(checked(arguments[2], "the sd", "a finite number"), "the sd", "0 or more")
        return call("+", mean, call("*", sd, leaf(NORMAL_SCORE, uniform.name)))
    return None


def _bernoulli_node(uniform: Node, p: Node) -> Node:
    """A Bernoulli draw. Its probability is often that of a cumulative hazard, times a flag for being at risk."""
    if p.is_a("ifelse") and any(branch.is_a("chance", "ifelse") for branch in p.arguments[1:]):
        test, if_true, if_false = p.arguments
        return call("ifelse", test, _bernoulli_node(uniform, if_true), _bernoulli_node(uniform, if_false))
    factor, chance = p.arguments if p.is_a("*") else (ONE, p)
    if factor.is_a("chance"):
        factor, chance = chance, factor
    if chance.is_a("chance"):
        return apply(_BERNOULLI_OF_HAZARD, uniform, factor, *chance.arguments)
    return apply(_BERNOULLI, uniform, p)


def _bernoulli_of_hazard(uniform: Values, factor: Values, hazard: Values) -> Values:
    """A draw with the probability factor × (1 − exp(−hazard)).

    That is at most the hazard, so it need be worked out only for the few whose random number is as near to 1.
    """
    if np.size(hazard) < _FEWEST_TO_SCREEN or not (is_within(factor, 0, 1) and is_within(hazard, 0, np.inf)):
        return _bernoulli(uniform, factor * -np.expm1(-hazard))
    (near,) = (uniform + hazard > _NEARLY_ONE).nonzero()
    happens = np.zeros(len(hazard))
    happens[near] = uniform[near] > 1 - pick(factor, near) * -np.expm1(-hazard[near])
    return happens


def _bernoulli(uniform: Values, p: Values) -> Values:
    happens = (uniform > 1 - p).astype(np.float64)
    if is_within(p, 0, 1):
        return happens
    return np.where((p >= 0) & (p <= 1), happens, np.nan)


_BERNOULLI = Operation("bernoulli", _bernoulli, may_be_nan=True)
_BERNOULLI_OF_HAZARD = Operation("bernoulli", _bernoulli_of_hazard, may_be_nan=True)
