"""Doses and other lump sums that a rule of counting, which is meant for time spent, scales up or down."""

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
_SUDDEN = 5  # how many times the next cycle's fall a fall must be, not to be part of a steady decline
_LONGEST_COURSE = 10  # in cycles; a longer course loses under 5% with half of its first


def weighted_doses(model: BoundModel) -> Iterator[str]:
    """Warns of a state's value that falls due on single rows of the trace, where one of those has a weight not 1."""
    timeline = model.timeline
    if not timeline.is_whole:  # only `des` can run it, and that weights no rows
        return
    warned = set()
    for value in model.values_that_read_time():
        # The last row lies at the horizon, so a dose there is not part of the run.
        weights = value.counted.component.weights[:-1]
        suspect = np.abs(weights - 1) > _WEIGHT_TOLERANCE
        suspect[0] &= value.state in value.arm.start_states
        if value.counted.path in warned or not suspect.any() or not _has_steps(value.formula.node):
            continue
        if model.definitions.spec.events and not _is_by_cycles(value):
            continue
        # Only the rows up to the end of a course that starts on the last suspect one need to be evaluated.
        times = timeline.times[: np.flatnonzero(suspect)[-1] + _LONGEST_COURSE + 2]
        rows = [row for row in _dose_rows(value, times) if row < len(suspect) and suspect[row]]
        if rows:
            warned.add(value.counted.path)
            rule = value.counted.spec.count or model.definitions.spec.time.count
            engines = "in `cohort` and `micro`, " if model.definitions.spec.events else ""
            yield (
                f"{value.formula.place}: this falls due in particular cycles, as doses do, but {engines}"
                f"`count: {rule}` gives the amount in cycle {rows[0]} a weight of {weights[rows[0]]:.3g}; to count "
                "each in full, keep them in a component of their own, with `count: start`"
            )


def _has_steps(node: Node) -> bool:
    """Whether a formula can jump as time passes."""
    return any(
        part.is_a(*COMPARISONS, "%", "not", "look-up") and part.reads(TIME, TIME_IN_STATE) for part in walk(node)
    )


def _is_by_cycles(value: StateValue) -> bool:
    """Whether a value is written for cycles. With `events`, one that is not may be a rate for `des`."""
    cycle = value.binder.names.timeline.cycle(NOW)
    return value.counted.spec.per == "cycle" or any(
        part is cycle or part.is_a("%") for part in walk(value.formula.node)
    )


def _dose_rows(value: StateValue, times: np.ndarray) -> list[int]:
    """The rows of the trace on which the value is a lump sum."""
    amounts = np.abs(BaseCase(value.binder, times).values(value.formula.node))  # (time, row of the population)
    is_per_cycle = value.counted.spec.per == "cycle"
    smallest_jump = _SMALLEST_JUMP if is_per_cycle else _SMALLEST_JUMP_IN_A_RATE
    present = amounts[:-2]
    following = amounts[1:-1]
    neighbour = np.maximum(following, np.vstack([np.zeros_like(amounts[:1]), amounts[:-3]]))
    with np.errstate(invalid="ignore"):
        peaks = present - neighbour > smallest_jump * present
        peaks &= present - following > _SUDDEN * (following - amounts[2:])
    if value.counted.component.kind == "effect":  # a utility may well step from one level to another
        peaks &= following == 0
    rows = np.flatnonzero(peaks.any(axis=1)).tolist()

    # A short course of one dose a cycle. Where row 0 has no weight, the course is taken to begin on row 1.
    course = amounts[: _LONGEST_COURSE + 1]
    is_course = ((course[0] > 0) & (course == 0).any(axis=0)).any()
    if is_per_cycle and is_course and value.counted.component.weights[0] > 0:
        return [0, *rows]
    return rows
