"""Finds the combinations of a state and what people remember that can be reached, and joins those that behave alike.

A tunnel so ends where the formulas stop changing with the time in the state, and a tracker is dropped where nothing
reads it. No input's value plays a part, so the same combinations serve when one is typed over.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from healthsim_cli import limits
from healthsim_cli.export.cells.expressions import CYCLE, STRATUM
from healthsim_cli.export.translation.errors import too_large
from healthsim_cli.export.translation.moves import Moves, Transitions
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.substates import Substate, is_followed, scope_of
from healthsim_cli.export.translation.values import StateValues, Values


@dataclass(eq=False)
class MergedState:
    """People who are followed together.

    Attributes:
        members: Those who behave alike. The first is the soonest reached.
        first_row: The first row of the trace on which there can be any.
        state_values: What they earn on a row.
        transitions: How a cycle ends for them.
    """

    members: list[Substate]
    first_row: int
    state_values: StateValues = field(default_factory=dict)
    transitions: Transitions = field(default_factory=lambda: Transitions({}, {}, {}))

    @property
    def state(self) -> str:
        return self.members[0].state

    @property
    def own_behaviour(self) -> Hashable:
        """All that it does, apart from where its moves lead."""
        amounts = tuple((component, *map(tuple, terms)) for component, terms in self.transitions.amounts.items())
        return self.state, tuple(self.state_values.items()), amounts, tuple(self.transitions.destinations.values())


def find_merged_states(scope: Scope, values: Values) -> tuple[Transitions, dict[Substate, MergedState]]:
    """How people start, and the combination of everybody who can be reached by the horizon."""
    moves = Moves(scope, values)
    found = None
    while found is None:
        found = _search(scope, values, moves)
    start, merged_states = found
    return start, _merge(merged_states)


def _search(scope: Scope, values: Values, moves: Moves) -> tuple[Transitions, dict[Substate, MergedState]] | None:
    """None if a formula turns out to read the time in a state that was being followed without it."""
    context = scope.context
    with_clock = set(context.states_with_clock)
    rows = context.sizes[CYCLE]
    start = moves.at_start()
    found = {substate: MergedState([substate], 0) for substate in start.destinations}
    waiting = deque(found.values())
    behaviours = set()
    cells = 0  # that are needed at the least
    while waiting and context.states_with_clock == with_clock:
        merged = waiting.popleft()
        (substate,) = merged.members
        if is_followed(scope, substate):
            merged.state_values = values.in_state(scope_of(scope, substate, context.clock.time))
            merged.transitions = moves.over_a_cycle(substate)
        else:
            merged.transitions = Transitions.staying_in(substate)
        for destination in merged.transitions.destinations:
            if destination not in found and merged.first_row + 1 < rows:
                found[destination] = MergedState([destination], merged.first_row + 1)
                waiting.append(found[destination])
        if merged.own_behaviour not in behaviours:
            behaviours.add(merged.own_behaviour)
            columns = 1 + len(merged.transitions.destinations) // 2  # some probabilities may share a column
            cells += columns * (rows - merged.first_row) * context.sizes[STRATUM] * len(context.model.strategies)
        place = context.model.place("states", substate.state)
        if cells > limits.EXPORTED_CELLS:
            raise too_large(place)
        if len(found) > limits.EXPORTED_COMBINATIONS:
            raise too_large(
                place, f"more than {limits.EXPORTED_COMBINATIONS:,} combinations of a state and its history"
            )
    return (start, found) if context.states_with_clock == with_clock else None


def _merge(found: Mapping[Substate, MergedState]) -> dict[Substate, MergedState]:
    """Joins the combinations that do the same, and whose moves lead to others that do.

    A move that could end only past the horizon is taken to lead back to where it began.
    """
    classes = _numbered({substate: merged.own_behaviour for substate, merged in found.items()})
    while True:
        finer = _numbered(
            {
                substate: (
                    classes[substate],
                    *(classes.get(to, classes[substate]) for to in merged.transitions.destinations),
                )
                for substate, merged in found.items()
            }
        )
        if finer == classes:
            break
        classes = finer
    firsts: dict[int, MergedState] = {}
    for substate, merged in found.items():
        first = firsts.setdefault(classes[substate], merged)
        if first is not merged:
            first.members.append(substate)
    return {substate: firsts[classes[substate]] for substate in found}


def _numbered(keys: Mapping[Substate, Hashable]) -> dict[Substate, int]:
    numbers: dict[Hashable, int] = {}
    return {substate: numbers.setdefault(key, len(numbers)) for substate, key in keys.items()}
