"""Binds the `events` block: as waiting times for `des`, and as one cycle's chances for `cohort` and `micro`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.binding import draws as bind_draws
from healthsim_cli.binding import values as bind_values
from healthsim_cli.binding.binder import ANYTHING, Binder, tracker_value
from healthsim_cli.binding.curves import BoundCurve, bind_curve
from healthsim_cli.errors import Place, suggest
from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, Operation, Values, apply, constant, leaf
from healthsim_cli.formulas.operations import call, chance_within, total
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, CHANCE, CURED, THRESHOLD, TIME, TIME_IN_STATE, UNTIL
from healthsim_cli.model.curves import Curve, MixtureCure
from healthsim_cli.model.rules import Cure, Event, Formula, Probabilities, StateRules, TrackerChanges, Transition
from healthsim_cli.spec import events as specs

_INFINITE = float("inf")
_CERTAIN = 1e100  # stands in for an infinite hazard, so that the shares of several stay defined


def _require_held(node: Node, place: Place, what: str) -> None:
    if node.reads(TIME, TIME_IN_STATE):
        raise place.error(
            f"{what} is worked out once and then held, so it cannot read `time`, `years`, `cycle` or `time_in_state`, "
            "even through a variable",
            "for a risk that moves all the time use a `hazard` curve, whose rate reads `t` or `t_years`; "
            "for a value as at the last event use a tracker; for a schedule, `at: due` with `set: {due: due + 6}`",
        )


def held_curve(binder: Binder, bound: BoundCurve, what: str) -> Curve:
    """The curve, once it is known to stand still and to last as long as the run."""
    for key, node in bound.parts.items():
        place = binder.place(*bound.path, key.split()[0])
        if key == "rate" and bound.is_hazard and node.reads(TIME, TIME_IN_STATE):
            raise place.error(
                "the `rate` of a `hazard` curve reads its clock as `t` or `t_years`, "
                "not as `time`, `years`, `cycle` or `time_in_state`",
                "the event's `clock: model` makes that the time since the start, and `clock: state` since entry",
            )
        _require_held(node, place, what)
    if bound.ends < binder.names.timeline.horizon * (1 - ABSOLUTE_TOLERANCE):
        raise binder.place(*bound.path).error(
            f"the table ends at time {bound.ends:g}, but the run lasts until {binder.names.timeline.horizon:g}",
            "say what happens after its last row, with `beyond: never` or `beyond: last_hazard`",
        )
    return bound.curve


@dataclass(frozen=True)
class _Bound:
    event: Event
    hazard: Formula | None  # met in one cycle, by those who are not cured
    cure: Cure | None = None


def _unless_cured(cure: Cure | None, node: Node, never: Node) -> Node:
    """`node` for people who can have the event, and `never` for those who are cured of it."""
    return node if cure is None else call("ifelse", leaf(CURED, cure.event), never, node)


class EventBinder:
    def __init__(self, binder: Binder, values: bind_values.ValueBinder) -> None:
        self._binder, self._values, self._names = binder, values, binder.names
        self.curves: list[tuple[str, Curve, int]] = []  # each with its name and a state in which it is used

    def rules(self) -> dict[int, StateRules]:
        binder = self._binder
        by_state: dict[int, list[_Bound]] = {state: [] for state in binder.living}
        for name, spec in (binder.spec.events or {}).items():
            states = binder.living
            with binder.problems.collect():
                if spec.from_ is not None:
                    states = [binder.state(each, binder.place("events", name, "from", each)) for each in spec.from_]
                    for state in binder.dead.intersection(states):
                        raise binder.place("events", name, "from").error(
                            f"{binder.spec.states[state]} is `dead`, so no event can start there"
                        )
                curve = self._curve(name, spec)
                for state in states:
                    by_state[state].append(self._event(name, spec, curve, state))
        return {state: self._by_cycles(state, events) for state, events in by_state.items()}

    def _curve(self, name: str, spec: specs.Event) -> BoundCurve | None:
        if spec.after is None:
            return None
        with self._names.at(self._binder.place("events", name, "after")):
            if isinstance(spec.after, str):
                return self._names.curve(spec.after)
            return bind_curve(self._names, spec.after, ("events", name, "after"), f"the curve of event {name}")

    def _held(self, text: str, name: str, key: str, state: int) -> Node:
        place = self._binder.place("events", name, key)
        _require_held(node := self._names.number(text, place), place, f"an event's `{key}`")
        return self._binder.within(node, place, state)

    def _event(self, name: str, spec: specs.Event, bound: BoundCurve | None, state: int) -> _Bound:
        binder, place, length = self._binder, self._binder.place("events", name), self._names.timeline.cycle_length
        clock = leaf(TIME if spec.clock == "model" else TIME_IN_STATE)
        when = ONE if spec.when is None else self._held(spec.when, name, "when", state)
        event = Event(name, place, clock.name, *self._moves(name, spec, state))
        if bound is None:
            assert spec.at is not None
            at = call("ifelse", when, self._held(spec.at, name, "at", state), INFINITY)
            ago = call("-", clock, at)
            in_cycle = call("and", call(">=", ago, -ABSOLUTE_TOLERANCE), call("<", ago, length - ABSOLUTE_TOLERANCE))
            # What is due the moment that a clock starts comes before all else.
            due = call(
                "ifelse",
                call("and", in_cycle, call(">=", at, -ABSOLUTE_TOLERANCE)),
                call("ifelse", clock, call("negative", ago), -_INFINITE),
                INFINITY,
            )
            at_formula = Formula(at, place, "its `at` or `when`", -_INFINITE, _INFINITE)
            return _Bound(replace(event, at=at_formula, due=replace(at_formula, node=due)), None)

        curve = held_curve(binder, bound, "the curve of an event")
        self.curves.append((spec.after if isinstance(spec.after, str) else name, curve, state))

        def formula(node: Node, otherwise: Node, text: str) -> Formula:
            node = binder.within(
                node, place, state, allowed={*ANYTHING, THRESHOLD, UNTIL}, what="the curve of an event"
            )
            return Formula(call("ifelse", when, node, otherwise), place, text, 0, _INFINITE)

        def personal(node: Node, never: Node, text: str) -> Formula:
            uncured = formula(node, never, text)
            return replace(uncured, node=_unless_cured(cure, uncured.node, never))

        with self._names.at(place):
            cure = None
            if isinstance(curve, MixtureCure):
                share = formula(curve.cure, ZERO, "the cured share")
                if share.node.constant != 0:
                    cure = Cure(name, clock.name, Formula(when, place, "its `when`", -_INFINITE, _INFINITE), share)
                curve = curve.curve
            event = replace(
                event,
                event_time=personal(curve.event_time(clock, leaf(THRESHOLD)), INFINITY, "the waiting time"),
                first_event_time=personal(curve.event_time(ZERO, leaf(THRESHOLD)), INFINITY, "the waiting time"),
                cumulative_hazard=personal(curve.between(clock, leaf(UNTIL)), ZERO, "the hazard"),
                tabulated=bound.tabulated,
            )
            return _Bound(event, formula(curve.over(clock, constant(length)), ZERO, "the hazard"), cure)

    def _moves(self, name: str, spec: specs.Event, state: int) -> tuple[tuple[Transition, ...], Probabilities | None]:
        binder, values, sets = self._binder, self._values, self._sets(name, spec, state)
        if spec.to is None:
            return (Transition(state, False, name, (), sets, (), values.of_event(name, state, False), spec.stop),), None
        shares, destinations = binder.shares(
            binder.cells(spec.to, "events", name, "to"), binder.place("events", name, "to"), state
        )
        moves = tuple(
            Transition(
                to,
                True,
                name,
                values.of_move(state, to, False),
                sets,
                binder.updates(state, to, True),
                values.of_event(name, to, True),
                spec.stop and to not in binder.dead,
            )
            for to in destinations
        )
        return moves, None if [part.node for part in shares.parts] == [ONE] else shares

    def _sets(self, name: str, spec: specs.Event, state: int) -> TrackerChanges:
        binder, changes = self._binder, []
        for tracker, value in spec.set.items():
            path = ("events", name, "set", tracker)
            with binder.problems.collect():
                place = binder.place(*path)
                if tracker not in binder.spec.trackers:
                    raise place.error(
                        f"`set` changes trackers, and {tracker!r} is not one; declare it under `trackers`",
                        suggest(tracker, binder.spec.trackers) if binder.spec.trackers else "",
                    )
                if isinstance(value, str):
                    term = self._names.term(value, place)
                else:
                    term = bind_draws.drawn_for_each(self._names, value, path, leaf(CHANCE, tracker))
                node = binder.within(
                    binder.for_tracker(tracker, term, place), place, state, allowed={*ANYTHING, CHANCE}
                )
                changes.append((tracker, tracker_value(node, place, value if isinstance(value, str) else "")))
        return tuple(changes)

    def _by_cycles(self, state: int, events: list[_Bound]) -> StateRules:
        """Of those in `state`, 1 − exp(−ΣΔH) have an event in a cycle, shared out in proportion to ΔH."""
        place = self._binder.place("events")
        random = [(each, each.hazard) for each in events if each.hazard and each.hazard.node.constant != 0]
        hazards = [_unless_cured(each.cure, call("min", hazard.node, _CERTAIN), ZERO) for each, hazard in random]
        whole = total(hazards)
        per_hazard = call("ifelse", whole, call("/", chance_within(whole), whole), 0)
        moves, parts, causes = list[Transition](), list[Formula](), [hazard for _, hazard in random]
        for (each, _), hazard in zip(random, hazards, strict=True):
            event = each.event
            chance, branches = call("*", hazard, per_hazard), [ONE]
            if shares := event.branches:
                sound = apply(_soundness(shares.labels), *(part.node for part in shares.parts))
                causes.append(Formula(call("ifelse", hazard, sound, 1), shares.remainder.place, "a share"))
                branches = [call("ifelse", hazard, call("*", part.node, sound), 0) for part in shares.parts]
            moves += event.transitions
            parts += [
                Formula(call("*", chance, share), event.place, "its chance", -ABSOLUTE_TOLERANCE, _INFINITE)
                for share in branches
            ]
        stay = Formula(call("exp", call("negative", whole)), place, "rest", 0, _INFINITE)
        labels = (*(move.event for move in moves), "no event")
        chances = Probabilities(labels, (*parts, stay), stay, len(parts), tuple(causes))
        return StateRules(
            transitions=(*moves, Transition(state, False)),
            probabilities=chances,
            events=tuple(each.event for each in events),
            cures=tuple(each.cure for each in events if each.cure),
        )


def _are_sound(*shares: Values) -> Values:
    stacked = np.stack(np.broadcast_arrays(*shares))
    return np.where(
        (stacked.min(axis=0) >= -ABSOLUTE_TOLERANCE) & (np.abs(stacked.sum(axis=0) - 1) <= ABSOLUTE_TOLERANCE),
        1.0,
        np.nan,
    )


def _unsound(labels: tuple[str, ...], *shares: float) -> str:
    listed = "; ".join(f"{label} = {share:.10g}" for label, share in zip(labels, shares, strict=True))
    return f"the probabilities must each be between 0 and 1, and add up to 1, but they are {listed}"


@lru_cache(maxsize=1024)
def _soundness(labels: tuple[str, ...]) -> Operation:
    return Operation("shares", _are_sound, may_be_nan=True, explain=partial(_unsound, labels))
