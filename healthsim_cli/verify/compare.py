"""Compares one expected figure with its cell of the results, within a tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.tables.cells import fold
from healthsim_cli.verify.expected import Expected
from healthsim_cli.verify.monte_carlo_error import MonteCarloSE
from healthsim_cli.verify.obtained import MAIN_COLUMN, Cell
from healthsim_cli.verify.outcome import Check
from healthsim_cli.verify.printed import Figure

_ROUNDING_ERROR = 1e-12  # relative; a result this near the edge of a tolerance may fall either side of it


def compare(expected: Expected, cell: Cell, error: MonteCarloSE) -> Iterator[Check]:
    """One check for the figure, and one for each end of its interval."""
    printed = expected.printed
    if printed.figure.value is None or not cell.holds_number:
        yield _compare_words(expected, cell)
        return
    yield _compare_numbers(expected, printed.figure, cell, error)
    if printed.limits:
        if not cell.limits():
            raise expected.place.error(f"the table {cell.table} has no interval for {cell.column}: leave it out")
        for figure, limit in zip(printed.limits, cell.limits(), strict=True):
            yield _compare_numbers(expected, figure, limit, error)


def _name(expected: Expected, cell: Cell) -> str:
    """A figure's name in the outcome, such as `New / cost`. What goes without saying is left out."""
    parts = [] if cell.table == "summary" else [cell.table]
    named = {key: text for key, text in expected.match.items() if text != EVERYONE}
    parts += [f"{key} {text}" if text[:1].isdigit() else text for key, text in named.items()]
    if cell.column != MAIN_COLUMN.get(cell.table) or (cell.column == "icer" and cell.table != "icer"):
        parts.append(cell.column)
    return " / ".join(parts)


def _compare_words(expected: Expected, cell: Cell) -> Check:
    text = expected.printed.figure.text
    obtained = cell.in_words
    if obtained is None:
        raise expected.place.error(
            f"{text!r} is not a figure",
            "write it like 15.80, 75,790 (577) or 14.59 (13.55, 15.55); a table with decimal commas needs `decimal`",
        )
    agrees = fold(text) == fold(obtained)
    name = _name(expected, cell)
    return Check(expected.place, name, text, obtained, math.nan, math.nan, "words", 0, agrees, expected.disagreement)


def _compare_numbers(expected: Expected, figure: Figure, cell: Cell, error: MonteCarloSE) -> Check:
    assert figure.value is not None
    obtained = float(cell.value) * expected.scale
    difference = obtained - figure.value
    allowed, rule = _allowed_difference(expected, figure, cell, error)
    slack = min(_ROUNDING_ERROR * abs(figure.value), figure.unit / 1000)
    if expected.tolerance.digits == "truncated":  # the digits cut off can only have led away from zero
        beyond = math.copysign(1, figure.value or obtained) * difference
        agrees = -slack <= beyond < allowed - slack
    else:
        agrees = abs(difference) <= allowed + slack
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


def _allowed_difference(expected: Expected, figure: Figure, cell: Cell, error: MonteCarloSE) -> tuple[float, str]:
    """The largest difference that the tolerance allows, and its rule in words."""
    tolerance = expected.tolerance
    if tolerance.absolute is not None:
        return tolerance.absolute, f"absolute {tolerance.absolute:g}"
    if tolerance.relative is not None:
        return tolerance.relative * abs(figure.value or 0), f"relative {100 * tolerance.relative:g}%"
    if tolerance.standard_errors is not None:
        se = _standard_error(expected, cell, error) if math.isfinite(cell.value) else 0
        return tolerance.standard_errors * se + figure.unit / 2, f"{tolerance.standard_errors:g} standard errors"
    if tolerance.digits == "truncated":
        return figure.unit, "printed digits, truncated"
    return figure.unit / 2, "printed digits"


def _standard_error(expected: Expected, cell: Cell, error: MonteCarloSE) -> float:
    """The standard error of the difference between two independent simulations, the source's and ours."""
    own = error.of(cell)
    tolerance = expected.tolerance
    printed = expected.printed.se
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
