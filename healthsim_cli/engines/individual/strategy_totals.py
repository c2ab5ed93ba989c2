"""Lays out the sums of one strategy's accumulator as `Totals`."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.arithmetic import sums_by_index, times
from healthsim_cli.engines.individual.batch import UNIT, Batch
from healthsim_cli.engines.totals import NO_STATE, Totals, kept

_NEGLIGIBLE = 1e-12  # a share of the people that is only the rounding error of their weights


def strategy_totals(accumulator: Accumulator) -> Totals:
    """The strategy's totals, once everyone has been simulated."""
    individuals = accumulator.individuals
    draws = individuals.draws.count
    everyone = Batch(NO_STATE, individuals.size, {UNIT: individuals.unit})
    discounted = np.stack([accumulator.weighted_sums(everyone, amounts) for amounts in accumulator.person_totals])

    totals = Totals.zeros(accumulator.context.model, draws, accumulator.detail)
    totals.weight[:] = accumulator.weighted_sums(everyone, 1).reshape(-1, draws)
    totals.discounted[:] = _by_subgroup(discounted, draws)
    totals.undiscounted[:] = _by_subgroup(accumulator.undiscounted, draws)
    if accumulator.detail.trace:
        occupancy = accumulator.net_arrivals.cumsum(axis=2)
        occupancy = np.where(occupancy > _NEGLIGIBLE * occupancy.sum(axis=0), occupancy, 0)
        kept(totals.trace)[:] = _by_subgroup_and_cycle(occupancy, draws)
    if accumulator.detail.accrual:
        kept(totals.accrual)[:] = _by_subgroup_and_cycle(accumulator.accrual, draws)
        kept(totals.undiscounted_accrual)[:] = _by_subgroup_and_cycle(accumulator.undiscounted_accrual, draws)
        kept(totals.by_state)[:] = _by_subgroup_and_last_axis(accumulator.by_state, draws)
        kept(totals.undiscounted_by_state)[:] = _by_subgroup_and_last_axis(accumulator.undiscounted_by_state, draws)
    if accumulator.detail.due_at_row:
        kept(totals.due_at_row)[:] = _by_subgroup_and_cycle(accumulator.due_at_row, draws)
    if accumulator.detail.tree:
        _add_by_tree_path(accumulator, totals, everyone)
    if accumulator.sums_trackers:
        kept(totals.tracker_sums)[:] = _by_subgroup_and_cycle(accumulator.tracker_sums.sums(), draws)
    if len(accumulator.rescheduled):
        totals.rescheduled = accumulator.rescheduled.reshape(len(accumulator.rescheduled), 2, -1, draws).sum(axis=2)
    return totals


def _add_by_tree_path(accumulator: Accumulator, totals: Totals, everyone: Batch) -> None:
    """Fills in the totals of each path of the tree."""
    individuals = accumulator.individuals
    paths = kept(totals.tree_path_weight).shape[1]
    index = individuals.of_unit(individuals.unit_cell, everyone) * paths + accumulator.tree_paths
    weights = accumulator.weights(everyone)
    amounts = [weights, *(times(each, weights) for each in accumulator.person_totals)]
    sums = np.stack([sums_by_index(index, each, individuals.size, individuals.cells * paths) for each in amounts])
    by_tree_path = _by_subgroup_and_last_axis(sums.reshape(len(sums), -1, paths), individuals.draws.count)
    kept(totals.tree_path_weight)[:] = by_tree_path[:, :, 0]
    kept(totals.by_tree_path)[:] = by_tree_path[:, :, 1:]


def _by_subgroup(sums: np.ndarray, draws: int) -> np.ndarray:
    """(component, cell) as (subgroup, component, draw)."""
    return sums.reshape(len(sums), -1, draws).transpose(1, 0, 2)


def _by_subgroup_and_cycle(sums: np.ndarray, draws: int) -> np.ndarray:
    """(component or state, cell, trace row) as (subgroup, cycle, component or state, draw), less the extra row."""
    return _by_subgroup_and_last_axis(sums, draws)[:, :-1]


def _by_subgroup_and_last_axis(sums: np.ndarray, draws: int) -> np.ndarray:
    """(a, cell, b) as (subgroup, b, a, draw)."""
    return sums.reshape(len(sums), -1, draws, sums.shape[2]).transpose(1, 3, 0, 2)
