"""What an expansion is made of: combinations, the moves between them, and the strategy that has them as its states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from healthsim_cli.formulas.graph import Node
from healthsim_cli.frozen import frozen
from healthsim_cli.model.rules import Formula, Strategy


@frozen
class Clock:
    """The value of a tracker that is a known formula of the model's time, or of the time spent in a tunnel.

    Attributes:
        node: That formula. In it, TIME_IN_STATE is the time since the last transition that `enters`.
        at_cycle_end: The same value, read once the clocks have moved on and before the tracker is updated.
        update: The new value, in terms of the tracker's own leaf, under which `node` goes on being right.
    """

    node: Node
    at_cycle_end: Node
    update: Node


Drawn = tuple[tuple[Node, Node], ...]
"""The leaf of the random number behind each of some draws, with the constant that the draw came to."""

TrackerValue = Node | Clock
"""A `Node` here is a constant, or else differs only between strata or draws."""


@frozen
class Combination:
    """A state of the model, and what the people in it remember.

    Attributes:
        state: Its position in the model's states.
        trackers: The value of each tracker that is followed there, by name. A dead state has none.
        drawn: The draws that are made once for a person, such as an attribute's.
    """

    state: int
    trackers: tuple[tuple[str, TrackerValue], ...] = ()
    drawn: Drawn = ()

    @property
    def tracker_nodes(self) -> dict[str, Node]:
        """The formula of each tracker that is followed, on a row of the trace."""
        return {name: value.node if isinstance(value, Clock) else value for name, value in self.trackers}


@frozen(eq=False)
class Move:
    """One of the ways in which a transition, or the start, can turn out for the people of a combination.

    Attributes:
        to: The combination that they are in afterwards.
        enters: Whether their tunnel starts again.
        shares: The factors whose product is the share of the transition that turns out so, as read when it ends.
        new_values: The trackers as the transition's `events` values read them.
        drawn: The draws that have been made, by the leaves of their random numbers. An event's `to` may read them.
        cycles: (cycle) whether it can end on each row of the trace; None if it can on any.
    """

    to: Combination
    enters: bool
    shares: tuple[Formula, ...] = ()
    new_values: Mapping[str, Node] = field(default_factory=dict)
    drawn: Mapping[Node, Node] = field(default_factory=dict)
    cycles: np.ndarray | None = None


@frozen(eq=False)
class Expansion:
    """A strategy as a Markov cohort runs it. One without trackers or drawn attributes is its own expansion.

    Attributes:
        strategy: The rules, with a state for each combination.
        combinations: What each of those states stands for.
        labels: Each in words, such as "Well, strokes=1".
        start_attributes: For each of the strategy's `start_states`, the lifelong draws of those who start so.
        depends_on: The leaves of the DRAW axis whose values were used to find the combinations and their trackers.
            With other values of these, the expansion has to be made again.
    """

    strategy: Strategy
    combinations: tuple[Combination, ...]
    labels: tuple[str, ...]
    start_attributes: tuple[Drawn, ...] = ()
    depends_on: frozenset[Node] = frozenset()

    @property
    def model_states(self) -> tuple[int, ...]:
        """For each state of `strategy`, the position of the model's state."""
        return tuple(combination.state for combination in self.combinations)


class TooManyValuesError(Exception):
    """There are more combinations or moves than a cohort follows.

    Attributes:
        name: The tracker or attribute that takes the most values.
        what: The limit that has been passed, in words.
        is_one_of_many: Whether even that takes only a few, so that the trouble is how many others there are.
    """

    def __init__(self, name: str, what: str, is_one_of_many: bool = False) -> None:
        super().__init__(name, what)
        self.name = name
        self.what = what
        self.is_one_of_many = is_one_of_many
