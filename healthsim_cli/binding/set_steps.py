"""Binds an event's `set`, whose steps become one change of the trackers, in terms of their values before the event."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from healthsim_cli.binding.binder import ANYTHING, Binder, tracker_value
from healthsim_cli.binding.draws import drawn_or_computed
from healthsim_cli.binding.random_draws import Uniforms
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.graph import Node, leaf, substitute
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import CHANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.random_draws import chance_name
from healthsim_cli.model.rules import Formula, Probabilities, TrackerChanges, after_changes
from healthsim_cli.spec import events as specs
from healthsim_cli.spec.parameters import DistributionSpec
from healthsim_cli.spec.yaml_tree import TreePath


def bind_set(binder: Binder, event: str, spec: specs.Event, state: int) -> TrackerChanges:
    """The values with which an event's `set` leaves the trackers, for people in `state`."""
    changes: dict[str, Formula] = {}
    uniforms: dict[str, Uniforms] = {}  # by tracker
    for path, step in _steps(event, spec):
        earlier = tuple(changes.items())
        for tracker, written in step.items():
            uniforms.setdefault(tracker, Uniforms(CHANCE, chance_name(event, tracker)))
            with binder.problems.collect(), binder.names.at(binder.place(*path, tracker)):
                formula = _new_value(binder, tracker, written, (*path, tracker), uniforms[tracker], state)
                changes[tracker] = replace(formula, node=after_changes(formula.node, earlier))
    return tuple(changes.items())


def probabilities_after(probabilities: Probabilities, changes: TrackerChanges) -> Probabilities:
    """The probabilities of an event's `to`, when they read the trackers as `changes` leave them."""

    def changed(formula: Formula) -> Formula:
        return replace(formula, node=after_changes(formula.node, changes))

    return replace(
        probabilities,
        parts=tuple(map(changed, probabilities.parts)),
        remainder=changed(probabilities.remainder),
        causes=tuple(formula for _, formula in changes),
    )


def at_cycle_end(changes: TrackerChanges, cycle_length: float) -> TrackerChanges:
    """The changes that will be made at a cycle's end, in terms of the clocks at its start."""
    clocks: dict[str, Node] = {clock: call("+", leaf(clock), cycle_length) for clock in (TIME, TIME_IN_STATE)}
    return tuple((tracker, replace(formula, node=substitute(formula.node, clocks))) for tracker, formula in changes)


def _steps(event: str, spec: specs.Event) -> Iterator[tuple[TreePath, specs.SetStep]]:
    """Each step with its path in the model file. A mapping is a single step."""
    if isinstance(spec.set, dict):
        yield ("events", event, "set"), spec.set
    else:
        for position, step in enumerate(spec.set):
            yield ("events", event, "set", position), step


def _new_value(
    binder: Binder, tracker: str, written: str | DistributionSpec, path: TreePath, uniforms: Uniforms, state: int
) -> Formula:
    """The value that one step gives to one tracker."""
    trackers = binder.spec.trackers
    place = binder.place(*path)
    if tracker not in trackers:
        raise place.error(
            f"`set` changes trackers, and {tracker!r} is not one; declare it under `trackers`",
            suggest(tracker, trackers) if trackers else "",
        )
    term = drawn_or_computed(binder.names, written, path, uniforms)
    node = binder.within(binder.for_tracker(tracker, term, place), place, state, allowed={*ANYTHING, CHANCE})
    return tracker_value(node, place, written if isinstance(written, str) else "")
