"""The entry point: runs the strategies of a block of draws for all the cycles at once, where that can be done."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from healthsim_cli.engines.cohort.accumulator import CohortAccumulator
from healthsim_cli.engines.cohort.all_cycles.one_way import one_way_sums
from healthsim_cli.engines.cohort.all_cycles.plan import Plan, Value
from healthsim_cli.engines.cohort.all_cycles.series import FFT_ERROR, a_row_later
from healthsim_cli.engines.cohort.all_cycles.stepping import stepped_sums
from healthsim_cli.engines.cohort.all_cycles.tables import Sums, Tables, along_cycles
from healthsim_cli.engines.cohort.all_cycles.terms import NeedsLoopError, Terms
from healthsim_cli.engines.cohort.markov import starting_people
from healthsim_cli.engines.cohort.scopes import CycleScopes
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.strata import strata_scope
from healthsim_cli.engines.totals import Detail, Totals
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import ONE, Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import TIME, TIME_IN_STATE
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model

MembersByStrategy = Sequence[Sequence[Values] | None]
"""For each strategy, None to run everyone, or else the `members` of one subgroup: see `MarkovCohort.start`."""

_FEWEST_CYCLES = 100  # with fewer, the loop takes no longer
_WIDEST_WITHOUT_TUNNELS = 256  # strata × draws, past which the loop spends its time on arithmetic too
_TUNNEL_STATES_FOR_EACH_STATE = 60  # from which the tunnels take most of the loop's time
_ELEMENTS_IN_SERIES = 70_000  # strata × draws × cycles of one array that fits the processor's cache
_ELEMENTS_IN_STAGE = 300_000  # likewise, of the states that are stepped together
_ELEMENTS_IN_MEMORY = 20_000_000  # of the tables of formulas
_ARRAYS_OF_A_FORMULA = 3  # its flow or its sum, and their copies in a stage that is stepped
_LARGEST_RELATIVE_ERROR = 1e-9  # that the fast Fourier transform may leave in a total
_LARGEST_TERMS_OF_FLOW = 10  # a flow with larger terms would magnify that error in the later states


class _InexactError(Exception):
    """A total is so small that the error of the fast Fourier transform could show in it."""


def run_all_cycles(
    scopes: CycleScopes,
    expansions: Sequence[Expansion],
    weights: np.ndarray,
    detail: Detail,
    members_by_strategy: MembersByStrategy,
) -> Totals | None:
    """The totals of every strategy, or None if the loop over cycles is quicker or is needed.

    All the strategies are run in the same way, so that those which are alike have the very same totals.
    """
    model = scopes.model
    draws = scopes.draws
    if _is_loop_quicker(model, expansions, draws):
        return None
    try:
        plans = [Plan(model, expansion, detail) for expansion in expansions]
        step = _draws_at_once(model, plans)
        parts = []
        for first in range(0, draws.count, step):
            index = np.arange(first, min(first + step, draws.count))
            members = [_members_of_draws(each, index) for each in members_by_strategy]
            parts.append(_run_draws(model, plans, draws.take(index), _of_draws(weights, index), detail, members))
    except (NeedsLoopError, InputError, FormulaError):  # the loop names the first error that anybody meets
        return None
    arrays = [totals.arrays() for totals in parts]
    return Totals(**{name: np.concatenate([each[name] for each in arrays], axis=-1) for name in arrays[0]})


def _is_loop_quicker(model: Model, expansions: Sequence[Expansion], draws: Draws) -> bool:
    """The loop suits a short model, and also large arrays unless most of their elements are in tunnels."""
    cycles = model.timeline.cycles
    states = [rules for expansion in expansions for rules in expansion.strategy.states]
    tunnel_states = cycles * sum(rules.is_tunnel for rules in states)
    is_wide = model.population.strata * draws.count > _WIDEST_WITHOUT_TUNNELS
    return cycles < _FEWEST_CYCLES or (is_wide and tunnel_states < _TUNNEL_STATES_FOR_EACH_STATE * len(states))


def _of_draws(values: Values, index: np.ndarray) -> Values:
    return values[..., index] if np.ndim(values) and values.shape[-1] > 1 else values


def _members_of_draws(members: Sequence[Values] | None, index: np.ndarray) -> list[Values] | None:
    return None if members is None else [_of_draws(values, index) for values in members]


def _elements_of_a_series(model: Model, draws: int) -> int:
    return model.population.strata * draws * (model.timeline.cycles + 1)


def _draws_at_once(model: Model, plans: Sequence[Plan]) -> int:
    """As many draws as fit the cache and the memory, rounded down to a power of two."""
    elements = _elements_of_a_series(model, draws=1)
    formulas = [sum(len(state.checks) for state in plan.states.values()) for plan in plans]
    series = max(len(plan.nodes) + _ARRAYS_OF_A_FORMULA * count for plan, count in zip(plans, formulas, strict=True))
    by_memory = _ELEMENTS_IN_MEMORY // (elements * max(series, 1))
    if not by_memory:
        raise NeedsLoopError
    largest_stage = max((len(stage) for plan in plans for stage in plan.stages), default=1)
    draws = min(by_memory, _ELEMENTS_IN_SERIES // elements, _ELEMENTS_IN_STAGE // (elements * largest_stage))
    return 1 << (max(draws, 1).bit_length() - 1)


def _run_draws(
    model: Model,
    plans: Sequence[Plan],
    draws: Draws,
    weights: np.ndarray,
    detail: Detail,
    members_by_strategy: MembersByStrategy,
) -> Totals:
    """Runs every strategy for a few draws. Tables by cycle show even the smallest shares, so they never use the FFT."""
    constant = strata_scope(model, draws)

    def run(allows_fft: bool) -> Totals:
        tables = Tables(model, constant)
        held = set()
        by_strategy = []
        for plan, stratum_weights, members in zip(plans, weights, members_by_strategy, strict=True):
            held |= plan.nodes
            if len(held) * _elements_of_a_series(model, draws.count) > _ELEMENTS_IN_MEMORY:
                tables = Tables(model, constant)
                held = set(plan.nodes)
            evaluator = Evaluator(StrategyContext(model, plan.expansion.strategy, draws), constant)
            cohort = _Cohort(plan, tables, evaluator, stratum_weights, detail, allows_fft)
            by_strategy.append(cohort.totals(members))
        return Totals.stack(by_strategy)

    if not (detail.trace or detail.accrual):
        with suppress(_InexactError):
            return run(allows_fft=True)
    return run(allows_fft=False)


class _Cohort:
    """A cohort under one strategy, solved a stage at a time. `evaluator` is for what is the same in every cycle."""

    def __init__(
        self, plan: Plan, tables: Tables, evaluator: Evaluator, weights: np.ndarray, detail: Detail, allows_fft: bool
    ) -> None:
        self._plan = plan
        self._tables = tables
        self._evaluator = evaluator
        self._weights = weights
        self._detail = detail
        self._allows_fft = allows_fft
        self._has_fft_error = False
        self._model = evaluator.context.model
        self._shape = (self._model.population.strata, evaluator.context.draws.count)
        self._accumulator = CohortAccumulator(evaluator, weights, detail, plan.expansion.combinations)
        self._entrants: dict[int, np.ndarray] = {}  # of the states that are still to be solved, and of the dead
        self._error_bounds = np.zeros((len(self._model.components), *self._shape))

    def totals(self, members: Sequence[Values] | None) -> Totals:
        checks = [check for state in self._plan.states.values() for check in state.checks]
        if not all(self._tables.is_valid(formula, rows) for formula, rows in checks):
            raise NeedsLoopError
        self._start(members)
        for stage in self._plan.stages:
            self._solve(stage)
        if self._detail.trace:
            for state, entrants in self._entrants.items():
                self._accumulator.add_series_to_trace(state, entrants.cumsum(axis=-1))

        totals = self._accumulator.totals()
        bounds = self._model.population.by_group((self._error_bounds * self._weights).swapaxes(0, 1))
        if (bounds > _LARGEST_RELATIVE_ERROR * np.minimum(abs(totals.discounted), abs(totals.undiscounted))).any():
            raise _InexactError
        return totals

    def _start(self, members: Sequence[Values] | None) -> None:
        scope = Scope({TIME: 0.0, TIME_IN_STATE: 0.0}, self._evaluator.scope)
        evaluator = Evaluator(self._evaluator.context, scope, occupancy=(self._weights > 0).astype(float))
        is_first_row = np.arange(self._tables.rows) == 0
        for state, people in starting_people(evaluator, self._accumulator, members):
            self._add_entrants(state, along_cycles(people.shares) * is_first_row)

    def _add_entrants(self, state: int, shares: np.ndarray) -> None:
        self._entrants[state] = self._entrants[state] + shares if state in self._entrants else shares

    def _solve(self, states: Sequence[int]) -> None:
        """Works out who is in the states of a stage, what they accrue, and who enters the later states from there."""
        stage = {state: self._plan.states[state] for state in states}
        entrants = {state: self._entrants.pop(state) for state in states if state in self._entrants}
        entrants = {state: shares for state, shares in entrants.items() if shares.any()}
        if not entrants:
            return
        solved = one_way_sums(stage, entrants, self._tables, self._allows_fft)
        if solved and self._allows_fft and stage[states[0]].is_tunnel:
            self._has_fft_error = True
        for state, sums in (solved or stepped_sums(stage, entrants, self._tables, self._shape)).items():
            sums[ONE] = np.maximum(sums[ONE], 0)
            for to, terms in stage[state].flows.items():
                if self._has_fft_error and (self._largest(terms) > _LARGEST_TERMS_OF_FLOW).any():
                    raise _InexactError
                if to not in stage:
                    self._add_entrants(to, a_row_later(np.maximum(self._summed(terms, sums), 0)))
            for value in stage[state].values:
                self._accrue(state, value, sums)
            if self._detail.trace:
                self._accumulator.add_series_to_trace(state, sums[ONE])
            for position, terms in enumerate(stage[state].trackers):
                # A tracker that is not followed is NaN, which may not spoil the rows on which nobody is there.
                self._accumulator.add_tracker_series(position, np.where(sums[ONE] > 0, self._summed(terms, sums), 0))

    def _summed(self, terms: Terms, sums: Sums) -> np.ndarray:
        """A formula, summed over the people of a state on each row."""
        parts = [self._tables(term.of_time) * sums[term.of_stay] for term in terms] or [0 * sums[ONE]]
        return sum(parts[1:], parts[0])

    def _accrue(self, state: int, value: Value, sums: Sums) -> None:
        component = value.component
        amounts = self._summed(value.terms, sums)
        factors = self._accumulator.discount_factors
        discount: np.ndarray | None
        if value.is_of_move:
            amounts = a_row_later(amounts)
            durations = np.ones(self._tables.rows)
            discount = factors.of_moves[component]
        else:
            durations = self._model.components[component].weights * self._model.timeline.cycle_length
            discount = factors.of_rows[component]

        if discount is None:
            discounted = self._summed(value.discounted or (), sums)
            discounted_durations = durations
        else:
            discounted = amounts
            discounted_durations = durations * discount.T
        self._accumulator.accrue_series(component, state, (amounts, durations), (discounted, discounted_durations))

        if self._has_fft_error:
            time = np.maximum(abs(durations).sum(), abs(discounted_durations).sum(axis=-1))
            self._error_bounds[component] += FFT_ERROR * time * self._largest((*value.terms, *(value.discounted or ())))

    def _largest(self, terms: Terms) -> np.ndarray:
        """By how much a formula can magnify an error in the shares: (stratum, draw)."""
        largest = self._tables.largest
        return sum((largest(term.of_time) * largest(term.of_stay) for term in terms), np.zeros((1, 1)))
