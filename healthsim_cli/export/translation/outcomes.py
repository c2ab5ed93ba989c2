"""A strategy's costs and effects on each row of its trace, and their totals for each stratum."""

from __future__ import annotations

from healthsim_cli.export.cells.columns import Cell, named
from healthsim_cli.export.cells.expressions import CYCLE, STAY, ZERO, Expression, Literal, call, product, total
from healthsim_cli.export.cells.ranges import span
from healthsim_cli.export.translation.components import Component
from healthsim_cli.export.translation.markov import markov_trace
from healthsim_cli.export.translation.partition import partition_trace
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import CHECKS, OUTCOMES, VARIABLES, of_strategy
from healthsim_cli.export.translation.semi_markov import semi_markov_trace
from healthsim_cli.export.translation.trace import ON_FIRST_ROW, Trace
from healthsim_cli.export.translation.tunnels import find_tunnels
from healthsim_cli.export.translation.values import DISCOUNTED_DOSES, DOSES, MOVES, START, TIME_SPENT, Values
from healthsim_cli.frozen import frozen

_MOST_ARGUMENTS = 200  # Excel allows a function 255


@frozen
class StrategyCells:
    """The cells of a strategy's totals, for each stratum.

    Attributes:
        name: The strategy.
        weight: Each stratum's weight in the population. The weights need not add up to 1.
        discounted: The discounted total of each component, in the model's order.
        undiscounted: The undiscounted total of each.
        trace_error: The furthest that any row's shares are from adding up to 1, or that any probability is below 0.
        shown: The columns to lay out even if no total reads them.
    """

    name: str
    weight: Expression
    discounted: list[Expression]
    undiscounted: list[Expression]
    trace_error: Expression
    shown: list[Cell]


def strategy_cells(base: Scope, name: str) -> StrategyCells:
    """Makes the trace, costs and effects of the strategy `name`, and returns the cells of its totals."""
    scope = base.where(strategy=name)
    spec = scope.context.spec
    values = Values(scope)
    if spec.partition:
        trace = partition_trace(scope, values)
    elif tunnels := find_tunnels(scope, values):
        trace = semi_markov_trace(scope, tunnels)
    else:
        trace = markov_trace(scope, values)
    totals = [_totals(scope, values, trace, component) for component in values.components]
    weight = scope.number(spec.population.weight, ("population", "weight"))
    weight = named("weight", VARIABLES, weight, spec.population.weight, scope.qualifiers)
    discounted = [value for value, _ in totals]
    undiscounted = [value for _, value in totals]
    if spec.is_tree_alone:
        everyone = total(state.first_formula or ZERO for state in trace.states)
        return StrategyCells(name, weight, discounted, undiscounted, call("ABS", everyone - 1), [])
    return StrategyCells(name, weight, discounted, undiscounted, _trace_error(scope, trace), trace.states)


def _totals(scope: Scope, values: Values, trace: Trace, component: Component) -> tuple[Expression, Expression]:
    """Makes a component's columns, and returns its discounted and its undiscounted total."""
    context = scope.context
    section = of_strategy(OUTCOMES[component.kind], scope.strategy or "")
    discounting = values.discounting[component]

    def added_up(kind: str) -> Expression:
        return context.weighted_sum(f"{component.name}: {kind}", section, trace.terms.get((component, kind), []))

    def column(what: str, formula: Expression, note: str) -> Expression:
        return formula if formula is ZERO else Cell(f"{component.name}: {what}", section, formula, [CYCLE], note)

    per_cycle = context.clock.periods_per_cycle(component.spec.per)
    in_states = column("in states", added_up(TIME_SPENT) * per_cycle, "a whole cycle at this row's shares")
    doses = column("doses", added_up(DOSES), "in the cycle that begins here")
    on_moves, at_time_0 = added_up(MOVES), added_up(ON_FIRST_ROW)
    if on_moves is not ZERO or at_time_0 is not ZERO:
        axes = {CYCLE, *at_time_0.axes}
        on_moves = Cell(f"{component.name}: on moves", section, on_moves, axes, "in the cycle that ends here")
        on_moves.recur(at_time_0, on_moves.formula)
        on_moves.constant = None  # since row 0 differs from the others
    undiscounted = in_states * discounting.weight + doses + on_moves
    discounted = added_up(DISCOUNTED_DOSES) + on_moves * discounting.factor_of_rows
    if in_states is not ZERO:
        discounted = product([in_states, *discounting.row_factors]) + discounted

    label = f"{component.name} {'in the tree' if context.spec.is_tree_alone else 'at the start'}"
    at_start = named(label, section, added_up(START), "not discounted", scope.qualifiers)
    undiscounted = column("undiscounted", undiscounted, "as counted")
    discounted = column("discounted", discounted, "as counted")
    return at_start + _sum_over_cycles(discounted), at_start + _sum_over_cycles(undiscounted)


def _sum_over_cycles(column: Expression) -> Expression:
    """The sum of a column, or 0 for one that was left out because nothing adds to it."""
    return call("SUM", span(column, CYCLE)) if isinstance(column, Cell) else ZERO


def _trace_error(scope: Scope, trace: Trace) -> Expression:
    """The furthest that any row's shares are from adding up to 1, or that any share or probability is below 0."""
    section = of_strategy(CHECKS, scope.strategy or "")
    everyone = scope.context.weighted_sum("all states", section, [(state,) for state in trace.states])
    everyone = Cell("all states", section, everyone, note="must be 1")
    # Where a formula may be undefined for an empty state, only the shares themselves can be checked.
    checked = [*trace.states, *([] if scope.context.is_guarded else trace.probabilities)]
    checked = [each for each in dict.fromkeys(checked) if not isinstance(each, Literal)]
    errors = [call("MAX", span(everyone, CYCLE)) - 1, 1 - call("MIN", span(everyone, CYCLE))]
    for axis in (CYCLE, STAY):
        on_sheet = [each for each in checked if (STAY in each.axes) == (axis == STAY)]
        for start in range(0, len(on_sheet), _MOST_ARGUMENTS):
            lowest = call("MIN", 0, *on_sheet[start : start + _MOST_ARGUMENTS])
            lowest = Cell("any share or probability below 0", section, lowest, [axis], "must be 0")
            lowest.reads_blanks = True
            errors.append(-call("MIN", span(lowest, axis)))
    return call("MAX", *errors)
