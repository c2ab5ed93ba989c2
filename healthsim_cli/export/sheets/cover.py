"""The first sheet: what the model is, whether the workbook agrees with the engine, and how to read it."""

from __future__ import annotations

import os
from collections.abc import Sequence

from healthsim_cli.export.cells.columns import Cell, Section
from healthsim_cli.export.cells.expressions import Expression, call
from healthsim_cli.export.cells.layout import Sheet
from healthsim_cli.export.cells.pages import Entry, Label, Link, Page
from healthsim_cli.export.sheets.checks import DIFFERENCE, Checks
from healthsim_cli.export.translation.context import Context
from healthsim_cli.version import __version__

TRACE_TOLERANCE = 1e-8
_VERDICT = Section("Checks", style="verdict")
_LEFT = Section(DIFFERENCE.title, style="difference at left")

_INPUTS = "Type over a cell of this colour, and everything that follows is recalculated."
_HOW_TO_READ = {
    "To follow a number": "Select it. Its formula names the inputs that it reads, and points to the columns. Under "
    "each column's heading is the model's own formula for it.",
    "Rows": "Row n of a strategy's sheet has the shares after n cycles, and the probabilities for the cycle that then "
    "begins. A move's value is on the row that it reaches. Cells are empty where nobody can be yet.",
    "Fixed": "The states, the strategies, the subgroups, the cycle length and the horizon give the sheets their shape. "
    "To change them, export again. 1E+99 stands for never.",
}


def cover_page(context: Context, checks: Checks, tolerance: float, draw_difference: Cell | None) -> Page:
    """The cover, without the list of sheets, which `add_contents` adds once they are laid out."""
    model = context.model
    spec = model.spec
    page = Page("Cover", "", [34, 105], frozen=(0, 0), has_names=False)
    page.add(Label(model.name, "title"))
    _add_facts(page, {"Description": spec.description, "Source": spec.source})

    _add_section(page, "Checks")
    difference: Expression = checks.largest_difference
    if context.draw is not None and draw_difference is not None:
        difference = call("IF", call(">", context.draw, 0), draw_difference, difference)
        page.add(
            "Showing", Cell("", _VERDICT, call("IF", context.draw, "One draw of the PSA: see Draws", "The base case"))
        )
    largest = Cell("", _LEFT, difference)
    agrees = call("IF", call("<=", largest, tolerance), "OK: they agree", "PROBLEM: they differ")
    verdict = call("IF", checks.changed_inputs, "Not compared: inputs have been changed", agrees)
    page.add("Results against healthsim's", _verdict(verdict))
    page.add("Largest relative difference", largest)
    allowed = f"{tolerance:.0E}"
    if context.steps.are_used:
        allowed += (
            ", because a hazard or a discount rate has no closed form here. It is integrated on the sheet Integrals, "
            f"in {context.steps.per_cycle} step(s) for each cycle."
        )
    _add_facts(page, {"Difference allowed": allowed})
    is_sound = call("<=", checks.trace_error, TRACE_TOLERANCE)
    sound = "OK: the shares add up to 1, and no probability is below 0"
    page.add("Trace", _verdict(call("IF", is_sound, sound, "PROBLEM: a share or a probability is impossible")))

    _add_section(page, "Conventions")
    _add_facts(page, {topic.capitalize(): text for topic, text in model.conventions.by_cycles.items()})
    labels = {"Currency": spec.currency, "Effects": spec.effect_unit, "Perspective": spec.perspective}
    _add_facts(page, {**labels, "Price year": spec.price_year})

    _add_section(page, "How to read it")
    page.add(Label("An input", "input"), Label(_INPUTS, "paragraph"))
    _add_facts(page, {topic: text for topic, text in _HOW_TO_READ.items() if topic != "Rows" or not spec.is_tree_alone})
    return page


def add_contents(page: Page, context: Context, sheets: Sequence[Sheet], facts: dict[str, str]) -> None:
    """Adds the list of sheets, and the workbook's provenance. `facts` are further lines of the provenance."""
    model = context.model
    _add_section(page, "Sheets")
    for sheet in sheets:
        if sheet is not page:
            page.add(Link(sheet), Label(sheet.description, "paragraph"))
    _add_section(page, "Provenance")
    changes = {
        "Scenario": model.scenario or "",
        "Changed": "; ".join(f"{name} = {value}" for name, value in model.overrides.items()),
        "Other tables": "; ".join(f"{name}: {os.path.basename(file)}" for name, file in model.table_files.items()),
    }
    _add_facts(page, {"Exported by": f"healthsim {__version__}", **changes, **facts})
    for file, checksum in model.files.items():
        page.add(os.path.basename(file), Label(f"SHA-256 {checksum}", "paragraph"))


def _verdict(formula: Expression) -> Entry:
    """A cell with the outcome of a check in words, even if the check itself shows an error."""
    return Cell("", _VERDICT, call("IFERROR", formula, "PROBLEM: some cells show an error"))


def _add_section(page: Page, title: str) -> None:
    page.add()
    page.add(Label(title, "section"), Label("", "section"))


def _add_facts(page: Page, facts: dict[str, str]) -> None:
    for topic, text in facts.items():
        if text:
            page.add(topic, Label(text.strip(), "paragraph"))
