"""Each way in which an engine saves work, with a switch that turns it off and a note of when it is taken.

A short cut is a function of a `Switch`. It says with `watch` how to tell that it was taken, and with `when_off` what
to replace so that the engine goes the long way.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from healthsim_cli.engines.cohort import accumulator as cohort_accumulator
from healthsim_cli.engines.cohort import engine as cohort_engine
from healthsim_cli.engines.cohort import scopes
from healthsim_cli.engines.cohort.all_cycles import one_way, series
from healthsim_cli.engines.cohort.all_cycles import run as all_cycles
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual import arithmetic, individuals
from healthsim_cli.engines.individual.des import (
    accrual_by_cycle,
    backlog,
    changing_values,
    consequences,
    defined_hazards,
    queues,
    thresholds,
    value_terms,
)
from healthsim_cli.engines.individual.des import simulation as des
from healthsim_cli.engines.individual.micro import engine as micro_engine
from healthsim_cli.engines.individual.micro import fast_path, stepper
from healthsim_cli.formulas import flat_scope, optimiser
from healthsim_cli.formulas.graph import ONE
from healthsim_cli.formulas.integration import integral_table as profile
from healthsim_cli.formulas.integration import integrals, step_table
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model import integrated_curves
from healthsim_cli.model.rules import StateRules

SHORT_CUTS = {}
"""By name: the function, and the engines that have this short cut."""


class Switch(pytest.MonkeyPatch):
    """The replacements for one run, with a short cut `on` or off. They are undone at the end of a `with` block."""

    def __init__(self, on):
        super().__init__()
        self.on = on
        self.taken = False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.undo()

    def note(self, taken):
        self.taken = self.taken or bool(taken)

    def when_off(self, owner, name, replacement):
        if not self.on:
            self.setattr(owner, name, replacement)

    def watch(self, owner, name, shows=lambda *_: True):
        """The short cut is taken if a call of this function returns, and `shows(result, *arguments)` is true."""
        function = getattr(owner, name)

        def watched(*arguments, **options):
            result = function(*arguments, **options)
            self.note(shows(result, *arguments))
            return result

        self.setattr(owner, name, watched)


def short_cut(*engines):
    def register(function):
        SHORT_CUTS[function.__name__] = function, engines
        return function

    return register


def unseparated(node, axes):
    return {node: ONE}


@short_cut("micro")
def alike_people_are_one_profile(switch):
    switch.when_off(micro_engine, "has_profiles", lambda strategy: False)
    switch.watch(micro_engine, "simulate_by_profile")


@short_cut("micro")
def a_personal_factor_is_applied_to_the_value_of_a_profile(switch):
    switch.when_off(micro_engine, "has_profiles", lambda strategy: False)
    switch.watch(stepper.ProfileStepper, "defer", lambda _, self, account, amounts: account.factor is not ONE)


@short_cut("micro")
def alike_strategies_share_a_stepper(switch):
    switch.when_off(fast_path, "movement_key", id)
    switch.watch(fast_path, "ProfileStepper", lambda _, individuals, width, totals, factors: len(totals) > 1)


@short_cut("micro")
def a_stepper_goes_in_slices_and_drops_those_who_left(switch):
    switch.setattr(stepper, "_PEOPLE_IN_CACHE", 100)
    switch.setattr(stepper, "_MOST_DEFERRED_STEPS", 2)
    switch.when_off(stepper, "_PEOPLE_IN_CACHE", 10**9)
    switch.when_off(stepper.ProfileStepper, "drop_exited", lambda self, next_slot, living: None)
    switch.watch(stepper.ProfileStepper, "drop_exited", lambda _, self, *rest: len(self._who) < len(self._everyone))


@short_cut("des")
def strategies_share_thresholds(switch):
    switch.when_off(thresholds, "_SHARED_THRESHOLDS", 0)
    switch.watch(thresholds.Thresholds, "remaining", lambda _, self, batch, event: self._shared)


@short_cut("des")
def strategies_share_the_first_time_of_an_event(switch):
    switch.when_off(thresholds.Thresholds, "_is_same_in_other_strategies", lambda *_: False)
    switch.watch(thresholds.Thresholds, "time_reached", lambda _, self, *rest: self._first_times)


@short_cut("des")
def the_time_of_an_event_stands_until_its_hazard_changes(switch):
    switch.when_off(consequences, "_has_same_hazard", lambda *_: False)
    switch.watch(consequences, "_has_same_hazard", lambda same, *_: same)


@short_cut("des")
def stays_with_the_same_values_are_one_spell(switch):
    switch.when_off(consequences.TransitionGraph, "_has_same_values", lambda *_: False)
    switch.watch(consequences.TransitionGraph, "_has_same_values", lambda same, *_: same)


@short_cut("des")
def small_batches_of_stays_are_saved_up(switch):
    switch.when_off(backlog, "_FEWEST_AT_ONCE", 0)
    switch.watch(backlog.Backlog, "add", lambda ready, *_: ready is None)


@short_cut("des")
def a_lifelong_hazard_is_checked_once(switch):
    switch.when_off(defined_hazards, "_LEAST_SHARE_CHECKED", np.inf)
    switch.watch(defined_hazards.DefinedHazards, "covers", lambda covers, *_: covers)


@short_cut("des")
def a_long_queue_is_simulated_in_parts(switch):
    switch.setattr(queues, "_PEOPLE_AT_ONCE", 12)
    switch.when_off(queues, "_PEOPLE_AT_ONCE", 10**9)
    switch.watch(des, "in_parts", lambda parts, batch: len(parts) > 1)


@short_cut("des")
def a_clock_at_zero_has_a_simpler_event_time(switch):
    time_reached = thresholds.Thresholds.time_reached

    def general(self, batch, evaluator, event):
        return time_reached(self, batch, evaluator, replace(event, first_event_time=event.event_time))

    switch.when_off(thresholds.Thresholds, "time_reached", general)
    switch.watch(Evaluator, "value", lambda _, evaluator, formula: is_first_event_time(evaluator, formula))


def is_first_event_time(evaluator, formula):
    events = () if evaluator.state is None else evaluator.context.strategy.states[evaluator.state].events
    return any(formula is event.first_event_time for event in events)


@short_cut("des")
def rounding_is_allowed_for_only_among_set_times(switch):
    first_of = des.first_of

    def chosen(times, exact):
        switch.note(exact and switch.on)
        return first_of(times, exact and switch.on)

    switch.setattr(des, "first_of", chosen)


@short_cut("des")
def steady_factors_are_taken_out_of_a_stay(switch):
    switch.when_off(value_terms, "separate", unseparated)
    switch.watch(value_terms, "separate", lambda terms, node, axes: terms != {node: ONE})


@short_cut("des")
def personal_terms_share_a_table(switch):
    switch.when_off(value_terms, "_with_personal_terms_joined", lambda terms: terms)
    switch.watch(value_terms, "_with_personal_terms_joined", lambda joined, terms: len(joined) < len(terms))


@short_cut("des")
def people_share_the_steps_of_a_value(switch):
    switch.setattr(step_table, "_FEWEST_IN_GROUP", 2)
    switch.setattr(step_table, "_HEIGHTS_IN_TABLE", 100)
    switch.when_off(step_table, "_groups_with_common_steps", lambda *_: None)
    switch.watch(step_table.StepTable, "at")


@short_cut("des")
def a_discounted_table_reuses_the_fit(switch):
    switch.when_off(profile, "_MOST_DISCOUNTING_IN_PIECE", -1)
    switch.watch(profile, "multiply_series")


@short_cut("des")
def stays_are_saved_up_for_one_table(switch):
    switch.setattr(backlog, "_FEWEST_AT_ONCE", 60)
    switch.when_off(changing_values, "_STAYS_AT_ONCE", 0)
    switch.watch(changing_values, "join", lambda _, parts, *names: len(parts) > 1)


@short_cut("des")
def a_stay_keeps_only_the_columns_that_values_read(switch):
    switch.when_off(changing_values, "_USUAL_AXES", set())

    def has_fewer(names, self, stay):
        return not self._since_arrival and len(names) < len(stay.names())

    switch.watch(changing_values.ChangingValues, "_columns_read", has_fewer)


@short_cut("des")
def stays_are_pooled_in_the_accrual_table(switch):
    switch.when_off(accrual_by_cycle, "_under_way_pooled", lambda *_: None)
    switch.watch(accrual_by_cycle, "_under_way_pooled", lambda pooled, *_: pooled is not None)


@short_cut("cohort", "micro", "des")
def equal_inputs_share_a_table_of_integrals(switch):
    switch.when_off(profile, "distinct", lambda columns, size: (np.arange(size), np.arange(size)))
    switch.watch(profile, "distinct", lambda found, columns, size: len(found[0]) < size)


@short_cut("cohort", "micro", "des")
def a_factor_is_taken_out_of_a_hazard(switch):
    switch.setattr(integrated_curves, "_rate_of", cache(integrals.Rate))  # without the hazards of earlier runs
    switch.when_off(integrals, "separate", unseparated)
    switch.watch(integrals, "separate", lambda terms, node, axes: len(terms) == 1 and terms != {node: ONE})


@short_cut("cohort")
def formulas_that_are_valid_everywhere_are_trusted(switch):
    switch.when_off(scopes, "is_valid", lambda formula, values: False)
    switch.watch(scopes, "is_valid", lambda valid, *_: valid)


@short_cut("cohort")
def steady_values_are_multiplied_in_at_the_end(switch):
    switch.when_off(scopes, "is_valid", lambda formula, values: False)
    switch.watch(cohort_accumulator.CohortAccumulator, "_cycle_weights")


@short_cut("cohort")
def hazards_are_integrated_for_a_stretch_of_cycles(switch):
    switch.setattr(scopes, "ELEMENTS_INTEGRATED_AT_ONCE", 12)
    switch.when_off(scopes, "integrals_in", lambda model: [])
    switch.watch(Scope, "assume")


# The next four need long models without `at` events, which cohort/test_all_cycles.py has.


@short_cut()
def all_the_cycles_are_solved_at_once(switch):
    switch.when_off(cohort_engine, "run_all_cycles", lambda *_: None)
    switch.watch(cohort_engine, "run_all_cycles", lambda totals, *_: totals is not None)


@short_cut()
def states_that_nobody_comes_back_to_are_not_stepped(switch):
    switch.when_off(all_cycles, "one_way_sums", lambda *_: None)
    switch.watch(all_cycles, "one_way_sums", lambda sums, *_: sums is not None)


@short_cut()
def a_factor_of_time_is_taken_out_of_a_tunnel(switch):
    common_factor = one_way._common_factor
    switch.when_off(one_way, "_common_factor", lambda *arguments: ONE if common_factor(*arguments) is ONE else None)
    switch.watch(one_way, "_common_factor", lambda factor, *_: factor not in (None, ONE))


@short_cut()
def totals_alone_are_convolved_by_fft(switch):
    switch.when_off(series, "_MOST_ENTRANTS_FOR_FFT", -1)
    switch.watch(series, "_fft_length")


@short_cut("cohort", "micro")
def only_states_that_read_their_clock_have_a_tunnel(switch):
    reads_clock = StateRules.is_tunnel.func

    def is_tunnel(rules):
        tunnel = reads_clock(rules) or not switch.on
        switch.note(rules.probabilities and not tunnel)
        return tunnel

    switch.setattr(StateRules, "is_tunnel", property(is_tunnel))


@short_cut("cohort", "micro", "des")
def formulas_are_evaluated_in_the_smallest_scope(switch):
    evaluate = Scope._evaluate

    def here(self, node):
        if node.operation is None:
            return evaluate(self, node)
        return np.asarray(node.operation.function(*map(self, node.arguments)))[()]

    def left_to_a_parent(_, self, node):
        return node.operation and not all(each in self._cache for each in node.arguments if each.constant is None)

    switch.when_off(Scope, "_evaluate", here)
    switch.watch(Scope, "_evaluate", left_to_a_parent)


@short_cut("micro", "des")
def formulas_are_optimised_for_the_parameters_that_vary(switch):
    switch.when_off(individuals, "FlatScope", lambda optimiser, inputs, *parents: Scope(inputs, *parents))
    switch.watch(optimiser.Optimiser, "__call__", lambda optimised, self, node: optimised is not node)


@short_cut("micro", "des")
def a_branch_is_evaluated_for_those_who_take_it(switch):
    switch.setattr(flat_scope, "_LEAST_SAVING", 0)
    switch.when_off(flat_scope, "_COSTLY_BRANCH", np.inf)
    switch.watch(flat_scope._Selection, "_evaluate")


@short_cut("micro", "des")
def arrays_are_not_multiplied_by_one(switch):
    switch.when_off(arithmetic, "_is_scalar", lambda value, number: False)
    switch.watch(arithmetic, "_is_scalar", lambda same, *_: same)
