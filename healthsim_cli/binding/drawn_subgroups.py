"""Finds the subgroups of a `group_by` that reads something drawn for each individual.

Results need their subgroups before a run starts. So the values are found in a trial sample, which is the same for any
seed, and which is made to hold the rare people too: it draws often from the tails, and from every category alike.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli import limits
from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.errors import Place
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.graph import Node, apply, rewrite
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import PERSON, STRATUM
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.population import Grouping
from healthsim_cli.spec.parameters import DistributionSpec
from healthsim_cli.stats import streams

_TRIAL_PEOPLE = 20_000
_RAREST_TAIL = 1e-10


def assign_drawn_subgroups(context: FormulaContext, terms: dict[str, Term]) -> None:
    """Sets the population's `groups`, `groupings` and `group_levels`, from the term of each name in `group_by`."""
    population = context.definitions.declared.population
    scope = _trial_scope(context)
    categorical = _categorical_nodes(context)
    groupings = []
    trial_levels = []
    for name, term in terms.items():
        place = context.definitions.document.place("population", "group_by", name)
        with np.errstate(all="ignore"):
            values = scope(_with_even_categories(term.node, categorical))
        grouping = Grouping(name, term.node, place, _levels(name, term, values, place), term.is_text)
        groupings.append(grouping)
        trial_levels.append(grouping.level(values))

    levels = np.stack(trial_levels, axis=1)
    population.groupings = tuple(groupings)
    population.group_levels = np.unique(levels[(levels >= 0).all(axis=1)], axis=0)
    population.groups = tuple(
        population.label([each.levels[level] for each, level in zip(groupings, row, strict=True)])
        for row in population.group_levels
    )


def _levels(name: str, term: Term, values: np.ndarray, place: Place) -> np.ndarray:
    """The distinct values: a column's and a categorical's as they are written, and any others in ascending order."""
    defined = values[~np.isnan(values)]
    levels, first_seen = np.unique(defined, return_index=True)
    if not len(levels):
        raise place.error(f"{name} cannot be worked out for anybody; check the arguments of what it draws")
    if not term.node.reads(PERSON):
        return levels[np.argsort(first_seen)]
    if len(levels) > limits.DRAWN_SUBGROUP_VALUES:
        raise place.error(
            f"{name} takes more than {limits.DRAWN_SUBGROUP_VALUES} values, which is the limit for a drawn attribute",
            f"group by an attribute that puts it in bands, such as `band: 10 * floor({name} / 10)`",
        )
    return levels


def _trial_scope(context: FormulaContext) -> Scope:
    """The scope of the trial sample, which has people from every row of the population."""
    population = context.definitions.declared.population
    people = np.arange(max(_TRIAL_PEOPLE, population.strata))
    strata = people % population.strata
    keys = streams.branch(streams.seed_key(0), people)

    def uniform(name: str) -> np.ndarray:
        """Half are ordinary random numbers. The others are spread over the two tails, evenly on a log scale."""
        ordinary = streams.uniform(keys, name)
        tail = _RAREST_TAIL**ordinary
        choice = streams.uniform(keys, name, 1)
        return np.select([choice < 0.25, choice > 0.75], [tail, 1 - tail], ordinary)

    return Scope({STRATUM: lambda name: population.column(name)[strata], PERSON: uniform}, Draws().scope())


def _categorical_nodes(context: FormulaContext) -> list[Node]:
    """The draws of the categorical attributes. The arguments of each are a random number and the probabilities."""
    attributes = context.definitions.spec.population.attributes
    names = [name for name, spec in attributes.items() if isinstance(spec, DistributionSpec) and spec.probs]
    with context.reading() as read:
        nodes = [context.term(f"`{name}`", context.here).node for name in names]
        read.clear()  # looking at them is no use of them
    return nodes


def _with_even_categories(root: Node, categorical: Sequence[Node]) -> Node:
    """`root` with the same probability for each category that is possible at all."""

    def evened(node: Node) -> Node | None:
        if node not in categorical or node.operation is None:
            return None
        uniform, *probabilities = node.arguments
        is_possible = [call(">", rewrite(probability, evened), 0) for probability in probabilities]
        return apply(node.operation, uniform, *(call("/", each, total(is_possible)) for each in is_possible))

    return rewrite(root, evened)
