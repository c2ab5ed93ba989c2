"""How large a model the cohort engine takes, and how many draws it runs at once."""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli import limits
from healthsim_cli.engines.cohort.cure import cure_combinations
from healthsim_cli.engines.cohort.scopes import ELEMENTS_INTEGRATED_AT_ONCE, integrals_in
from healthsim_cli.engines.cohort.tree import tree_arrays
from healthsim_cli.engines.cycles import over_limit
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.expansion.expand import expand
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.errors import Problem
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.model import Model

_ELEMENTS_IN_CACHE = 12_288  # strata × draws of one array that fits the processor's cache
_ELEMENTS_IN_MEMORY = 4_000_000  # of all the arrays of a block
_MOST_DRAWS = 4096
_FEWEST_DRAWS = 32  # a long horizon alone does not make a block smaller than this
_MOST_DRAWS_WITH_INTEGRALS = 512  # an uncertain hazard needs a table of its integral for each draw
_ARRAYS_OF_A_STATE = 4  # its occupancy, and what is worked out from that in a cycle
_ARRAYS_OF_A_PARAMETER = 4
_ARRAYS_OF_ACCRUAL = 3


def too_large(model: Model, expansions: Sequence[Expansion]) -> Problem | None:
    """The problem, if a run would pass the limit on memory or on work."""
    strata = model.population.strata
    if strata * tree_arrays(model) > limits.COHORT_CELLS:
        message = f"its tree, for {strata:,} rows of the population, takes more than {limits.COHORT_CELLS:,} cells"
        return Problem(model.place("tree"), message)
    cycles = model.timeline.cycles + 1
    states = sum(len(expansion.combinations) for expansion in expansions)
    tunnels = sum(rules.is_tunnel for expansion in expansions for rules in expansion.strategy.states)
    elements = strata * (states + tunnels * (cycles - 1))
    memory = over_limit(model, "the cells of its strategies, rows, states and tunnels", elements, limits.COHORT_CELLS)
    visits = strata * cycles * (states + tunnels * cycles // 2)
    work = over_limit(model, "the cells of its states and tunnels, over all the cycles,", visits, limits.COHORT_WORK)
    return memory or work


def block_size(settings: RunSettings) -> BlockSize:
    """As many draws as fit the cache and the memory, rounded down to a power of two."""
    model = settings.model
    strategies = [expansion.strategy for expansion in expand(model)]
    has_uncertain_integral = any(node.reads(DRAW) for node in integrals_in(strategies))
    most = min(
        _ELEMENTS_IN_MEMORY // _elements_of_a_draw(settings),
        _MOST_DRAWS_WITH_INTEGRALS if has_uncertain_integral else _MOST_DRAWS,
    )
    if model.form == "partition" or has_uncertain_integral:  # these work on all the cycles at once
        most = min(
            most, max(ELEMENTS_INTEGRATED_AT_ONCE // (model.population.strata * model.timeline.cycles), _FEWEST_DRAWS)
        )
    draws = min(most, _ELEMENTS_IN_CACHE // model.population.strata)
    power_of_two = 1 << (max(draws, 1).bit_length() - 1)
    return BlockSize(draws=power_of_two, people=1, doubles=2 * power_of_two <= most)


def _elements_of_a_draw(settings: RunSettings) -> int:
    """About how many numbers are held in memory for each draw of a block."""
    model = settings.model
    strategies = len(model.strategies)
    cycles = model.timeline.cycles + 1
    for_each_stratum = 2 * strategies * len(model.components)  # discounted and undiscounted
    for_each_stratum += tree_arrays(model)
    for strategy in (expansion.strategy for expansion in expand(model)):
        for rules, parts in zip(strategy.states, cure_combinations(strategy), strict=True):
            for_each_stratum += parts * (cycles if rules.is_tunnel else _ARRAYS_OF_A_STATE)
    elements = model.population.strata * for_each_stratum + cycles
    elements += _ARRAYS_OF_A_PARAMETER * len(model.parameters.samplers)
    if settings.detail.trace:
        elements += strategies * model.population.subgroups * cycles * len(model.states)
    if settings.detail.accrual:
        elements += _ARRAYS_OF_ACCRUAL * strategies * model.population.subgroups * cycles * len(model.components)
    return elements
