"""`curve.draw()` and `curve.draw(given=t)`: a random time from a survival curve."""

from __future__ import annotations

import math

from healthsim_cli.binding.bound_curve import BoundCurve
from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.formulas.compiler import Compiler, match_arguments
from healthsim_cli.formulas.graph import INFINITY, ZERO, Node, constant
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.formulas.parser import Call
from healthsim_cli.model.timeline import YEARS_IN

_YEARS_FOLLOWED = 150  # on the curve's clock; an event that has not come by then never does


def time_from_curve(names: FormulaContext, bound: BoundCurve, syntax: Call, compiler: Compiler) -> Node:
    """The time on the curve's own clock, given survival to `given`. It is infinity for never."""
    function = str(syntax.function)
    uniform = names.draw_permit.uniform(function)
    given = ZERO
    if written := match_arguments(syntax, ["given"], optional=1):
        given = checked(compiler.number(written["given"]), f"the time given to {function}", "0 or more")
    threshold = call("negative", call("log1p", call("negative", uniform)))
    # A drawn time may be an age, or matter beyond the horizon, so the curve is followed further than for an event.
    limit = max(_YEARS_FOLLOWED / float(YEARS_IN[names.definitions.spec.time.unit]), 2 * names.timeline.horizon)
    time = bound.curve.event_time(given, threshold, constant(limit))
    if not bound.curve.tabulated and not bound.may_end and bound.last_time == math.inf:
        return time

    # The time skips any stretch where the curve is undefined, and only the hazard on the way reveals one.
    hazard_met = bound.curve.between(given, call("max", call("min", time, limit), given))
    return call("ifelse", call(">=", hazard_met, 0), time, INFINITY)
