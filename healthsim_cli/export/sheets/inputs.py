"""The sheets of inputs: the parameters, and the other numbers of the model file."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import Expression, call, total
from healthsim_cli.export.cells.pages import Entry, Label, Page
from healthsim_cli.export.translation.inputs import Input
from healthsim_cli.export.translation.names import single
from healthsim_cli.export.translation.scope import Scope

_IS_TEXT = "A text is written into the formulas: to change it, export again."
_RECORD = ("as exported", "changed")
_SHAPES_THE_SHEETS = "The sheets have rows to suit this value: to change it, export again."


def guard_timeline(base: Scope) -> set[Input]:
    """Makes every result an error once an input of the horizon or the cycle length is changed, and returns those."""
    context = base.context
    length = context.clock.length
    formulas = [base.number(getattr(context.spec.time, key), ("time", key)) for key in ("horizon", "cycle_length")]
    read: set[Expression] = set()
    while formulas:
        part = formulas.pop()
        if part not in read and part is not length:
            read.add(part)
            formulas += [part.formula] if isinstance(part, Cell) else part.operands
    rows = [base.parameters.row(key).input for key in context.model.parameters.named]
    structural = [given for given in (*rows, *context.settings.values()) if given.cell in read]
    length.formula = call("IF", total(given.changed for given in structural), call("NA"), length.formula)
    return set(structural)


def parameters_page(base: Scope, structural: Collection[Input]) -> tuple[Page, list[Input]]:
    parameters = base.context.model.parameters.named
    rows = {key: base.parameters.row(key) for key in parameters}
    has_second_value = any(row.in_use is not row.input.cell for row in rows.values())
    longest = max(map(len, parameters), default=0)
    widths = [min(max(longest + 3, 20), 50), 14, *[14] * has_second_value, 52, 44, 11, 11, 30, 14, 10]
    page = Page("Parameters", "The inputs, with their distributions and sources", widths)
    in_use = ["in use"] * has_second_value
    page.add_headings("name", "value", *in_use, "description", "distribution", "low", "high", "source", *_RECORD)
    for key, parameter in parameters.items():
        row = rows[key]
        second: list[Entry] = [None if row.in_use is row.input.cell else row.in_use] * has_second_value
        description = " ".join(filter(None, [parameter.description, _SHAPES_THE_SHEETS * (row.input in structural)]))
        ends: list[Entry] = [Label(end) for end in parameter.range] if parameter.range else [None, None]
        texts = [Label(text, "paragraph") for text in (description, parameter.distribution or "")]
        source = Label(parameter.source, "paragraph")
        page.add(key, row.input.cell, *second, *texts, *ends, source, row.input.exported, row.input.changed)
    for name in base.context.spec.parameters:
        if name not in parameters and name not in base.context.declared.vectors:
            text = single(base.declared(name)).constant
            if text is not None:
                page.add(name, Label(text, "fixed"), *[None] * has_second_value, Label(_IS_TEXT, "paragraph"))
    return page, [row.input for row in rows.values()]


def settings_page(inputs: Sequence[Input], structural: Collection[Input]) -> Page:
    page = Page(
        "Settings", "The strategies' settings, and the numbers written elsewhere in the model", [52, 14, 14, 10]
    )
    if inputs:
        page.add_headings("name", "value", *_RECORD)
    for given in inputs:
        note = Label(_SHAPES_THE_SHEETS, "note") if given in structural else None
        page.add(given.cell.label, given.cell, given.exported, given.changed, note)
    return page
