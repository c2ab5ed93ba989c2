"""Finds the substates that can be reached, and merges those that behave alike.

A tunnel therefore ends where the formulas stop changing with the time in the state, and a tracker is dropped where
nothing reads it. No input's value plays a part, so the same merged states serve when one is typed over.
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
    """Substates that behave alike, and so share one column of the trace.

    Attributes:
        members: The substates. The first is the soonest reached.
        first_row: The first row of the trace on which anybody can be in it.
        state_values: What one person in it accrues on a row.
        transitions: Its transitions in one cycle.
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
        """Its state, values and probabilities, without its destinations. Only states with the same can merge."""
        amounts = tuple((component, *map(tuple, terms)) for component, terms in self.transitions.amounts.items())
        return self.state, tuple(self.state_values.items()), amounts, tuple(self.transitions.destinations.values())


def find_merged_states(scope: Scope, values: Values) -> tuple[Transitions, dict[Substate, MergedState]]:
    """The transitions at the start, and the merged state of each substate that can be reached by the horizon."""
    moves = Moves(scope, values)
    found = None
    while found is None:
        found = _search(scope, values, moves)
    start, merged_states = found
    return start, _merge(merged_states)


def _search(scope: Scope, values: Values, moves: Moves) -> tuple[Transitions, dict[Substate, MergedState]] | None:
    """The transitions at the start, and each substate that can be reached, as a merged state of one member.

    It returns None if a formula turns out to read the time in a state whose cycles were not being counted. The search
    must then be run again.
    """
    context = scope.context
    with_clock = set(context.states_with_clock)
    rows = context.sizes[CYCLE]
    start = moves.at_start()
    found = {substate: MergedState([substate], 0) for substate in start.destinations}
    waiting = deque(found.values())
    behaviours = set()
    cells = 0  # a lower bound on the size of the workbook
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
    """The merged state of each substate. Two merge if they behave alike, and their moves lead to states that merge.

    The substates are put in classes by their own behaviour, and classes are split until their destinations agree. A
    move that could end only past the horizon is taken to lead back to where it began.
    """
    classes = _numbered({substate: merged.own_behaviour for substate, merged in found.items()})
    while True:
        with_destinations = {}
        for substate, merged in found.items():
            own = classes[substate]
            with_destinations[substate] = (own, *(classes.get(to, own) for to in merged.transitions.destinations))
        finer = _numbered(with_destinations)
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
    """A number for each substate, which is the same for those with equal keys."""
    numbers: dict[Hashable, int] = {}
    return {substate: numbers.setdefault(key, len(numbers)) for substate, key in keys.items()}
