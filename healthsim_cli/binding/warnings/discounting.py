"""Warns of discount factors that are written by hand, which `discount` knows nothing of."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.binding.warnings.bound_model import BaseCase, BoundModel, StateValue
from healthsim_cli.formulas.graph import ONE, Node, rewrite, walk
from healthsim_cli.formulas.parser import Apply, Call, Syntax, parse
from healthsim_cli.model.axes import TIME

_HIGHEST_RATE = 0.2  # a power of more than 1 plus this is taken to be something else
_CONSEQUENCE = "so the `undiscounted` results are discounted too, and changing `discount` does not reach it"


def discounting_in_counts(model: BoundModel) -> Iterator[str]:
    """Warns of a `count` formula with a power in it, as in `0.5 * 1.035^(1/24)`."""
    counts = {("time",): model.spec.time.count} | {each.path: each.spec.count for each in model.components}
    for path, count in counts.items():
        if count and _has_power_of_a_rate(model, parse(count)):
            yield (
                f"{model.place(*path, 'count')}: this seems to hold a discount factor, {_CONSEQUENCE}; use a plain "
                "`count` with `discount.timing`: cycle_start, mid_cycle or cycle_end"
            )


def _has_power_of_a_rate(model: BoundModel, syntax: Syntax) -> bool:
    if isinstance(syntax, Call):
        return any(_has_power_of_a_rate(model, argument) for argument in syntax.arguments)
    if not isinstance(syntax, Apply):
        return False
    if syntax.operator == "^":
        binder = model.binders[0]
        base = binder.names.compiler.number(syntax.operands[0])
        if _is_one_plus_a_rate(BaseCase(binder, np.zeros(1)), base):
            return True
    return any(_has_power_of_a_rate(model, operand) for operand in syntax.operands)


def discounting_in_values(model: BoundModel) -> Iterator[str]:
    """Warns of a state's value that falls only as a discount factor does, in a component that is not discounted."""
    warned = set()
    for value in model.values_that_read_time(with_while=True):
        if value.component.path not in warned and _is_discounted_by_hand(model, value):
            warned.add(value.component.path)
            yield (
                f"{value.formula.place}: this seems to hold a discount factor, {_CONSEQUENCE}; give the rate under "
                "`discount`, where it may read `years`, and any steps as `discount.timing`, such as whole_years"
            )


def _is_discounted_by_hand(model: BoundModel, value: StateValue) -> bool:
    node = value.formula.node
    powers = [part for part in walk(node) if part.is_a("^") and part.arguments[1].reads(TIME)]
    if not powers:
        return False
    base_case = BaseCase(value.binder, np.array([0, model.timeline.horizon]))
    factors = {power for power in powers if _is_one_plus_a_rate(base_case, power.arguments[0])}
    if rewrite(node, lambda part: ONE if part in factors else None).reads(TIME):
        return False
    discounting = value.strategy.discounting[model.components.index(value.component) + 1]
    at_start, at_horizon = np.abs(base_case.values(node))
    return bool((at_horizon < at_start).all() and (base_case.values(discounting.factor.node) == 1).all())


def _is_one_plus_a_rate(base_case: BaseCase, node: Node) -> bool:
    values = base_case.values(node)
    return bool(((values > 1) & (values <= 1 + _HIGHEST_RATE)).all())
