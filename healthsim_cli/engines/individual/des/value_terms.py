"""Divides a state's values into the terms that are steady during a stay, and the terms that change with time."""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache

from healthsim_cli.engines.individual.des.consequences import TransitionGraph, transition_graph
from healthsim_cli.formulas.graph import ONE, Node, leaf, substitute
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.separate import Terms, separate
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW, IN_STATE, NOW, PERSON, STRATUM, TIME, TIME_IN_STATE
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import ComponentValues, Discounting, Formula, Strategy


@frozen
class ChangingTerm:
    """A term of a value that changes during a stay: a steady factor × a function of time.

    Attributes:
        component: The position of its component.
        factor: The steady factor. People who differ only in this share one table of integrals.
        clock: The axis over which the function is integrated: TIME or TIME_IN_STATE.
        integrand: The function of that clock.
        discounted_integrand: The same with the discount factor in it, if the model discounts each cycle's length of
            a stay as at its end, or has no one rate. Otherwise it is None, and discounting is continuous.
    """

    component: int
    factor: Formula
    clock: str
    integrand: Integrand
    discounted_integrand: Integrand | None


@frozen
class ValueTerms:
    """The terms that add up to the values of one state.

    Attributes:
        steady: Those that are constant during a spell.
        changing: Those that change, and are integrated spell by spell.
        since_arrival: Those that change, but read nothing that ends the state's spells. They are integrated once, from
            when the person came to the state to when they go to another.
    """

    steady: ComponentValues
    changing: tuple[ChangingTerm, ...]
    since_arrival: tuple[ChangingTerm, ...]


@lru_cache(maxsize=4096)
def value_terms(model: Model, strategy: Strategy, state: int) -> ValueTerms:
    """The terms of a state's values under one strategy."""
    steady = []
    changing: list[ChangingTerm] = []
    since_arrival: list[ChangingTerm] = []
    rules = strategy.states[state]
    with_doses = {doses.component for doses in rules.doses}
    for component, formula in rules.values:
        if component in with_doses:
            continue
        discounting = strategy.discounting[component]
        discounts_in_steps = model.discount_at_cycle_end and discounting.factor.node is not ONE
        is_exponential = discounting.rate is not None and not discounts_in_steps
        outlasts_spells = _outlasts_spells(transition_graph(model, strategy), state, formula.node, discounts_in_steps)
        terms = _with_personal_terms_joined(separate(formula.node, {TIME, TIME_IN_STATE}))
        for of_time, factor_node in terms.items():
            factor = Formula(factor_node, formula.place, formula.text)
            if of_time is ONE and is_exponential:
                steady.append((component, factor))
                continue
            clock = TIME_IN_STATE if discounts_in_steps or of_time.reads(TIME_IN_STATE) else TIME
            node = _on_clock(of_time, clock)
            discounted = None
            if discounts_in_steps:
                discounted = Integrand(call("*", node, _stepped_discount(discounting, model.timeline.cycle_length)))
            elif not is_exponential:
                discounted = Integrand(call("*", node, _on_clock(discounting.factor.node, clock)))
            term = ChangingTerm(component, factor, clock, Integrand(node), discounted)
            (since_arrival if outlasts_spells else changing).append(term)
    return ValueTerms(tuple(steady), tuple(changing), tuple(since_arrival))


def _outlasts_spells(graph: TransitionGraph, state: int, value: Node, discounts_in_steps: bool) -> bool:
    """Whether a state has several spells in a row, through which a value stays the same function of time."""
    if state not in graph.with_many_spells or not value.axes <= {DRAW, STRATUM, PERSON, TIME, TIME_IN_STATE}:
        return False
    return state not in graph.entered_afresh or not (discounts_in_steps or value.reads(TIME_IN_STATE))


def _with_personal_terms_joined(terms: Terms) -> Terms:
    """The terms, with some joined into one to save tables of integrals.

    A function of time that reads a person's attributes needs a table for each person. Such terms are joined if they
    read the same axes, and the same inputs decide where their integrals are split into pieces.
    """
    joined: Terms = {}
    alike: dict[Hashable, list[Node]] = {}
    for of_time, factor in terms.items():
        if of_time.reads(PERSON) and factor.axes <= {DRAW, STRATUM} and not factor.may_be_nan:
            integrand = Integrand(_on_clock(of_time, TIME_IN_STATE if of_time.reads(TIME_IN_STATE) else TIME))
            cutting_inputs = frozenset(integrand.inputs[position] for position in integrand.cutting_inputs)
            key = (of_time.axes - {DRAW, STRATUM}, integrand.is_stepwise, cutting_inputs)
            alike.setdefault(key, []).append(of_time)
        else:
            joined[of_time] = factor
    for group in alike.values():
        if len(group) == 1:
            joined[group[0]] = terms[group[0]]
        else:  # a term whose factor is 0 counts as 0, even where it is undefined
            products = [call("ifelse", terms[of_time], call("*", terms[of_time], of_time), 0) for of_time in group]
            joined[total(products)] = ONE
    return joined


def _on_clock(node: Node, clock: str) -> Node:
    """A function of time, with one of the clocks as the variable of integration."""
    variable = leaf(INTEGRATION_VARIABLE)
    if clock == TIME:
        return substitute(node, {TIME: variable})
    entry_time = call("-", NOW, IN_STATE)
    return substitute(node, {TIME_IN_STATE: variable, TIME: call("+", entry_time, variable)})


def _stepped_discount(discounting: Discounting, cycle_length: float) -> Node:
    """The discount factor at the time in state that is integrated, rounded up to a whole number of cycles.

    With one rate it goes back only to the entry into the state, so that people who entered at any time share it.
    """
    cycles = call("ceil", call("/", leaf(INTEGRATION_VARIABLE), cycle_length))
    time = call("*", cycles, cycle_length)
    if discounting.rate is None:
        time = call("+", call("-", NOW, IN_STATE), time)
    return substitute(discounting.factor.node, {TIME: time})
