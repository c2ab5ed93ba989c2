"""The sheet of PSA draws, with the engine's results for each, and the cell that picks one for the live model."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import Expression, call
from healthsim_cli.export.cells.pages import Label, Page
from healthsim_cli.export.cells.ranges import Data
from healthsim_cli.export.sheets.checks import DIFFERENCE, relative_difference
from healthsim_cli.export.sheets.results import Key, Result
from healthsim_cli.export.translation.context import Context
from healthsim_cli.export.translation.sections import OUTCOMES


def draws_page(context: Context, draws: pd.DataFrame, results: Mapping[Key, Result]) -> tuple[Page, Cell]:
    """The page of draws, and the cell with the largest difference from the engine in the chosen draw."""
    model = context.model
    picked = context.draw
    assert picked is not None
    of_engine = {}
    for strategy in model.strategies:
        rows = draws[(draws["strategy"] == strategy) & (draws["group"] == "all")].sort_values("draw")
        for outcome in ("cost", "effect"):
            values = [[value] for value in rows[outcome].tolist()]
            of_engine[strategy, outcome] = Data(f"draws of {outcome} {strategy}", values, OUTCOMES[outcome].style)
    count = draws["draw"].nunique()
    live = {
        (strategy, outcome): Cell("", OUTCOMES[outcome], results[strategy, "all", outcome].value)
        for strategy, outcome in of_engine
    }
    differences = [_difference(live[key], data, picked) for key, data in of_engine.items()]
    largest = Cell("", DIFFERENCE, call("IF", call(">", picked, 0), call("MAX", 0, *differences), 0))

    description = "The PSA's draws and their results, and the cell that runs one of them through the workbook"
    page = Page("Draws", description, [24, 16], frozen=(5, 1))
    page.add(Label("Draw to run", "verdict"), picked, Label(f"Type 1 to {count:,}, or 0 for the base case.", "note"))
    page.add("Difference from healthsim", largest)
    page.add("This workbook, live", *live.values())
    page.add(
        Label("", "section"), *_band("Results, from healthsim", len(live)), *_band("Parameters", len(context.draws))
    )
    page.add_headings("draw", *(f"{outcome}: {strategy}" for strategy, outcome in of_engine), *context.draws)
    numbers = Data("draw numbers", [[number] for number in range(1, count + 1)], "key")
    page.add(numbers, *of_engine.values(), *context.draws.values())
    return page, largest


def _band(title: str, width: int) -> list[Label]:
    """A section's heading, across `width` columns."""
    return [Label(title, "section"), *[Label("", "section")] * (width - 1)]


def _difference(live: Cell, of_engine: Data, picked: Cell) -> Expression:
    """The relative difference between a live result and the engine's for the picked draw."""
    typical = sum(abs(value) for (value,) in of_engine.rows) / len(of_engine.rows)
    return relative_difference(live, call("INDEX", of_engine, picked), typical)
