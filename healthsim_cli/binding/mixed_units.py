"""Finds a count of years or of cycles that is set against a duration, which is in the model's unit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from healthsim_cli.formulas.operations import COMPARISONS
from healthsim_cli.formulas.parser import Apply, Call, Duration, Name, Syntax, parts

CLOCK_IN_MODEL_UNIT = {"years": "time", "t_years": "t", "cycle": "time"}
"""For each built-in clock that has a unit of its own, the one that is in the model's unit."""


def clocks_beside_durations(syntax: Syntax) -> set[str]:
    """Those of these clocks that a formula adds to a duration, or compares with one, as in `years < 6 months`."""
    clocks: set[str] = set()
    for part in parts(syntax):
        terms = list(_added_terms(_operands_in_one_unit(part)))
        if any(isinstance(term, Duration) for term in terms):
            clocks.update(str(term) for term in terms if isinstance(term, Name) and str(term) in CLOCK_IN_MODEL_UNIT)
    return clocks


def _operands_in_one_unit(syntax: Syntax) -> Sequence[Syntax]:
    if isinstance(syntax, Apply) and syntax.operator in ("+", "-", "%", "in", *COMPARISONS):
        return syntax.operands
    if isinstance(syntax, Call) and str(syntax.function) in ("min", "max", "clip"):
        return syntax.arguments
    return ()


def _added_terms(operands: Sequence[Syntax]) -> Iterator[Syntax]:
    pending = list(operands)
    while pending:
        operand = pending.pop()
        if isinstance(operand, Apply) and operand.operator in ("+", "-"):
            pending += operand.operands
        else:
            yield operand
