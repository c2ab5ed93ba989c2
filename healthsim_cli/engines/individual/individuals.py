"""The people of one block, whom every strategy shares."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from healthsim_cli.engines.evaluator import StrategyContext
from healthsim_cli.engines.event_order import delay
from healthsim_cli.engines.individual.batch import FIRINGS, LAST_DUE, UNIT, WHO, Batch, cured_column, tracker_column
from healthsim_cli.engines.sampling import Sample
from healthsim_cli.formulas.flat_scope import FlatScope
from healthsim_cli.formulas.graph import Node, Values
from healthsim_cli.formulas.optimiser import Optimiser
from healthsim_cli.formulas.scope import Scope, Spread
from healthsim_cli.model.axes import (
    CHANCE,
    CURED,
    DELAY,
    DRAW,
    IS_PSA,
    NUMBER,
    PERSON,
    ROW,
    TIME,
    TIME_IN_STATE,
    TRACKER,
)
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.random_draws import chance_source
from healthsim_cli.stats import streams


class Individuals(Sample):
    """A sample of the population that gives any batch of its people their random numbers and their formulas' inputs.

    `everyone` is the WHO column of a batch that has all the people in order. Code that finds that very array in a
    batch can skip the indexing.
    """

    def __init__(self, model: Model, draws: Draws, people: range, seed: int) -> None:
        super().__init__(model, draws, people, seed)
        self.everyone = np.arange(self.size)
        self._optimiser = _optimiser(model, frozenset(draws.values), is_psa=draws.numbers is not None)
        self._latest_time: Values | None = None
        self._latest_scope = self.unit_scope

    def numbers(self, who: np.ndarray) -> np.ndarray:
        """The numbers, from 1, by which results and errors know these people."""
        return who % len(self.people) + self.people.start + 1

    def uniform(self, batch: Batch, stream: str, counter: Values = 0) -> np.ndarray:
        """Each person's uniform random number at position `counter` of a stream."""
        who = batch[WHO]
        keys = self.keys if who is self.everyone else self.keys[who]
        return streams.uniform(keys, stream, counter)

    def of_unit(self, values: Values, batch: Batch) -> Values:
        """Values by unit, as values for each element of a batch."""
        return values[batch[UNIT]] if isinstance(values, np.ndarray) and values.ndim else values

    def scope(self, context: StrategyContext, batch: Batch) -> Scope:
        """The scope that evaluates formulas for each element of a batch.

        What reads none of the batch's columns is left to the scopes of the units and the people, which remember it.
        """

        def by_unit(values: np.ndarray) -> Values:
            return values[batch[UNIT]]

        parents: list[tuple[Scope, Spread]] = [(self.unit_scope, by_unit)]
        if not context.continuous and self.units < batch.size:
            parents.append((self._unit_scope_at(batch[TIME]), by_unit))
        if WHO in batch:
            parents.append((self.person_scope, lambda values: values[batch[WHO]]))

        inputs: dict[str, Values] = {
            TIME: batch[TIME],
            TIME_IN_STATE: lambda _: batch[TIME_IN_STATE],
            CHANCE: lambda name: self._chance(batch, name),
            DELAY: lambda _: delay(batch.get(LAST_DUE, 0.0)),
        }
        trackers = context.strategy.trackers
        if trackers and tracker_column(trackers[0]) in batch:
            inputs[TRACKER] = lambda name: batch[tracker_column(name)]
        if batch.has_state and context.strategy.states[batch.state].cures:
            inputs[CURED] = lambda event: batch.get(cured_column(event), 0.0)
        return FlatScope(self._optimiser, inputs, *parents)

    def _chance(self, batch: Batch, name: str) -> np.ndarray:
        """The random numbers of one draw in a `set` or an `update`. They stay the same until that has been made."""
        event, stream = chance_source(name)
        return self.uniform(batch, stream, batch.get((FIRINGS, event), 0))

    def _unit_scope_at(self, time: Values) -> Scope:
        """The scope of the units at one time, which all the batches of a cycle share."""
        if time != self._latest_time:
            self._latest_time = time
            self._latest_scope = Scope({TIME: time}, self.unit_scope)
        return self._latest_scope


@lru_cache(maxsize=4)
def _optimiser(model: Model, varied: frozenset[str], is_psa: bool) -> Optimiser:
    """The optimiser of a model's formulas, for all the blocks whose draws give values to the leaves named `varied`."""

    def fixed_value(leaf: Node) -> float | None:
        if not leaf.reads(DRAW) or leaf.name in varied or leaf.name == NUMBER:
            return None
        return float(is_psa) if leaf.name == IS_PSA else np.nan  # which leaves a parameter at its base value

    return Optimiser(fixed_value, lasting_axes=frozenset({DRAW, ROW, PERSON}))
