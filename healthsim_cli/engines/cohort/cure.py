"""Keeps the cured and the uncured of a cohort apart, so that it gives the expectation of what individuals do."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli import limits
from healthsim_cli.engines.cohort.occupancy import CureStatus, Occupancy
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.formulas.graph import ONE, ZERO, Node, rewrite
from healthsim_cli.model.axes import CURED, TIME
from healthsim_cli.model.rules import Cure, Probabilities, Strategy, with_nodes


def remembered_cures(strategy: Strategy) -> list[frozenset[str]]:
    """For each state, the events whose cure status people keep on entering it.

    Those are the events on the model's clock that have a cured share, and can still happen there or further on.
    """
    events = [{cure.event for cure in rules.cures if cure.clock == TIME} for rules in strategy.states]
    is_growing = any(events)
    while is_growing:
        is_growing = False
        for state, rules in enumerate(strategy.states):
            destinations = {transition.to for transition in rules.all_transitions()}
            further_on = {name for destination in destinations for name in events[destination]}
            if not further_on <= events[state]:
                events[state] |= further_on
                is_growing = True
    return [frozenset(names) for names in events]


def cure_combinations(strategy: Strategy) -> list[int]:
    """For each state, about how many combinations of cure statuses its people can have."""
    counts = []
    for rules, remembered in zip(strategy.states, remembered_cures(strategy), strict=True):
        events = remembered | {cure.event for cure in rules.cures}
        counts.append(min(2 ** len(events), limits.CURE_COMBINATIONS))
    return counts


def split_by_cure(people: Occupancy, evaluator: Evaluator, cure: Cure) -> Iterator[Occupancy]:
    """Divides those who are at risk for the first time on the event's clock into the cured and the uncured."""
    status = people.cure_status
    if cure.event in dict(status):
        yield people
        return
    is_at_risk = evaluator.value(cure.at_risk) != 0
    cured_share = evaluator.value(cure.share)
    fractions = {
        status: ~is_at_risk,
        (*status, (cure.event, True)): is_at_risk * cured_share,
        (*status, (cure.event, False)): is_at_risk * (1 - cured_share),
    }
    for new_status, fraction in fractions.items():
        shares = people.shares * fraction
        if shares.any():
            yield Occupancy(shares, people.least_cycles, tuple(sorted(new_status)))


def probabilities_given(probabilities: Probabilities, status: CureStatus) -> Probabilities:
    """A cycle's probabilities for people who are cured of the events that `status` says, and of no others."""
    is_cured = dict(status)

    def replacement(node: Node) -> Node | None:
        if not node.reads(CURED):
            return node
        if node.operation:
            return None
        return ONE if is_cured.get(node.name) else ZERO

    return with_nodes(probabilities, lambda node: rewrite(node, replacement))
