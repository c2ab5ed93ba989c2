"""The transitions into the first row of the trace, and from a substate in one cycle."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from healthsim_cli import limits
from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import CYCLE, ONE, ZERO, Expression, call, product, total
from healthsim_cli.export.translation.branching import Branch, branches
from healthsim_cli.export.translation.built_ins import exp
from healthsim_cli.export.translation.components import Component
from healthsim_cli.export.translation.context import Term
from healthsim_cli.export.translation.curve_cells import CurveCells
from healthsim_cli.export.translation.errors import NotExportableError, refusal, too_large
from healthsim_cli.export.translation.scheduled import take_due_events
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import EVENTS, PROBABILITIES, VALUES
from healthsim_cli.export.translation.shares import shares
from healthsim_cli.export.translation.start import StartingShare, starting_shares
from healthsim_cli.export.translation.substates import Substate, scope_of
from healthsim_cli.export.translation.trajectory import Trajectory
from healthsim_cli.export.translation.values import Amounts, Values, add_up
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.events import Event
from healthsim_cli.spec.population import CorrelatedAttributes
from healthsim_cli.spec.sources import Matrix


@frozen
class Transitions:
    """Where people go at the start or in one cycle, and what they accrue on the way.

    Attributes:
        destinations: The probability of each substate in which they can end.
        amounts: For each component, the probability and the value of each branch on which a move or an event counts.
        at_start: The same for the `start` and `tree` values.
    """

    destinations: dict[Substate, Expression]
    amounts: dict[Component, list[Term]]
    at_start: dict[Component, list[Term]]

    @classmethod
    def staying_in(cls, substate: Substate) -> Transitions:
        """The transitions of an absorbing substate."""
        return cls({substate: ONE}, {}, {})


class Moves:
    """Finds the transitions of a model of transitions or events, under the strategy of `scope`.

    Each probability gets a column along `axes`, even if it is the same on every row.
    """

    def __init__(self, scope: Scope, values: Values, axes: Sequence[str] = (CYCLE,)) -> None:
        self._axes = axes
        self._scope = scope
        self._values = values
        context = scope.context
        self._context = context
        transitions = context.spec.transitions or {}
        self._owner = ""  # the strategy, if each has a matrix of its own
        if isinstance(transitions, Matrix):
            self._owner = (scope.strategy or "") if isinstance(transitions.file, dict) else ""
            transitions = context.written.matrix(transitions, scope.strategy or "")
        self._rows = transitions
        self._starting_shares: dict[Scope, list[StartingShare]] = {}

    def at_start(self) -> Transitions:
        """The transitions into the first row of the trace."""
        return self._transitions(self._start, "start", self._scope.where(time=ZERO), axes=())

    def over_a_cycle(self, substate: Substate) -> Transitions:
        """The transitions from a substate in one cycle."""
        scope = scope_of(self._scope, substate, self._context.clock.time)
        return self._transitions(partial(self._cycle, substate), substate.state, scope, self._axes)

    def _transitions(
        self, run: Callable[[Branch], tuple[Trajectory, Amounts]], origin: str, scope: Scope, axes: Iterable[str]
    ) -> Transitions:
        """The transitions over all the branches of `run`. `origin` is where they begin, for the labels."""
        by_destination: dict[Substate, list[Expression]] = defaultdict(list)
        amounts: dict[Component, list[Term]] = defaultdict(list)
        at_start: dict[Component, list[Term]] = defaultdict(list)
        for count, (branch, (trajectory, start_amounts)) in enumerate(branches(self._context, run)):
            if count > limits.EXPORTED_COMBINATIONS:
                raise too_large(self._context.model.place("states"), f"more than {count - 1:,} moves from {origin}")
            probability = product(branch.factors)
            if trajectory.is_cut_short:
                probability = call("IF", call("<>", probability, 0), call("NA"), 0)
            destination = trajectory.destination()
            label = f"{origin} → {destination.state}"
            in_a_cell = named(f"{label}, in one way", EVENTS, probability, qualifiers=scope.qualifiers)
            by_destination[destination].append(in_a_cell if len(branch.factors) > 2 else probability)
            for terms, accrued in ((amounts, trajectory.amounts), (at_start, start_amounts)):
                for component, amount in accrued.items():
                    value = named(f"{component.name} of {label}", VALUES, amount, qualifiers=scope.qualifiers)
                    terms[component].append((in_a_cell, value))
        destinations = {}
        for substate, probabilities in by_destination.items():
            label = f"{origin} → {substate.state}"
            probability = total(probabilities)
            has_own_cell = len(probabilities) == 1 and getattr(probability, "section", None) == PROBABILITIES
            if not has_own_cell:
                changes = {f"to {name}": f"to {text}" for name, text in _changes(scope, substate).items()}
                probability = named(label, PROBABILITIES, probability, "", scope.qualifiers | changes, axes)
            destinations[substate] = probability
        return Transitions(destinations, amounts, at_start)

    def _start(self, branch: Branch) -> tuple[Trajectory, Amounts]:
        """One trajectory through the start, and its `start` and `tree` values."""
        model = self._context.model
        trajectory = Trajectory(self._scope, self._values, branch, Substate(""), ZERO)
        for name in model.drawn_attributes:
            written = model.spec.population.attributes[name]
            assert not isinstance(written, CorrelatedAttributes)
            value = trajectory.drawn(trajectory.scope, name, written, ("population", "attributes", name))
            trajectory.substate = trajectory.substate.with_memory({name: value})
        if trajectory.scope not in self._starting_shares:
            self._starting_shares[trajectory.scope] = starting_shares(trajectory.scope, self._values)
        start = branch.choose([(each.share, each) for each in self._starting_shares[trajectory.scope]])
        trajectory.start_in(start.state, start.route)
        start_values = self._values.at_start(trajectory.scope) if trajectory.is_followed else {}
        at_start = add_up(start.amounts or {}, start_values)
        take_due_events(trajectory)
        return trajectory, at_start

    def _cycle(self, substate: Substate, branch: Branch) -> tuple[Trajectory, Amounts]:
        """One trajectory through a cycle. It has no `start` or `tree` values."""
        clock = self._context.clock
        trajectory = Trajectory(self._scope, self._values, branch, substate, clock.time)
        origin_scope = trajectory.scope
        if self._context.spec.events:
            event = branch.choose(self._random_events(trajectory))
            trajectory.advance_to_end_of_cycle()
            if event is not None:
                trajectory.apply_event(event, origin_scope)
            take_due_events(trajectory)
        else:
            state = substate.state
            path = ("transitions", state)
            row = shares(origin_scope, state, self._rows[state], path, PROBABILITIES, self._axes, self._owner)
            trajectory.advance_to_end_of_cycle()
            trajectory.move(branch.choose(row), origin_scope)
        return trajectory, {}

    def _random_events(self, trajectory: Trajectory) -> list[tuple[Expression, str | None]]:
        """The probability of each event in a cycle, and that of none.

        The events share 1 − exp(−ΣH) in proportion to their cumulative hazards H over the cycle.
        """
        scope = trajectory.scope
        hazards = {}
        for name, event in trajectory.events_from_state().items():
            if event.after is not None:
                try:
                    hazard = self._hazard(trajectory, name, event)
                except NotExportableError as error:
                    raise refusal(self._context.model.place("events", name, "after"), str(error)) from None
                hazards[name] = named(
                    f"hazard of {name}", EVENTS, hazard, "over the cycle", scope.qualifiers, self._axes
                )
        combined = named(f"all hazards in {scope.state}", EVENTS, total(hazards.values()), qualifiers=scope.qualifiers)
        options: list[tuple[Expression, str | None]] = []
        for name, hazard in hazards.items():
            probability = 1 - exp(-combined)
            if hazard is not combined:
                probability = call("IF", call(">", combined, 0), probability * hazard / combined, 0)
            options.append(
                (named(f"{name} in {scope.state}", EVENTS, probability, "its probability", scope.qualifiers), name)
            )
        return [
            *options,
            (named(f"no event in {scope.state}", EVENTS, exp(-combined), qualifiers=scope.qualifiers), None),
        ]

    def _hazard(self, trajectory: Trajectory, name: str, event: Event) -> Expression:
        """An event's cumulative hazard over the cycle, which is 0 where its `when` does not hold."""
        scope = trajectory.scope
        when = scope.number(event.when or "1", ("events", name, "when"))
        if when.constant == 0:
            return ZERO
        assert event.after is not None
        curve = scope.curve(event.after, ("events", name, "after"), name)
        if curve.has_inner_cure:
            raise NotExportableError(
                "an event's `cure` must be on its own curve, and not on one that this is built from"
            )
        if curve.cure is not None:
            if not trajectory.branch.holds(when):
                return ZERO
            curve = _curve_given_cure(trajectory, name, curve, curve.cure)
        hazard = curve.over_a_cycle(lambda: scope.time_in_state if event.clock == "state" else trajectory.time)
        return call("IF", when, hazard, 0)


def _curve_given_cure(trajectory: Trajectory, event: str, curve: CurveCells, share: Expression) -> CurveCells:
    """The curve that people follow, once it has been drawn whether they are cured."""
    cures = dict(trajectory.substate.cures)
    if event not in cures:
        cures[event] = trajectory.branch.choose([(share, True), (1 - share, False)])
        trajectory.substate = replace(trajectory.substate, cures=tuple(sorted(cures.items())))
    label = f"{curve.label}, {'cured' if cures[event] else 'uncured'}"
    return replace(curve, label=label, hazard=curve.by_cure[cures[event]])


def _changes(scope: Scope, substate: Substate) -> dict[str, str]:
    """The trackers that a move sets to a new number, in words."""
    before = dict(scope.situation.memory)
    return {
        name: f"{name} = {value.constant:.6g}"
        for name, value in substate.memory
        if isinstance(value.constant, float) and before.get(name) is not value
    }
