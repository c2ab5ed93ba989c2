"""Expands each of a model's strategies, within the limit on combinations."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from healthsim_cli import limits
from healthsim_cli.engines.expansion.clocks import NotAClockError
from healthsim_cli.engines.expansion.combinations import Expansion, TooManyValuesError
from healthsim_cli.engines.expansion.draws import continuous_draw, draw_by_path
from healthsim_cli.engines.expansion.moves import MoveFinder
from healthsim_cli.engines.expansion.rules import ExpansionWriter
from healthsim_cli.engines.expansion.search import Search
from healthsim_cli.engines.expansion.substitution import trackers_in
from healthsim_cli.engines.expansion.trackers_used import trackers_used
from healthsim_cli.engines.expansion.values import TrackerValues
from healthsim_cli.errors import Problem
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Strategy
from healthsim_cli.model.via import is_via

# Trackers that only their means need are followed while the combinations are at most this many times as many, plus
# this many.
_FACTOR_FOR_MEANS = 4
_EXTRA_FOR_MEANS = 200


def expand_strategies(model: Model, values: TrackerValues, for_means: bool) -> tuple[Expansion, ...] | Problem:
    """The expansion of each strategy, or why there is none. `for_means` is as in `expand`."""
    strategies = model.bound_strategies
    for strategy in strategies:
        if found := continuous_draw(strategy):
            name, formula = found
            message = f"{_described(model, name)} needs individuals, since it is drawn from more than a list of values"
            return Problem(formula.place, f"{message} (a cohort follows `bernoulli` and `categorical` draws)")
        if found := draw_by_path(strategy):
            name, formula = found
            message = f"{_described(model, name)} needs individuals, since the tree reads it and its draw reads `via`"
            return Problem(formula.place, f"{message} (for a cohort, make that draw a chance node of the tree)")

    # A long model has a lower limit, since the work grows with the combinations times the cycles.
    by_work = limits.STATE_CYCLES // (len(strategies) * (model.timeline.cycles + 1))
    limit = min(limits.COMBINATIONS, max(by_work, len(model.states)))
    try:
        searches = [_search(model, strategy, values, limit) for strategy in strategies]
        if for_means:
            searches = [
                _search_for_means(model, *each, values, limit) for each in zip(strategies, searches, strict=True)
            ]
        expansions = [ExpansionWriter(model, *each).expansion() for each in zip(strategies, searches, strict=True)]
    except TooManyValuesError as error:
        return _too_many(model, error)
    except FormulaError as error:
        return Problem(model.place("trackers"), f"the trackers' values cannot be put into a formula: {error}")
    return tuple(replace(expansion, depends_on=frozenset(values.parameters_read)) for expansion in expansions)


def _search(model: Model, strategy: Strategy, values: TrackerValues, limit: int, kept: Collection[str] = ()) -> Search:
    """A finished search, in which every tracker that behaves as a clock is one."""
    used = trackers_used(strategy, model.dead, kept)
    # The order of `at` events is settled for a whole tunnel at once, so their times may not differ along it.
    not_clocks = trackers_in(*(event.due.node for rules in strategy.states for event in rules.events if event.due))
    while True:
        search = Search(model, strategy, MoveFinder(model, strategy, values, used, not_clocks), values, limit)
        try:
            search.run()
        except NotAClockError as error:
            not_clocks.add(error.name)
        else:
            return search


def _search_for_means(model: Model, strategy: Strategy, least: Search, values: TrackerValues, limit: int) -> Search:
    """The search that follows as many trackers as it cheaply can through all the living states."""
    living = [combination for combination in least.moves if combination.state not in model.dead]
    kept = [name for name in model.trackers if any(name not in each.tracker_nodes for each in living)]
    limit = min(limit, _FACTOR_FOR_MEANS * len(least.moves) + _EXTRA_FOR_MEANS)
    while kept:
        try:
            return _search(model, strategy, values, limit, kept)
        except TooManyValuesError as error:
            kept.remove(error.name if error.name in kept else kept[-1])
    return least


def _too_many(model: Model, error: TooManyValuesError) -> Problem:
    described = _described(model, error.name)
    if error.is_one_of_many:
        message = f"{described} and the others combine in too many ways: a strategy would have more than {error.what}"
        return Problem(model.place("trackers"), message)
    message = f"{described} takes too many values: a strategy would have more than {error.what}"
    if error.name in model.trackers:
        hint = f"cap it, as in min({error.name} + 1, 3), or round it"
        return Problem(model.place("trackers", error.name), f"{message} ({hint})")
    if error.name not in model.bound_strategies[0].attributes:
        return Problem(model.place("events"), message)
    return Problem(model.place("population", "attributes", error.name), message)


def _described(model: Model, name: str) -> str:
    if name in model.trackers:
        return f"the tracker {name}"
    if is_via(name):
        return name
    is_attribute = name in model.bound_strategies[0].attributes
    return f"the attribute {name}" if is_attribute else f"the schedule {name}"
