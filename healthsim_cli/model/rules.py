"""What happens to people under one strategy, state by state, as formulas that are ready to be evaluated.

States and components are given by their positions in the `Model`. The formulas of a state or a strategy are found by
going through the fields of these dataclasses, so a new field needs to be added to no list here.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field, fields, is_dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeVar, cast

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node, leaf, rewrite
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import TIME_IN_STATE, TRACKER
from healthsim_cli.model.doses import Schedule

LARGEST = sys.float_info.max

_Part = TypeVar("_Part")

# The metadata of a field that the engines with cycles do not evaluate from cycle to cycle. Every other field counts,
# so leaving this out can make a needless tunnel, but never loses one that is needed.
_NOT_EACH_CYCLE = {"each_cycle": False}


@frozen(eq=False)
class Formula:
    """A formula's node, with where it was written and the range within which its values are valid.

    Attributes:
        node: The root of its graph.
        place: Where an invalid value is reported.
        text: How an error shows it: as it was written, or in a few words.
        low: The lowest valid value. By default, any finite number is valid.
        high: The highest valid value.
    """

    node: Node
    place: Place
    text: str = ""
    low: float = -LARGEST
    high: float = LARGEST


@frozen(eq=False)
class Probabilities:
    """The probabilities of some alternatives, which must add up to 1.

    Attributes:
        labels: How an error names each alternative.
        parts: The probability of each.
        remainder: 1 minus the probabilities that were written out. It must be 0 unless one of them is `rest`.
        rest: The position of the part that is the remainder, if there is one.
        causes: The formulas from which the parts were worked out. If a part is invalid, these are checked first.
        sources: In a cohort with trackers, the rows as they were written, which the parts divide among more outcomes.
    """

    labels: tuple[str, ...]
    parts: tuple[Formula, ...]
    remainder: Formula
    rest: int | None
    causes: tuple[Formula, ...] = field(default=(), metadata=_NOT_EACH_CYCLE)
    sources: tuple[Probabilities, ...] = ()

    def formulas(self) -> tuple[Formula, ...]:
        """The formulas that must all be valid: the parts, the remainder, and those of the sources."""
        return self._formulas

    @cached_property
    def _formulas(self) -> tuple[Formula, ...]:
        of_sources = [formula for source in self.sources for formula in source.formulas()]
        return tuple(dict.fromkeys([*self.parts, self.remainder, *of_sources]))


ComponentValues = tuple[tuple[int, Formula], ...]
"""Costs, effects and measures, each with the position of its component."""

TrackerChanges = tuple[tuple[str, Formula], ...]
"""New values of trackers, each with the name of its tracker."""


def after_changes(node: Node, changes: TrackerChanges) -> Node:
    """`node` as it will be after some changes of the trackers, in terms of their values before."""
    new_values = {leaf(TRACKER, name): formula.node for name, formula in changes}
    return rewrite(node, lambda part: new_values.get(part) if part.reads(TRACKER) else part) if changes else node


@frozen(eq=False)
class Transition:
    """One outcome of a cycle or of an event. The fields after `event` take effect in the order listed.

    Attributes:
        to: The state that the person is in afterwards, which may be the same as before.
        enters: Whether the person enters that state anew, so that `time_in_state` starts again.
        event: The name of the event that causes it, if one does.
        leaving_values: The components' `transitions` values, which read the state that is left.
        sets: The event's `set`. All of them read the values from before it, even if it was written in steps.
        updates: The trackers' `update` formulas.
        event_values: The components' `events` values, which read the state and the trackers as they are afterwards.
        stops: Whether it ends the person's follow-up.
    """

    to: int
    enters: bool
    event: str = ""
    leaving_values: ComponentValues = ()
    sets: TrackerChanges = ()
    updates: TrackerChanges = ()
    event_values: ComponentValues = ()
    stops: bool = False


@frozen(eq=False)
class Cure:
    """The share of people in one state who are cured of an event. Its formulas read who is along the axis CURED.

    Attributes:
        event: The event's name.
        clock: The event's clock. Whether a person is cured is drawn once each time that this starts.
        at_risk: The event's `when`.
        share: The probability of being cured, which is 0 while `when` is false.
    """

    event: str
    clock: str
    at_risk: Formula
    share: Formula


@frozen(eq=False)
class Event:
    """An event as it applies in one state.

    A scheduled event has `at` and `due`. A random event, whose time follows a survival curve, has the fields after
    those, which serve continuous time. In cycles, a random event is part of its state's `probabilities`.

    Attributes:
        name: Its name in the model file.
        place: Where it was written.
        clock: The axis on which its times are measured: TIME or TIME_IN_STATE.
        transitions: Its possible outcomes.
        branches: The probabilities of those, unless there is one certain outcome. They read the trackers as they are
            before the event, and after a `set` in steps they may read the same draws as its `sets`.
        at: The time on its clock at which it is next due; infinity while its `when` is false. It may read EARLIEST.
        due: That time minus the time at a cycle's end, if it lies in that cycle, and otherwise infinity. It is
            −infinity for an event that is due the moment its clock starts.
        event_time: The time on its clock at which the cumulative hazard from now on reaches THRESHOLD.
        first_event_time: The same, when the clock has just started.
        cumulative_hazard: The cumulative hazard from now to UNTIL.
        tabulated: Whether its hazard is integrated numerically, or its table may run out. If so, `event_time` skips
            any stretch where the hazard is undefined, and only `cumulative_hazard` reveals one.
        repeats: Whether it was written with `every`.
        has_steps: Whether its `set` was written as a list, so that its `to` goes by the new values.
    """

    name: str
    place: Place
    clock: str
    transitions: tuple[Transition, ...]
    branches: Probabilities | None
    at: Formula | None = None
    due: Formula | None = None
    event_time: Formula | None = field(default=None, metadata=_NOT_EACH_CYCLE)
    first_event_time: Formula | None = field(default=None, metadata=_NOT_EACH_CYCLE)
    cumulative_hazard: Formula | None = field(default=None, metadata=_NOT_EACH_CYCLE)
    tabulated: bool = False
    repeats: bool = False
    has_steps: bool = False


@frozen(eq=False)
class Doses:
    """A component's `value` for one dose in one state, and the `schedule` on which it is paid."""

    component: int
    value: Formula
    schedule: Schedule


