"""Keeps the cured and the uncured of a cohort apart, so that it gives the expectation of what individuals do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from healthsim_cli.engines.mass import CureStatus, Mass
from healthsim_cli.engines.site import Site
from healthsim_cli.formulas.graph import ONE, ZERO, Node, rewrite
from healthsim_cli.model.axes import CURED, TIME
from healthsim_cli.model.rules import Arm, Cure, Shares

MOST_COMBINATIONS = 4096  # of being cured or not, in one state


def remembered_cures(arm: Arm) -> dict[int, frozenset[str]]:
    """For each state, the events on the model's clock that have a cured share and can still happen from there."""
    events = [{cure.event for cure in rules.cures if cure.clock == TIME} for rules in arm.states]
    growing = any(events)
    while growing:
        growing = False
        for state, rules in enumerate(arm.states):
            later = set[str]().union(*(events[move.to] for event in rules.events for move in event.moves))
            if not later <= events[state]:
                events[state] |= later
                growing = True
    return dict(enumerate(map(frozenset, events)))


def combinations(arm: Arm) -> list[int]:
    """For each state, about how many parts of the cohort it keeps apart."""
    remembered = remembered_cures(arm)
    return [
        min(2 ** len(remembered[state].union(cure.event for cure in rules.cures)), MOST_COMBINATIONS)
        for state, rules in enumerate(arm.states)
    ]


def split_by_cure(mass: Mass, site: Site, cure: Cure) -> Iterator[Mass]:
    """Divides those who are at risk for the first time on the event's clock into the cured and the uncured."""
    if cure.event in dict(mass.status):
        yield mass
        return
    at_risk = site.value(cure.at_risk) != 0
    share = site.value(cure.share)
    for status, fraction in (
        (mass.status, ~at_risk),
        ((*mass.status, (cure.event, True)), at_risk * share),
        ((*mass.status, (cure.event, False)), at_risk * (1 - share)),
    ):
        shares = mass.shares * fraction
        if shares.any():
            yield Mass(shares, mass.first, tuple(sorted(status)))


def chances_given(chances: Shares, status: CureStatus) -> Shares:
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
