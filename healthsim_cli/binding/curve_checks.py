"""Checks on the curves and times that decide when people move, in an event or in a partition."""

from __future__ import annotations

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.bound_curve import BoundCurve
from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.curves import Curve


def require_no_clock(node: Node, place: Place, what: str) -> None:
    """Raises an error if a formula that must stay the same between events reads the time. `what` names it."""
    if node.reads(TIME, TIME_IN_STATE):
        raise place.error(
            f"{what} is worked out once and then held, so it cannot read `time`, `years`, `cycle` or `time_in_state`, "
            "even through a variable",
            "for a risk that moves all the time use a `hazard` curve, whose rate reads `t` or `t_years`; "
            "for one that changes at a set time, `join` or `wane`; "
            "for a value as at the last event use a tracker; for a schedule, `every`",
        )


def checked_curve(binder: Binder, bound: BoundCurve, what: str) -> Curve:
    """The curve, after checking that its parameters do not change with time and that it reaches the horizon."""
    for formula in bound.formulas:
        place = binder.place(*formula.path)
        if formula.may_read_clock and formula.node.reads(TIME, TIME_IN_STATE):
            subject = "a `hazard_ratio`" if formula.path[-1] == "hazard_ratio" else "the `rate` of a `hazard` curve"
            if formula.path[-2] == "background":
                subject = "the `rate` of a `background`"
            raise place.error(
                f"{subject} reads its clock as `t` or `t_years`, not as `time`, `years`, `cycle` or `time_in_state`",
                "the event's `clock: model` makes that the time since the start, and `clock: state` since entry",
            )
        require_no_clock(formula.node, place, what)
    horizon = binder.names.timeline.horizon
    if bound.last_time < horizon * (1 - ABSOLUTE_TOLERANCE):
        raise binder.place(*bound.path).error(
            f"the table ends at time {bound.last_time:g}, but the run lasts until {horizon:g}",
            "say what happens after its last row, with `beyond: never` or `beyond: last_hazard`; "
            "or `join` it to a fitted curve",
        )
    return bound.curve