@frozen(eq=False)
class WhileValue:
    """A component's `value` for each unit of model time, which the share `survival` earns, as far as they are alive."""

    component: int
    value: Formula
    survival: Formula


@frozen(eq=False)
class StateRules:
    """What people in one state accrue, and how they leave it.

    Attributes:
        values: What they accrue for each unit of model time. A row's doses are here too, spread over one cycle.
        start_values: What those who start in this state accrue once, at time 0.
        initial: The trackers' values for those who start in this state; after a tree, by the first path to it.
        transitions: The possible outcomes of one cycle.
        probabilities: The probabilities of those. A dead state has none, and nor has a state of a partition.
        events: The events that can happen in this state.
        survival: In a partition, the share of the cohort that is in this state or an earlier one.
        cures: One for each of the events whose curves have a cured share.
        doses: For continuous time, what replaces the `values` of the components that have doses.
        leaving_values: In the first state of a partition, what those who leave it accrue once.
        while_values: In the first state of a partition, the values that are earned whatever the state.
        keeps_time_in_state: In a cohort with trackers, whether a clock or a later state needs this one's tunnel.
        row_factors: In a cohort with trackers, each `Discounting.row_factor` that depends on what people remember.
    """

    values: ComponentValues = ()
    start_values: ComponentValues = field(default=(), metadata=_NOT_EACH_CYCLE)
    initial: TrackerChanges = field(default=(), metadata=_NOT_EACH_CYCLE)
    transitions: tuple[Transition, ...] = ()
    probabilities: Probabilities | None = None
    events: tuple[Event, ...] = field(default=(), metadata=_NOT_EACH_CYCLE)  # `_cycle_formulas` picks among these
    survival: Formula | None = None
    cures: tuple[Cure, ...] = ()
    doses: tuple[Doses, ...] = field(default=(), metadata=_NOT_EACH_CYCLE)
    while_values: tuple[WhileValue, ...] = ()
    leaving_values: ComponentValues = ()
    keeps_time_in_state: bool = False
    row_factors: ComponentValues = ()

    @cached_property
    def scheduled(self) -> tuple[Event, ...]:
        """The events that happen at a set time."""
        return tuple(event for event in self.events if event.at is not None)

    @cached_property
    def is_tunnel(self) -> bool:
        """Whether an engine with cycles must keep people apart by their time in this state."""
        return self.keeps_time_in_state or any(formula.node.reads(TIME_IN_STATE) for formula in self.cycle_formulas())

    def cycle_formulas(self) -> tuple[Formula, ...]:
        """The formulas that an engine with cycles evaluates for people in this state, after the start."""
        return self._cycle_formulas

    @cached_property
    def _cycle_formulas(self) -> tuple[Formula, ...]:
        # A random event whose hazard is always 0 has no outcome in a cycle, so none of its formulas is evaluated.
        with_outcomes = {transition.event for transition in self.transitions}
        events = [event for event in self.events if event.at is not None or event.name in with_outcomes]
        return tuple(dict.fromkeys(_formulas_in([self, events], each_cycle=True)))

    def all_transitions(self) -> Iterator[Transition]:
        """The outcomes of a cycle and of every event. Those of a random event come twice."""
        yield from self.transitions
        for event in self.events:
            yield from event.transitions


@frozen
class CurveDescription:
    """A survival curve as it is reported, for people as they are at the start: its survival at TIME, and its median."""

    survival: Node
    median: Node


@frozen(eq=False)
class Discounting:
    """The discount factors of one component, as formulas of TIME and the parameters.

    Attributes:
        factor: In continuous time, the factor of whatever is accrued at TIME.
        row_factor: In cycles, the factor of the state values on the row at TIME. For doses it is the mean over those
            that are read on that row, so it may also read whatever their schedule reads, and its clock.
        move_factor: In cycles, the factor of a transition or an event that reaches the row at TIME.
        rate: The continuous rate r for which `factor` is exp(−r × TIME), or None if there is no such rate.
    """

    factor: Formula
    row_factor: Formula
    move_factor: Formula
    rate: Formula | None


