"""Accrues the states' values over spells.

A *spell* is a run of stays in one state, between which nothing happens that the state's values depend on. It has the
columns of one long stay, and the modules that accrue values treat it as that.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import TRACE_ROW, WHO, Batch, Column
from healthsim_cli.engines.individual.des.backlog import Backlog
from healthsim_cli.engines.individual.des.changing_values import ChangingValues
from healthsim_cli.engines.individual.des.consequences import TransitionGraph
from healthsim_cli.engines.individual.des.doses import accrue_doses
from healthsim_cli.engines.individual.des.memory import Memory
from healthsim_cli.engines.individual.des.stays import (
    CLOCKS,
    COLUMNS_OF_EVERY_STAY,
    Move,
    since_arrival,
    stay_columns,
    without,
)
from healthsim_cli.engines.individual.des.steady_values import accrue_steady_values
from healthsim_cli.engines.individual.des.tracker_means import IS_LAST, record_last_stays, record_stays
from healthsim_cli.engines.individual.des.value_terms import value_terms
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import DRAW, TIME

_AT_START = "at start of spell"  # a kind of column in the memory, for each of the CLOCKS
_ARRIVAL_TIME = "arrival time"  # the column of when a person came to their state from another


class Spells:
    """One strategy's spells. Those that end a few at a time are saved up, and accrued together."""

    def __init__(self, accumulator: Accumulator, graph: TransitionGraph, memory: Memory) -> None:
        self._accumulator = accumulator
        self._context = accumulator.context
        self._with_long_spells = graph.with_long_spells
        self._memory = memory
        self._changing_values = ChangingValues(accumulator)
        self._values_since_arrival = ChangingValues(accumulator, since_arrival=True)
        self._backlog = Backlog()
        self._backlog_without_trackers = Backlog()  # for the states whose values are the same for everyone

    def beginning(self, batch: Batch) -> dict[Column, Values]:
        """The columns to write to the memory when a spell begins: the clocks at the batch's time."""
        if batch.state not in self._with_long_spells:
            return {}
        return {(_AT_START, clock): batch[clock] for clock in CLOCKS}

    def arrival(self, move: Move) -> dict[Column, Values]:
        """The column to write to the memory if a move brings people to a state that needs to know when they came."""
        arrived = move.arrived
        if arrived.state == move.stays.state or not self._has_values_since_arrival(arrived.state):
            return {}
        return {_ARRIVAL_TIME: arrived[TIME]}

    def add(self, stays: Batch, moves: Sequence[Move]) -> None:
        """Takes the spells that end with these stays, which will have been accrued once `flush` has been called."""
        if self._accumulator.sums_trackers:
            stays = record_stays(self._accumulator, stays, moves)
        rules = self._context.strategy.states[stays.state]
        if not (rules.values or rules.doses or IS_LAST in stays):
            return

        if self._has_values_since_arrival(stays.state):
            self._add_since_arrival(stays, moves)

        spells = without(stays, [move for move in moves if move.consequences.continues_spell])
        if spells is None:
            return
        if spells.state in self._with_long_spells:
            remembered = self._memory.take(spells[WHO])
            clocks: dict[Column, Values] = {clock: remembered[_AT_START, clock] for clock in CLOCKS}
            clocks[TRACE_ROW] = np.intp(clocks[TRACE_ROW])  # the memory holds only floats
            spells = spells.changed(clocks)
        if IS_LAST in spells or not self._is_same_for_everyone(stays.state):
            ready = self._backlog.add(spells, (*stay_columns(self._context.strategy, stays.state), IS_LAST))
        else:
            ready = self._backlog_without_trackers.add(spells, COLUMNS_OF_EVERY_STAY)
        if ready:
            self._accrue(ready)

    def _has_values_since_arrival(self, state: int) -> bool:
        return bool(value_terms(self._context.model, self._context.strategy, state).since_arrival)

    def _add_since_arrival(self, stays: Batch, moves: Sequence[Move]) -> None:
        """Takes the whole time in their state of those who leave it, or are followed no further."""
        leaving = without(stays, [move for move in moves if move.arrived.state == stays.state])
        if leaving is not None:
            arrival_time = self._memory.take(leaving[WHO]).get(_ARRIVAL_TIME, 0.0)
            self._values_since_arrival.add(since_arrival(leaving, arrival_time, self._context.model.timeline))

    def _is_same_for_everyone(self, state: int) -> bool:
        """Whether all that a state accrues is steady, and reads only the parameters."""
        strategy = self._context.strategy
        terms = value_terms(self._context.model, strategy, state)
        if terms.changing or strategy.states[state].doses:
            return False
        return all(formula.node.axes <= {DRAW} for _, formula in terms.steady)

    def flush(self) -> None:
        """Accrues all the spells that are waiting."""
        for spells in chain(self._backlog.remainder(), self._backlog_without_trackers.remainder()):
            self._accrue(spells)
        self._changing_values.flush()
        self._values_since_arrival.flush()

    def _accrue(self, spells: Batch) -> None:
        accumulator = self._accumulator
        evaluator = Evaluator(self._context, accumulator.individuals.scope(self._context, spells), spells.state)
        accrue_steady_values(accumulator, spells, evaluator)
        self._changing_values.add(spells)
        accrue_doses(accumulator, spells, evaluator)
        record_last_stays(accumulator, spells)
