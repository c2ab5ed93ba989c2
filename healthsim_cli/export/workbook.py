"""Puts a model's workbook together, and calculates it."""

from __future__ import annotations

import math

from healthsim_cli import limits
from healthsim_cli.export.cells.calculator import Calculator
from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import CYCLE, STAY, STEP
from healthsim_cli.export.cells.layout import HEADING_ROWS, ColumnSheet, Layout, Sheet
from healthsim_cli.export.cells.pages import Page
from healthsim_cli.export.cells.writer import FormulaTooLongError, workbook_bytes
from healthsim_cli.export.sheets.checks import checks_page
from healthsim_cli.export.sheets.cover import TRACE_TOLERANCE, add_contents, cover_page
from healthsim_cli.export.sheets.draws import draws_page
from healthsim_cli.export.sheets.increments import increments_page
from healthsim_cli.export.sheets.inputs import guard_timeline, parameters_page, settings_page
from healthsim_cli.export.sheets.results import Key, results_page
from healthsim_cli.export.translation.context import Context
from healthsim_cli.export.translation.errors import refusal, too_large
from healthsim_cli.export.translation.outcomes import strategy_cells
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import CURVES_SHEET, TOTALS_SHEET, sheet_of
from healthsim_cli.frozen import frozen
from healthsim_cli.model.model import Model
from healthsim_cli.results import Results

EXACT = 1e-9
INTEGRATED = 1e-4
"""The relative difference from the engine that is allowed: EXACT, or INTEGRATED if anything is integrated in steps."""

_MOST_ROWS = 1_048_576  # of a sheet, in Excel
_MOST_COLUMNS = 16_384


@frozen
class Contents:
    """What a workbook is made from.

    Attributes:
        model: The model.
        base_case: The engine's results for it.
        psa: The results of a PSA, if the workbook is to hold its draws.
        willingness_to_pay: For net benefit.
        facts: Further lines for the cover.
    """

    model: Model
    base_case: Results
    psa: Results | None
    willingness_to_pay: float
    facts: dict[str, str]


