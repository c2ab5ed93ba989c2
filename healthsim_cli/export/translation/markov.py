"""The trace of a model of transitions or events. Each row is the one before it, times the probabilities on that row."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from healthsim_cli.export.cells.columns import Cell, running_column, shift
from healthsim_cli.export.cells.expressions import CYCLE, PATIENT, total
from healthsim_cli.export.translation.combinations import Combination, find_combinations
from healthsim_cli.export.translation.context import Term
from healthsim_cli.export.translation.moves import Outcomes
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import DETAILED_TRACE, TRACE, of_strategy
from healthsim_cli.export.translation.trace import ON_FIRST_ROW, Trace
from healthsim_cli.export.translation.values import MOVES, START, Values


def markov_trace(scope: Scope, values: Values) -> Trace:
    context = scope.context
    start, combination_of = find_combinations(scope, values)
    trace = Trace()
    columns = _columns(scope, list(dict.fromkeys(combination_of.values())), trace)

    inflows: dict[Combination, list[Term]] = defaultdict(list)
    for combination, column in columns.items():
        trace.earn(column, combination.earnings)
        before = shift(column, -1)
        for people, probability in combination.outcomes.destinations.items():
            if people in combination_of:
                inflows[combination_of[people]].append((before, shift(probability, -1)))
                trace.probabilities.append(probability)
        for component, terms in combination.outcomes.amounts.items():
            trace.terms[component, MOVES] += [(before, *(shift(factor, -1) for factor in term)) for term in terms]
    for combination, column in columns.items():
        first = total(share for people, share in start.destinations.items() if combination_of[people] is combination)
        later = context.weighted_sum(
            column.label, of_strategy(DETAILED_TRACE, scope.strategy or ""), inflows[combination]
        )
        # A whole state is shown from row 0, unless it remembers an earlier row.
        is_whole = column in trace.states and not any(value.axes for _, value in combination.members[0].memory)
        column.recur(first, later, 0 if is_whole else combination.first_row)
    add_start(trace, start)
    return trace


def trace_axes(scope: Scope) -> set[str]:
    return {CYCLE, PATIENT} if scope.context.patient_columns else {CYCLE}


def add_start(trace: Trace, start: Outcomes) -> None:
    """Adds what is earned at time 0."""
    for kind, amounts in ((START, start.at_start), (ON_FIRST_ROW, start.amounts)):
        for component, terms in amounts.items():
            trace.terms[component, kind] += terms


def _columns(scope: Scope, combinations: Sequence[Combination], trace: Trace) -> dict[Combination, Cell]:
    """A column for each combination. A state that has several gets another for their sum."""
    context = scope.context
    strategy = scope.strategy or ""
    axes = trace_axes(scope)
    columns = {}
    for state in context.model.trace_states:
        own = [combination for combination in combinations if combination.state == state]
        section = of_strategy(TRACE if len(own) == 1 else DETAILED_TRACE, strategy)
        for combination in own:
            columns[combination] = running_column(state, section, axes)
            columns[combination].uses = _uses(combination)
        if len(own) == 1:
            trace.states.append(columns[own[0]])
        else:
            share = context.weighted_sum(state, section, [(columns[combination],) for combination in own])
            trace.states.append(Cell(state, of_strategy(TRACE, strategy), share, axes))
    return columns


def _uses(combination: Combination) -> dict[str, dict[str, None]]:
    """Its members, in words by aspect."""
    aspects: dict[str, dict[str, None]] = defaultdict(dict)
    for people in combination.members:
        for aspect, text in people.described.items():
            aspects[aspect][text] = None
    stays = sorted({people.cycles_in_state for people in combination.members})
    aspects["time in state"][f"cycle {stays[0] + 1}{'+' * (len(stays) > 1)} there"] = None
    return dict(aspects)
