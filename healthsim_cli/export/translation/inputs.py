"""The single cells that a reader may type over, each with a cell that says whether that has happened."""

from __future__ import annotations

from healthsim_cli.export.cells.columns import Cell, Section
from healthsim_cli.export.cells.expressions import Expression, Literal, call, folded
from healthsim_cli.export.translation.sections import DERIVED, INPUTS
from healthsim_cli.frozen import frozen

_RECORD = Section("Record", style="fixed")


@frozen
class Input:
    """A cell to type over.

    Attributes:
        cell: Its value: a plain number, or a formula if it follows other inputs.
        exported: The number that it held at first. None for a formula.
        changed: 1 once it has been typed over, and otherwise 0.
    """

    cell: Cell
    exported: Cell | None
    changed: Cell

    @classmethod
    def of(cls, label: str, formula: Expression, note: str = "") -> Input:
        """The input whose cell holds `formula`."""
        cell = Cell(label, INPUTS if formula.constant is not None else DERIVED, formula, note=note).as_input()
        if not isinstance(formula, Literal):
            return cls(cell, None, Cell("", _RECORD, call("NOT", call("ISFORMULA", cell))))
        exported = Cell("", _RECORD, folded(formula))
        return cls(cell, exported, Cell("", _RECORD, call("<>", cell, exported)))
