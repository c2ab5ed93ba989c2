"""Warns of doses and other lump sums that are scaled by a `count` rule, which is meant for time spent in a state."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.binding.warnings.bound_model import BaseCase, BoundModel, StateValue
from healthsim_cli.formulas.graph import Node, walk
from healthsim_cli.formulas.operations import COMPARISONS
from healthsim_cli.model.axes import NOW, TIME, TIME_IN_STATE

_WEIGHT_TOLERANCE = 0.05  # a formula for `count` may also shift the discounting a little
_SMALLEST_JUMP = 0.1  # as a share of a value `per: cycle`
_SMALLEST_JUMP_IN_A_RATE = 0.5  # a cost for time spent also steps with age or with the year
_SUDDEN_FALL = 5  # a fall is not part of a steady decline if it is this many times the next cycle's fall
_LONGEST_COURSE = 10  # in cycles; a longer course loses under 5% with half of its first dose


def weighted_doses(model: BoundModel) -> Iterator[str]:
    """Warns of a state's value that falls due in single cycles, where one of those has a weight other than 1."""
    if not model.timeline.is_whole:  # it can run only in continuous time, which weights no cycles
        return
    warned = set()
    for value in model.values_that_read_time(with_while=True):
        component = value.component
        if component.path in warned:
            continue
        cycle = _first_weighted_dose(model, value)
        if cycle is None:
            continue
        warned.add(component.path)
        rule = component.spec.count or model.spec.time.count
        engines = "in `cohort` and `micro`, " if model.spec.events else ""
        yield (
            f"{value.formula.place}: this falls due in particular cycles, as doses do, but {engines}"
            f"`count: {rule}` gives the amount in cycle {cycle} a weight of {component.weights[cycle]:.3g}; to count "
            "each in full, keep them in a component of their own, with `doses: {every: …}` or `count: start`"
        )


def counts_of_doses(model: BoundModel) -> Iterator[str]:
    """Warns of a `count` in a component that has `doses`."""
    for component in model.components:
        if component.spec.doses and component.spec.count:
            yield f"{model.place(*component.path, 'count')}: this has no effect, since every dose counts in full"


def _first_weighted_dose(model: BoundModel, value: StateValue) -> int | None:
    """The first cycle in which the value is a lump sum whose weight is not 1, if there is one."""
    # The last weight is for the horizon, and a dose there is not part of the run.
    is_weighted = np.abs(value.component.weights[:-1] - 1) > _WEIGHT_TOLERANCE
    is_weighted[0] &= value.state in value.strategy.start_states
    if not is_weighted.any() or not _has_steps(value.formula.node):
        return None
    if model.spec.events and not _is_written_for_cycles(model, value):
        return None
    # It is enough to look as far as the end of a course that starts in the last weighted cycle.
    weighted_cycles = np.flatnonzero(is_weighted)
    times = model.timeline.times[: weighted_cycles[-1] + _LONGEST_COURSE + 2]
    cycles = np.intersect1d(_dose_cycles(value, times), weighted_cycles)
    return int(cycles[0]) if len(cycles) else None


def _has_steps(node: Node) -> bool:
    """Whether a formula can jump as time passes."""
    return any(
        part.is_a(*COMPARISONS, "%", "not", "look-up") and part.reads(TIME, TIME_IN_STATE) for part in walk(node)
    )


def _is_written_for_cycles(model: BoundModel, value: StateValue) -> bool:
    """With `events`, a value that shows no sign of cycles may be a rate that is meant for continuous time."""
    if value.component.spec.per == "cycle":
        return True
    cycle = model.timeline.cycle(NOW)
    return any(part is cycle or part.is_a("%") for part in walk(value.formula.node))


def _dose_cycles(value: StateValue, times: np.ndarray) -> list[int]:
    """The cycles in which the value is a lump sum, among those that begin at `times`."""
    component = value.component
    is_per_cycle = component.spec.per == "cycle"
    amounts = np.abs(BaseCase(value.binder, times).values(value.formula.node))  # (cycle, stratum)

    # A peak stands above the cycles on both sides of it, and falls away suddenly.
    current = amounts[:-2]
    following = amounts[1:-1]
    after_that = amounts[2:]
    previous = np.vstack([np.zeros_like(amounts[:1]), amounts[:-3]])
    smallest_jump = _SMALLEST_JUMP if is_per_cycle else _SMALLEST_JUMP_IN_A_RATE
    with np.errstate(invalid="ignore"):
        is_peak = current - np.maximum(following, previous) > smallest_jump * current
        is_peak &= current - following > _SUDDEN_FALL * (following - after_that)
    if component.kind == "effect":  # a utility may well step from one level to another
        is_peak &= following == 0
    cycles = np.flatnonzero(is_peak.any(axis=1)).tolist()

    # A short course of one dose a cycle. Where cycle 0 has no weight, the course is taken to begin in cycle 1.
    course = amounts[: _LONGEST_COURSE + 1]
    starts_and_ends = (course[0] > 0) & (course == 0).any(axis=0)
    if is_per_cycle and starts_and_ends.any() and component.weights[0] > 0:
        return [0, *cycles]
    return cycles
