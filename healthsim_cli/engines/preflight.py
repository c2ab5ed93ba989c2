"""Checks, before a run, what is the same for everyone at all times, whether or not anyone gets to meet it."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.errors import Problems
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model


def preflight(model: Model) -> None:
    """Lists at once all the faulty probabilities of the base case, each for the first strategy that has it."""
    draws, problems, faulty = Draws(), Problems(), set()
    scope = draws.scope()
    for strategy in model.bound_strategies:
        evaluator = Evaluator(StrategyContext(model, strategy, draws), scope)
        rows = [rules.probabilities for rules in strategy.states if model.form == "transitions"]
        for shares in filter(
            None, [strategy.start, *rows, *(event.branches for rules in strategy.states for event in rules.events)]
        ):
            place = shares.remainder.place
            if place not in faulty and all(formula.node.axes <= {DRAW} for formula in shares.formulas()):
                faulty.add(place)
                with problems.collect(), np.errstate(all="ignore"):
                    evaluator.probabilities(shares)
                    faulty.remove(place)
    problems.raise_any()
