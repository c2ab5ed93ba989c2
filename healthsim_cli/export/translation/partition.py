"""The trace of a partitioned survival model, in which curves give the share in each state."""

from __future__ import annotations

from healthsim_cli.export.cells.columns import Cell, named, shift
from healthsim_cli.export.cells.expressions import CYCLE, ZERO, Expression, call, total
from healthsim_cli.export.translation.errors import NotExportableError, refusal
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import DETAILED_TRACE, PROBABILITIES, TRACE, VALUES, of_strategy
from healthsim_cli.export.translation.start import starting_shares
from healthsim_cli.export.translation.trace import Trace
from healthsim_cli.export.translation.values import MOVES, START, Amounts, Values, add_up
from healthsim_cli.spec.curves import Curve
from healthsim_cli.spec.yaml_tree import TreePath


def partition_trace(scope: Scope, values: Values) -> Trace:
    """The trace of the strategy of `scope`."""
    spec = scope.context.spec
    curves = spec.partition or {}
    living = list(curves)
    (dead,) = (state for state in spec.states if state not in curves)
    detail, in_trace = (of_strategy(section, scope.strategy or "") for section in (DETAILED_TRACE, TRACE))
    trace = Trace()
    entering = _start(scope, values, living[0], trace)

    survival = [_survival(scope.where(state=state), curves[state], ("partition", state), state) for state in living]
    # The share in each state or an earlier one. A curve that rises above a later one is capped at it.
    capped = []
    for position, state in enumerate(living):
        lowest = survival[position] if state == living[-1] else call("MIN", *survival[position:])
        capped.append(Cell(f"up to {state}", detail, entering * lowest, [CYCLE]))
    alive = capped[-1]
    alive.label = "alive"
    for state, share, earlier in zip(living, capped, [ZERO, *capped], strict=False):
        trace.states.append(Cell(state, in_trace, share - earlier))
        trace.accrue(trace.states[-1], values.in_state(scope.where(state=state)))
    trace.states.append(Cell(dead, in_trace, 1 - alive))

    first = scope.where(state=living[0])
    for component in values.components:
        if component.spec.while_ is not None:
            on_curve = _survival(
                component.within(first), component.spec.while_, (*component.path, "while"), component.name
            )
            share = Cell(f"earning {component.name}", detail, call("MIN", entering * on_curve, alive))
            trace.accrue(share, values.while_on_curve(first, component))
    for label, share, amounts in (
        ("deaths", alive, values.of_move(first, dead)),
        (f"leaving {living[0]}", capped[0], values.of_leaving(first)),
    ):
        fall = Cell(label, detail, shift(share, -1) - share, note="in the cycle that ends here")
        for component, amount in amounts.items():
            trace.terms[component, MOVES].append((fall, shift(named(component.name, VALUES, amount), -1)))
    return trace


def _start(scope: Scope, values: Values, first_state: str, trace: Trace) -> Expression:
    """Adds the values of the start and the tree, and returns the share who start alive."""
    at_start = scope.where(time=ZERO)
    paths = starting_shares(at_start, values)
    for start in paths:
        own: Amounts = {}
        if start.state == first_state:
            own = values.at_start(at_start.where(state=first_state, route=start.route))
        for component, amount in add_up(start.amounts or {}, own).items():
            trace.terms[component, START].append((start.share, amount))
    entering = total(start.share for start in paths if start.state == first_state)
    return named(f"start → {first_state}", PROBABILITIES, entering, qualifiers=scope.qualifiers)


def _survival(scope: Scope, written: str | Curve, path: TreePath, label: str) -> Expression:
    """A curve's survival on each row of the trace."""
    try:
        return scope.curve(written, path, label).read("surv", scope.context.clock.time)
    except NotExportableError as error:
        raise refusal(scope.context.model.place(*path), str(error)) from None
