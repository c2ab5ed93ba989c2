"""Binds the `transitions` block: for each living state, the probabilities of where a cycle ends."""

from __future__ import annotations

from healthsim_cli.binding.binder import Binder, Cells
from healthsim_cli.binding.transition_matrix import WrittenRow, matrix_rows
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.errors import Place
from healthsim_cli.formulas.parser import Apply, Syntax, parse
from healthsim_cli.model.rules import StateRules, Transition
from healthsim_cli.spec.sources import Matrix


def bind_transitions(binder: Binder, values: ValueBinder) -> dict[int, StateRules]:
    """The rules of each living state under one strategy, without its values."""
    rows = _written_rows(binder)
    rules = {}
    for name, row in rows.items():
        with binder.problems.collect():
            state = binder.state(name, row.place)
            if state in binder.dead:
                _check_nobody_leaves(binder, name, row)
                continue
            rules[state] = _bind_row(binder, values, state, row)
            if binder.definitions.retimed:
                _check_follows_cycle_length(binder, row.cells, state)
    for state in binder.living:
        name = binder.spec.states[state]
        if name not in rows:
            hint = f"add one, such as {name}: {{{name}: rest}}, or list it under `dead`"
            binder.problems.add(binder.place("transitions").error(f"the state {name} has no row; {hint}"))
    return rules


def _written_rows(binder: Binder) -> dict[str, WrittenRow]:
    """The rows by the name of their state, from the model file or from a matrix file."""
    block = binder.spec.transitions
    if isinstance(block, Matrix):
        return matrix_rows(binder, block)
    return {
        name: WrittenRow(binder.cells(row, "transitions", name), binder.place("transitions", name))
        for name, row in (block or {}).items()
    }


def _bind_row(binder: Binder, values: ValueBinder, state: int, row: WrittenRow) -> StateRules:
    probabilities, destinations = binder.shares(row.cells, row.place, state)
    transitions = []
    for destination in destinations:
        enters = destination != state
        leaving_values = values.of_transition(state, destination, staying=not enters)
        updates = binder.updates(state, destination, entered=enters)
        transitions.append(Transition(destination, enters, leaving_values=leaving_values, updates=updates))
    return StateRules(transitions=tuple(transitions), probabilities=probabilities)


def _check_nobody_leaves(binder: Binder, name: str, row: WrittenRow) -> None:
    """A dead state may have a row, as in a full matrix, if that keeps everyone where they are."""
    for destination, (text, place) in row.cells.items():
        if destination == name:
            continue
        if text == "rest" or binder.names.number(text, place).constant != 0:
            raise row.place.error(
                f"{name} is `dead`, so nobody can leave it; remove this row, or take it out of `dead`"
            )


def _check_follows_cycle_length(binder: Binder, cells: Cells, state: int) -> None:
    """Refuses a probability that ignores a changed cycle length, and warns of a sum in which a part does."""
    changed = "the cycle length or the unit has been changed"
    for text, place in cells.values():
        if text == "rest":
            continue
        syntax = parse(text)
        if _ignores_cycle_length(binder, syntax, place, state):
            hint = "make it depend on cycle_length, as in rescale_prob(p, 1, cycle_length)"
            raise place.error(f"{changed}, but the probability {text} is for the old cycle", hint)
        if any(_ignores_cycle_length(binder, summand, place, state) for summand in _summands(syntax)):
            warning = f"{place}: {changed}, but a part of the sum {text} does not depend on cycle_length"
            binder.definitions.warnings.append(warning)


def _ignores_cycle_length(binder: Binder, syntax: Syntax, place: Place, state: int) -> bool:
    with binder.names.reading() as read:
        node = binder.within(binder.names.compiler.number(syntax), place, state)
    # A probability of 0 or 1 is right for a cycle of any length.
    return "cycle_length" not in read and node.constant not in (0, 1)


def _summands(syntax: Syntax) -> list[Syntax]:
    if isinstance(syntax, Apply) and syntax.operator == "+":
        return [part for operand in syntax.operands for part in _summands(operand)]
    return [syntax]
