"""The people of one block, whom every strategy shares."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import StrategyContext
from healthsim_cli.engines.event_order import delay
from healthsim_cli.engines.individual.batch import (
    FIRINGS,
    LAST_DUE,
    TRACE_ROW,
    UNIT,
    WHO,
    Batch,
    Column,
    cured_column,
    tracker_column,
)
from healthsim_cli.engines.individual.normal_scores import NormalScores
from healthsim_cli.engines.individual.quick_formulas import NORMAL_SCORE, optimiser_for
from healthsim_cli.engines.sampling import Sample
from healthsim_cli.engines.totals import NO_STATE
from healthsim_cli.formulas.distinct import gather
from healthsim_cli.formulas.flat_scope import FlatScope, Gather
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import (
    CHANCE,
    CURED,
    DELAY,
    TIME,
    TIME_IN_STATE,
    TRACKER,
)
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.random_draws import chance_source
from healthsim_cli.stats import streams
from healthsim_cli.stats.special import special

_FEWEST_SHARING_SCORES = 2_000  # people in a batch


class Individuals(Sample):
    """A sample of the population that gives any batch of its people their random numbers and their formulas' inputs.

    `everyone` is the WHO column of a batch that has all the people in order. Code that finds that very array in a
    batch can skip the indexing.
    """

    def __init__(self, model: Model, draws: Draws, people: range, seed: int) -> None:
        super().__init__(model, draws, people, seed)
        self.everyone = np.arange(self.size)
        self._optimiser = optimiser_for(model, draws)
        self._keys_of = _LatestLookUp(self.keys)
        self._cells_of = _LatestLookUp(self.unit_cell)
        self._normal_scores = NormalScores(self.keys)
        self._latest_time: Values | None = None
        self._latest_scope = self.unit_scope

    def at_start(self) -> Batch:
        """Everyone at time 0, before they have a state or trackers."""
        columns: dict[Column, Values] = {
            WHO: self.everyone,
            UNIT: self.unit,
            TRACE_ROW: 0,
            TIME: 0.0,
            TIME_IN_STATE: 0.0,
        }
        return Batch(NO_STATE, self.size, columns)

    def numbers(self, who: np.ndarray) -> np.ndarray:
        """The numbers, from 1, by which results and errors know these people."""
        return who % len(self.people) + self.people.start + 1

    def uniform(self, batch: Batch, stream: str, counter: Values = 0) -> np.ndarray:
        """Each person's uniform random number at position `counter` of a stream."""
        who = batch[WHO]
        keys = self.keys if who is self.everyone else self._keys_of(who)
        return streams.uniform(keys, stream, counter)

    def normal_score(self, context: StrategyContext, batch: Batch, stream: str, counter: Values) -> np.ndarray:
        """The standard normal quantiles of `uniform`. The strategies share those of large batches."""
        strategies = self.model.bound_strategies
        is_shared = batch.size >= _FEWEST_SHARING_SCORES and not np.ndim(counter) and len(strategies) > 1
        is_first = context.strategy is strategies[0]
        if is_shared and not is_first:
            recalled = self._normal_scores.recall(batch[WHO], stream, int(counter))
            if recalled is not None:
                return recalled
        scores = special().ndtri(self.uniform(batch, stream, counter))
        if is_shared and is_first:
            self._normal_scores.keep(batch[WHO], stream, int(counter), scores)
        return scores

    def cell(self, batch: Batch) -> Values:
        """The cell of each element of a batch."""
        return self._cells_of(batch[UNIT]) if self.cells > 1 else 0

    def of_unit(self, values: Values, batch: Batch) -> Values:
        """Values by unit, as values for each element of a batch."""
        return gather(values, batch[UNIT]) if isinstance(values, np.ndarray) and values.ndim else values

    def scope(self, context: StrategyContext, batch: Batch) -> Scope:
        """The scope that evaluates formulas for each element of a batch.

        What reads none of the batch's columns is left to the scopes of the units and the people, which remember it.
        """
        by_unit = Gather(lambda: batch[UNIT])
        parents = [(self.unit_scope, by_unit)]
        if not context.continuous and self.units < batch.size:
            parents.append((self._unit_scope_at(batch[TIME]), by_unit))
        if WHO in batch:
            parents.append((self.person_scope, Gather(lambda: batch[WHO])))

        inputs: dict[str, Values] = {
            TIME: batch[TIME],
            TIME_IN_STATE: lambda _: batch[TIME_IN_STATE],
            CHANCE: lambda name: self.uniform(batch, *_stream_position(batch, name)),
            NORMAL_SCORE: lambda name: self.normal_score(context, batch, *_stream_position(batch, name)),
            DELAY: lambda _: delay(batch.get(LAST_DUE, 0.0)),
        }
        trackers = context.strategy.trackers
        if trackers and tracker_column(trackers[0]) in batch:
            inputs[TRACKER] = lambda name: batch[tracker_column(name)]
        if batch.has_state and context.strategy.states[batch.state].cures:
            inputs[CURED] = lambda event: batch.get(cured_column(event), 0.0)
        return FlatScope(self._optimiser, inputs, *parents)

    def _unit_scope_at(self, time: Values) -> Scope:
        """The scope of the units at one time, which all the batches of a cycle share."""
        if time != self._latest_time:
            self._latest_time = time
            self._latest_scope = Scope({TIME: time}, self.unit_scope)
        return self._latest_scope


def _stream_position(batch: Batch, chance_name: str) -> tuple[str, Values]:
    """The stream of a random function in a `set` or an `update`, and each person's position in that stream.

    The position is their count of FIRINGS, so a formula gets the same number until the transition is complete.
    """
    event, stream = chance_source(chance_name)
    return stream, batch.get((FIRINGS, event), 0)


class _LatestLookUp:
    """Indexes an array, and remembers the latest result, since a batch asks for the same one many times."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._index: Values = None
        self._result: Values = None

    def __call__(self, index: Values) -> Values:
        if index is not self._index:
            self._index = index
            self._result = gather(self._values, index)
        return self._result
