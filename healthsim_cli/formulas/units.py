"""What a formula's value is known to count, so that `years < 6 months` is refused in a model in weeks.

A duration is converted to the model's unit, and some built-in clocks have another. Each compiled term carries what is
known of its unit, so the slip is found through parameters, variables and the arguments of functions too.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.operations import COMPARISONS
from healthsim_cli.frozen import frozen

# Both take operands in one unit. The result of the first has that unit too.
_KEEP_THE_UNIT = ("+", "-", "%", "positive", "negative", "min", "max", "clip", "ifelse", "floor", "ceil", "round")
_COMPARE = (*COMPARISONS, "==", "!=")


class Converted(Enum):
    """A value that has been converted to the model's unit of time."""

    DURATION = auto()  # 3 weeks
    MULTIPLE = auto()  # n * 3 weeks
    RATE = auto()  # 0.2 / 1 year


@frozen
class OtherClock:
    """A built-in clock that is not in the model's unit.

    Attributes:
        name: Its name, such as `years`.
        model_unit: The model's unit of time.
        instead: The clock that is in that unit.
    """

    name: str
    model_unit: str
    instead: str = "time"


Unit = Converted | OtherClock | None
"""None where nothing is known."""


def unit_of_result(operation: str, units: Sequence[Unit]) -> Unit:
    """The unit of an operator's or a built-in function's value. Raises `FormulaError` if the operands' units clash."""
    known = [unit for unit in units if unit is not None]
    if not known:
        return None
    if operation == "*":
        return _of_product(known)
    if operation == "/":
        return Converted.RATE if list(units) == [None, Converted.DURATION] else None
    if operation in _KEEP_THE_UNIT or operation in _COMPARE:
        _check_alike(known)
    if operation not in _KEEP_THE_UNIT:
        return None
    if operation in ("+", "-") and any(unit is not Converted.RATE for unit in units):
        # In `age + onset / 1 year`, the quotient is a number of years and not a rate.
        known = [unit for unit in known if unit is not Converted.RATE]
    return known[0] if known else None


def _of_product(known: Sequence[Unit]) -> Unit:
    has_duration = Converted.DURATION in known or Converted.MULTIPLE in known
    if Converted.RATE in known:
        return None if has_duration else Converted.RATE
    return Converted.MULTIPLE if has_duration else None


def _check_alike(known: Sequence[Unit]) -> None:
    for clock in known:
        if not isinstance(clock, OtherClock):
            continue
        # A multiple may well be a count of cycles, as in `2 years * cycles_per_year`.
        if Converted.DURATION in known or (Converted.MULTIPLE in known and clock.name != "cycle"):
            unit = clock.model_unit
            raise FormulaError(
                f"a number with a unit is converted to {unit}s, and `{clock.name}` is not in {unit}s; "
                f"use `{clock.instead}` in its place, or write the number without a unit"
            )
