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
    """Makes every result an error once the horizon or the cycle length is changed, since those fix the rows.

    Returns the inputs from which they are calculated.
    """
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
    timeline_inputs = [given for given in (*rows, *context.settings.values()) if given.cell in read]
    length.formula = call("IF", total(given.changed for given in timeline_inputs), call("NA"), length.formula)
    return set(timeline_inputs)


def parameters_page(base: Scope, timeline_inputs: Collection[Input]) -> tuple[Page, list[Input]]:
    """The page of parameters, and its inputs. `timeline_inputs` get a note that they must not be changed."""
    parameters = base.context.model.parameters.named
    rows = {key: base.parameters.row(key) for key in parameters}
    # The column "in use" is there only if a draw or a rescaling can take the place of some input.
    in_use_columns = 1 if any(row.in_use is not row.input.cell for row in rows.values()) else 0
    longest = max(map(len, parameters), default=0)
    name_width = min(max(longest + 3, 20), 50)
    widths = [name_width, 14, *[14] * in_use_columns, 52, 44, 11, 11, 30, 14, 10]
    page = Page("Parameters", "The inputs, with their distributions and sources", widths)
    value_headings = ["value", "in use"] if in_use_columns else ["value"]
    page.add_headings("name", *value_headings, "description", "distribution", "low", "high", "source", *_RECORD)
    for key, parameter in parameters.items():
        row = rows[key]
        values: list[Entry] = [row.input.cell]
        if in_use_columns:
            values.append(None if row.in_use is row.input.cell else row.in_use)
        warning = _SHAPES_THE_SHEETS if row.input in timeline_inputs else ""
        description = " ".join(filter(None, [parameter.description, warning]))
        ends: list[Entry] = [Label(end) for end in parameter.range] if parameter.range else [None, None]
        texts = [Label(text, "paragraph") for text in (description, parameter.distribution or "")]
        source = Label(parameter.source, "paragraph")
        page.add(key, *values, *texts, *ends, source, row.input.exported, row.input.changed)
    for name in base.context.spec.parameters:
        if name not in parameters and name not in base.context.declared.vectors:
            text = single(base.declared(name)).constant
            if text is not None:
                page.add(name, Label(text, "fixed"), *[None] * in_use_columns, Label(_IS_TEXT, "paragraph"))
    return page, [row.input for row in rows.values()]


def settings_page(inputs: Sequence[Input], timeline_inputs: Collection[Input]) -> Page:
    """The page of the inputs that are not parameters. It is empty if there are none."""
    page = Page(
        "Settings", "The strategies' settings, and the numbers written elsewhere in the model", [52, 14, 14, 10]
    )
    if inputs:
        page.add_headings("name", "value", *_RECORD)
    for given in inputs:
        note = Label(_SHAPES_THE_SHEETS, "note") if given in timeline_inputs else None
        page.add(given.cell.label, given.cell, given.exported, given.changed, note)
    return page
