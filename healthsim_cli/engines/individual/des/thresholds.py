"""The exponential thresholds at which random events fire, and what the strategies can share of them.

A threshold is looked up by how many the person has used for that event. So nothing else in their life can shift it,
and they have the same thresholds under every strategy.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.batch import WHO, Batch
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.transitions import with_inputs
from healthsim_cli.formulas.graph import Node, Values
from healthsim_cli.model.axes import DRAW, PERSON, STRATUM, THRESHOLD
from healthsim_cli.model.rules import Event, Formula
from healthsim_cli.stats import streams

# Kinds of column, for each event.
THRESHOLDS_USED = "thresholds used"
CUMULATIVE_HAZARD = "cumulative hazard"  # from when the present threshold was new, to when it was last counted

_SHARED_THRESHOLDS = 2  # how many of each event's thresholds are kept for the other strategies
_LEAST_SHARING = 0.2  # the share of a block's people that a batch must have for that to pay
_LIFELONG_AXES = {DRAW, STRATUM, PERSON, THRESHOLD}


class Thresholds:
    """The thresholds of a block's people. What most of them need is worked out once, for all the strategies."""

    def __init__(self, individuals: Individuals) -> None:
        self._individuals = individuals
        self._shared: dict[tuple[str, int], np.ndarray] = {}  # by event and position in its stream: (person)
        self._first_times: dict[tuple[str, Node], np.ndarray] = {}  # by event and formula: (person), NaN if unknown

    def time_reached(self, batch: Batch, evaluator: Evaluator, event: Event) -> Values:
        """The time on a random event's clock at which each person's cumulative hazard will reach their threshold."""
        has_just_started = _is_zero(batch[event.clock])
        formula = event.first_event_time if has_just_started else event.event_time
        assert formula is not None
        evaluator = with_inputs(evaluator, {THRESHOLD: lambda _: self.remaining(batch, event)})
        if not self._is_same_in_other_strategies(batch, event, formula):
            return evaluator.value(formula)

        key = (event.name, formula.node)
        who = batch[WHO]
        if key not in self._first_times:
            self._first_times[key] = np.full(self._individuals.size, np.nan)
        else:
            times = self._first_times[key][who]
            if not np.isnan(times.min()):
                return times
        times = evaluator.value(formula)
        self._first_times[key][who] = times
        return times

    def remaining(self, batch: Batch, event: Event) -> np.ndarray:
        """The cumulative hazard that each person has still to meet before the event fires."""
        threshold = self._present(batch, event)
        met = batch.get((CUMULATIVE_HAZARD, event.name), 0)
        return threshold if _is_zero(met) else np.maximum(threshold - met, 1e-300)

    def _present(self, batch: Batch, event: Event) -> np.ndarray:
        individuals = self._individuals
        stream = f"event {event.name}"
        used = batch.get((THRESHOLDS_USED, event.name), 0)
        if not np.ndim(used):
            key = (event.name, int(used))
            if key not in self._shared and used < _SHARED_THRESHOLDS and self._is_worth_sharing(batch):
                self._shared[key] = _exponential(streams.uniform(individuals.keys, stream, used))
            if key in self._shared:
                who = batch[WHO]
                return self._shared[key] if who is individuals.everyone else self._shared[key][who]
        return _exponential(individuals.uniform(batch, stream, used))

    def _is_worth_sharing(self, batch: Batch) -> bool:
        individuals = self._individuals
        return batch.size > _LEAST_SHARING * individuals.size and len(individuals.model.strategies) > 1

    def _is_same_in_other_strategies(self, batch: Batch, event: Event, formula: Formula) -> bool:
        """Whether many people's times depend on nothing that has happened to them, by a formula that others have."""
        if not (formula.node.axes <= _LIFELONG_AXES and self._is_worth_sharing(batch)):
            return False
        if not all(_is_zero(batch.get((kind, event.name), 0)) for kind in (THRESHOLDS_USED, CUMULATIVE_HAZARD)):
            return False
        strategies = self._individuals.model.bound_strategies
        formulas = [each.first_event_time for strategy in strategies for each in strategy.states[batch.state].events]
        return sum(each is not None and each.node is formula.node for each in formulas) > 1


def _is_zero(values: Values) -> bool:
    """Whether a column is the one number 0."""
    return not isinstance(values, np.ndarray) and values == 0


def _exponential(uniform: np.ndarray) -> np.ndarray:
    """Turns uniform random numbers into exponential ones with mean 1, in place."""
    np.log(uniform, out=uniform)
    return np.negative(uniform, out=uniform)
