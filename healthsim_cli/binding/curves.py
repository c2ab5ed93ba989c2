"""Binds a survival curve from its entry: first the curve as it is given, then the keys that change it.

To add a way of giving a curve, add its block to `spec/curves.py` and a case to `_as_given`.
"""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from healthsim_cli.binding import basic_curves
from healthsim_cli.binding.bound_curve import BoundCurve, CurveContext, CurveEntry
from healthsim_cli.binding.fitted_curves import fitted_curve
from healthsim_cli.errors import listing, suggest
from healthsim_cli.formulas.graph import ONE, Node, Operation, Values, apply
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.operations import call, checked, total
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DRAW
from healthsim_cli.model.combined_curves import (
    Joined,
    Mixture,
    Waning,
    with_background,
    with_floor,
    with_hazard_ratio,
    with_time_ratio,
)
from healthsim_cli.model.curves import Curve, MixtureCure
from healthsim_cli.spec import curves as specs
from healthsim_cli.spec.yaml_tree import TreePath

_WithEnd = tuple[Curve, float]  # a curve, and its `BoundCurve.last_time`
_BEYOND = "say what happens after its last row, with `beyond: never` or `beyond: last_hazard`"


def bind_curve(names: CurveContext, spec: specs.Curve, path: TreePath, label: str) -> BoundCurve:
    """Binds the curve that is written at `path`. Messages call it `label`, such as "curve os"."""
    entry = CurveEntry(names, path, label)
    hazard_ratio = ONE
    if spec.hazard_ratio is not None:
        hazard_ratio = entry.checked(spec.hazard_ratio, "0 or more", "hazard_ratio", may_read_clock=True)

    # A hazard ratio that does not change gives the same before the time ratio as after, and is cheaper there.
    changes_with_time = hazard_ratio.reads(INTEGRATION_VARIABLE)
    curve, last_time = _as_given(entry, spec, ONE if changes_with_time else hazard_ratio)
    if spec.time_ratio is not None:
        time_ratio = entry.checked(spec.time_ratio, "above 0", "time_ratio")
        curve = with_time_ratio(curve, time_ratio)
        entry.may_end |= last_time < math.inf
        last_time *= _base_value(entry, time_ratio, "time_ratio") or math.inf
    if changes_with_time:
        curve = with_hazard_ratio(curve, hazard_ratio)
    if spec.cure is not None:
        curve = MixtureCure(curve, entry.checked(spec.cure, "between 0 and 1", "cure"))
    if spec.wane is not None:
        curve, last_time = _waned(entry, spec.wane, curve, last_time)
    if spec.background is not None:
        background = basic_curves.hazard_curve(entry, spec.background.rate, ONE, "background", "rate")
        combine = with_floor if spec.background.as_ == "floor" else with_background
        curve = combine(curve, background)
    return entry.bound(curve, last_time)


def _as_given(entry: CurveEntry, spec: specs.Curve, hazard_ratio: Node) -> _WithEnd:
    """The curve that the entry starts from, with a hazard ratio that does not read the clock."""
    match spec:
        case specs.ParametricCurve():
            return basic_curves.parametric_curve(entry, spec, hazard_ratio), math.inf
        case specs.SplineCurve():
            return basic_curves.spline_curve(entry, spec, hazard_ratio), math.inf
        case specs.HazardCurve():
            return basic_curves.hazard_curve(entry, spec.rate, hazard_ratio, "rate"), math.inf
        case specs.TableCurve():
            return basic_curves.table_curve(entry, spec, hazard_ratio)
        case specs.FittedCurve():
            return fitted_curve(entry, spec, hazard_ratio), math.inf
        case specs.OtherCurve():
            other = entry.part(spec.curve, "curve")
            curve, last_time = other.curve, other.last_time
        case specs.StrategyCurves():
            curve, last_time = _of_strategy(entry, spec)
        case specs.JoinedCurves():
            curve, last_time = _joined(entry, spec)
        case specs.MixedCurves():
            curve, last_time = _mixed(entry, spec)
    return with_hazard_ratio(curve, hazard_ratio), last_time


def _of_strategy(entry: CurveEntry, spec: specs.StrategyCurves) -> _WithEnd:
    strategies = entry.definitions.spec.strategies
    for name in spec.by_strategy:
        if name not in strategies:
            raise entry.place("by_strategy", name).error(f"there is no such strategy; {suggest(name, strategies)}")
    missing = [name for name in strategies if name not in spec.by_strategy]
    if missing:
        raise entry.place("by_strategy").error(f"there is no curve for {listing(missing)}; give each strategy one")
    entry.names.read.add("strategy")
    strategy = entry.names.strategy
    own = entry.part(spec.by_strategy[strategy], "by_strategy", strategy)
    return own.curve, own.last_time


