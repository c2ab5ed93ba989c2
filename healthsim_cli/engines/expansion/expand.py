"""The entry point: a model's strategies, expanded for a block of draws."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.expansion.combinations import Combination, Expansion
from healthsim_cli.engines.expansion.strategies import expand_strategies
from healthsim_cli.engines.expansion.values import TrackerValues
from healthsim_cli.errors import InputError, Problem
from healthsim_cli.formulas.graph import Node
from healthsim_cli.frozen import frozen
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model

_MOST_REMEMBERED = 4


@frozen
class _Attempt:
    """A model's expansions, or why it has none, with all that this depends on."""

    outcome: tuple[Expansion, ...] | Problem
    for_means: bool
    parameters: dict[Node, bytes]


_ATTEMPTS: WeakKeyDictionary[Model, list[_Attempt]] = WeakKeyDictionary()


def expand(model: Model, draws: Draws | None = None, for_means: bool = False) -> tuple[Expansion, ...]:
    """The expansion of each strategy. Raises an `InputError` if there is a continuous draw or too many combinations.

    Args:
        model: The model.
        draws: The parameter values at which it is to be run; by default the base case. They matter only where they
            decide a tracker's value or rule out a move.
        for_means: Whether to follow a tracker even where nothing can read it any more, if that takes few combinations.
    """
    outcome = expansions_or_obstacle(model, draws, for_means)
    if isinstance(outcome, Problem):
        message = f"at these values of the parameters, {outcome.message}; use `micro`"
        raise InputError(Problem(outcome.place, message))
    return outcome


@deep_recursion()
def expansions_or_obstacle(
    model: Model, draws: Draws | None = None, for_means: bool = False
) -> tuple[Expansion, ...] | Problem:
    """As `expand`, but it returns the reason why there is no expansion."""
    if not model.has_memory:
        return unexpanded(model)

    draws = draws or Draws()
    scope = draws.scope()
    attempts = _ATTEMPTS.setdefault(model, [])
    for attempt in attempts:
        is_same = all(scope(leaf).tobytes() == values for leaf, values in attempt.parameters.items())
        if is_same and (attempt.for_means == for_means or _serves_for_means(model, attempt)):
            return attempt.outcome

    values = TrackerValues(model, draws)
    with np.errstate(all="ignore"):
        outcome = expand_strategies(model, values, for_means)
    if len(attempts) == _MOST_REMEMBERED:
        attempts.pop()  # the first stays, since it is the base case
    attempts.append(_Attempt(outcome, for_means, {leaf: scope(leaf).tobytes() for leaf in values.parameters_read}))
    return outcome


def _serves_for_means(model: Model, attempt: _Attempt) -> bool:
    """Whether an attempt that was not made for the trackers' means follows them all through the living states."""
    if attempt.for_means or isinstance(attempt.outcome, Problem):
        return False
    combinations = (combination for expansion in attempt.outcome for combination in expansion.combinations)
    living = (combination for combination in combinations if combination.state not in model.dead)
    return all(set(model.trackers) <= combination.tracker_nodes.keys() for combination in living)


def unexpanded(model: Model) -> tuple[Expansion, ...]:
    """The strategies as they are, with one combination for each state."""
    combinations = tuple(Combination(state) for state in range(len(model.states)))
    return tuple(Expansion(strategy, combinations, model.states) for strategy in model.bound_strategies)
