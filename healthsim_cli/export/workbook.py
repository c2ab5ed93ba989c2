"""Puts a model's workbook together, and calculates it."""

from __future__ import annotations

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
"""How far a workbook's results may be from the engine's, relative to their size: with closed forms, and without."""

_MOST_ROWS = 1_048_576  # of a sheet, in Excel
_MOST_COLUMNS = 16_384


@frozen
class Contents:
    """What a workbook is made from.

    Attributes:
        model: The model.
        base_case: The engine's results for it.
        psa: Those of a PSA, if the workbook is to hold its draws.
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
        layout: Where everything is.
        is_integrated: Whether anything is integrated in steps.
        tolerance: How far it may be from the engine.
    """

    def __init__(self, contents: Contents, steps_per_cycle: int, is_guarded: bool) -> None:
        self._model = model = contents.model
        drawn = contents.psa["parameters"].drop(columns="draw").to_dict("list") if contents.psa else {}
        self._context = context = Context(model, {str(key): drawn[key] for key in drawn}, steps_per_cycle, is_guarded)
        base = Scope.of(context)
        strategies = [strategy_cells(base, name) for name in model.strategies]
        structural = guard_timeline(base)
        context.steps.extend(context.calculator)
        self.is_integrated = context.steps.are_used
        self.tolerance = INTEGRATED if self.is_integrated else EXACT

        parameters, of_parameters = parameters_page(base, structural)
        settings = list(context.settings.values())
        results, cells = results_page(context, strategies)
        summary = contents.base_case["summary"]
        checks, self._checks = checks_page(context, strategies, cells, summary, [of_parameters, settings])
        draws: list[Page] = []
        self._draw_difference: Cell | None = None
        if contents.psa:
            page, self._draw_difference = draws_page(context, contents.psa["draws"], cells)
            draws.append(page)
        cover = cover_page(context, self._checks, self.tolerance, self._draw_difference)
        calculations = Page(
            "Calculations", "The values that are the same on every row and for every patient", [56, 16, 70]
        )
        sheets: list[Sheet] = [
            cover,
            results,
            increments_page(model, cells, contents.willingness_to_pay),
            parameters,
            settings_page(settings, structural),
            ColumnSheet("Population", "A row for each kind of patient, with what follows from it", None, []),
            *context.tables,
            calculations,
            *_sheets_by_time(context),
            ColumnSheet(TOTALS_SHEET, "Each patient's totals, of which the results are weighted means", None, []),
            *draws,
            checks,
        ]
        shown = [
            *context.population_columns.values(),
            *(column for strategy in strategies for column in strategy.shown),
        ]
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
        return self._calculator.value(self._checks.trace_error) <= TRACE_TOLERANCE

    def difference_in_draw(self, number: int) -> float:
        """The same as `difference`, with one of the draws picked."""
        draw = self._context.draw
        if draw is None or self._draw_difference is None:
            return 0.0
        return Calculator(self._context.sizes, self.layout.filled_rows, {draw: number}).value(self._draw_difference)

    def worst_result(self) -> Key:
        """The result that is an error, or else furthest from the engine's."""
        differences = {key: self._calculator.value(cell) for key, cell in self._checks.differences.items()}
        return max(differences, key=lambda key: (differences[key] != differences[key], differences[key]))

    def as_bytes(self) -> bytes:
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
                rows, columns = len(sheet.rows), max(map(len, sheet.rows))
            else:
                rows, columns = HEADING_ROWS + layout.block_size(sheet) * layout.strata(sheet), len(sheet.columns) + 1
            if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
                raise too_large(self._model.place(), f"a sheet of {rows:,} rows and {columns:,} columns")


def _sheets_by_time(context: Context) -> list[ColumnSheet]:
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