def _joined(entry: CurveEntry, spec: specs.JoinedCurves) -> _WithEnd:
    parts = [entry.part(written, "join", position) for position, written in enumerate(spec.join)]
    curve, last_time = parts[0].curve, parts[0].last_time
    previous = None
    for position, (text, part) in enumerate(zip(spec.at, parts[1:], strict=True)):
        at = entry.checked(text, "0 or more", "at", position, what="time of the join")
        if previous is not None:
            gap = call("ifelse", call("==", at, previous), 0, call("-", at, previous))  # both may be `never`
            gap = checked(gap, f"the time from one join of {entry.label} to the next", "0 or more")
            at = call("ifelse", gap, at, previous)  # testing the gap makes the time undefined where it is out of order
        last_time = _handed_over(entry, last_time, part.last_time, at, "the join is at time", "at", position)
        curve = Joined(curve, part.curve, at)
        previous = at
    return curve, last_time


def _waned(entry: CurveEntry, spec: specs.Wane, curve: Curve, last_time: float) -> _WithEnd:
    to = entry.part(spec.to, "wane", "to")
    start = entry.checked(spec.from_, "0 or more", "wane", "from", what="start of the waning")
    length = entry.checked(spec.over, "0 or more", "wane", "over", what="length of the waning")
    last_time = _handed_over(entry, last_time, to.last_time, call("+", start, length), "waning ends at time", "wane")
    return Waning(curve, to.curve, start, length), last_time


def _handed_over(entry: CurveEntry, earlier: float, later: float, at: Node, event: str, *keys: str | int) -> float:
    """The `last_time` of a curve that changes from one to another by the time `at`, given the `last_time` of each."""
    first_to_end = min(earlier, later)
    entry.may_end |= first_to_end < math.inf
    time = _base_value(entry, at, *keys)
    if time is None:
        return math.inf
    if time == math.inf:
        return earlier
    if time > first_to_end * (1 + ABSOLUTE_TOLERANCE):
        message = f"{event} {time:g}, but the table ends at time {first_to_end:g}"
        raise entry.place(*keys).error(message, f"choose an earlier time, or {_BEYOND}")
    return later


def _base_value(entry: CurveEntry, node: Node, *keys: str | int) -> float | None:
    """A formula's value in the base case, or None if it differs between people."""
    return entry.names.evaluate(node, entry.place(*keys)) if node.axes <= {DRAW} else None


def _mixed(entry: CurveEntry, spec: specs.MixedCurves) -> _WithEnd:
    parts = []
    texts: dict[TreePath, str] = {}  # the weights, by the keys under which they are written
    if isinstance(spec.mixture, dict):
        for name, weight in spec.mixture.items():
            parts.append(entry.part(name, "mixture", name))
            texts["mixture", name] = weight
    else:
        for position, part in enumerate(spec.mixture):
            parts.append(entry.part(part.curve, "mixture", position, "curve"))
            texts["mixture", position, "weight"] = part.weight
    curves = tuple(part.curve for part in parts)
    return Mixture(curves, _weights(entry, texts)), min(part.last_time for part in parts)


def _weights(entry: CurveEntry, texts: dict[TreePath, str]) -> tuple[Node, ...]:
    """The weights of a mixture, which are undefined unless each is from 0 to 1 and they add up to 1."""
    written = {
        keys: entry.checked(text, "between 0 and 1", *keys, what="weight in the mixture")
        for keys, text in texts.items()
        if text != "rest"
    }
    rests = len(texts) - len(written)
    if rests > 1:
        raise entry.place("mixture").error("only one of these may be `rest`")
    added_up = apply(_sum_check(entry.label, has_rest=bool(rests)), total(list(written.values())))
    _base_value(entry, added_up, "mixture")  # which reports a wrong sum here, and not where the curve is used
    rest = call("max", call("-", 1, added_up), 0)
    if rests:
        return tuple(written.get(keys, rest) for keys in texts)
    return tuple(call("/", weight, added_up) for weight in written.values())


@cache  # equal checks must be one operation for their nodes to be shared
def _sum_check(label: str, has_rest: bool) -> Operation:
    function = partial(_nan_unless_whole, has_rest)
    return Operation("weights", function, may_be_nan=True, explain=partial(_why_not_whole, label, has_rest))


def _nan_unless_whole(has_rest: bool, added_up: Values) -> Values:
    excess = added_up - 1 if has_rest else np.abs(added_up - 1)
    return np.where(excess <= ABSOLUTE_TOLERANCE, added_up, np.nan)[()]


def _why_not_whole(label: str, has_rest: bool, added_up: float) -> str:
    fault = "which leaves less than 0 for `rest`" if has_rest else "not 1; correct them, or write `rest` for one"
    return f"the weights in the mixture of {label} add up to {added_up:.10g}, {fault}"
