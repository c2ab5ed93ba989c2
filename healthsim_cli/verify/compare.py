"""Holds one expected figure against its cell, within a tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.tables.cells import fold
from healthsim_cli.verify.expected import Expected
from healthsim_cli.verify.figures import Figure
from healthsim_cli.verify.obtained import MAIN_COLUMN, Cell
from healthsim_cli.verify.outcome import Check
from healthsim_cli.verify.sampling_error import MonteCarloSE

_ARITHMETIC = 1e-12  # relative; a result this near the edge of a tolerance could fall either side on another machine


def compare(expected: Expected, cell: Cell, error: MonteCarloSE) -> Iterator[Check]:
    """One check for the figure, and one for each end of its interval."""
    printed = expected.printed
    if printed.figure.value is None or not cell.holds_number:
        yield _words(expected, cell)
        return
    yield _numbers(expected, printed.figure, cell, error)
    if printed.limits:
        if not cell.limits():
            raise expected.place.error(f"the table {cell.table} has no interval for {cell.column}: leave it out")
        for figure, limit in zip(printed.limits, cell.limits(), strict=True):
            yield _numbers(expected, figure, limit, error)


def _name(expected: Expected, cell: Cell) -> str:
    parts = [] if cell.table == "summary" else [cell.table]
    named = {key: text for key, text in expected.match.items() if text != EVERYONE}
    parts += [f"{key} {text}" if text[:1].isdigit() else text for key, text in named.items()]
    if cell.column != MAIN_COLUMN.get(cell.table) or (cell.column == "icer" and cell.table != "icer"):
        parts.append(cell.column)
    return " / ".join(parts)


def _words(expected: Expected, cell: Cell) -> Check:
    text, obtained = expected.printed.figure.text, cell.in_words
    if obtained is None:
        raise expected.place.error(
            f"{text!r} is not a figure",
            "write it like 15.80, 75,790 (577) or 14.59 (13.55, 15.55); a table with decimal commas needs `decimal`",
        )
    agrees = fold(text) == fold(obtained)
    name = _name(expected, cell)
    return Check(expected.place, name, text, obtained, math.nan, math.nan, "words", 0, agrees, expected.disagreement)


def _numbers(expected: Expected, figure: Figure, cell: Cell, error: MonteCarloSE) -> Check:
    assert figure.value is not None
    tolerance, obtained = expected.tolerance, float(cell.value) * expected.scale
    difference = obtained - figure.value
    slack = min(_ARITHMETIC * abs(figure.value), figure.unit / 1000)
    if tolerance.absolute is not None:
        allowed, rule = tolerance.absolute, f"absolute {tolerance.absolute:g}"
    elif tolerance.relative is not None:
        allowed, rule = tolerance.relative * abs(figure.value), f"relative {100 * tolerance.relative:g}%"
    elif tolerance.standard_errors is not None:
        spread = _standard_error(expected, cell, error) if math.isfinite(obtained) else 0
        allowed = tolerance.standard_errors * spread + figure.unit / 2
        rule = f"{tolerance.standard_errors:g} standard errors"
    elif tolerance.digits == "truncated":
        allowed, rule = figure.unit, "printed digits, truncated"
    else:
        allowed, rule = figure.unit / 2, "printed digits"
    agrees = abs(difference) <= allowed + slack
    if tolerance.digits == "truncated":  # the digits cut off can only have led away from zero
        beyond = math.copysign(1, figure.value or obtained) * difference
        agrees = -slack <= beyond < allowed - slack
    return Check(
        place=expected.place,
        name=_name(expected, cell),
        published=figure.text,
        obtained=obtained if math.isfinite(obtained) else cell.in_words or obtained,
        difference=difference,
        allowed=allowed,
        tolerance=rule,
        place_value=figure.place_value,
        agrees=agrees,
        disagreement=expected.disagreement,
    )


def _standard_error(expected: Expected, cell: Cell, error: MonteCarloSE) -> float:
    """Of the difference between two independent simulations, the source's and ours."""
    own, tolerance, printed = error.of(cell), expected.tolerance, expected.printed.se
    if own is None:
        raise expected.place.error(
            f"the Monte Carlo error of {cell.column} in {cell.table} is not known",
            "use an absolute or relative tolerance, or the same figure from summary, incremental or pairwise",
        )
    own *= expected.scale
    if printed and printed.value is not None:
        return math.hypot(own, printed.value)
    if tolerance.source_size is None:
        return math.hypot(own, tolerance.source_se or 0)
    if error.size is None:
        raise expected.place.error("'source_size' scales this run's Monte Carlo error, and a cohort run has none")
    return own * math.sqrt(1 + error.size / tolerance.source_size)
