"""The cumulative hazard of people who each have a hazard of their own, from a few tables that they all share.

The hazard is taken apart into a sum of terms, such as a life table and an excess rate. Each term is a personal factor
times a shape, which has one table by `substitution`. Whoever cannot be answered so is left to a table of their own:
anyone with a negative or an undefined term, for example, since only the whole hazard has to be valid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.formulas.distinct import gather, is_mostly_distinct, pick
from healthsim_cli.formulas.graph import ONE, ZERO, Node, Values
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integral_table import IntegralTable
from healthsim_cli.formulas.integration.roots import root_between
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.formulas.integration.substitution import FEWEST_SHARING, shared_table, substitution_in
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.frozen import frozen

LEAST_FACTOR_OF_CAP = 2.0**-10
"""The least by which an integrand's cap can be multiplied, and still stand for an infinite hazard."""

_RESIDUAL = 1e-9  # by which the cumulative hazard at an event's time may differ from the threshold, as a share of that

_People = np.ndarray | slice


@frozen(eq=False)
class _Term:
    """factor × shape(shift + speed × t). Each value is for each person, or one number for all."""

    factor: Values
    table: IntegralTable
    case: np.ndarray
    shift: Values
    speed: Values

    def position(self, people: _People, time: np.ndarray) -> np.ndarray:
        """Where some people's times are in the table."""
        return pick(self.shift, people) + pick(self.speed, people) * time

    def between(self, people: _People, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        integral = self.table.between(self.case[people], self.position(people, low), self.position(people, high))
        return integral * pick(self.factor, people) / pick(self.speed, people)

    def hazard(self, people: _People, time: np.ndarray) -> Values:
        return pick(self.factor, people) * self.table.values_at(self.case[people], self.position(people, time))


@frozen(eq=False)
class _Sum:
    """The hazards of the people at the positions `members`: a `constant` each, plus the `terms`."""

    members: np.ndarray
    constant: Values
    terms: list[_Term]

    def between(self, people: _People, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The cumulative hazard of some of the members, or NaN if a term is negative or undefined on the way."""
        total = pick(self.constant, people) * (high - low)
        for term in self.terms:
            total += term.between(people, low, high)
        return total

    def hazard(self, people: _People, time: np.ndarray) -> np.ndarray:
        total = np.zeros(len(time)) + pick(self.constant, people)
        for term in self.terms:
            total += term.hazard(people, time)
        return total


class SharedHazard:
    """A hazard as a sum of terms. Its methods give NaN for anyone who needs a table of their own.

    Args:
        integrand: The hazard with its checks, whose inputs the methods are given.
        hazard: The same formula without the checks.
    """

    def __init__(self, integrand: Integrand, hazard: Node) -> None:
        self._integrand = integrand
        terms = separate(integrand.with_placeholders(hazard), {INTEGRATION_VARIABLE})
        self._constant = terms.pop(ONE, ZERO)
        self._factors = [call("abs", factor) for factor in terms.values()]
        self._shapes = []
        for shape, factor in terms.items():
            sign = call("ifelse", call("<", factor, 0), -1, 1)
            self._shapes.append(Integrand(checked(call("*", shape, sign), "a term", "0 or more"), integrand.cap))

    def between(self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The cumulative hazard from each `low` to its `high`."""
        result = np.full(len(low), np.nan)
        if hazards := self._tabulate(inputs, low, high):
            members = hazards.members
            result[members] = hazards.between(slice(None), gather(low, members), gather(high, members))
        return result

    def time_to_reach(
        self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray, amount: np.ndarray
    ) -> np.ndarray:
        """The time at which the cumulative hazard from `low` comes to `amount`, or infinity if that is after `high`."""
        result = np.full(len(low), np.nan)
        if hazards := self._tabulate(inputs, low, high):
            members = hazards.members
            is_one_term = len(hazards.terms) == 1 and self._constant is ZERO
            find = _time_in_table if is_one_term else _time_by_search
            result[members] = find(hazards, gather(low, members), gather(high, members), gather(amount, members))
        return result

    def _tabulate(self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray) -> _Sum | None:
        """The tables of the terms; or None if they cannot be shared, or people share the whole hazard anyway."""
        if len(low) < FEWEST_SHARING or not any(map(is_mostly_distinct, inputs)):
            return None
        scope = self._integrand.scope(inputs, slice(None), np.nan)
        constant = scope(self._constant)
        factors = [scope(node) for node in self._factors]
        is_member = np.ones(len(low), bool)
        for values in (constant, *factors):
            is_member &= (values >= 0) & (values < self._integrand.cap)

        tables = []
        for shape, factor in zip(self._shapes, factors, strict=True):
            shape_inputs = [scope(node) for node in shape.inputs]
            shared = shared_table(shape, substitution_in(shape, changes_speed=True), shape_inputs, low, high)
            if shared is None:
                return None
            tables.append(shared)
            if shared.table.is_held_at_cap():  # which is meant for the whole hazard, and not for a shape
                least_factor = LEAST_FACTOR_OF_CAP if shape.is_stepwise else 1
                is_member &= (factor >= least_factor) | (factor == 0)
            if len(shared.members) < len(low):
                is_member &= np.bincount(shared.members, minlength=len(low)) > 0

        members = np.flatnonzero(is_member)
        if not len(members):
            return None
        terms = []
        for factor, shared in zip(factors, tables, strict=True):
            own = slice(None) if len(shared.members) == len(members) else np.searchsorted(shared.members, members)
            shift, speed = pick(shared.shift, own), pick(shared.speed, own)
            terms.append(_Term(gather(factor, members), shared.table, shared.case[own], shift, speed))
        return _Sum(members, gather(constant, members), terms)


def _time_in_table(hazards: _Sum, low: np.ndarray, high: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """For a hazard of one term, whose table can be read backwards."""
    (term,) = hazards.terms
    start = term.position(slice(None), low)
    reached = term.table.time_to_reach(term.case, start, amount * term.speed / term.factor)
    time = low + (reached - start) / term.speed
    return np.where(time < high, time, np.inf)


def _time_by_search(hazards: _Sum, low: np.ndarray, high: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """For a hazard of several terms."""
    whole = hazards.between(slice(None), low, high)
    time = np.where(np.isnan(whole), np.nan, np.inf)
    reaching = np.flatnonzero(amount < whole)
    low, high, amount, whole = (values[reaching] for values in (low, high, amount, whole))

    def excess(which: _People, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        people = reaching[which]
        return hazards.between(people, low[which], at) - amount[which], hazards.hazard(people, at)

    if len(reaching):
        guess = low + (high - low) * np.sqrt(amount / whole)
        time[reaching] = root_between(excess, low, high, guess, _RESIDUAL * amount)
    return time
