"""The sums of the states that nobody comes back to, with no loop over cycles."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from healthsim_cli.engines.cohort.all_cycles.plan import StatePlan
from healthsim_cli.engines.cohort.all_cycles.series import a_row_later, convolutions, recurrence, share_staying
from healthsim_cli.engines.cohort.all_cycles.tables import Sums, Tables
from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import is_within
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

_LEAST_DIVISOR = 1e-200  # leaves room to multiply the quotient by a value


def one_way_sums(
    stage: Mapping[int, StatePlan], entrants: Mapping[int, np.ndarray], tables: Tables, allows_fft: bool
) -> dict[int, Sums] | None:
    """The sums of each state of a stage, given the entrants of some of them; or None if they have to be stepped."""
    (state, plan), *others = stage.items()
    if not others and not plan.is_tunnel:
        (staying,) = [term.of_time for term in plan.flows.get(state, ())] or [ZERO]
        return {state: {ONE: recurrence(entrants[state], _probabilities(tables, staying))}}

    order = _order_along_tunnel(stage)
    of_time = _common_factor(stage, tables)
    if order is None or of_time is None:
        return None
    spared = share_staying(tables.on_each_row(of_time))

    sums: dict[int, Sums] = {state: {} for state in stage}
    wanted = [(state, node) for state, plan in stage.items() for node in plan.summed()]
    for origin, shares in entrants.items():
        present = _where_entrants_are(origin, order, stage, tables)
        series = [present[state] if node is ONE else present[state] * tables(node) for state, node in wanted]
        if of_time is ONE:
            parts = convolutions(shares, series, allows_fft)
        else:
            parts = [part * spared for part in convolutions(shares / spared, series, allows_fft)]
        for (state, node), part in zip(wanted, parts, strict=True):
            sums[state][node] = sums[state][node] + part if node in sums[state] else part
    return sums


def _probabilities(tables: Tables, node: Node) -> np.ndarray:
    """A probability on each row. Rounding can leave `rest` just under 0."""
    return np.maximum(tables.on_each_row(node), 0)


def _order_along_tunnel(stage: Mapping[int, StatePlan]) -> list[int] | None:
    """The states in the order in which people pass through them on one clock, or None if anyone can come back."""
    if any(to in stage for plan in stage.values() for to in plan.flows):
        return None
    later = {state: set(plan.carries) - {state} for state, plan in stage.items()}
    try:
        return list(TopologicalSorter(later).static_order())[::-1]
    except CycleError:
        return None


def _common_factor(stage: Mapping[int, StatePlan], tables: Tables) -> Node | None:
    """The a(t) for which every move along the tunnel is a(t) × b(u), with both from 0 to 1, if there is one.

    The entrants are to be divided by its running product, so that may not come near 0.
    """
    terms = [term for plan in stage.values() for terms in plan.carries.values() for term in terms]
    factors = {term.of_time for term in terms} or {ONE}
    if len(factors) > 1:
        return None
    (factor,) = factors
    if factor is ONE:
        return factor
    parts = [factor, *(term.of_stay for term in terms)]
    are_shares = all(is_within(tables(part), -ABSOLUTE_TOLERANCE, 1 + ABSOLUTE_TOLERANCE) for part in parts)
    return factor if are_shares and share_staying(tables.on_each_row(factor)).min() >= _LEAST_DIVISOR else None


def _where_entrants_are(
    origin: int, order: list[int], stage: Mapping[int, StatePlan], tables: Tables
) -> dict[int, np.ndarray]:
    """The share of those who enter `origin` that is in each state u cycles later, if a(t) is 1."""
    arriving = {state: np.zeros((1, 1, tables.rows)) for state in stage}
    arriving[origin][..., 0] = 1
    present = {}
    for state in order:
        moves = {to: terms[0].of_stay for to, terms in stage[state].carries.items() if terms}
        present[state] = recurrence(arriving[state], _probabilities(tables, moves.pop(state, ZERO)))
        for to, node in moves.items():
            arriving[to] = arriving[to] + a_row_later(present[state] * _probabilities(tables, node))
    return present
