"""The time at which a rising formula reaches an amount, where that has no closed form."""

from __future__ import annotations

import math
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.formulas.graph import Node, Operation, Values, apply, leaf, rewrite, walk
from healthsim_cli.formulas.scope import Scope

_TIME = "searched time"
_INPUT = "search input"
_PRECISION = 2.0**-48  # of the range that is searched
_POINTS_WITH_INTEGRALS = 65_536  # each round tabulates the integrals afresh, so it tries many points at once
_MOST_POINTS = 1023  # for one element, in one round

SEARCHED_TIME = leaf(_TIME)
"""The time, in the formula that is given to `first_time`."""


def first_time(rising: Node, amount: Node, start: Node, limit: Node, beyond_limit: bool) -> Node:
    """The first time from `start` at which `rising`, a formula of `SEARCHED_TIME` that may jump, is at least `amount`.

    It is infinity if there is none before the formula becomes undefined, or none by `limit`. With `beyond_limit` the
    search has no end, and `limit` only gives its scale.
    """
    placeholders: dict[Node, Node] = {}

    def placeholder(part: Node) -> Node | None:
        if part.reads(_TIME) or part.constant is not None:
            return None
        return placeholders.setdefault(part, leaf(_INPUT, str(len(placeholders)), may_be_nan=True))

    formula = rewrite(rising, placeholder)
    return apply(_operation(formula, beyond_limit), amount, start, limit, *placeholders)


@lru_cache(maxsize=1024)  # equal searches share their nodes only if they share their operation
def _operation(formula: Node, beyond_limit: bool) -> Operation:
    has_integrals = any(node.is_a("integral") for node in walk(formula))
    function = partial(_search, formula, beyond_limit, _POINTS_WITH_INTEGRALS if has_integrals else 0)
    return Operation("search", function, may_be_nan=True, explain=_why_undefined)


def _search(
    formula: Node,
    beyond_limit: bool,
    points_in_round: int,
    amount: Values,
    start: Values,
    limit: Values,
    *inputs: Values,
) -> Values:
    """Narrows down a position from 0 to 1, which stands for a time from `start` on."""
    shape = np.broadcast_shapes(*map(np.shape, (amount, start, limit, *inputs)))

    def time_at(position: Values) -> Values:
        if beyond_limit:
            return start + limit * position / np.maximum(1 - position, _PRECISION)
        return start + np.maximum(limit - start, 0) * position

    def value_at(position: Values) -> Values:
        return Scope({_TIME: time_at(position), _INPUT: lambda name: inputs[int(name)]})(formula)

    points = min(max(points_in_round // math.prod(shape), 1), _MOST_POINTS)
    multiples = np.arange(1.0, points + 1).reshape(-1, *(1,) * len(shape))
    is_never = value_at(1.0) < amount
    low = np.zeros(shape)
    width = 0.0 if is_never.all() else 1.0
    while width > _PRECISION:
        width /= points + 1
        low += width * (value_at(low + width * multiples) < amount).sum(axis=0)
    high = np.minimum(low + width, 1)
    time = np.where(is_never | np.isnan(value_at(high)), np.inf, time_at(high))
    return np.where(np.isnan(value_at(0.0) + amount), np.nan, time)[()]


def _why_undefined(_amount: float, start: float, *_others: float) -> str:
    return f"the curve has no value at time {start:.6g}"
