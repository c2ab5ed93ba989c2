"""Turns a state's random events into the probabilities of one cycle, for the engines with cycles.

Each event has a cumulative hazard H over the cycle. The share 1 − exp(−ΣH) of the state's people have an event, and
they are divided among the events in proportion to H. Nobody has two random events in one cycle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import ONE, ZERO, Node, Operation, Values, apply, leaf
from healthsim_cli.formulas.operations import call, chance_within, total
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, CURED
from healthsim_cli.model.rules import Cure, Event, Formula, Probabilities, Transition

_CERTAIN = 1e100  # stands in for an infinite hazard, so that the shares of several such events stay defined


@frozen
class Risk:
    """A random event in one state, with its cumulative hazard over one cycle for the uncured and for the cured.

    `branches` are the event's, as they are read at a cycle's start.
    """

    event: Event
    hazard: Formula
    cure: Cure | None
    branches: Probabilities | None
    hazard_if_cured: Node = ZERO

    @property
    def capped_hazard(self) -> Node:
        """Each person's cumulative hazard over one cycle, with a finite number in place of infinity."""
        uncured = call("min", self.hazard.node, _CERTAIN)
        return unless_cured(self.cure, uncured, call("min", self.hazard_if_cured, _CERTAIN))


def unless_cured(cure: Cure | None, node: Node, if_cured: Node) -> Node:
    """`node` for people who are not cured of an event, and `if_cured` for those who are."""
    if cure is None:
        return node
    return call("ifelse", leaf(CURED, cure.event), if_cured, node)


def cycle_outcomes(state: int, risks: Sequence[Risk], place: Place) -> tuple[tuple[Transition, ...], Probabilities]:
    """The ways in which a cycle in `state` can end, and their probabilities. The last is that no event happens."""
    risks = [risk for risk in risks if risk.hazard.node.constant != 0 or risk.hazard_if_cured.constant != 0]
    hazards = [risk.capped_hazard for risk in risks]
    total_hazard = total(hazards)
    probability_per_hazard = call("ifelse", total_hazard, call("/", chance_within(total_hazard), total_hazard), 0)

    transitions: list[Transition] = []
    parts: list[Formula] = []
    causes = [risk.hazard for risk in risks]
    for risk, hazard in zip(risks, hazards, strict=True):
        event = risk.event
        shares = [ONE]
        if risk.branches:
            shares, validity = _branch_shares(risk.branches, hazard)
            causes.append(validity)
        probability = call("*", hazard, probability_per_hazard)
        transitions += event.transitions
        for share in shares:
            node = call("*", probability, share)
            parts.append(Formula(node, event.place, "its chance", low=-ABSOLUTE_TOLERANCE, high=math.inf))

    no_event = Formula(call("exp", call("negative", total_hazard)), place, "rest", low=0, high=math.inf)
    probabilities = Probabilities(
        labels=(*(transition.event for transition in transitions), "no event"),
        parts=(*parts, no_event),
        remainder=no_event,
        rest=len(parts),
        causes=tuple(causes),
    )
    return (*transitions, Transition(state, enters=False)), probabilities


def _branch_shares(branches: Probabilities, hazard: Node) -> tuple[list[Node], Formula]:
    """The share of an event that takes each branch, and a formula that is NaN, as those are, if they are invalid.

    The branches need be valid only where the event can happen, which is where `hazard` is above 0.
    """
    one_if_valid = apply(_validity(branches.labels), *(part.node for part in branches.parts))
    shares = [call("ifelse", hazard, call("*", part.node, one_if_valid), 0) for part in branches.parts]
    validity = Formula(call("ifelse", hazard, one_if_valid, 1), branches.remainder.place, "a share")
    return shares, validity


@lru_cache(maxsize=1024)
def _validity(labels: tuple[str, ...]) -> Operation:
    return Operation("shares", _one_if_valid, may_be_nan=True, explain=partial(_why_invalid, labels))


def _one_if_valid(*probabilities: Values) -> Values:
    stacked = np.stack(np.broadcast_arrays(*probabilities))
    none_is_negative = stacked.min(axis=0) >= -ABSOLUTE_TOLERANCE
    add_up_to_one = np.abs(stacked.sum(axis=0) - 1) <= ABSOLUTE_TOLERANCE
    return np.where(none_is_negative & add_up_to_one, 1.0, np.nan)


def _why_invalid(labels: tuple[str, ...], *probabilities: float) -> str:
    listed = "; ".join(f"{label} = {value:.10g}" for label, value in zip(labels, probabilities, strict=True))
    return f"the probabilities must each be between 0 and 1, and add up to 1, but they are {listed}"
