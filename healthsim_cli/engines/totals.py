"""What every engine returns: weighted sums by strategy and subgroup, which add up over blocks of people."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from healthsim_cli.engines.comoments import pooled
from healthsim_cli.frozen import frozen, mutable
from healthsim_cli.model.model import Model

NO_STATE = -1
"""Stands for the state of what belongs to no one state, such as a `start` value."""


@frozen(kw_only=True)
class Detail:
    """What to keep besides the totals."""

    trace: bool = False
    accrual: bool = False  # by cycle and by state
    due_at_row: bool = False  # it needs `accrual`
    trackers: bool = False  # their sums by cycle; it needs `trace`
    tree: bool = False  # by path of the decision tree
    individuals: bool = False
    paths: bool = False

    @property
    def keeps_people(self) -> bool:
        """Whether anything is kept of each person."""
        return self.individuals or self.paths


@mutable
class Totals:
    """The sums over one block of people. Dividing by `weight` gives means per person.

    A population without `group_by` has one subgroup. An array that a run does not need is None. While an engine works
    on one strategy the arrays lack the first axis, which `stack` adds.
    """

    weight: np.ndarray  # (strategy, subgroup, draw)
    discounted: np.ndarray  # (strategy, subgroup, component, draw)
    undiscounted: np.ndarray

    # By cycle, as `Detail` asks.
    trace: np.ndarray | None = None  # (strategy, subgroup, cycle, state, draw); the last state is (stopped)
    accrual: np.ndarray | None = None  # (strategy, subgroup, cycle, component, draw)
    undiscounted_accrual: np.ndarray | None = None
    due_at_row: np.ndarray | None = None  # the part of that from scheduled events that fell due at the row's very time
    # (strategy, subgroup, cycle, tracker, draw): each of the model's `numeric_trackers`, over the living in `trace`
    tracker_sums: np.ndarray | None = None

    # By state, with `Detail.accrual`. The last state, NO_STATE, has the values that belong to none.
    by_state: np.ndarray | None = None  # (strategy, subgroup, state, component, draw)
    undiscounted_by_state: np.ndarray | None = None

    # By path, with `Detail.tree`. A strategy with fewer paths than another has 0 for the rest.
    tree_path_weight: np.ndarray | None = None  # (strategy, subgroup, path, draw)
    by_tree_path: np.ndarray | None = None  # (strategy, subgroup, path, component, draw), discounted

    # For warnings.
    capped_cycles: np.ndarray | None = None  # (strategy, draw): in how many cycles a partition's curves crossed
    first_capped_time: np.ndarray | None = None  # (strategy, draw); infinity where they did not
    rescheduled: np.ndarray | None = None  # (strategy, risk, 2, draw): see `warnings.rescheduling`

    # For the Monte Carlo error of individuals: matrices of `comoments`, each a stack (strategy, outcome, …).
    comoments: np.ndarray | None = None  # one for each group if accrual is kept, and otherwise for each draw
    comoments_so_far: np.ndarray | None = None  # one for each checkpoint in the block, of costs and effects up to there

    # Each person of the block, with `Detail.individuals`.
    person_totals: np.ndarray | None = None  # (strategy, component, person)
    person_weights: np.ndarray | None = None  # (strategy, person)
    person_start_states: np.ndarray | None = None  # (strategy, person)
    person_tree_paths: np.ndarray | None = None  # (strategy, person): through the tree
    person_attributes: np.ndarray | None = None  # (strategy, attribute, person)
    person_strata: np.ndarray | None = None  # (person): the row of the population
    person_groups: np.ndarray | None = None  # (person): the subgroup
    person_trackers: np.ndarray | None = None  # (strategy, tracker, person): as they end

    # Each transition in the block, with `Detail.paths`.
    path_steps: np.ndarray | None = None  # (5, step): the individual, the strategy, from, to, and the event
    path_times: np.ndarray | None = None  # (step)
    path_trackers: np.ndarray | None = None  # (tracker, step): as the transition leaves them

    # Added outside the engine, to the first block of people.
    group_sizes: np.ndarray | None = None  # (strategy, subgroup, draw): how many people each stands for
    parameters: np.ndarray | None = None  # (uncertain parameter, draw), in a PSA

    @classmethod
    def zeros(cls, model: Model, draws: int, detail: Detail) -> Totals:
        """One strategy's totals, before anything is added."""
        subgroups = model.population.subgroups
        components = len(model.components)
        cycles = model.timeline.cycles + 1
        totals = cls(
            weight=np.zeros((subgroups, draws)),
            discounted=np.zeros((subgroups, components, draws)),
            undiscounted=np.zeros((subgroups, components, draws)),
        )
        if detail.trace:
            totals.trace = np.zeros((subgroups, cycles, len(model.states) + 1, draws))
        if detail.accrual:
            totals.accrual = np.zeros((subgroups, cycles, components, draws))
            totals.undiscounted_accrual = np.zeros((subgroups, cycles, components, draws))
            totals.by_state = np.zeros((subgroups, len(model.states) + 1, components, draws))
            totals.undiscounted_by_state = np.zeros(totals.by_state.shape)
        if detail.due_at_row:
            totals.due_at_row = np.zeros((subgroups, cycles, components, draws))
        if detail.tree:
            paths = max(len(strategy.start_states) for strategy in model.bound_strategies)
            totals.tree_path_weight = np.zeros((subgroups, paths, draws))
            totals.by_tree_path = np.zeros((subgroups, paths, components, draws))
        if detail.trackers:
            totals.tracker_sums = np.zeros((subgroups, cycles, len(model.numeric_trackers), draws))
        return totals

    @classmethod
    def stack(cls, by_strategy: Sequence[Totals]) -> Totals:
        """The totals of all the strategies, from those of each."""
        arrays = [totals.arrays() for totals in by_strategy]
        return cls(**{name: np.stack([each[name] for each in arrays]) for name in arrays[0]})

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays that are there, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in values.items() if array is not None}

    def first_draws(self, count: int) -> Totals:
        """The totals of a PSA's block, without the draws after the first `count`."""
        first = Totals(**{name: array[..., :count] for name, array in self.arrays().items()})
        if self.comoments is not None:
            first.comoments = self.comoments[:count]
        return first

    def plus(self, later: Totals) -> Totals:
        """The sums over these people and a later block of the same draws."""
        ours = self.arrays()
        theirs = later.arrays()
        sums = {name: ours[name] + theirs[name] for name in _ADDITIVE if name in ours}
        sums["comoments"] = pooled([ours["comoments"], theirs["comoments"]])
        return replace(self, **sums)


_ADDITIVE = (
    "weight",
    "discounted",
    "undiscounted",
    "trace",
    "accrual",
    "undiscounted_accrual",
    "due_at_row",
    "by_state",
    "undiscounted_by_state",
    "tree_path_weight",
    "by_tree_path",
    "rescheduled",
    "tracker_sums",
)


def kept(array: np.ndarray | None) -> np.ndarray:
    """An optional array of `Totals` that the run is known to have asked for."""
    assert array is not None, "the run did not keep this array"
    return array
