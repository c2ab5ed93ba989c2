"""Binds the `doses` of a component: the times at which its value is paid."""

from __future__ import annotations

from functools import cache, partial

import numpy as np

from healthsim_cli import limits
from healthsim_cli.binding.binder import AT_START, Binder
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.formulas import rounding
from healthsim_cli.formulas.graph import INFINITY, ZERO, Node, Operation, Values, apply, constant
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.formulas.units import Converted
from healthsim_cli.model.axes import DRAW, TIME, TIME_IN_STATE
from healthsim_cli.model.doses import DoseSeries, Schedule

_HINT = "a value may read it, and be 0 where no dose is given; for times that change on the way, use an event"


def bind_schedule(binder: Binder, component: BoundComponent) -> Schedule:
    """The schedule of a component that has `doses`, under the binder's strategy."""
    spec = component.spec.doses
    assert spec is not None
    names = binder.names
    timeline = names.timeline
    horizon = constant(timeline.horizon)

    def bind(text: str, key: str, *position: int) -> Node:
        place = binder.place(*component.path, "doses", key, *position)
        node = names.number(text, place)
        if key == "max" and names.term(text, place).unit is Converted.DURATION:
            raise place.error("this is a number of doses, and not a length of time; to stop at a time, use `until`")
        node = binder.within(node, place, component=component.item, allowed=node.axes)
        names.require([node], place, AT_START, "a schedule of doses", _HINT)
        if key == "every":
            node = apply(_interval_check(timeline.horizon / limits.DOSES), node)
        else:
            node = checked(node, f"the doses' `{key}`", "0 or more")
        if node.axes <= {DRAW}:
            names.evaluate(node, place)  # reports a base case that is out of range
        return node

    if spec.clock == "state" and binder.spec.partition:
        place = binder.place(*component.path, "doses", "clock")
        raise place.error("a partition does not say when people entered a state, so its doses need `clock: model`")

    end = horizon if spec.until is None else call("min", bind(spec.until, "until"), horizon)
    most = INFINITY if spec.max is None else rounding.floor(bind(spec.max, "max"))
    if spec.every is None:
        firsts = [bind(text, "at", position) for position, text in enumerate(spec.at or ())]
        interval = horizon
    else:
        firsts = [ZERO if spec.first is None else bind(spec.first, "first")]
        interval = call("min", bind(spec.every, "every"), horizon)
    series = [DoseSeries(first, interval, DoseSeries(first, interval, most).before(end)) for first in firsts]
    return Schedule(TIME if spec.clock == "model" else TIME_IN_STATE, tuple(series), timeline.cycle_length)


@cache  # equal checks must be one operation for their nodes to be shared
def _interval_check(shortest: float) -> Operation:
    return Operation("checked", partial(_nan_below, shortest), may_be_nan=True, explain=_explain_interval)


def _nan_below(shortest: float, interval: Values) -> Values:
    return np.where(interval >= shortest, interval, np.nan)[()]


def _explain_interval(interval: float) -> str:
    if interval <= 0:
        return f"the doses' `every` is {interval:.6g}; it must be above 0"
    return f"the doses' `every` is {interval:.6g}, which makes more than the limit of {limits.DOSES:,} doses"
