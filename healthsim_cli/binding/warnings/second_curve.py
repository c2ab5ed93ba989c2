"""Warns of a state's value that is multiplied by a survival curve, although occupancy already allows for leaving.

An example is a drug's cost written as `price * time_on_treatment.surv(time)`. The curve is a share of everyone who
started, and the engine then multiplies the value by the share who are in the state, so those who left count twice.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache

import numpy as np

from healthsim_cli.binding.warnings.bound_model import BaseCase, BoundModel, StateValue
from healthsim_cli.errors import InputError, Place
from healthsim_cli.formulas.graph import Node, walk
from healthsim_cli.formulas.operations import total
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.model.axes import DRAW, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Strategy

_CLOCKS = (TIME, TIME_IN_STATE)
_SMALLEST_LOSS = 0.1  # of the area under the curve, through people leaving the state
_LONGER_THAN_LIFE = 1.25  # a curve with this many times the area of overall survival is no share of the whole cohort


def survival_counted_twice(model: BoundModel) -> Iterator[str]:
    """Warns of each value that is multiplied by a survival curve, and is not divided by another."""
    if not model.spec.survival:
        return
    warned = set()
    harmless: set[tuple[Node, Place]] = set()  # strategies share most of their values
    for value in model.values_that_read_time():
        place = value.formula.place
        if place in warned or (value.formula.node, place) in harmless:
            continue
        curves = _survival_nodes(value, [name for name in model.spec.survival if name in model.used])
        if not curves or not _is_multiplied(model, value, list(curves)):
            harmless.add((value.formula.node, place))
            continue
        curve = _curve_that_matters(model, value, curves)
        if curve is not None:
            warned.add(place)
            yield f"{place}: {_message(model, value, curve)}"


def _message(model: BoundModel, value: StateValue, curve: str) -> str:
    state = model.spec.states[value.state]
    if model.spec.partition:
        written = list(model.spec.partition.values())[-1]
        overall = written if isinstance(written, str) else "overall_survival"
        hint = (
            f"write `{curve}.surv(time) / {overall}.surv(time)`, its share of the living, in one `states` formula "
            f"for all living states; or, more simply, use `while: {curve}` with a `value` in place of `states`"
        )
    else:
        hint = f"divide it by the survival curve for staying in {state}, or give those who have stopped their own state"
    return (
        f"this is multiplied by the survival curve {curve}, and then by the share who are in {state}, so those who "
        f"have left are taken off twice; if {curve} is a share of everyone who started, {hint}"
    )


def _curve_that_matters(model: BoundModel, value: StateValue, curves: Mapping[Node, str]) -> str | None:
    """The name of one of the curves that multiply a value, where that changes the result materially."""
    base_case = BaseCase(value.binder, model.timeline.times[:-1])
    for node, name in curves.items():
        if _is_material(value, node, base_case):
            return name
    return None


# Finding the curves in a formula


def _survival_nodes(value: StateValue, names: list[str]) -> dict[Node, str]:
    """The parts of a value that are exp(± a multiple of a named curve's cumulative hazard), each with that name."""
    parts = [part for part in walk(value.formula.node) if part.reads(*_CLOCKS)]
    exponentials = [part for part in parts if part.is_a("exp")]
    if not exponentials:
        return {}
    cumulative_hazards = _cumulative_hazards(value, names, _times_among(parts))

    @cache
    def curve_of(exponent: Node) -> str | None:
        if exponent in cumulative_hazards:
            return cumulative_hazards[exponent]
        factors = exponent.arguments if exponent.is_a("*", "negative") else ()
        return next(filter(None, map(curve_of, factors)), None)

    found = {}
    for exponential in exponentials:
        name = curve_of(exponential.arguments[0])
        if name is not None:
            found[exponential] = name
    return found


def _times_among(parts: list[Node]) -> set[Node]:
    """The parts that are a clock, perhaps shifted or scaled as in `cycle * 7 + 3.5`. Arguments must come first."""
    times: set[Node] = set()
    for part in parts:
        is_arithmetic = not part.operation or part.is_a("+", "-", "*", "/", "floor", "min", "max")
        varying = [argument for argument in part.arguments if argument.reads(*_CLOCKS)]
        if is_arithmetic and part.axes <= {*_CLOCKS, DRAW} and times.issuperset(varying):
            times.add(part)
    return times


def _cumulative_hazards(value: StateValue, names: list[str], times: set[Node]) -> dict[Node, str]:
    """The node that the value would have for each curve's cumulative hazard at each time, with the curve's name."""
    binder = value.binder
    nodes: dict[Node, str] = {}
    for name in names:
        for time in times:
            with suppress(InputError, FormulaError):  # the curve cannot be read in this state, so the value has not
                node = binder.names.curve(name).curve.cumhaz(time)
                node = binder.within(node, value.formula.place, value.state, component=value.component.item)
                nodes.setdefault(node, name)
    return nodes


def _is_multiplied(model: BoundModel, value: StateValue, curves: list[Node]) -> bool:
    """Whether more of these curves multiply the value than divide it."""
    root = value.formula.node
    # This first test evaluates nothing, and settles most values.
    if max(_powers_of_survival(root, dict.fromkeys(curves, 1)), default=0) <= 0:
        return False
    # A part that rises above 1, such as exp(os.cumhaz(time)), is 1 over a survival curve.
    at_horizon = BaseCase(value.binder, np.array([model.timeline.horizon]))
    signs = {node: -1 if (at_horizon.values(node) > 1).any() else 1 for node in curves}
    powers = _powers_of_survival(root, signs)
    if value.component.kind == "effect":  # a part of a utility may fade along a curve, as in recovery from surgery
        return min(powers, default=0) > 0
    return max(powers, default=0) > 0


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
            left, right = node.arguments
            return {first + second for first in powers(left) for second in powers(right)}
        if node.is_a("/"):
            numerator, denominator = node.arguments
            dividing = max([int(_may_be_survival(denominator)), *powers(denominator)])
            return {power - dividing for power in powers(numerator)}
        if node.is_a("^"):
            base, exponent = node.arguments
            sign = -1 if (exponent.constant or 0) < 0 else 1
            return {sign * power for power in powers(base)}
        if node.is_a("ifelse"):
            _, if_true, if_false = node.arguments
            return powers(if_true) | powers(if_false)
        if node.is_a("+", "-", "negative", "min", "max", "abs", "checked"):
            return set().union(*map(powers, node.arguments))
        return {0}

    return powers(root)


def _may_be_survival(node: Node) -> bool:
    """Whether a formula could be a survival curve that is written out by hand, or read from a table."""
    return any(part.is_a("exp", "look-up") and part.reads(*_CLOCKS) for part in walk(node))


# Judging whether it matters


def _is_material(value: StateValue, curve: Node, base_case: BaseCase) -> bool:
    """Whether enough people leave the state for it to matter, and the curve could be a share of everyone."""
    survival = base_case.values(curve)
    area = _area(survival)
    lost = _area(survival * (1 - _share_staying(value, base_case)))
    return lost > _SMALLEST_LOSS * area and area <= _LONGER_THAN_LIFE * _cycles_alive(value.strategy, base_case)


def _area(curve: np.ndarray) -> float:
    """The area under a curve (cycle, stratum), in cycles, as a mean over the strata."""
    return float(np.nansum(curve, axis=0).mean())


def _share_staying(value: StateValue, base_case: BaseCase) -> np.ndarray:
    """The share (cycle, stratum) who have not yet left the value's state."""
    rules = value.strategy.states[value.state]
    if rules.survival:
        return base_case.values(rules.survival.node)
    assert rules.probabilities is not None
    outcomes = zip(rules.transitions, rules.probabilities.parts, strict=True)
    staying = total([probability.node for transition, probability in outcomes if transition.to == value.state])
    probabilities = np.clip(base_case.values(staying), 0, 1)
    return np.vstack([np.ones_like(probabilities[:1]), np.cumprod(probabilities[:-1], axis=0)])


def _cycles_alive(strategy: Strategy, base_case: BaseCase) -> float:
    """Roughly, the life expectancy in cycles. It is infinite where it cannot be worked out."""
    if strategy.partition:
        return _area(base_case.values(strategy.overall_survival.node))

    # A Markov cohort, with each probability averaged over the strata. The dead have no transitions.
    origins = []
    destinations = []
    probabilities = []
    for origin, rules in enumerate(strategy.states):
        if rules.probabilities:
            origins += [origin] * len(rules.transitions)
            destinations += [transition.to for transition in rules.transitions]
            probabilities += [base_case.values(part.node).mean(axis=1) for part in rules.probabilities.parts]
    occupancy: np.ndarray = np.zeros(len(strategy.states))
    for state, part in zip(strategy.start_states, strategy.start.parts, strict=True):
        occupancy[state] += base_case.values(part.node)[0].mean()
    cycles = 0.0
    for cycle_probabilities in np.stack(probabilities, axis=1):
        flows = occupancy[origins] * cycle_probabilities
        cycles += flows.sum()
        occupancy = np.bincount(destinations, flows, len(occupancy))
    return float(cycles) if np.isfinite(cycles) else np.inf
