"""Accrues the states' values over spells.

A *spell* is a run of stays in one state, between which nothing happens that the state's values depend on. It has the
columns of one long stay, and the modules that accrue values treat it as that.
"""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import Batch, Column
from healthsim_cli.engines.individual.des.backlog import Backlog
from healthsim_cli.engines.individual.des.changing_values import ChangingValues
from healthsim_cli.engines.individual.des.consequences import Routes
from healthsim_cli.engines.individual.des.doses import accrue_doses
from healthsim_cli.engines.individual.des.stays import CLOCKS, Move, without
from healthsim_cli.engines.individual.des.steady_values import accrue_steady_values
from healthsim_cli.formulas.graph import Values

_AT_START = "at start of spell"  # the kind of column, for each of the CLOCKS


class Spells:
    """One strategy's spells. Those that end a few at a time are saved up, and accrued together."""

    def __init__(self, accumulator: Accumulator, routes: Routes) -> None:
        self._accumulator = accumulator
        self._context = accumulator.context
        self._with_long_spells = routes.with_long_spells
        self._changing_values = ChangingValues(accumulator)
        self._backlog = Backlog(accumulator.context.strategy)

    def add(self, stays: Batch, moves: Sequence[Move]) -> None:
        """Takes the spells that end with these stays, which will have been accrued once `flush` has been called."""
        state = stays.state
        spells = without(stays, [move for move in moves if move.consequences.continues_spell])
        if spells is None:
            return
        if state in self._with_long_spells:
            spells = spells.changed({clock: _at_start(spells, clock) for clock in CLOCKS})
        if ready := self._backlog.add(spells):
            self._accrue(ready)

    def columns_after(self, move: Move) -> dict[Column, Values]:
        """The columns that say when the spell began in which people are after a move."""
        if move.arrived.state not in self._with_long_spells:
            return {}
        if move.consequences.continues_spell:
            return {(_AT_START, clock): _at_start(move.stays, clock) for clock in CLOCKS}
        return {(_AT_START, clock): move.arrived[clock] for clock in CLOCKS}

    def flush(self) -> None:
        """Accrues all the spells that are waiting."""
        for spells in self._backlog.remainder():
            self._accrue(spells)
        self._changing_values.flush()

    def _accrue(self, spells: Batch) -> None:
        accumulator = self._accumulator
        evaluator = Evaluator(self._context, accumulator.individuals.scope(self._context, spells), spells.state)
        accrue_steady_values(accumulator, spells, evaluator)
        self._changing_values.add(spells)
        accrue_doses(accumulator, spells, evaluator)


def _at_start(stays: Batch, clock: str) -> Values:
    """A clock at the start of each person's spell. Those in their first stay have no column for that."""
    name = (_AT_START, clock)
    return stays[name if name in stays else clock]
