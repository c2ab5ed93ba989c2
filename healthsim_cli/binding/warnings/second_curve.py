"""A state's value that is multiplied by a survival curve, although the state's occupancy already allows for leaving."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache

import numpy as np

from healthsim_cli.binding.warnings.bound_model import BaseCase, BoundModel, StateValue
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.graph import Node, walk
from healthsim_cli.formulas.operations import total
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.model.axes import DRAW, TIME, TIME_IN_STATE

_CLOCKS = (TIME, TIME_IN_STATE)
_SMALLEST_LOSS = 0.1  # of the area under the curve, through people leaving the state
_LONGER_THAN_LIFE = 1.25  # a curve with this many times the area of overall survival is no share of the whole cohort


def survival_counted_twice(model: BoundModel) -> Iterator[str]:
    """Warns of a value such as `price * time_on_treatment.surv(time)`, which is not divided by another curve."""
    if not model.definitions.spec.survival:
        return
    warned = set()
    for value in model.values_that_read_time():
        if value.formula.place in warned:
            continue
        curves = _survival_nodes(value, [name for name in value.binder.spec.survival if name in model.used])
        if not curves or max(_powers_of_survival(value.formula.node, dict.fromkeys(curves, 1)), default=0) <= 0:
            continue
        # exp(os.cumhaz(time)) is 1 over a survival curve.
        at_horizon = BaseCase(value.binder, np.array([model.timeline.horizon]))
        signs = {node: -1 if (at_horizon.values(node) > 1).any() else 1 for node in curves}
        powers = _powers_of_survival(value.formula.node, signs)
        # Part of a utility may fade along a curve, as in recovery from surgery.
        power = min(powers, default=0) if value.counted.component.kind == "effect" else max(powers, default=0)
        if power <= 0:
            continue
        base_case = BaseCase(value.binder, model.timeline.times[:-1])
        name = next((name for node, name in curves.items() if _is_material(value, node, base_case)), None)
        if name is not None:
            warned.add(value.formula.place)
            yield f"{value.formula.place}: {_message(value, name)}"


def _message(value: StateValue, curve: str) -> str:
    spec = value.binder.spec
    state = spec.states[value.state]
    if spec.partition:
        overall = list(spec.partition.values())[-1]
        fix = (
            f"write `{curve}.surv(time) / {overall}.surv(time)`, its share of the living, in one `states` formula "
            "for all living states"
        )
    else:
        fix = f"divide it by the survival curve for staying in {state}, or give those who have stopped their own state"
    return (
        f"this is multiplied by the survival curve {curve}, and then by the share who are in {state}, so those who "
        f"have left are taken off twice; if {curve} is a share of everyone who started, {fix}"
    )


def _survival_nodes(value: StateValue, names: list[str]) -> dict[Node, str]:
    """The parts of a value that are a named curve's survival at a clock's reading, with that name."""
    parts = [part for part in walk(value.formula.node) if part.reads(*_CLOCKS)]
    exponentials = [part for part in parts if part.is_a("exp")]
    if not exponentials:
        return {}
    # A clock may be shifted or scaled, as in `cycle * 7 + 3.5`.
    readings: set[Node] = set()
    for part in parts:
        is_arithmetic = not part.operation or part.is_a("+", "-", "*", "/", "floor", "min", "max")
        moving = [argument for argument in part.arguments if argument.reads(*_CLOCKS)]
        if is_arithmetic and part.axes <= {*_CLOCKS, DRAW} and readings.issuperset(moving):
            readings.add(part)

    binder = value.binder
    hazards: dict[Node, str] = {}
    for name in names:
        for reading in readings:
            with suppress(InputError, FormulaError):  # the curve cannot be read in this state, so the value has not
                node = binder.names.curve(name).curve.cumhaz(reading)
                node = binder.within(node, value.formula.place, value.state, component=value.counted.item)
                hazards.setdefault(node, name)

    @cache
    def curve_of(exponent: Node) -> str | None:
        if exponent in hazards:
            return hazards[exponent]
        factors = exponent.arguments if exponent.is_a("*", "negative") else ()
        return next(filter(None, map(curve_of, factors)), None)

    return {part: curve for part in exponentials if (curve := curve_of(part.arguments[0]))}


def _powers_of_survival(root: Node, curves: Mapping[Node, int]) -> set[int]:
    """For each term of a formula, how many survival curves multiply it, less how many divide it.

    `curves` gives that number for each part that is a curve.
    """

    @cache
    def powers(node: Node) -> set[int]:
        if node in curves:
            return {curves[node]}
        if node.constant == 0:
            return set()
        if not node.reads(*_CLOCKS):
            return {0}
        if node.is_a("*"):
            return {a + b for a in powers(node.arguments[0]) for b in powers(node.arguments[1])}
        if node.is_a("/"):
            # The divisor may be a curve that is written by hand or read from a table.
            by_hand = any(part.is_a("exp", "look-up") and part.reads(*_CLOCKS) for part in walk(node.arguments[1]))
            divisor = max([int(by_hand), *powers(node.arguments[1])])
            return {power - divisor for power in powers(node.arguments[0])}
        if node.is_a("^"):
            sign = -1 if (node.arguments[1].constant or 0) < 0 else 1
            return {sign * power for power in powers(node.arguments[0])}
        if node.is_a("ifelse"):
            return powers(node.arguments[1]) | powers(node.arguments[2])
        if node.is_a("+", "-", "negative", "min", "max", "abs", "checked"):
            return set().union(*map(powers, node.arguments))
        return {0}

    return powers(root)


def _is_material(value: StateValue, curve: Node, base_case: BaseCase) -> bool:
    """Whether enough people leave the state for it to matter, and the curve could be a share of everyone."""
    survival = base_case.values(curve)
    area = np.nansum(survival, axis=0).mean()
    lost = np.nansum(survival * (1 - _staying(value, base_case)), axis=0).mean()
    return bool(lost > _SMALLEST_LOSS * area and area <= _LONGER_THAN_LIFE * _rows_alive(value, base_case))


def _staying(value: StateValue, base_case: BaseCase) -> np.ndarray:
    """(time, row): the share who have not yet left the state."""
    rules = value.arm.states[value.state]
    if rules.survival:
        return base_case.values(rules.survival.node)
    assert rules.probabilities is not None
    moves = zip(rules.transitions, rules.probabilities.parts, strict=True)
    stays = base_case.values(total([part.node for move, part in moves if move.to == value.state]))
    return np.vstack([np.ones_like(stays[:1]), np.cumprod(np.clip(stays[:-1], 0, 1), axis=0)])


def _rows_alive(value: StateValue, base_case: BaseCase) -> float:
    """Roughly, the share alive summed over the rows of the trace. It is infinite where it cannot be worked out."""
    arm = value.arm
    if arm.partition:
        overall = arm.states[arm.partition[-1]].survival
        assert overall is not None
        return float(np.nansum(base_case.values(overall.node), axis=0).mean())
    moves = [
        (origin, move.to, part.node)
        for origin, rules in enumerate(arm.states)
        if rules.probabilities
        for move, part in zip(rules.transitions, rules.probabilities.parts, strict=True)
    ]
    origins, destinations, nodes = map(list, zip(*moves, strict=True))
    shares: np.ndarray = np.zeros(len(arm.states))
    shares[list(arm.start_states)] = [base_case.values(part.node)[0].mean() for part in arm.start.parts]
    alive = 0.0
    for probabilities in np.stack([base_case.values(node).mean(axis=1) for node in nodes], axis=1):
        flows = shares[origins] * probabilities  # the dead have no moves
        alive += flows.sum()
        shares = np.bincount(destinations, flows, len(shares))
    return float(alive) if np.isfinite(alive) else np.inf
