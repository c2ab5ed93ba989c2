"""The sheet that compares the workbook's results with the engine's, and tells whether any input has been changed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from healthsim_cli.export.cells.columns import Cell, Section
from healthsim_cli.export.cells.expressions import NEVER, STRATUM, Expression, call, total
from healthsim_cli.export.cells.pages import Label, Page
from healthsim_cli.export.cells.ranges import CellRange, Data, span
from healthsim_cli.export.sheets.results import Key, Result, text_width
from healthsim_cli.export.translation.context import Context
from healthsim_cli.export.translation.inputs import Input
from healthsim_cli.export.translation.outcomes import StrategyCells
from healthsim_cli.export.translation.sections import TOTALS_SHEET
from healthsim_cli.frozen import frozen

DIFFERENCE = Section("Checks", style="difference")
_RECORD = Section("Checks", style="fixed")
_SMALL_SHARE = 1e-3  # of an outcome's usual size: a result nearer to 0 is compared as if it were that large
_SMALLEST = 1e-6


@frozen
class Checks:
    """The cells that the cover reads.

    Attributes:
        largest_difference: The largest relative difference between a result and the engine's.
        differences: The relative difference of each result.
        changed_inputs: How many inputs, tables and columns of the population are no longer as they were exported.
        trace_error: The furthest that any trace is from adding up to 1, or that a probability is below 0.
    """

    largest_difference: Cell
    differences: dict[Key, Cell]
    changed_inputs: Cell
    trace_error: Cell


def relative_difference(value: Expression, expected: Expression, usual_size: float) -> Expression:
    """The formula for |value − expected| / |expected|, with a floor under the divisor that `usual_size` sets."""
    floor = float(f"{max(_SMALL_SHARE * usual_size, _SMALLEST):.0e}")
    return call("ABS", value - expected) / call("MAX", call("ABS", expected), floor)


def checks_page(
    context: Context,
    strategies: Sequence[StrategyCells],
    results: Mapping[Key, Result],
    summary: pd.DataFrame,
    inputs: Sequence[Sequence[Input]],
) -> tuple[Page, Checks]:
    """The page of checks, and the cells of it that the cover reads.

    Args:
        context: The model and its cells.
        strategies: The cells of each strategy.
        results: The workbook's results.
        summary: The engine's table of the same results.
        inputs: The inputs of each sheet that has any.
    """
    model = context.model
    widths = [max(text_width(model.strategies), 30), text_width(model.groups), text_width(model.outcomes), 18]
    description = "healthsim's own results, and how far the workbook's are from them"
    page = Page("Checks", description, widths, frozen=(1, 0), has_names=False)
    page.add_headings("strategy", "group", "outcome", "healthsim's value", "undiscounted", "relative difference")
    usual_sizes = summary["mean"].abs().groupby(summary["outcome"]).max()
    differences = {}
    for row in summary.dropna(subset="mean").to_dict("records"):
        key = (row["strategy"], row["group"], row["outcome"])
        value, undiscounted = (Cell("", _RECORD, row[column]) for column in ("mean", "undiscounted"))
        pairs = ((results[key].value, value), (results[key].undiscounted, undiscounted))
        for recorded in (value, undiscounted):
            recorded.constant = None  # so that formulas refer to the cell, and do not copy its number
        both = [relative_difference(own, expected, usual_sizes[row["outcome"]]) for own, expected in pairs]
        differences[key] = Cell("", DIFFERENCE, call("MAX", *both))
        page.add(*key, value, undiscounted, differences[key])
    largest = Cell("", DIFFERENCE, call("MAX", CellRange(list(differences.values()))))
    page.add(Label("Largest", "verdict"), None, None, None, None, largest)

    page.add()
    page.add_headings("trace", "fault")
    errors = [Cell("", DIFFERENCE, _largest_trace_error(strategy)) for strategy in strategies]
    for strategy, trace_error in zip(strategies, errors, strict=True):
        page.add(strategy.name, trace_error)
    trace_error = Cell("", DIFFERENCE, call("MAX", CellRange(errors)))
    page.add(Label("Largest", "verdict"), trace_error)

    page.add()
    changed = total(call("SUM", CellRange([given.changed for given in sheet])) for sheet in inputs if sheet)
    changed_inputs = Cell("", _RECORD, changed + _changed_tables(context, page))
    page.add(Label("Inputs changed", "verdict"), changed_inputs)
    return page, Checks(largest, differences, changed_inputs, trace_error)


def _largest_trace_error(strategy: StrategyCells) -> Expression:
    """The largest error in a strategy's trace, over all the strata."""
    if STRATUM not in strategy.trace_error.axes:
        return strategy.trace_error
    section = Section("Checks", 1_000_000, "difference", TOTALS_SHEET)  # after every strategy's section
    return call("MAX", span(Cell(f"fault in the trace of {strategy.name}", section, strategy.trace_error), STRATUM))


def _changed_tables(context: Context, page: Page) -> Expression:
    """Adds a row for each range of inputs, with the sum of its numbers. Returns how many of those have changed."""
    ranges: list[tuple[str, Expression]] = [
        (f"population: {heading}", span(column, STRATUM))
        for heading, column in context.population_columns.items()
        if not column.is_text
    ]
    ranges += [(data.label, data) for table in context.tables for *_, data in table.entries() if isinstance(data, Data)]
    if ranges:
        page.add_headings("range of inputs", "sum", "as exported", "changed")
    flags = []
    for label, cells in ranges:
        # SUMIF passes over the errors that stand for missing values.
        now = Cell("", _RECORD, call("SUMIF", cells, f"<{math.sqrt(NEVER):.0E}"))
        exported = Cell("", _RECORD, context.calculator.value(now))
        flags.append(Cell("", _RECORD, call(">", call("ABS", now - exported), _rounding_error(context, cells))))
        page.add(label, now, exported, flags[-1])
    return call("SUM", CellRange(flags)) if flags else total([])


def _rounding_error(context: Context, cells: Expression) -> float:
    """The most by which two programs can differ in the sum of a range."""
    values = np.ravel(np.array(context.calculator.value(cells), object))
    size = sum(abs(value) for value in values if not isinstance(value, str) and abs(value) < NEVER)
    return float(f"{size * 1e-13:.0e}")
