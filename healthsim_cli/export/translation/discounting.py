"""The weight of each row of the trace, and the factors by which a component is discounted."""

from __future__ import annotations

from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import CYCLE, ONE, STEP, ZERO, Expression, Operand, call, expression
from healthsim_cli.export.translation.built_ins import exp, floor, log
from healthsim_cli.export.translation.components import Component
from healthsim_cli.export.translation.errors import NotExportableError, refusal
from healthsim_cli.export.translation.names import single
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import WEIGHTS
from healthsim_cli.model.timeline import COUNTING
from healthsim_cli.spec.components import MOMENTS_OF_A_CYCLE, TIMINGS

_DISCOUNT_KEYS = {"cost": "costs", "effect": "effects", "life_years": "effects"}
# By the way of counting, the weights that a cycle gives to the row at its start and to the row at its end.
_ROWS_OF_A_CYCLE = {"start": (1, 0), "end": (0, 1), "trapezoid": (0.5, 0.5)}


class Discounting:
    """How one component is counted and discounted, under the strategy of `scope`."""

    def __init__(self, scope: Scope, component: Component) -> None:
        self._scope = component.within(scope)
        self._component = component
        self._clock = scope.context.clock
        spec = scope.context.spec
        self._count = component.spec.count or spec.time.count
        self._timing = component.spec.own_timing or spec.discount.timing
        self._compounding = spec.discount.compounding
        is_own = component.spec.own_rate is not None or component.spec.own_timing is not None
        self._label = component.name if is_own else _DISCOUNT_KEYS.get(component.kind, "")
        self._rate = self._rate_at(scope.context.steps.middle)

    @property
    def weight(self) -> Expression:
        """The weight of each row of the trace, such as 1/2 at both ends under the trapezoid rule."""
        clock = self._clock
        is_own = self._component.spec.count is not None
        if self._count not in COUNTING:
            path = (*self._component.path, "count") if is_own else ("time", "count")
            label = f"weight for {self._component.name}" if is_own else "weight"
            return named(label, WEIGHTS, self._scope.base.number(self._count, path), self._count, axes=[CYCLE])
        weights = {
            "trapezoid": self._at_ends(0, clock.cycles, 0.5, 1),
            "start": clock.before_horizon,
            "end": call(">", clock.cycle, 0),
            "all": ONE,
            "simpson": self._simpson(),
        }
        return named(f"weight: {self._count}", WEIGHTS, weights[self._count], COUNTING[self._count])

    @property
    def row_factors(self) -> list[Expression]:
        """The factors by which each row's state values are multiplied, to weight and discount them."""
        if self._timing not in MOMENTS_OF_A_CYCLE or self._rate is ZERO:
            return [self.weight, self.factor_of_rows]
        clock = self._clock
        moment = MOMENTS_OF_A_CYCLE[self._timing]
        first, last = _ROWS_OF_A_CYCLE[self._count]
        begun = call("IF", clock.before_horizon, first * self._factor((clock.cycle + moment) * clock.length), 0)
        ended = call("IF", call(">", clock.cycle, 0), last * self._factor((clock.cycle + moment - 1) * clock.length), 0)
        label = f"discounted weight for {self._label}: {self._count}"
        return [named(label, WEIGHTS, begun + ended, f"each cycle is discounted at its {self._timing}")]

    @property
    def factor_of_rows(self) -> Expression:
        """The discount factor of each row, which is also that of the moves that reach the row."""
        if self._timing in TIMINGS:
            factor = self.factor_at(self._clock.time)
        else:
            years = self._scope.number(self._timing, (*self._component.path, "timing"))
            factor = self._factor(self._clock.from_years(years), years)
        return named(f"discount factor for {self._label}", WEIGHTS, factor)

    @property
    def is_exponential(self) -> bool:
        """Whether the factor falls by the same share over any two equal lengths of time."""
        return self._rate is ZERO or (STEP not in self._rate.axes and self._timing != "whole_years")

    def factor_at(self, time: Expression) -> Expression:
        """The discount factor of something that is paid at a time of its own."""
        if self._timing != "whole_years":
            return self._factor(time)
        years = floor(self._clock.years(time))
        return self._factor(self._clock.from_years(years), years)

    def _rate_at(self, time: Expression) -> Expression:
        """The component's discount rate at a time."""
        component = self._component
        scope = self._scope.where(time=time)
        if component.spec.own_rate is not None:
            path = (*component.path, "discount")
            return scope.cell(f"discount rate for {component.name}", WEIGHTS, component.spec.own_rate, path)
        if component.kind not in _DISCOUNT_KEYS:
            return ZERO
        key = f"discount.{_DISCOUNT_KEYS[component.kind]}"
        return named(key, WEIGHTS, single(scope.parameters.before_setting(scope, key)), qualifiers=scope.qualifiers)

    def _factor(self, time: Expression, years: Expression | None = None) -> Expression:
        """The factor at a model time, which is also given in `years` where that is simpler."""
        rate = self._rate
        if rate is ZERO:
            return ONE
        periods = 12 if self._compounding == "monthly" else 1
        if STEP not in rate.axes:
            years = years or self._clock.years(time)
            if self._compounding == "continuous":
                return exp(-(rate * years))
            return 1 / (1 + rate / periods) ** (periods * years)
        steps = self._scope.context.steps
        force = rate if self._compounding == "continuous" else periods * log(1 + rate / periods)
        try:
            amount = force * self._clock.years(steps.length)
            return exp(-steps.integral(f"discounting of {self._label}", amount, time, self._scope.qualifiers))
        except NotExportableError as error:
            raise refusal(self._scope.context.model.place("discount"), str(error)) from None

    def _at_ends(self, first: Operand, last: Operand, end: Operand, inner: Operand) -> Expression:
        """The formula that is `end` on the rows `first` and `last`, and `inner` on all the others."""
        cycle = self._clock.cycle
        return call("IF", call("OR", call("=", cycle, first), call("=", cycle, last)), end, inner)

    def _simpson(self) -> Expression:
        """The weights of Simpson's 1/3 rule, on pairs of cycles. An odd number of cycles ends with the 3/8 rule."""
        cycle, cycles = self._clock.cycle, self._clock.cycles
        if cycles.constant == 1:
            return self._at_ends(0, cycles, 0.5, 1)
        paired = cycles.constant - 3 * (cycles.constant % 2)
        in_pairs = self._at_ends(0, paired, 1, call("IF", call("MOD", cycle, 2), 4, 2)) / 3
        if paired == cycles.constant:
            return in_pairs
        last_three = self._at_ends(paired, cycles, 3, 9) / 8
        early = call("IF", call("<=", cycle, paired), in_pairs, 0) if paired else expression(0)
        return early + call("IF", call(">=", cycle, paired), last_three, 0)
