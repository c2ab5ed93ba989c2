"""What the checks look at: a model whose formulas are bound, and their values in the base case."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.values import BoundComponent
from healthsim_cli.formulas.graph import Node, rewrite
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import PERSON, ROW, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.parameters import Parameters
from healthsim_cli.model.rules import Formula, Strategy
from healthsim_cli.model.timeline import Timeline

_SAMPLED_ROWS = 8  # of the population, so that a check costs the same however large that is


@dataclass(frozen=True)
class StateValue:
    """One component's value for time spent in one state, under one strategy."""

    binder: Binder
    arm: Strategy
    state: int
    counted: BoundComponent
    formula: Formula


@dataclass(frozen=True)
class BoundModel:
    """A model that has loaded without errors. `binders` and `arms` are in the order of the strategies."""

    definitions: Definitions
    counted: list[BoundComponent]
    binders: list[Binder]
    bound_strategies: list[Strategy]
    parameters: Parameters
    read: Mapping[str, Collection[str]]  # the names that each strategy's formulas read
    used: Collection[str]  # the names that anything reads

    @property
    def timeline(self) -> Timeline:
        return self.binders[0].names.timeline

    def values_that_read_time(self) -> Iterator[StateValue]:
        for binder, arm in zip(self.binders, self.bound_strategies, strict=True):
            for state, rules in enumerate(arm.states):
                for component, formula in rules.values:
                    if formula.node.reads(TIME, TIME_IN_STATE):
                        # Component 0 is life years, which reads no clock.
                        yield StateValue(binder, arm, state, self.counted[component - 1], formula)


class BaseCase:
    """Evaluates formulas at some times, for a few rows of the population, with the parameters' base values.

    People have been in their state since time 0, and have the median of each drawn attribute.
    """

    def __init__(self, binder: Binder, times: np.ndarray) -> None:
        self._binder = binder
        population = binder.definitions.declared.population
        rows = np.linspace(0, population.rows - 1, min(population.rows, _SAMPLED_ROWS)).astype(int)
        self._shape = (len(times), len(rows))
        people = Scope({ROW: lambda name: population.column(name)[rows], PERSON: 0.5}, Draws().scope())
        self._scope = Scope({TIME: times[:, None], TIME_IN_STATE: times[:, None]}, people)

    def can_evaluate(self, node: Node) -> bool:
        return node.axes <= self._scope.axes

    def _initial(self, node: Node) -> Node | None:
        if not node.reads(TRACKER):
            return node
        return None if node.operation else self._binder.at_start(node)

    def values(self, node: Node) -> np.ndarray:
        """(time, row), with trackers at their initial values. NaN stands for what cannot be worked out."""
        try:
            node = rewrite(node, self._initial)
            with np.errstate(all="ignore"):
                values = self._scope(node) if self.can_evaluate(node) else np.nan
        except FormulaError:
            values = np.nan
        return np.broadcast_to(values, self._shape)