class ModelWorkbook:
    """A model's workbook, laid out. It raises an `InputError` if it is too large. See `Context` for the arguments.

    Attributes:
        layout: Where each cell is.
        is_integrated: Whether anything is integrated in steps.
        tolerance: The relative difference from the engine's results that is allowed.
    """

    def __init__(self, contents: Contents, steps_per_cycle: int, is_guarded: bool) -> None:
        model = contents.model
        context = Context(model, _parameter_draws(contents.psa), steps_per_cycle, is_guarded)
        self._model = model
        self._context = context
        base = Scope.of(context)
        strategies = [strategy_cells(base, name) for name in model.strategies]
        timeline_inputs = guard_timeline(base)
        context.steps.extend(context.calculator)
        self.is_integrated = context.steps.are_used
        self.tolerance = INTEGRATED if self.is_integrated else EXACT

        parameters, parameter_inputs = parameters_page(base, timeline_inputs)
        settings = list(context.settings.values())
        results, result_cells = results_page(context, strategies)
        summary = contents.base_case["summary"]
        checks, self._checks = checks_page(context, strategies, result_cells, summary, [parameter_inputs, settings])
        draws: list[Page] = []
        self._draw_difference: Cell | None = None
        if contents.psa:
            page, self._draw_difference = draws_page(context, contents.psa["draws"], result_cells)
            draws.append(page)
        cover = cover_page(context, self._checks, self.tolerance, self._draw_difference)
        calculations = Page(
            "Calculations", "The values that are the same on every row and for every patient", [56, 16, 70]
        )
        sheets: list[Sheet] = [
            cover,
            results,
            increments_page(model, result_cells, contents.willingness_to_pay),
            parameters,
            settings_page(settings, timeline_inputs),
            ColumnSheet("Population", "A row for each kind of patient, with what follows from it", None, []),
            *context.tables,
            calculations,
            *_sheets_by_time(context),
            ColumnSheet(TOTALS_SHEET, "Each patient's totals, of which the results are weighted means", None, []),
            *draws,
            checks,
        ]
        shown = list(context.population_columns.values())
        shown += [column for strategy in strategies for column in strategy.shown]
        self.layout = Layout(sheets, calculations, context.sizes, shown)
        self._check_size()
        add_contents(cover, context, self.layout.sheets, contents.facts)
        self._calculator = Calculator(context.sizes, self.layout.filled_rows)

    @property
    def difference(self) -> float:
        """The largest relative difference from the engine's results. It is NaN if a result is an error."""
        return self._calculator.value(self._checks.largest_difference)

    @property
    def has_sound_trace(self) -> bool:
        """Whether the shares on every row of every trace add up to 1, and no probability is below 0."""
        return self._calculator.value(self._checks.trace_error) <= TRACE_TOLERANCE

    def difference_in_draw(self, number: int) -> float:
        """The largest relative difference from the engine's results for one PSA draw. It is 0 without draws."""
        draw = self._context.draw
        if draw is None or self._draw_difference is None:
            return 0.0
        calculator = Calculator(self._context.sizes, self.layout.filled_rows, typed={draw: number})
        return calculator.value(self._draw_difference)

    def worst_result(self) -> Key:
        """The result that is an error, or else furthest from the engine's."""
        differences = {key: self._calculator.value(cell) for key, cell in self._checks.differences.items()}
        return max(differences, key=lambda key: (math.isnan(differences[key]), differences[key]))

    def as_bytes(self) -> bytes:
        """The contents of the .xlsx file."""
        try:
            return workbook_bytes(self.layout, self._calculator, self._model.name)
        except FormulaTooLongError as error:
            reason = f"the formula of {error.args[0] or 'a result'} would be longer or deeper than Excel allows"
            raise refusal(self._model.place(), reason, "name some of its parts under `variables`") from None

    def _check_size(self) -> None:
        layout = self.layout
        cells = layout.count_cells()
        if cells > limits.EXPORTED_CELLS:
            raise too_large(self._model.place(), f"{cells:,} cells, and not {limits.EXPORTED_CELLS:,} or fewer")
        for sheet in layout.sheets:
            if isinstance(sheet, Page):
                rows = len(sheet.rows)
                columns = max(map(len, sheet.rows))
            else:
                rows = HEADING_ROWS + layout.block_size(sheet) * layout.strata(sheet)
                columns = len(sheet.columns) + 1
            if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
                raise too_large(self._model.place(), f"a sheet of {rows:,} rows and {columns:,} columns")


def _parameter_draws(psa: Results | None) -> dict[str, list[float]]:
    """The draws of each uncertain parameter. It is empty without a PSA."""
    if not psa:
        return {}
    table = psa["parameters"].drop(columns="draw")
    return {str(key): values for key, values in table.to_dict("list").items()}


def _sheets_by_time(context: Context) -> list[ColumnSheet]:
    """The sheets whose rows are times: the curves, the integrals, and each strategy's trace and tunnels."""
    by_cycle = [context.clock.cycle, context.clock.time]
    by_step = [context.steps.number, context.steps.time]
    by_stay = [context.clock.stay.cycle, context.clock.stay.time]
    sheets = [
        ColumnSheet(CURVES_SHEET, "The survival curves, by cycle", CYCLE, by_cycle),
        ColumnSheet("Integrals", "What has no closed form, added up in small steps of time", STEP, by_step),
    ]
    for name in context.model.strategies:
        title = sheet_of(name)
        sheets += [
            ColumnSheet(title, "Its probabilities, trace, costs and effects, by cycle", CYCLE, by_cycle, name),
            ColumnSheet(title, "What becomes of those who enter each tunnel", STAY, by_stay, f"Tunnels, {name}"),
        ]
    return sheets
