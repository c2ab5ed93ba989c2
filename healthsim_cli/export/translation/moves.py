"""The ways in which people can start, and in which a cycle can end for them."""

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
from healthsim_cli.export.translation.people import Passage, People, scope_of
from healthsim_cli.export.translation.scheduled import take_due_events
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import EVENTS, PROBABILITIES, VALUES
from healthsim_cli.export.translation.shares import shares
from healthsim_cli.export.translation.start import Entry, entries
from healthsim_cli.export.translation.values import Amounts, Values
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.events import Event
from healthsim_cli.spec.population import CorrelatedAttributes
from healthsim_cli.spec.sources import Matrix


@frozen
class Outcomes:
    """How the start or a cycle turns out.

    Attributes:
        destinations: The probability of each combination in which it can end.
        amounts: For each component, the probability and the value of each way of earning by a move or an event.
        at_start: The same for the values of the start and the tree.
    """

    destinations: dict[People, Expression]
    amounts: dict[Component, list[Term]]
    at_start: dict[Component, list[Term]]

    @classmethod
    def of_staying(cls, people: People) -> Outcomes:
        return cls({people: ONE}, {}, {})


class Moves:
    """The moves of a model of transitions or events, under the strategy of `scope`.

    With `axes`, each probability has a column, even if it is the same on every row.
    """

    def __init__(self, scope: Scope, values: Values, axes: Sequence[str] = (CYCLE,)) -> None:
        self._axes = axes
        self._scope = scope
        self._values = values
        self._context = context = scope.context
        transitions = context.spec.transitions or {}
        self._owner = ""
        if isinstance(transitions, Matrix):
            self._owner = (scope.strategy or "") if isinstance(transitions.file, dict) else ""
            transitions = context.written.matrix(transitions, scope.strategy or "")
        self._rows = transitions
        self._entries: dict[Scope, list[Entry]] = {}

    def at_start(self) -> Outcomes:
        return self._outcomes(self._start, "start", self._scope.where(time=ZERO), axes=())

    def over_a_cycle(self, people: People) -> Outcomes:
        scope = scope_of(self._scope, people, self._context.clock.time)
        return self._outcomes(partial(self._cycle, people), people.state, scope, self._axes)

    def _outcomes(
        self, run: Callable[[Branch], tuple[Passage, Amounts]], origin: str, scope: Scope, axes: Iterable[str]
    ) -> Outcomes:
        ways: dict[People, list[Expression]] = defaultdict(list)
        amounts: dict[Component, list[Term]] = defaultdict(list)
        at_start: dict[Component, list[Term]] = defaultdict(list)
        for count, (branch, (passage, start_amounts)) in enumerate(branches(self._context, run)):
            if count > limits.EXPORTED_COMBINATIONS:
                raise too_large(self._context.model.place("states"), f"more than {count - 1:,} moves from {origin}")
            probability = product(branch.factors)
            if passage.is_cut_short:
                probability = call("IF", call("<>", probability, 0), call("NA"), 0)
            destination = passage.arrived()
            label = f"{origin} → {destination.state}"
            in_a_cell = named(f"{label}, in one way", EVENTS, probability, uses=scope.uses)
            ways[destination].append(in_a_cell if len(branch.factors) > 2 else probability)
            for terms, earned in ((amounts, passage.amounts), (at_start, start_amounts)):
                for component, amount in earned.items():
                    value = named(f"{component.name} of {label}", VALUES, amount, uses=scope.uses)
                    terms[component].append((in_a_cell, value))
        destinations = {}
        for people, probabilities in ways.items():
            label = f"{origin} → {people.state}"
            probability = total(probabilities)
            is_laid_out = len(probabilities) == 1 and getattr(probability, "section", None) == PROBABILITIES
            uses = scope.uses | {f"to {name}": f"to {text}" for name, text in _changes(scope, people).items()}
            destinations[people] = (
                probability if is_laid_out else named(label, PROBABILITIES, probability, "", uses, axes)
            )
        return Outcomes(destinations, amounts, at_start)

    def _start(self, branch: Branch) -> tuple[Passage, Amounts]:
        model = self._context.model
        passage = Passage(self._scope, self._values, branch, People(""), ZERO)
        for name in model.drawn_attributes:
            written = model.spec.population.attributes[name]
            assert not isinstance(written, CorrelatedAttributes)
            value = passage.drawn(passage.scope, name, written, ("population", "attributes", name))
            passage.people = passage.people.remembering({name: value})
        if passage.scope not in self._entries:
            self._entries[passage.scope] = entries(passage.scope, self._values)
        entry = branch.choose([(each.share, each) for each in self._entries[passage.scope]])
        passage.start_in(entry.state, entry.route)
        passage.earn(entry.amounts or {}, self._values.at_start(passage.scope) if passage.is_followed else {})
        at_start, passage.amounts = passage.amounts, {}
        take_due_events(passage)
        return passage, at_start

    def _cycle(self, people: People, branch: Branch) -> tuple[Passage, Amounts]:
        clock = self._context.clock
        passage = Passage(self._scope, self._values, branch, people, clock.time)
        left = passage.scope
        if self._context.spec.events:
            event = branch.choose(self._random_events(passage))
            passage.people, passage.time = passage.people.a_cycle_later(), clock.end
            if event is not None:
                passage.have_event(event, left)
            take_due_events(passage)
        else:
            path = ("transitions", people.state)
            row = shares(left, people.state, self._rows[people.state], path, PROBABILITIES, self._axes, self._owner)
            passage.people, passage.time = people.a_cycle_later(), clock.end
            passage.move(branch.choose(row), left)
        return passage, {}

    def _random_events(self, passage: Passage) -> list[tuple[Expression, str | None]]:
        """The probability of each event in a cycle, and that of none. They share 1 − exp(−ΣH) in proportion to H."""
        scope = passage.scope
        hazards = {}
        for name, event in passage.events_from_state().items():
            if event.after is not None:
                try:
                    hazard = self._hazard(passage, name, event)
                except NotExportableError as error:
                    raise refusal(self._context.model.place("events", name, "after"), str(error)) from None
                hazards[name] = named(f"hazard of {name}", EVENTS, hazard, "over the cycle", scope.uses, self._axes)
        combined = named(f"all hazards in {scope.state}", EVENTS, total(hazards.values()), uses=scope.uses)
        options: list[tuple[Expression, str | None]] = []
        for name, hazard in hazards.items():
            probability = 1 - exp(-combined)
            if hazard is not combined:
                probability = call("IF", call(">", combined, 0), probability * hazard / combined, 0)
            options.append(
                (named(f"{name} in {scope.state}", EVENTS, probability, "its probability", scope.uses), name)
            )
        return [*options, (named(f"no event in {scope.state}", EVENTS, exp(-combined), uses=scope.uses), None)]

    def _hazard(self, passage: Passage, name: str, event: Event) -> Expression:
        scope = passage.scope
        is_open = scope.number(event.when or "1", ("events", name, "when"))
        if is_open.constant == 0:
            return ZERO
        assert event.after is not None
        curve = scope.curve(event.after, ("events", name, "after"), name)
        if curve.has_inner_cure:
            raise NotExportableError(
                "an event's `cure` must be on its own curve, and not on one that this is built from"
            )
        if curve.cure is not None:
            if not passage.branch.holds(is_open):
                return ZERO
            curve = _by_cure(passage, name, curve, curve.cure)
        hazard = curve.over_a_cycle(lambda: scope.time_in_state if event.clock == "state" else passage.time)
        return call("IF", is_open, hazard, 0)


def _by_cure(passage: Passage, event: str, curve: CurveCells, share: Expression) -> CurveCells:
    """The curve that people follow, once it has been drawn whether they are cured."""
    cures = dict(passage.people.cures)
    if event not in cures:
        cures[event] = passage.branch.choose([(share, True), (1 - share, False)])
        passage.people = replace(passage.people, cures=tuple(sorted(cures.items())))
    label = f"{curve.label}, {'cured' if cures[event] else 'uncured'}"
    return replace(curve, label=label, hazard=curve.by_cure[cures[event]])


def _changes(scope: Scope, people: People) -> dict[str, str]:
    """The trackers that a move sets to a new number, in words."""
    before = dict(scope.situation.memory)
    return {
        name: f"{name} = {value.constant:.6g}"
        for name, value in people.memory
        if isinstance(value.constant, float) and before.get(name) is not value
    }
