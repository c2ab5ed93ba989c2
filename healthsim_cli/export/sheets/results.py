"""The sheet of results, whose rows are those of the table `summary`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from healthsim_cli.export.cells.columns import Cell, Section
from healthsim_cli.export.cells.expressions import STRATUM, Expression, Literal, call, total
from healthsim_cli.export.cells.pages import Page
from healthsim_cli.export.cells.ranges import span
from healthsim_cli.export.translation.context import Context
from healthsim_cli.export.translation.outcomes import StrategyCells
from healthsim_cli.export.translation.sections import OUTCOMES, TOTALS_SHEET
from healthsim_cli.frozen import frozen
from healthsim_cli.model.model import TOTALS

Key = tuple[str, str, str]  # strategy, group and outcome


@frozen
class Result:
    """The cells of one outcome's mean for one person: discounted, and undiscounted."""

    value: Cell
    undiscounted: Cell


class _Means:
    """A strategy's weighted means over the strata of each group."""

    def __init__(self, context: Context, strategy: StrategyCells, subgroup: Cell) -> None:
        self._model = context.model
        self._has_strata = bool(context.population_columns)
        self._section = Section(strategy.name, self._model.strategies.index(strategy.name) + 1, "effect", TOTALS_SHEET)
        self._subgroup = subgroup
        self._weight = self._column("weight", strategy.weight, "number")
        self._totals = {}
        for position, component in enumerate(self._model.components):
            style = OUTCOMES[component.kind].style
            self._totals[position, True] = self._column(component.name, strategy.discounted[position], style)
            label = f"{component.name}, undiscounted"
            self._totals[position, False] = self._column(label, strategy.undiscounted[position], style)

    def _column(self, label: str, formula: Expression, style: str) -> Expression:
        """The range of a new column with a row for each stratum. Without a population, it is the formula itself."""
        if not self._has_strata:
            return formula
        return span(Cell(label, replace(self._section, style=style), formula, [STRATUM]), STRATUM)

    def mean(self, group: int, component: int, is_discounted: bool) -> Expression:
        """The mean of a component's total. `group` is a position in the model's groups, where 0 is everybody."""
        totals = self._totals[component, is_discounted]
        if not self._has_strata:
            return totals
        if group == 0:
            return call("SUMPRODUCT", self._weight, totals) / call("SUM", self._weight)
        in_group = call("where equal", span(self._subgroup, STRATUM), group)
        return call("SUMPRODUCT", in_group, self._weight, totals) / call("SUMPRODUCT", in_group, self._weight)


def results_page(context: Context, strategies: Sequence[StrategyCells]) -> tuple[Page, dict[Key, Result]]:
    """The page of results, and the cells of each of its rows."""
    model = context.model
    widths = [text_width(model.strategies), text_width(model.groups), text_width(model.outcomes), 16]
    page = Page("Results", "The mean of each outcome for one person", widths, frozen=(1, 3), has_names=False)
    page.add_headings("strategy", "group", "outcome", "value", "undiscounted")
    numbers = (model.population.group + 1).astype(float).tolist()
    subgroup = context.stratum_column("subgroup", numbers, Section("Patients", 0, "fixed", TOTALS_SHEET))
    subgroup.note = "its number, in the order of the results"
    results = {}
    for strategy in strategies:
        means = _Means(context, strategy, subgroup)
        for number, group in enumerate(model.groups):
            of_components = [
                _result(component.kind, means.mean(number, position, True), means.mean(number, position, False))
                for position, component in enumerate(model.components)
            ]
            for outcome, positions in zip(model.outcomes, model.outcome_parts, strict=True):
                parts = [of_components[position] for position in positions]
                result = parts[0] if parts else _result(outcome)
                if outcome in TOTALS and any(model.components[position].name != outcome for position in positions):
                    result = _result(outcome, total(p.value for p in parts), total(p.undiscounted for p in parts))
                results[strategy.name, group, outcome] = result
                page.add(strategy.name, group, outcome, result.value, result.undiscounted)
    return page, results


def _result(kind: str, value: Expression | None = None, undiscounted: Expression | None = None) -> Result:
    """The cells of a result, which is 0 by default."""
    section = OUTCOMES[kind]
    return Result(Cell("", section, _as_formula(value)), Cell("", section, _as_formula(undiscounted)))


def _as_formula(value: Expression | None) -> Expression:
    """A plain number is wrapped in SUM, so that every result is a formula."""
    if value is None:
        return call("SUM", 0)
    return call("SUM", value) if isinstance(value, Literal) else value


def text_width(texts: Sequence[str]) -> int:
    """The width of a column that holds these texts."""
    return min(max(12, *map(len, texts)) + 3, 50)
