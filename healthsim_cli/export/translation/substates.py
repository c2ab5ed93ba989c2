"""Substates: a state, with the time in it and what people remember."""

from __future__ import annotations

from dataclasses import replace

from healthsim_cli.export.cells.expressions import Expression
from healthsim_cli.export.translation.scope import Memory, Scope, describe_value
from healthsim_cli.frozen import frozen
from healthsim_cli.results import STOPPED


@frozen
class Substate:
    """A state, with all else that sets people in it apart. People in one substate have the same future and values.

    Attributes:
        state: The state, as the trace names it.
        cycles_in_state: The cycles since they entered it.
        is_on_tunnel_sheet: Whether `cycles_in_state` is added to the row of a tunnel sheet, and not counted from 0.
        memory: Their trackers and drawn attributes.
        route: Their path through the tree.
        cures: Whether they are cured, for each event for which that has been drawn.
        schedules: For each event that repeats on the state's clock, the cycles since its schedule began.
    """

    state: str
    cycles_in_state: int = 0
    is_on_tunnel_sheet: bool = False
    memory: Memory = ()
    route: tuple[str, ...] = ()
    cures: tuple[tuple[str, bool], ...] = ()
    schedules: tuple[tuple[str, int], ...] = ()

    @property
    def qualifiers(self) -> dict[str, str]:
        """The memory, cures, schedules and route in words, by field, for the heading of a column."""
        return {
            **{f"tracker {name}": describe_value(name, value) for name, value in self.memory},
            **{f"cure of {event}": f"{'' if is_cured else 'not '}cured of {event}" for event, is_cured in self.cures},
            **{f"schedule of {event}": f"{event}: cycle {cycles + 1}" for event, cycles in self.schedules},
            "route": " → ".join(self.route),
        }

    def with_memory(self, values: dict[str, Expression]) -> Substate:
        """The same substate, with new values for these trackers or attributes."""
        return replace(self, memory=tuple((dict(self.memory) | values).items()))

    def a_cycle_later(self) -> Substate:
        schedules = tuple((name, cycles + 1) for name, cycles in self.schedules)
        return replace(self, cycles_in_state=self.cycles_in_state + 1, schedules=schedules)


def scope_of(scope: Scope, substate: Substate, time: Expression) -> Scope:
    """The scope of a substate at a time, under the strategy of `scope`."""
    return scope.where(
        time=time,
        state=substate.state or None,
        cycles_in_state=substate.cycles_in_state,
        is_on_tunnel_sheet=substate.is_on_tunnel_sheet,
        memory=substate.memory,
        route=substate.route,
    )


def is_followed(scope: Scope, substate: Substate) -> bool:
    """Whether anything more can happen in a substate: its people are alive, and no event has stopped them."""
    model = scope.context.model
    return substate.state != STOPPED and model.states.index(substate.state) not in model.dead