@frozen(eq=False)
class TreeStep:
    """A node of the decision tree, as it is come to by one `route`: the names from the root down to it.

    The labels of its `branches` are where they lead. A decision has only the branch that the strategy takes.
    """

    route: tuple[str, ...]
    branches: Probabilities


@frozen(eq=False)
class TreePath:
    """One way through the decision tree.

    Attributes:
        number: Its position among the strategy's paths.
        route: The names from the root to the leaf.
        state: The state in which it ends. `end` is a dead state.
        values: What is paid on the way, in order. A component comes once for each node or branch with a value.
        initial: The trackers' values for those who take it, which may depend on the nodes passed.
    """

    number: int
    route: tuple[str, ...]
    state: int
    values: ComponentValues
    initial: TrackerChanges


@frozen(eq=False)
class TreeRules:
    """The decision tree under one strategy, with each shared subtree written out and each `via` worked out.

    Attributes:
        steps: The nodes, each before those that follow it.
        paths: One for each of the strategy's `start_states`. The strategy's `start` has their probabilities.
    """

    steps: tuple[TreeStep, ...]
    paths: tuple[TreePath, ...]


@frozen(eq=False)
class Strategy:
    """The model under one strategy.

    Attributes:
        name: The strategy's name.
        weight: The weight of each stratum of the population.
        size: The number of people for whom totals are given.
        start: The probabilities of starting in each of `start_states`.
        start_states: The states in which someone may start. After a tree, there is one for each path.
        states: The rules of every state.
        discounting: The discount factors of each component.
        partition: The living states of a partitioned survival model, in order; empty for any other model.
        attributes: The population's drawn and computed attributes, by name.
        curves: The survival curves that the strategy uses, by name.
        tree: The decision tree that comes before the states, if there is one.
    """

    name: str
    weight: Formula
    size: Formula
    start: Probabilities
    start_states: tuple[int, ...]
    states: tuple[StateRules, ...]
    discounting: tuple[Discounting, ...]
    partition: tuple[int, ...] = ()
    attributes: dict[str, Formula] = field(default_factory=dict)
    curves: dict[str, CurveDescription] = field(default_factory=dict)
    tree: TreeRules | None = None

    @property
    def overall_survival(self) -> Formula:
        """In a partition, the share of the cohort that is alive."""
        survival = self.states[self.partition[-1]].survival
        assert survival is not None
        return survival

    @cached_property
    def trackers(self) -> tuple[str, ...]:
        """The names of all that people carry: the model's trackers, and then those of its schedules."""
        return tuple(name for name, _ in self.states[self.start_states[0]].initial)

    def initial(self, position: int) -> TrackerChanges:
        """The trackers' values for those who start in the way that has this position in `start_states`."""
        return self.tree.paths[position].initial if self.tree else self.states[self.start_states[position]].initial

    def formulas(self) -> Iterator[Formula]:
        """Every formula of the strategy, some of them more than once."""
        return _formulas_in(self, each_cycle=False)


def formulas_in(part: object) -> Iterator[Formula]:
    """The formulas anywhere inside a part of the rules."""
    return _formulas_in(part, each_cycle=False)


def with_nodes(part: _Part, change: Callable[[Node], Node]) -> _Part:
    """A part of the rules with `change` applied to the node of each formula. What does not change is not copied."""
    changed: Any = part
    if isinstance(part, Formula):
        node = change(part.node)
        changed = part if node is part.node else replace(part, node=node)
    elif isinstance(part, tuple):
        items = tuple(with_nodes(item, change) for item in part)
        changed = part if all(map(operator.is_, items, part)) else items
    elif names := _field_names(cast("type", type(part)), each_cycle=False):
        old = tuple(getattr(part, name) for name in names)
        new = with_nodes(old, change)
        changed = part if new is old else replace(changed, **dict(zip(names, new, strict=True)))
    return cast("_Part", changed)


def _formulas_in(part: object, each_cycle: bool) -> Iterator[Formula]:
    """The formulas anywhere inside `part`. With `each_cycle`, fields marked `_NOT_EACH_CYCLE` are left out."""
    if isinstance(part, Formula):
        yield part
    elif isinstance(part, tuple | list):
        for item in part:
            yield from _formulas_in(item, each_cycle)
    elif isinstance(part, Mapping):
        yield from _formulas_in(list(part.values()), each_cycle)
    else:
        kind: type = type(part)
        for name in _field_names(kind, each_cycle):
            yield from _formulas_in(getattr(part, name), each_cycle)


@cache
def _field_names(kind: Any, each_cycle: bool) -> list[str]:
    if not is_dataclass(kind):
        return []
    return [each.name for each in fields(kind) if not (each_cycle and each.metadata == _NOT_EACH_CYCLE)]
