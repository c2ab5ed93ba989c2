"""Lists the branches of a calculation that makes chance choices, by running it once for each sequence of choices."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import CYCLE, ONE, STAY, ZERO, Call, Expression, as_value, call, folded
from healthsim_cli.export.translation.context import Context

_Option = TypeVar("_Option")
_ALL_ROWS = -1  # a set of rows is held as the bits of an integer


class Branch:
    """One sequence of choices. It repeats the given `choices`, and from then on takes the first option of each.

    Attributes:
        factors: The probabilities of the choices that it has made.
        untried: The sequences of choices that it passed over, and that are still to be run.
    """

    def __init__(self, context: Context, choices: Sequence[int]) -> None:
        self._context = context
        self._given = choices
        self._made: list[int] = []
        self._answers: dict[Expression, bool] = {}
        self._possible_rows = _ALL_ROWS  # those on which this branch can be taken, for some inputs
        self.factors: list[Expression] = []
        self.untried: list[tuple[int, ...]] = []

    def choose(self, options: Sequence[tuple[Expression, _Option]]) -> _Option:
        """One of the options, each of which comes with its probability."""
        options = [(probability, option) for probability, option in options if probability.constant != 0] or options[:1]
        if len(self._made) < len(self._given):
            position = self._given[len(self._made)]
        else:
            position = 0
            self.untried += [(*self._made, other) for other in reversed(range(1, len(options)))]
        self._made.append(position)
        probability, option = options[position]
        if probability is not ONE:
            self.factors.append(probability)
        return option

    def holds(self, test: Expression) -> bool:
        """Whether a test holds on this branch.

        A test that reads the row or an input may go either way. It then splits the branch in two, each with a
        probability of 1 or 0.
        """
        if test.constant is not None:
            return bool(test.constant)
        if test not in self._answers:
            factors = {True: call("IF", test, 1, 0), False: call("IF", test, 0, 1)}
            is_known = not test.reads_input and STAY not in test.axes
            rows = {
                answer: self._possible_rows & (self._rows_with(factor) if is_known else _ALL_ROWS)
                for answer, factor in factors.items()
            }
            possible = [answer for answer in factors if rows[answer]]
            answer = possible[0] if len(possible) == 1 else self.choose([(factors[each], each) for each in factors])
            self._possible_rows = rows[answer]
            self._answers[test] = answer
        return self._answers[test]

    def is_possible_with_current_inputs(self) -> bool:
        """Whether there is a row on which all the branch's tests hold, with the inputs as they are exported."""
        rows = self._possible_rows
        for test, answer in self._answers.items():
            rows &= self._rows_with(call("IF", test, answer, not answer))
        return bool(rows)

    def resolve_tests(self, value: Expression) -> Expression:
        """A value with each test in it replaced by its answer, so that a flag or a count becomes a plain number."""
        return folded(self._without_tests(as_value(value)))

    def _without_tests(self, value: Expression) -> Expression:
        if value.constant is not None:
            return value
        if isinstance(value, Cell) and not value.is_input and value.first_row is None:
            inner = self._without_tests(value.formula)
            return value if inner is value.formula else inner
        if not isinstance(value, Call) or value.function == "INDEX":
            return value
        if value.is_test:
            return ONE if self.holds(value) else ZERO
        if value.function == "IF":
            test, if_true, if_false = value.operands
            return self._without_tests(if_true if self.holds(test) else if_false)
        return call(value.function, *map(self._without_tests, value.operands))

    def _rows_with(self, factor: Expression) -> int:
        """The rows that begin a cycle, of any stratum, on which a factor is not 0."""
        cache = self._context.cache
        if ("rows", factor) not in cache:
            values = self._context.calculator.values(factor, self._context.sizes[CYCLE] - 1)
            cache["rows", factor] = int("".join("0" if value == 0 else "1" for value in values), 2)
        return cache["rows", factor]


def branches(context: Context, run: Callable[[Branch], _Option]) -> Iterator[tuple[Branch, _Option]]:
    """Each branch of `run`, with the result of `run` on it."""
    waiting: list[tuple[int, ...]] = [()]
    while waiting:
        branch = Branch(context, waiting.pop())
        result = run(branch)
        waiting += branch.untried
        yield branch, result
