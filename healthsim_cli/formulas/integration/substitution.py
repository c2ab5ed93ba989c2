"""Integration by substitution, by which people who differ only in a straight line of time share one table.

A life table read at `age + t` is the same function for every age, and so is a utility of `score + slope * t` for every
score. If a formula reads time only through such a line, it is tabulated once in a new variable, and each person reads
the table over a range of their own.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from healthsim_cli.formulas.distinct import distinct, gather, has_many_values
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import ONE, ZERO, Node, Values, leaf, rewrite, walk
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integral_table import IntegralTable
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import frozen

FEWEST_SHARING = 32
"""How many people a table needs, on average, to be worth sharing."""

# The limits within which reading a shared table leaves about half of the sixteen digits.
_FURTHEST = 1e5  # that a person's range may be from 0, as a multiple of its length
_LEAST_SHARE = 1e-7  # of its table's integral, that a range of that length may hold
_FAIR_SHARE = 1e-5  # the same for a person's own range, where the fit is accurate only beside the whole integral
_SLOWEST = 0.02  # speed, as a share of the median. The few with less would hold everyone to a stricter limit.
_MOST_DISCOUNTING = 12.0  # rate × time, from a person's range back to 0

_PIECES_IN_RANGE = 16  # of one person, as in a table of their own
_MOST_PIECES = 256

_VARIABLE = leaf(INTEGRATION_VARIABLE)


@frozen(eq=False)
class Substitution:
    """A formula of t as a formula of v = shift + speed × t. The nodes read the inputs of the original `Integrand`.

    Attributes:
        integrand: The formula of v.
        shift: The value of v at time 0. It is not finite where the line is level.
        speed: How fast v rises.
        is_level: Whether the line is level, so that the formula does not change with time.
    """

    integrand: Integrand
    shift: Node
    speed: Node
    is_level: Node


@frozen(eq=False)
class SharedTable:
    """A table in the variable v = shift + speed × t, for some of the people who were asked about.

    Attributes:
        members: Their positions.
        case: The case of each in the table.
        table: The running integral over v.
        shift: For each member, or one number for all.
        speed: Likewise.
    """

    members: np.ndarray
    case: np.ndarray
    table: IntegralTable
    shift: Values
    speed: Values


@lru_cache(maxsize=1024)
def substitution_in(integrand: Integrand, changes_speed: bool) -> Substitution:
    """The substitution of the largest line through which alone a formula reads time, which may be time itself.

    With `changes_speed`, people whose lines have different slopes share a table too. That cannot be discounted.
    """
    lines = _lines(integrand.uncapped)
    line = next(each for each in reversed(lines) if _is_only_reader(integrand.uncapped, each))
    intercept, slope = lines[line]
    unit = call("ifelse", call("<", slope, 0), -1, 1) if changes_speed else slope
    in_new_variable = rewrite(integrand.uncapped, lambda part: call("*", unit, _VARIABLE) if part is line else None)
    speed = call("abs", slope) if changes_speed else ONE
    return Substitution(
        Integrand(in_new_variable, integrand.cap), call("/", intercept, unit), speed, is_level=call("==", slope, 0)
    )


def _lines(root: Node) -> dict[Node, tuple[Node, Node]]:
    """The intercept and the slope of each part that is a straight line in time, each after those that it holds."""
    lines: dict[Node, tuple[Node, Node]] = {_VARIABLE: (ZERO, ONE)}
    for node in walk(root):
        varying = [argument for argument in node.arguments if argument.reads(INTEGRATION_VARIABLE)]
        if not varying or not all(argument in lines for argument in varying):
            continue
        if node.is_a("+", "-", "negative"):
            intercepts, slopes = zip(*(lines.get(each, (each, ZERO)) for each in node.arguments), strict=True)
            lines[node] = (call(node.name, *intercepts), call(node.name, *slopes))
        elif len(varying) == 1 and (node.is_a("*") or (node.is_a("/") and varying[0] is node.arguments[0])):
            (multiplier,) = (argument for argument in node.arguments if argument is not varying[0])
            intercept, slope = lines[varying[0]]
            lines[node] = (call(node.name, intercept, multiplier), call(node.name, slope, multiplier))
    return lines


def _is_only_reader(root: Node, part: Node) -> bool:
    """Whether `root` reads time only through `part`."""
    stand_in = leaf("line", may_be_nan=True)
    return not rewrite(root, lambda each: stand_in if each is part else None).reads(INTEGRATION_VARIABLE)


def shared_table(
    integrand: Integrand,
    substitution: Substitution,
    inputs: Sequence[Values],
    low: np.ndarray,
    high: np.ndarray,
    discount_rate: Values = 0.0,
    whole_steps: float | None = None,
    only_totals: bool = False,
) -> SharedTable | None:
    """One table for all who can share it; or None if they are too few, or it would cost them too many digits.

    Args:
        integrand: The formula of t.
        substitution: Its substitution.
        inputs: The values of its inputs, for each person or as one number.
        low: Where each person's range of t starts.
        high: Where it ends.
        discount_rate: For the table's `discounted`, if the speed is 1.
        whole_steps: If given, the table starts and ends at multiples of this.
        only_totals: Whether errors matter only beside the integral over a person's whole range, as for a cost.
    """
    scope = integrand.scope(inputs, slice(None), np.nan)
    new_inputs = [scope(node) for node in substitution.integrand.inputs]
    if any(has_many_values(values, many=np.inf) for values in (*new_inputs, discount_rate)):
        return None
    shift = scope(substitution.shift)
    speed = scope(substitution.speed)
    length = speed * (high - low).max()
    start = shift + speed * low
    end = shift + speed * high
    furthest = np.maximum(np.abs(start), np.abs(end))
    is_member = (furthest < _FURTHEST * length) & (furthest * np.abs(discount_rate) <= _MOST_DISCOUNTING)
    if np.ndim(speed):
        is_member &= speed >= _SLOWEST * np.median(speed[:: len(speed) // FEWEST_SHARING + 1])
    members = np.flatnonzero(is_member)
    if len(members) < FEWEST_SHARING:
        return None
    if len(members) < len(low):
        new_inputs = [gather(values, members) for values in new_inputs]
        shift = gather(shift, members)
        speed = gather(speed, members)
        length = gather(length, members)
        start = gather(start, members)
        end = gather(end, members)
        discount_rate = gather(discount_rate, members)

    one_of_each, case = distinct([*new_inputs, discount_rate], len(members))
    if len(members) < FEWEST_SHARING * len(one_of_each):
        return None
    case_low, case_high = _ranges(case, len(one_of_each), start, end)
    if whole_steps is not None:
        case_low = np.floor(case_low / whole_steps) * whole_steps
        case_high = (np.floor(case_high / whole_steps) + 1) * whole_steps
    width = case_high - case_low
    if not (width > 0).all():
        return None

    case_inputs = [gather(values, one_of_each) for values in new_inputs]
    longest_piece = np.maximum(np.minimum(np.mean(length), width) / _PIECES_IN_RANGE, width / _MOST_PIECES)
    if substitution.integrand.is_monotone:
        longest_piece = width / _PIECES_IN_RANGE
    rate = gather(discount_rate, one_of_each)
    try:
        table = IntegralTable(substitution.integrand, case_inputs, case_low, case_high, rate, longest_piece)
    except FormulaError:  # it may change too often only between people's ranges
        return None
    shared = SharedTable(members, case, table, shift, speed)
    if table.is_of_one_scale(faintest=_LEAST_SHARE * width / np.min(length)):
        return shared
    return _with_enough_digits(shared, start, end) if only_totals else None


def _with_enough_digits(shared: SharedTable, start: np.ndarray, end: np.ndarray) -> SharedTable | None:
    """The table for only those whose ranges hold a fair share of it, such as the start of a loss that fades away."""
    tables = (shared.table, shared.table.discounted())
    shares = np.minimum(*(table.share_between(shared.case, start, end) for table in tables))
    kept = np.flatnonzero(shares >= _FAIR_SHARE)
    if not len(kept):
        return None
    shift, speed = (gather(values, kept) for values in (shared.shift, shared.speed))
    return SharedTable(shared.members[kept], shared.case[kept], shared.table, shift, speed)


def _ranges(case: np.ndarray, cases: int, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The earliest start and the latest end in each case."""
    if cases == 1:
        return start.min(keepdims=True), end.max(keepdims=True)
    low = np.full(cases, np.inf)
    high = np.full(cases, -np.inf)
    np.minimum.at(low, case, start)
    np.maximum.at(high, case, end)
    return low, high
