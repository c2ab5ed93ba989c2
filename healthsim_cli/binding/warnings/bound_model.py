"""What the checks look at: a model whose formulas are bound, and the values of those in the base case."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node, rewrite
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import PERSON, STRATUM, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.parameters import Parameters
from healthsim_cli.model.rules import Formula, Strategy
from healthsim_cli.model.timeline import Timeline
from healthsim_cli.spec.model import ModelSpec

_SAMPLED_STRATA = 8  # so that a check costs the same however large the population is


@frozen
class StateValue:
    """One component's value for time spent in one state, under one strategy."""

    binder: Binder
    strategy: Strategy
    state: int
    component: BoundComponent
    formula: Formula


@frozen
class BoundModel:
    """A model that has been bound without errors, with its binders, so that a check can compile more formulas.

    Attributes:
        definitions: Its spec and names.
        components: Its own components, without life years.
        binders: The binder of each strategy.
        bound_strategies: The strategies, in the same order.
        parameters: Its parameters.
        read: By strategy, the names that its formulas read.
        used: The names that anything reads.
    """

    definitions: Definitions
    components: list[BoundComponent]
    binders: list[Binder]
    bound_strategies: list[Strategy]
    parameters: Parameters
    read: Mapping[str, Collection[str]]
    used: Collection[str]

    @property
    def spec(self) -> ModelSpec:
        return self.definitions.spec

    @property
    def timeline(self) -> Timeline:
        return self.binders[0].names.timeline

    def place(self, *path: str) -> Place:
        """Where a part of the model was written."""
        return self.definitions.document.place(*path)

    def values_that_read_time(self, *, with_while: bool = False) -> Iterator[StateValue]:
        """The `states` values that change with either clock; and if asked, the `while` values, as the first state's."""
        for binder, strategy in zip(self.binders, self.bound_strategies, strict=True):
            for state, rules in enumerate(strategy.states):
                while_values = [(each.component, each.value) for each in rules.while_values if with_while]
                for position, formula in (*rules.values, *while_values):
                    if formula.node.reads(TIME, TIME_IN_STATE):
                        # Position 0 is life years, which reads no clock.
                        yield StateValue(binder, strategy, state, self.components[position - 1], formula)


class BaseCase:
    """Evaluates formulas at some times, for a few of the strata, with the parameters at their base values.

    People have been in their state since time 0, and have the median of each drawn attribute.
    """

    def __init__(self, binder: Binder, times: np.ndarray) -> None:
        self._binder = binder
        population = binder.definitions.declared.population
        strata = np.linspace(0, population.strata - 1, min(population.strata, _SAMPLED_STRATA)).astype(int)
        self._shape = (len(times), len(strata))
        people = Scope({STRATUM: lambda name: population.column(name)[strata], PERSON: 0.5}, Draws().scope())
        self._scope = Scope({TIME: times[:, None], TIME_IN_STATE: times[:, None]}, people)

    def can_evaluate(self, node: Node) -> bool:
        """Whether a node reads only parameters, strata, attributes and clocks."""
        return node.axes <= self._scope.axes

    def values(self, node: Node) -> np.ndarray:
        """A node's values (time, stratum), with trackers at their initial values, and NaN for any that is unknown."""
        try:
            node = rewrite(node, self._with_initial_trackers)
            with np.errstate(all="ignore"):
                values = self._scope(node) if self.can_evaluate(node) else np.nan
        except FormulaError:
            values = np.nan
        return np.broadcast_to(values, self._shape)

    def _with_initial_trackers(self, node: Node) -> Node | None:
        """The replacement for `rewrite`, where None means to look inside the node."""
        if not node.reads(TRACKER):
            return node
        return None if node.operation else self._binder.at_start(node)
