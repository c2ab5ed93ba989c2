"""The cumulative hazard of people who each have a hazard of their own, from a few tables that they all share.

The hazard is taken apart into a sum of terms, such as a life table and an excess rate, each of which has tables of its
own. Whoever cannot be answered so is left to a table of their whole hazard: anyone with a negative or an undefined
term, for example, since only the whole has to be valid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.formulas.distinct import has_many_values, pick
from healthsim_cli.formulas.graph import ONE, ZERO, Node, Values
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.hazard_terms import People, ShapeTable, Term, WeightedCurve
from healthsim_cli.formulas.integration.roots import root_between
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.formulas.integration.substitution import FEWEST_SHARING
from healthsim_cli.frozen import frozen

_RESIDUAL = 1e-9  # by which the cumulative hazard at an event's time may differ from the threshold, as a share of that


@frozen(eq=False)
class _Sum:
    """People's hazards, as a `constant` for each plus the `terms`. These can answer for the people at `members`."""

    members: People
    constant: Values
    terms: list[ShapeTable | WeightedCurve]

    def between(self, people: People, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The cumulative hazard from the start of people's ranges, or NaN if a term is negative or undefined."""
        total = pick(self.constant, people) * (high - low)
        for term in self.terms:
            total += term.between(people, low, high)
        return total

    def hazard(self, people: People, time: np.ndarray) -> np.ndarray:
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
        factors = separate(integrand.with_placeholders(hazard), {INTEGRATION_VARIABLE})
        self._constant = factors.pop(ONE, ZERO)
        self._terms = [Term(factor, shape, integrand.cap) for shape, factor in factors.items()]

    def between(self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The cumulative hazard from each `low` to its `high`."""
        result = np.full(len(low), np.nan)
        if hazards := self._tabulate(inputs, low, high):
            members = hazards.members
            result[members] = hazards.between(members, low[members], high[members])
        return result

    def time_to_reach(
        self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray, amount: np.ndarray
    ) -> np.ndarray:
        """The time at which the cumulative hazard from `low` comes to `amount`, or infinity if that is after `high`."""
        result = np.full(len(low), np.nan)
        hazards = self._tabulate(inputs, low, high)
        if hazards is None:
            return result
        members = hazards.members
        if self._constant is ZERO and len(hazards.terms) == 1 and isinstance(hazards.terms[0], ShapeTable):
            time = hazards.terms[0].time_to_reach(members, low[members], amount[members])
            result[members] = np.where(time < high[members], time, np.inf)
            return result

        whole = result.copy()
        whole[members] = hazards.between(members, low[members], high[members])
        result[~np.isnan(whole)] = np.inf
        reaching = np.flatnonzero(amount < whole)
        if len(reaching):
            result[reaching] = _search(hazards, reaching, *(each[reaching] for each in (low, high, amount, whole)))
        return result

    def _tabulate(self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray) -> _Sum | None:
        """The tables of the terms; or None if they cannot be shared, or people share the whole hazard anyway."""
        if len(low) < FEWEST_SHARING or not any(map(has_many_values, inputs)):
            return None
        scope = self._integrand.scope(inputs, slice(None), np.nan)
        constant = scope(self._constant)
        is_member = np.ones(len(low), bool) & (constant >= 0) & (constant < self._integrand.cap)
        tables = []
        for term in self._terms:
            table = term.tabulate(scope, low, high)
            if table is None:
                return None
            tables.append(table)
            is_member &= table.covers
        if not is_member.any():
            return None
        return _Sum(slice(None) if is_member.all() else np.flatnonzero(is_member), constant, tables)


def _search(
    hazards: _Sum, people: np.ndarray, low: np.ndarray, high: np.ndarray, amount: np.ndarray, whole: np.ndarray
) -> np.ndarray:
    """The times at which people reach their `amount`, which is less than the `whole` that they have by `high`."""

    def excess(which: People, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return hazards.between(people[which], low[which], time) - amount[which], hazards.hazard(people[which], time)

    guess = low + (high - low) * amount / whole
    return root_between(excess, low, high, guess, _RESIDUAL * amount)
