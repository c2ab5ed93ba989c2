"""Checks before a run the probabilities that read only parameters, whether or not anybody comes to meet them."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.errors import InputError, Place, Problems
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Probabilities, Strategy


def fixed_probabilities(model: Model, strategy: Strategy) -> list[Probabilities]:
    """The rows of probabilities that the user wrote and that are the same for everyone at all times."""
    rows = list(strategy.start.sources or [strategy.start])  # after a tree, the sources are its nodes
    if model.form == "transitions":
        rows += [rules.probabilities for rules in strategy.states if rules.probabilities]
    rows += [event.branches for rules in strategy.states for event in rules.events if event.branches]
    return [row for row in rows if all(formula.node.axes <= {DRAW} for formula in row.formulas())]


def preflight(model: Model) -> None:
    """Raises one error that lists the invalid rows of the base case, each for the first strategy that has it."""
    draws = Draws()
    scope = draws.scope()
    problems = Problems()
    reported: set[Place] = set()
    for strategy in model.bound_strategies:
        evaluator = Evaluator(StrategyContext(model, strategy, draws), scope)
        for row in fixed_probabilities(model, strategy):
            if row.remainder.place in reported:
                continue
            try:
                with np.errstate(all="ignore"):
                    evaluator.probabilities(row)
            except InputError as error:
                reported.add(row.remainder.place)
                problems.add(error)
    problems.raise_any()
