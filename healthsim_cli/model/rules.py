"""What happens to people under one strategy, state by state, as nodes ready to be evaluated."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node
from healthsim_cli.model.axes import TIME_IN_STATE

LARGEST = sys.float_info.max


@dataclass(frozen=True, eq=False)
class Formula:
    """A node, where the user wrote it, and the range that its values must keep to."""

    node: Node
    place: Place
    text: str = ""
    low: float = -LARGEST
    high: float = LARGEST


@dataclass(frozen=True, eq=False)
class Probabilities:
    """Probabilities that add up to 1. `remainder` is 1 less those that were written out."""

    labels: tuple[str, ...]
    parts: tuple[Formula, ...]
    remainder: Formula
    rest: int | None  # which part is the remainder
    causes: tuple[Formula, ...] = ()  # what the parts were worked out from, to be blamed first

    def formulas(self) -> Iterator[Formula]:
        yield from self.parts
        yield self.remainder


ComponentValues = tuple[tuple[int, Formula], ...]
"""Values, each with the position of its component."""

TrackerChanges = tuple[tuple[str, Formula], ...]
"""New values, each with the name of its tracker."""


@dataclass(frozen=True, eq=False)
class Transition:
    """One way for a cycle or an event to end. The fields after `event` take effect in the order listed."""

    to: int
    enters: bool  # the state's clock starts again
    event: str = ""
    leaving_values: ComponentValues = ()
    sets: TrackerChanges = ()
    updates: TrackerChanges = ()
    event_values: ComponentValues = ()
    stops: bool = False

    def formulas(self) -> Iterator[Formula]:
        for _, formula in (*self.leaving_values, *self.sets, *self.updates, *self.event_values):
            yield formula


@dataclass(frozen=True, eq=False)
class Cure:
    """The cured share of an event, in one state. The event's own formulas read the result along the axis CURED."""

    event: str
    clock: str  # being cured is drawn once for each start of this clock
    at_risk: Formula  # the event's `when`
    share: Formula  # 0 while `when` is false


@dataclass(frozen=True, eq=False)
class Event:
    """An event as it is in one state. It has either `at` and `due`, or the three formulas after those."""

    name: str
    place: Place
    clock: str  # the axis that it reads: TIME or TIME_IN_STATE
    transitions: tuple[Transition, ...]
    branches: Probabilities | None  # of the moves, where there are several
    at: Formula | None = None  # the reading at which it is due; infinity while `when` is false
    due: Formula | None = None  # counted from a cycle's end; infinity if not in that cycle, and −infinity for at once
    event_time: Formula | None = None  # at which it will fire, given THRESHOLD
    first_event_time: Formula | None = None  # the same, for a clock that reads 0
    cumulative_hazard: Formula | None = None  # the hazard met between now and UNTIL
    tabulated: bool = False  # `reading` passes over undefined hazards, which only `spent` shows


@dataclass(frozen=True, eq=False)
class StateRules:
    values: ComponentValues = ()  # per unit of model time
    start_values: ComponentValues = ()
    initial: TrackerChanges = ()  # trackers of those who start here
    transitions: tuple[Transition, ...] = ()  # over one cycle
    probabilities: Probabilities | None = None  # of those moves
    events: tuple[Event, ...] = ()
    survival: Formula | None = None  # in a partition: the share in this state or an earlier one
    cures: tuple[Cure, ...] = ()  # of those events whose curves have a cured share

    @cached_property
    def scheduled(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events if event.at is not None)

    def cycle_formulas(self) -> Iterator[Formula]:
        """All that an engine with cycles evaluates for people in this state, after the start."""
        yield from (formula for _, formula in self.values)
        yield from self.transition_formulas()

    def transition_formulas(self) -> Iterator[Formula]:
        if self.probabilities:
            yield from self.probabilities.formulas()
        for cure in self.cures:
            yield from (cure.at_risk, cure.share)
        for move in self.transitions:
            yield from move.formulas()
        for event in self.scheduled:
            yield from filter(None, (event.at, event.due))
            if event.branches:
                yield from event.branches.formulas()
            for move in event.transitions:
                yield from move.formulas()

    @cached_property
    def is_tunnel(self) -> bool:
        return any(formula.node.reads(TIME_IN_STATE) for formula in self.cycle_formulas())


@dataclass(frozen=True)
class CurveDescription:
    """A curve for people as they are at the start: its survival at TIME, and its median."""

    survival: Node
    median: Node


@dataclass(frozen=True, eq=False)
class Strategy:
    """The model under one strategy."""

    name: str
    weight: Formula  # of a row of the population
    size: Formula
    start: Probabilities
    start_states: tuple[int, ...]
    states: tuple[StateRules, ...]
    discount_rates: tuple[Formula, ...]  # by component: the discount factor at time t is exp(−decay·t)
    partition: tuple[int, ...] = ()  # the living states of a partition, in order
    attributes: dict[str, Formula] = field(default_factory=dict)  # drawn and computed
    curves: dict[str, CurveDescription] = field(default_factory=dict)

    def formulas(self) -> Iterator[Formula]:
        """Every formula of the strategy, some of them more than once."""
        return _formulas_in(self)


def _formulas_in(part: object) -> Iterator[Formula]:
    if isinstance(part, Formula):
        yield part
    elif is_dataclass(part):
        yield from _formulas_in(tuple(getattr(part, each.name) for each in fields(part)))
    elif isinstance(part, dict):
        yield from _formulas_in(tuple(part.values()))
    elif isinstance(part, tuple):
        for each in part:
            yield from _formulas_in(each)
