"""Finds the combinations of a state and what people remember that can be reached, and joins those that behave alike.

A tunnel so ends where the formulas stop changing with the time in the state, and a tracker is dropped where nothing
reads it. No input's value plays a part, so the same combinations serve when one is typed over.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from healthsim_cli import limits
from healthsim_cli.export.cells.expressions import CYCLE, PATIENT
from healthsim_cli.export.translation.errors import too_large
from healthsim_cli.export.translation.moves import Moves, Outcomes
from healthsim_cli.export.translation.people import People, is_followed, scope_of
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.values import Earnings, Values


@dataclass(eq=False)
class Combination:
    """People who are followed together.

    Attributes:
        members: Those who behave alike. The first is the soonest reached.
        first_row: The first row of the trace on which there can be any.
        earnings: What they earn on a row.
        outcomes: How a cycle ends for them.
    """

    members: list[People]
    first_row: int
    earnings: Earnings = field(default_factory=dict)
    outcomes: Outcomes = field(default_factory=lambda: Outcomes({}, {}, {}))

    @property
    def state(self) -> str:
        return self.members[0].state

    @property
    def own_behaviour(self) -> Hashable:
        """All that it does, apart from where its moves lead."""
        amounts = tuple((component, *map(tuple, terms)) for component, terms in self.outcomes.amounts.items())
        return self.state, tuple(self.earnings.items()), amounts, tuple(self.outcomes.destinations.values())


def find_combinations(scope: Scope, values: Values) -> tuple[Outcomes, dict[People, Combination]]:
    """How people start, and the combination of everybody who can be reached by the horizon."""
    moves = Moves(scope, values)
    found = None
    while found is None:
        found = _search(scope, values, moves)
    start, combinations = found
    return start, _joined(combinations)


def _search(scope: Scope, values: Values, moves: Moves) -> tuple[Outcomes, dict[People, Combination]] | None:
    """None if a formula turns out to read the time in a state that was being followed without it."""
    context = scope.context
    with_clock = set(context.states_with_clock)
    rows = context.sizes[CYCLE]
    start = moves.at_start()
    found = {people: Combination([people], 0) for people in start.destinations}
    waiting = deque(found.values())
    behaviours = set()
    cells = 0  # that are needed at the least
    while waiting and context.states_with_clock == with_clock:
        combination = waiting.popleft()
        (people,) = combination.members
        if is_followed(scope, people):
            combination.earnings = values.in_state(scope_of(scope, people, context.clock.time))
            combination.outcomes = moves.over_a_cycle(people)
        else:
            combination.outcomes = Outcomes.of_staying(people)
        for destination in combination.outcomes.destinations:
            if destination not in found and combination.first_row + 1 < rows:
                found[destination] = Combination([destination], combination.first_row + 1)
                waiting.append(found[destination])
        if combination.own_behaviour not in behaviours:
            behaviours.add(combination.own_behaviour)
            columns = 1 + len(combination.outcomes.destinations) // 2  # some probabilities may share a column
            cells += columns * (rows - combination.first_row) * context.sizes[PATIENT] * len(context.model.strategies)
        place = context.model.place("states", people.state)
        if cells > limits.EXPORTED_CELLS:
            raise too_large(place)
        if len(found) > limits.EXPORTED_COMBINATIONS:
            raise too_large(
                place, f"more than {limits.EXPORTED_COMBINATIONS:,} combinations of a state and its history"
            )
    return (start, found) if context.states_with_clock == with_clock else None


def _joined(found: Mapping[People, Combination]) -> dict[People, Combination]:
    """Joins the combinations that do the same, and whose moves lead to others that do.

    A move that could end only past the horizon is taken to lead back to where it began.
    """
    kinds = _numbered({people: combination.own_behaviour for people, combination in found.items()})
    while True:
        finer = _numbered(
            {
                people: (kinds[people], *(kinds.get(to, kinds[people]) for to in combination.outcomes.destinations))
                for people, combination in found.items()
            }
        )
        if finer == kinds:
            break
        kinds = finer
    firsts: dict[int, Combination] = {}
    for people, combination in found.items():
        first = firsts.setdefault(kinds[people], combination)
        if first is not combination:
            first.members.append(people)
    return {people: firsts[kinds[people]] for people in found}


def _numbered(keys: Mapping[People, Hashable]) -> dict[People, int]:
    numbers: dict[Hashable, int] = {}
    return {people: numbers.setdefault(key, len(numbers)) for people, key in keys.items()}
