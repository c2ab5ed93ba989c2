"""The doses that fall in the cycle that begins on each row."""

from __future__ import annotations

from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import CYCLE, NEVER, ZERO, Expression, call, folded, total
from healthsim_cli.export.translation.built_ins import ceil, compare, floor
from healthsim_cli.export.translation.components import Component
from healthsim_cli.export.translation.discounting import Discounting
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import WEIGHTS
from healthsim_cli.spec.components import Doses

_MOST_LISTED = 40  # doses in one cycle that are each discounted by a term of their own


def doses_in_cycle(scope: Scope, component: Component, discounting: Discounting) -> tuple[Expression, Expression]:
    """How many doses there are, and the sum of their discount factors."""
    spec = component.spec.doses
    assert spec is not None
    schedule = _Schedule(scope, component, spec, discounting)
    count, discounted = schedule.listed(spec.at) if spec.at else schedule.repeating(spec.every or "")
    return count, schedule.column("discounted doses", call("IF", call(">", count, 0), discounted, 0))


class _Schedule:
    """A component's doses in the cycle that begins on each row."""

    def __init__(self, scope: Scope, component: Component, spec: Doses, discounting: Discounting) -> None:
        self._scope = scope
        self._component = component
        self._spec = spec
        self._discounting = discounting
        self._clock = scope.context.clock
        self._now = scope.time_in_state if spec.clock == "state" else self._clock.time
        self._end = folded(self._now + self._clock.length) if spec.clock == "state" else self._clock.end
        if spec.until is not None:
            self._end = call("MIN", self._end, self._time("until", spec.until))

    def column(self, what: str, formula: Expression) -> Expression:
        return named(f"{self._component.name}: {what}", WEIGHTS, formula, qualifiers=self._scope.qualifiers)

    def listed(self, texts: list[str]) -> tuple[Expression, Expression]:
        """The number of doses in the cycle and the sum of their discount factors, for the times listed in `at`."""
        times = [self._time(f"at.{number}", text) for number, text in enumerate(texts, 1)]
        are_due = [
            call("AND", _is_at_or_after(time, self._now), call("NOT", _is_at_or_after(time, self._end)))
            for time in times
        ]
        discounted = total(
            call("IF", is_due, self._factor(time), 0) for is_due, time in zip(are_due, times, strict=True)
        )
        return self._count(total(are_due)), discounted

    def repeating(self, text: str) -> tuple[Expression, Expression]:
        """The number of doses in the cycle and the sum of their discount factors, for the interval `every`."""
        spec = self._spec
        every = self._time("every", text)
        first = self._time("first", spec.first or "0")

        def given_before(time: Expression) -> Expression:
            is_after_first = call("NOT", _is_at_or_after(first, time))
            given = call("MAX", ceil((time - first) / every), is_after_first)
            return given if spec.max is None else call("MIN", given, floor(self._time("max", spec.max)))

        earlier = self.column("earlier doses", given_before(self._now))
        count = self._count(call("MAX", given_before(self._end) - earlier, 0))
        next_time = self.column("time of the next dose", first + earlier * every)
        if self._discounting.is_exponential:
            ratio = self._discounting.factor_at(call("IF", call("<", every, NEVER), every, 0))
            ratio = self.column("discount from one dose to the next", ratio)
            series = call(
                "IF", call("OR", call("=", ratio, 1), call("=", count, 1)), count, (1 - ratio**count) / (1 - ratio)
            )
            return count, self._factor(next_time) * series
        most = self._most_in_a_cycle(every)
        terms = [call("IF", call(">", count, dose), self._factor(next_time + dose * every), 0) for dose in range(most)]
        return count, call("IF", call(">", count, most), call("NA"), total(terms))

    def _most_in_a_cycle(self, every: Expression) -> int:
        """The most doses in one cycle that the formula allows for. With more, the workbook shows an error.

        It is about twice what the model needs, so that a shorter interval can be typed in.
        """
        context = self._scope.context
        most = 2 * int(max(context.calculator.values(self._clock.length / every, context.sizes[CYCLE]))) + 2
        if most > _MOST_LISTED:
            reason = "there are too many doses in a cycle to discount each at a rate that changes, or by whole years"
            raise refusal(context.model.place(*self._component.path, "doses"), reason, "use a shorter cycle")
        return most

    def _count(self, count: Expression) -> Expression:
        """The column of the number of doses, which is 0 on the last row, where no cycle begins."""
        return ZERO if count.constant == 0 else self.column("doses", call("IF", self._clock.before_horizon, count, 0))

    def _time(self, key: str, text: str) -> Expression:
        """The cell of one key of the schedule."""
        component = self._component
        return self._scope.cell(f"{component.name}.doses.{key}", WEIGHTS, text, (*component.path, "doses"))

    def _factor(self, clock_value: Expression) -> Expression:
        """The discount factor of a dose that is given when its clock has this value."""
        is_on_model_clock = self._now is self._clock.time
        return self._discounting.factor_at(
            clock_value if is_on_model_clock else self._clock.time + (clock_value - self._now)
        )


def _is_at_or_after(time: Expression, other: Expression) -> Expression:
    return compare(">=", call("ROUND", time - other, 9), 0)
