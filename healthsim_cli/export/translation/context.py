"""What the translation of every part of a model shares."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from healthsim_cli.export.cells.calculator import Calculator
from healthsim_cli.export.cells.columns import Cell, Section, named
from healthsim_cli.export.cells.expressions import CYCLE, STAY, STEP, STRATUM, ZERO, Expression, finite, total
from healthsim_cli.export.cells.pages import Page
from healthsim_cli.export.cells.ranges import Data, weighted_sum
from healthsim_cli.export.translation.clock import Clock
from healthsim_cli.export.translation.inputs import Input
from healthsim_cli.export.translation.integrals import Steps
from healthsim_cli.export.translation.sections import INPUTS
from healthsim_cli.loading import DeclaredValues
from healthsim_cli.model.model import Model

_MOST_FACTORS = 110  # in one formula, whose length Excel limits

Term = Sequence[Expression]
"""A product whose first factor is a share of the cohort."""


def _without_ones(term: Term) -> Term:
    """A term without the single factors that are always 1. At least one factor is kept."""
    return [factor for factor in term if factor.constant != 1 or factor.axes] or term[:1]


class Context:
    """A model, and the cells that have been made for it so far.

    Args:
        model: The model.
        drawn: The PSA draws of each uncertain parameter, if the workbook has any.
        steps_per_cycle: How finely to integrate.
        is_guarded: Whether to write each share × value as IF(share=0, 0, share × value). A model needs that if one
            of its formulas is undefined for an empty state.

    Attributes:
        written: The model file's tables and matrices, as they are written.
        declared: The names that the model declares.
        draw: The cell that picks a draw, which is 0 for the base case. None without draws.
        draws: The range of each parameter's draws.
        settings: The inputs that are not parameters.
        population_columns: The columns of the population, by heading.
        tables: A page for each table that a formula reads.
        states_with_clock: The (strategy, state) pairs for which a formula has read the time in the state.
        cache: The scopes, tables and other objects that are made only once. Each module chooses its own keys.
    """

    def __init__(self, model: Model, drawn: Mapping[str, Iterable[float]], steps_per_cycle: int, is_guarded: bool):
        self.model = model
        self.spec = model.spec
        self.written = DeclaredValues(model)
        self.declared = self.written.declarations
        self.is_guarded = is_guarded
        self.clock = Clock(model.timeline)
        self.steps = Steps(self.clock, steps_per_cycle)
        self.draw = Cell("draw", Section("Draws", style="choice"), 0).as_input() if drawn else None
        self.draws = {
            key: Data(f"draws of {key}", [[float(value)] for value in values], "number")
            for key, values in drawn.items()
        }
        self.settings: dict[Hashable, Input] = {}
        self.population_columns = {heading: self._population_column(heading) for heading in model.population.columns}
        self.tables: list[Page] = []
        self.states_with_clock: set[tuple[str | None, str | None]] = set()
        self.cache: dict[Hashable, Any] = {}
        self.calculator = Calculator(self.sizes)

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis."""
        return {
            STRATUM: self.model.population.strata,
            CYCLE: self.model.timeline.cycles + 1,
            STEP: self.steps.rows,
            STAY: self.model.timeline.cycles + 1,
        }

    def stratum_column(self, label: str, values: Sequence[float | str], section: Section = INPUTS) -> Cell:
        """A column with a value for each row of the population."""
        column = Cell(label, section, 0, [STRATUM]).as_input()
        column.data = [finite(value) for value in values]
        column.is_text = any(isinstance(value, str) for value in values)
        return column

    def _population_column(self, heading: str) -> Cell:
        population = self.model.population
        values = population.columns[heading].tolist()
        if heading in population.options:
            values = [value if value != value else population.text_codes.text(value) for value in values]
        return self.stratum_column(heading, values)

    def setting(self, label: str, formula: Expression, owner: str = "") -> Cell:
        """The input for a number that the model file gives outside `parameters`. `owner` is a strategy, if any."""
        key = (label, formula, owner)
        if key not in self.settings:
            self.settings[key] = Input.of(f"{label} ({owner})" if owner else label, formula)
        return self.settings[key].cell

    def weighted_sum(self, label: str, section: Section, terms: Iterable[Term]) -> Expression:
        """The sum of each term's product. A long one is added up in parts, which take this label and section."""
        kept = [_without_ones(term) for term in terms if ZERO not in term]
        factors_per_term = max(map(len, kept), default=1)
        if self.is_guarded:
            factors_per_term += 1  # the share is written twice
        size = _MOST_FACTORS // factors_per_term
        parts = [weighted_sum(kept[start : start + size], self.is_guarded) for start in range(0, len(kept), size)]
        if len(parts) <= 1:
            return total(parts)
        return total(named(f"{label}, part {number}", section, part) for number, part in enumerate(parts, 1))
