"""The trace of a model of transitions or events. Each row is the one before it, times the probabilities on that row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from healthsim_cli.export.cells.columns import Cell, running_column, shift
from healthsim_cli.export.cells.expressions import CYCLE, STRATUM, total
from healthsim_cli.export.translation.context import Term
from healthsim_cli.export.translation.merged_states import MergedState, find_merged_states
from healthsim_cli.export.translation.moves import Transitions
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import DETAILED_TRACE, TRACE, of_strategy
from healthsim_cli.export.translation.trace import ON_FIRST_ROW, Trace
from healthsim_cli.export.translation.values import MOVES, START, Values


def markov_trace(scope: Scope, values: Values) -> Trace:
    """The trace of the strategy of `scope`, with a column for each merged state."""
    context = scope.context
    start, merged_state_of = find_merged_states(scope, values)
    trace = Trace()
    columns = _columns(scope, list(dict.fromkeys(merged_state_of.values())), trace)

    inflows: dict[MergedState, list[Term]] = defaultdict(list)
    for merged, column in columns.items():
        trace.accrue(column, merged.state_values)
        before = shift(column, -1)
        for substate, probability in merged.transitions.destinations.items():
            if substate in merged_state_of:
                inflows[merged_state_of[substate]].append((before, shift(probability, -1)))
                trace.probabilities.append(probability)
        for component, terms in merged.transitions.amounts.items():
            trace.terms[component, MOVES] += [(before, *(shift(factor, -1) for factor in term)) for term in terms]
    for merged, column in columns.items():
        first = total(share for substate, share in start.destinations.items() if merged_state_of[substate] is merged)
        later = context.weighted_sum(column.label, of_strategy(DETAILED_TRACE, scope.strategy or ""), inflows[merged])
        # A column that holds a whole state is filled from row 0, unless it remembers a value that varies.
        is_whole = column in trace.states and not any(value.axes for _, value in merged.members[0].memory)
        column.recur(first, later, 0 if is_whole else merged.first_row)
    add_start(trace, start)
    return trace


def trace_axes(scope: Scope) -> set[str]:
    """The axes of a column of the trace."""
    return {CYCLE, STRATUM} if scope.context.population_columns else {CYCLE}


def add_start(trace: Trace, start: Transitions) -> None:
    """Adds what accrues at time 0."""
    for kind, amounts in ((START, start.at_start), (ON_FIRST_ROW, start.amounts)):
        for component, terms in amounts.items():
            trace.terms[component, kind] += terms


def _columns(scope: Scope, merged_states: Sequence[MergedState], trace: Trace) -> dict[MergedState, Cell]:
    """A column for each merged state. Each state's share is added to `trace`, as their sum if it has several."""
    context = scope.context
    strategy = scope.strategy or ""
    axes = trace_axes(scope)
    columns = {}
    for state in context.model.trace_states:
        own = [merged for merged in merged_states if merged.state == state]
        section = of_strategy(TRACE if len(own) == 1 else DETAILED_TRACE, strategy)
        for merged in own:
            columns[merged] = running_column(state, section, axes)
            columns[merged].qualifiers = _qualifiers(merged)
        if len(own) == 1:
            trace.states.append(columns[own[0]])
        else:
            share = context.weighted_sum(state, section, [(columns[merged],) for merged in own])
            trace.states.append(Cell(state, of_strategy(TRACE, strategy), share, axes))
    return columns


def _qualifiers(merged: MergedState) -> dict[str, dict[str, None]]:
    """The qualifiers of a merged state's column: those of all its members, and their time in the state."""
    qualifiers: dict[str, dict[str, None]] = defaultdict(dict)
    for substate in merged.members:
        for field, text in substate.qualifiers.items():
            qualifiers[field][text] = None
    cycles = {substate.cycles_in_state for substate in merged.members}
    or_later = "+" if len(cycles) > 1 else ""
    qualifiers["time in state"][f"cycle {min(cycles) + 1}{or_later} there"] = None
    return dict(qualifiers)
