"""Keeps the cured and the uncured of a cohort apart, so that it gives the expectation of what individuals do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from healthsim_cli.engines.cohort.occupancy import CureStatus, Occupancy
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.formulas.graph import ONE, ZERO, Node, rewrite
from healthsim_cli.model.axes import CURED, TIME
from healthsim_cli.model.rules import Cure, Probabilities, Strategy

MOST_COMBINATIONS = 4096  # of being cured or not, in one state


def remembered_cures(strategy: Strategy) -> dict[int, frozenset[str]]:
    """For each state, the events on the model's clock that have a cured share and can still happen from there."""
    events = [{cure.event for cure in rules.cures if cure.clock == TIME} for rules in strategy.states]
    growing = any(events)
    while growing:
        growing = False
        for state, rules in enumerate(strategy.states):
            later = set[str]().union(*(events[move.to] for event in rules.events for move in event.transitions))
            if not later <= events[state]:
                events[state] |= later
                growing = True
    return dict(enumerate(map(frozenset, events)))


def combinations(strategy: Strategy) -> list[int]:
    """For each state, about how many parts of the cohort it keeps apart."""
    remembered = remembered_cures(strategy)
    return [
        min(2 ** len(remembered[state].union(cure.event for cure in rules.cures)), MOST_COMBINATIONS)
        for state, rules in enumerate(strategy.states)
    ]


def split_by_cure(occupancy: Occupancy, evaluator: Evaluator, cure: Cure) -> Iterator[Occupancy]:
    """Divides those who are at risk for the first time on the event's clock into the cured and the uncured."""
    if cure.event in dict(occupancy.status):
        yield occupancy
        return
    at_risk = evaluator.value(cure.at_risk) != 0
    share = evaluator.value(cure.share)
    for status, fraction in (
        (occupancy.status, ~at_risk),
        ((*occupancy.status, (cure.event, True)), at_risk * share),
        ((*occupancy.status, (cure.event, False)), at_risk * (1 - share)),
    ):
        shares = occupancy.shares * fraction
        if shares.any():
            yield Occupancy(shares, occupancy.first, tuple(sorted(status)))


def chances_given(chances: Probabilities, status: CureStatus) -> Probabilities:
    """A cycle's chances for people who are cured of the events that `status` says, and of no others."""
    cured = dict(status)

    def known(node: Node) -> Node | None:
        if not node.reads(CURED):
            return node
        if node.operation:
            return None
        return ONE if cured.get(node.name) else ZERO

    parts = tuple(replace(part, node=rewrite(part.node, known)) for part in chances.parts)
    assert chances.rest is not None
    causes = tuple(replace(cause, node=rewrite(cause.node, known)) for cause in chances.causes)
    return replace(chances, parts=parts, remainder=parts[chances.rest], causes=causes)
