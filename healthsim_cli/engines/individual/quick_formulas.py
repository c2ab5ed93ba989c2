"""What the optimiser of formulas is told of a model: which parameters are fixed, and quick random functions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from healthsim_cli.engines.individual.bernoulli import bernoulli_node
from healthsim_cli.formulas.graph import Node, constant, leaf
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.formulas.optimiser import Optimiser
from healthsim_cli.model.axes import CHANCE, DRAW, IS_PSA, NUMBER, PERSON, STRATUM
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.random_draws import drawn_from

NORMAL_SCORE = "normal score"
"""An axis that only optimised formulas read: the standard normal quantile of the CHANCE leaf of the same name."""


def optimiser_for(model: Model, draws: Draws) -> Optimiser:
    """The optimiser of a model's formulas for a block of draws. Blocks that vary the same parameters share one."""
    return _optimiser(model, frozenset(draws.values), is_psa=draws.numbers is not None)


@lru_cache(maxsize=4)
def _optimiser(model: Model, varied: frozenset[str], is_psa: bool) -> Optimiser:
    def replacement(node: Node, arguments: Sequence[Node]) -> Node | None:
        if node.operation is not None:
            return _quick_random_value(node, arguments, optimiser)
        if not node.reads(DRAW) or node.name in varied or node.name == NUMBER:
            return None
        return constant(is_psa if node.name == IS_PSA else np.nan)  # NaN leaves a parameter at its base value

    optimiser = Optimiser(replacement, lasting_axes=frozenset({DRAW, STRATUM, PERSON}))
    return optimiser


def _quick_random_value(node: Node, arguments: Sequence[Node], optimiser: Optimiser) -> Node | None:
    """A `bernoulli` or a `normal` of a `set` or an `update` in a few operations, with the same values and NaNs."""
    distribution = drawn_from(node)
    uniform = arguments[0]
    if distribution is None or uniform.operation is not None or not uniform.reads(CHANCE):
        return None
    if distribution.name == "bernoulli":
        return bernoulli_node(uniform, arguments[1])
    if distribution.name == "normal" and distribution.inputs == ("mean", "se"):
        mean = checked(optimiser.linear_predictor(arguments[1]), "the mean", "a finite number")
        sd = checked(checked(arguments[2], "the sd", "a finite number"), "the sd", "0 or more")
        return call("+", mean, call("*", sd, leaf(NORMAL_SCORE, uniform.name)))
    return None
