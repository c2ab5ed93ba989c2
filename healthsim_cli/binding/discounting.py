"""Binds the discount factors of each component, from its rate and its `timing`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.draws import overridable
from healthsim_cli.errors import Place, suggest
from healthsim_cli.formulas import rounding
from healthsim_cli.formulas.graph import ONE, ZERO, Node, leaf, substitute
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.integration.integrals import Rate
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import DRAW, NOW, TIME
from healthsim_cli.model.doses import Schedule
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.rules import Discounting, Formula
from healthsim_cli.model.timeline import YEARS_IN, scaled
from healthsim_cli.spec.components import MOMENTS_OF_A_CYCLE, TIMINGS


def bind_discounting(
    binder: Binder, components: Sequence[BoundComponent], schedules: Mapping[int, Schedule]
) -> tuple[Discounting, ...]:
    """The discounting under one strategy: that of life years, and then each component's.

    `schedules` are those of the components that have doses, by position.
    """
    discount = binder.spec.discount
    # Equal rates keep leaves of their own, so that a sensitivity analysis can move either.
    default_of_kind = {
        "effect": _Factors(binder, discount.effects, binder.place("discount", "effects"), "discount.effects"),
        "cost": _Factors(binder, discount.costs, binder.place("discount", "costs"), "discount.costs"),
        "measure": _Factors(binder, "0", binder.place("measures")),
    }
    default_place = binder.place("discount", "timing")
    discounting = [default_of_kind["effect"].timed(discount.timing, default_place, binder.spec.time.count)]
    for position, component in enumerate(components, 1):
        spec = component.spec
        factors = default_of_kind[component.kind]
        if spec.own_rate is not None:
            factors = _Factors(binder, spec.own_rate, binder.place(*component.path, "discount"))
        place = default_place
        if spec.own_timing is not None:
            place = binder.place(*component.path, "timing" if spec.timing else "discount")
        count = (spec.count or binder.spec.time.count) if spec.is_for_time_spent else None
        timed = factors.timed(spec.own_timing or discount.timing, place, count)
        if position in schedules and timed.factor.node is not ONE:
            mean_factor = schedules[position].mean_factor(timed.factor.node)
            timed = replace(timed, row_factor=replace(timed.factor, node=mean_factor))
        discounting.append(timed)
    return tuple(discounting)


class _Factors:
    """The discount factors that follow from one yearly rate, which a run may vary as `parameter`.

    Errors are added to the binder's list, and not raised.
    """

    def __init__(self, binder: Binder, text: str, place: Place, parameter: str | None = None) -> None:
        self._binder = binder
        self._timeline = binder.names.timeline
        self._place = place
        self._rate = ZERO  # continuous, for each unit of model time
        with binder.problems.collect():
            self._rate = self._continuous_rate(text, parameter)
        self._factor = call("exp", call("negative", self._cumulative_rate()))

    def timed(self, timing: str, place: Place, count: str | None) -> Discounting:
        """The discounting under the `timing` at `place`. `count` is the rule that weights the rows, if any does."""
        factor = row_factor = move_factor = self._factor
        rate = None if self._rate.reads(TIME) else Formula(self._rate, self._place, "the discount rate")
        with self._binder.problems.collect():
            if timing == "whole_years":
                factor = row_factor = move_factor = self._after_years(rounding.floor(self._timeline.years(NOW)))
                rate = rate if factor is ONE else None
            elif timing not in TIMINGS:
                row_factor = move_factor = self._after_years(self._years(timing, place))
            elif timing in MOMENTS_OF_A_CYCLE and count is not None and factor is not ONE:
                row_factor = self._by_cycles(timing, place, count)
        return Discounting(self._formula(factor), self._formula(row_factor), self._formula(move_factor), rate)

    def _formula(self, factor: Node) -> Formula:
        return Formula(factor, self._place, "the discount rate", low=0, high=np.inf)

    def _at(self, time: Node) -> Node:
        return substitute(self._factor, {TIME: time})

    def _after_years(self, years: Node) -> Node:
        return self._at(scaled(years, 1 / YEARS_IN[self._timeline.unit]))

    def _on_rows(self, node: Node) -> np.ndarray:
        """A node's values on each row of the trace, in the base case."""
        times = self._timeline.times[:-1]
        with np.errstate(all="ignore"):
            return Scope({TIME: times}, Draws().scope())(node) + np.zeros(len(times))

    def _continuous_rate(self, text: str, parameter: str | None) -> Node:
        names = self._binder.names
        yearly = names.number(text, self._place)
        names.require([yearly], self._place, {DRAW, TIME}, "a discount rate")
        if yearly.reads(TIME):
            self._check_changing_rate(yearly)
        else:
            self._check_rate(names.evaluate(yearly, self._place))
            yearly = yearly if parameter is None else overridable(parameter, yearly)
        return self._timeline.continuous_rate(yearly, self._binder.spec.discount.compounding)

    def _check_rate(self, value: float, when: str = "") -> None:
        if not -1 < value <= 1:
            raise self._place.error(
                f"the yearly discount rate is {value:g}{when}, or {value:.0%}; write 3% as 0.03 or 3%"
            )

    def _check_changing_rate(self, yearly: Node) -> None:
        values = self._on_rows(yearly)
        row = np.argmin((values > -1) & (values <= 1))  # the first that is invalid, if any is
        time = self._timeline.times[row]
        at_that_time = substitute(yearly, {TIME: call("+", ZERO, time)})
        self._check_rate(self._binder.names.evaluate(at_that_time, self._place), f" at time {time:g}")

    def _cumulative_rate(self) -> Node:
        """The integral of the rate from time 0 to TIME. Before time 0, the rate is that of time 0."""
        if not self._rate.reads(TIME):
            return call("*", self._rate, NOW)
        rate = checked(self._rate, "the discount rate", "a finite number")
        rate = substitute(rate, {TIME: leaf(INTEGRATION_VARIABLE)})
        # A `Rate` may not be negative, and a discount rate may.
        later = call("max", NOW, 0)
        above_zero = Rate(call("max", rate, 0)).integral(ZERO, later)
        below_zero = Rate(call("max", call("negative", rate), 0)).integral(ZERO, later)
        before_the_start = call("*", substitute(self._rate, {TIME: ZERO}), call("min", NOW, 0))
        return call("+", call("-", above_zero, below_zero), before_the_start)

    def _years(self, text: str, place: Place) -> Node:
        """The years by which a `timing` formula discounts the row at TIME."""
        names = self._binder.names
        is_a_name = text in ("cycle", "years", "time") or text in names.definitions.declared.kinds
        if text.isidentifier() and not is_a_name:
            raise place.error(f"{text!r} is not a timing of discounting; {suggest(text, TIMINGS)}")
        years = names.structural(text, place, TIME)
        values = self._on_rows(years)
        if not np.isfinite(values).all():
            row = np.argmin(np.isfinite(values))
            raise place.error(
                f"this is {values[row]:g} on row {row}; it must be the years by which a row is discounted"
            )
        return years

    def _by_cycles(self, timing: str, place: Place, count: str) -> Node:
        """The factor of a row that counts in the cycle which it begins, in the one which it ends, or in both."""
        timeline = self._timeline
        cycle_length = timeline.cycle_length
        into_cycle = MOMENTS_OF_A_CYCLE[timing] * cycle_length
        # The first row ends no cycle, and the last begins none. Each then takes the factor of its one cycle.
        next_cycle = self._at(call("+", call("min", NOW, timeline.horizon - cycle_length), into_cycle))
        last_cycle = self._at(call("+", call("max", call("-", NOW, cycle_length), 0), into_cycle))
        by_count = {
            "start": next_cycle,
            "end": last_cycle,
            "trapezoid": call("/", call("+", next_cycle, last_cycle), 2),
        }
        if count not in by_count:
            raise place.error(
                f"{timing} discounts what each cycle earns, so it needs `count` to be trapezoid, start or end, "
                f"and not {count}",
                "change the count, or use `timing: row`, which discounts each row at its own time",
            )
        return by_count[count]
