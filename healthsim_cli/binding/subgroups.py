"""Puts each row of the population in its subgroup, by the model's `group_by`."""

from __future__ import annotations

import numpy as np

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.drawn_subgroups import assign_drawn_subgroups
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.distinct import distinct
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW, PERSON, STRATUM
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.population import Population


@frozen
class _Grouping:
    """A column or an attribute by which the population is grouped."""

    name: str
    values: np.ndarray  # (row of the population,)
    is_text: bool


def assign_subgroups(context: FormulaContext) -> None:
    """Sets the population's `groups` and `group`. Subgroups are in the order in which they first appear."""
    population = context.definitions.declared.population
    terms = {name: _term(context, name) for name in context.definitions.spec.population.group_by}
    if not terms:
        return
    if any(term.node.reads(PERSON) for term in terms.values()):
        assign_drawn_subgroups(context, terms)
        return
    groupings = [_grouping(context, name, term) for name, term in terms.items()]
    _, combination = distinct([grouping.values for grouping in groupings], population.strata)
    first_rows = np.sort(np.unique(combination, return_index=True)[1])
    population.group = np.argsort(combination[first_rows])[combination]
    population.groups = tuple(_label(population, groupings, row) for row in first_rows)


def _term(context: FormulaContext, name: str) -> Term:
    """The value of a name in `group_by`. People have it for life, and it is the same under every strategy."""
    definitions = context.definitions
    place = definitions.document.place("population", "group_by", name)
    with context.reading() as read:
        term = context.term(f"`{name}`", place)
    by_strategy = read & {"strategy"}.union(*definitions.layers.settings.values())
    is_fixed_text = term.is_text and term.node.axes == {STRATUM}
    if by_strategy and not is_fixed_text:
        raise place.error(f"this must be the same for all strategies, but it reads {min(by_strategy)}")
    if not term.node.reads(STRATUM, PERSON):
        columns = definitions.declared.population.columns
        raise place.error(f"{name} is not a column of the population; {suggest(name, columns)}")
    context.require([term.node], place, {DRAW, STRATUM, PERSON}, "a subgroup")
    return term


def _grouping(context: FormulaContext, name: str, term: Term) -> _Grouping:
    population = context.definitions.declared.population
    place = context.definitions.document.place("population", "group_by", name)
    formula = f"`{name}`"
    is_fixed_text = term.is_text and not term.node.reads(DRAW)
    with np.errstate(all="ignore"):
        node = term.node if is_fixed_text else context.structural(formula, place, STRATUM)
        values = Scope({STRATUM: population.column}, Draws().scope())(node)
    is_missing = np.isnan(values)
    if is_missing.any():
        row = int(np.argmax(is_missing))
        if term.node.name in population.columns:
            place = population.place(row, term.node.name)
        raise place.error(f"row {row + 1} of the population has no {name}; fill it in")
    return _Grouping(name, values, term.is_text)


def _label(population: Population, groupings: list[_Grouping], row: int) -> str:
    """The name of a row's subgroup, such as `sex=female, age=60`."""
    return ", ".join(f"{each.name}={population.shown(each.values[row], each.is_text)}" for each in groupings)
