"""What every engine returns: weighted sums by strategy and subgroup, which add up over blocks of people."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, ROW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model

Totals = dict[str, np.ndarray]
"""Arrays whose first axis is the strategy and whose last is the draw.

    weight                  (strategy, subgroup, draw)
    discounted, undiscounted  (strategy, subgroup, component, draw)
    trace                   (strategy, subgroup, row, state, draw); the last state is (stopped)
    accrual, raw_accrual    (strategy, subgroup, row, component, draw)

A population without `group_by` has one subgroup. Engines may add arrays of their own.
"""


@dataclass(frozen=True)
class Detail:
    """What to keep besides the totals."""

    trace: bool = False
    accrual: bool = False  # for a single draw
    individuals: bool = False
    paths: bool = False


def empty_tally(model: Model, draws: int, detail: Detail) -> Totals:
    """One strategy's part of a tally."""
    groups, components, rows = model.population.subgroups, len(model.components), model.timeline.cycles + 1
    shapes: dict[str, tuple[int, ...]] = {"weight": (), "discounted": (components,), "undiscounted": (components,)}
    if detail.trace:
        shapes["trace"] = (rows, len(model.states) + 1)
    if detail.accrual:
        shapes["accrual"] = shapes["raw_accrual"] = (rows, components)
    return {name: np.zeros((groups, *shape, draws)) for name, shape in shapes.items()}


def stack(run_blocks: list[Totals]) -> Totals:
    return {name: np.stack([tally[name] for tally in run_blocks]) for name in run_blocks[0]}


def strata_scope(model: Model, draws: Draws) -> Scope:
    """The scope whose arrays broadcast to (row of the population, draw)."""
    return Scope({ROW: lambda name: model.population.column(name)[:, None]}, draws.scope())


def stratum_weights(model: Model, draws: Draws, scope: Scope) -> np.ndarray:
    """Each row's share of the population: (strategy, row, draw), with one draw if they are all the same."""
    weights = []
    for strategy in model.bound_strategies:
        evaluator = Evaluator(StrategyContext(model, strategy, draws), scope)
        weight = evaluator.value(strategy.weight) + np.zeros((model.population.rows, 1))
        total = weight.sum(axis=0)
        evaluator.raise_where(
            total == 0, strategy.weight.place, "every row has the weight 0; at least one must have more"
        )
        weights.append(weight / total)
    return np.stack(np.broadcast_arrays(*weights))


def first_of(times: list[Values], exact: bool = False) -> tuple[Values, Values]:
    """The earliest of `times`, and which it is. Times that differ by rounding alone go to the first."""
    earliest, which = times[0], np.int16(0)
    for position, time in enumerate(times[1:], 1):
        sooner = time < (earliest if exact else earliest - ABSOLUTE_TOLERANCE)
        which = np.maximum(which, sooner * np.int16(position))
        earliest = np.minimum(earliest, time) if exact else np.where(sooner, time, earliest)
    return earliest, which


def next_due(dues: list[Values], moment: Values) -> tuple[Values, Values]:
    """At a cycle's end, the first event to fall due at or after the `moment` of the last one that fired."""
    return first_of(
        [np.where(due == -np.inf, moment, np.where(due < moment - ABSOLUTE_TOLERANCE, np.inf, due)) for due in dues]
    )
