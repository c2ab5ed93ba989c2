"""Binds the `transitions` block, written out or in a matrix file, and the `partition` block."""

from __future__ import annotations

from dataclasses import replace

from healthsim_cli.binding.binder import Binder, Cells
from healthsim_cli.binding.events import held_curve
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.errors import InputError, Place, Problems, listing, suggest
from healthsim_cli.formulas.parser import Apply, Syntax, parse
from healthsim_cli.model.axes import DRAW, IN_STATE, NOW, ROW, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Formula, StateRules, Transition
from healthsim_cli.spec.sources import Matrix
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.matrix import read_matrix

Rows = dict[str, tuple[Cells, Place]]


def _matrix_rows(binder: Binder, matrix: Matrix) -> Rows:
    spec, states = binder.spec, binder.spec.states
    for name in matrix.file if isinstance(matrix.file, dict) else ():
        if name not in spec.strategies:
            raise binder.place("transitions", "file", name).error(
                f"there is no such strategy; {suggest(name, spec.strategies)}"
            )
    source, place = matrix.source_for(binder.strategy), binder.place("transitions", "file")
    if source is None:
        raise place.error(f"the strategy {binder.strategy} has no matrix; name its file here")
    table = binder.definitions.sources.read(source, place)
    *labels, cells = read_matrix(table)
    sides, problems = [], Problems()
    for side, names in zip(("row", "column"), labels, strict=True):
        found: dict[str, str] = {}
        for position, name in enumerate(names):
            at = table.place(position) if side == "row" else table.origin
            alike = [states.index(name)] if name in states else matching(name, states)
            if len(alike) != 1:
                problems.add(at.error(f"the {side} {name!r} is not a state; {suggest(name, states)}"))
            elif found.setdefault(states[alike[0]], name) != name:
                problems.add(at.error(f"there are two {side}s for {states[alike[0]]}; keep one"))
        sides.append(found)
    problems.raise_any()
    if missing := [state for state in states if state not in sides[1]]:
        raise table.origin.error(f"the matrix has no column for {listing(missing)}; add one, with 0 for no move")
    rows: Rows = {}
    for origin, row in sides[0].items():
        written = {}
        for destination, column in sides[1].items():
            value, at = cells[row, column]
            if value is not None:
                text = value if isinstance(value, str) else repr(float(value))
                written[destination] = ("rest" if text.lower() == "rest" else text, at)
            elif origin not in spec.dead:
                problems.add(at.error(f"the cell for {origin} -> {destination} is empty; write 0 if nobody moves so"))
        rows[origin] = written, replace(table.place(labels[0].index(row)), path=f"row {origin}")
    problems.raise_any()
    return rows


def bind_transitions(binder: Binder, values: ValueBinder) -> dict[int, StateRules]:
    block = binder.spec.transitions
    if isinstance(block, Matrix):
        rows = _matrix_rows(binder, block)
    else:
        rows = {
            name: (binder.cells(row, "transitions", name), binder.place("transitions", name))
            for name, row in (block or {}).items()
        }
    rules = {}
    for name, (cells, place) in rows.items():
        with binder.problems.collect():
            state = binder.state(name, place)
            if state in binder.dead:
                if any(
                    to != name and binder.names.number(*cell).constant != 0
                    for to, cell in cells.items()
                    if cell[0] != "rest"
                ) or any(to != name and text == "rest" for to, (text, _) in cells.items()):
                    raise place.error(
                        f"{name} is `dead`, so nobody can leave it; remove this row, or take it out of `dead`"
                    )
                continue
            chances, destinations = binder.shares(cells, place, state)
            moves = tuple(
                Transition(
                    to,
                    to != state,
                    "",
                    values.of_move(state, to, to == state),
                    (),
                    binder.updates(state, to, to != state),
                )
                for to in destinations
            )
            rules[state] = StateRules(transitions=moves, probabilities=chances)
            if binder.definitions.retimed:
                _check_rescales(binder, cells, state)
    for name in (binder.spec.states[state] for state in binder.living):
        if name not in rows:
            mend = f"add one, such as {name}: {{{name}: rest}}, or list it under `dead`"
            binder.problems.add(binder.place("transitions").error(f"the state {name} has no row; {mend}"))
    return rules


def _check_rescales(binder: Binder, cells: Cells, state: int) -> None:
    def is_for_old_cycle(syntax: Syntax) -> bool:
        with binder.names.reading() as read:
            node = binder.within(binder.names.compiler.number(syntax), place, state)
        return "cycle_length" not in read and node.constant not in (0, 1)

    changed = "the cycle length or the unit has been changed"
    for text, place in (cell for cell in cells.values() if cell[0] != "rest"):
        if is_for_old_cycle(syntax := parse(text)):
            mend = "make it depend on cycle_length, as in rescale_prob(p, 1, cycle_length)"
            raise place.error(f"{changed}, but the probability {text} is for the old cycle", mend)
        if any(map(is_for_old_cycle, _summands(syntax))):
            warning = f"{place}: {changed}, but a part of the sum {text} does not depend on cycle_length"
            binder.definitions.warnings.append(warning)


def _summands(syntax: Syntax) -> list[Syntax]:
    if isinstance(syntax, Apply) and syntax.operator == "+":
        return [part for operand in syntax.operands for part in _summands(operand)]
    return [syntax]


def bind_partition(binder: Binder, values: ValueBinder) -> tuple[dict[int, StateRules], tuple[int, ...]]:
    """The rules of the living states, and their order."""
    spec, place = binder.spec, binder.place("partition")
    rules = {}
    for name, curve_name in (spec.partition or {}).items():
        with binder.problems.collect():
            at = binder.place("partition", name)
            if (state := binder.state(name, at)) in binder.dead:
                raise at.error(f"{name} is `dead`; list only the living states, and the dead are the rest")
            with binder.names.at(at):
                curve = held_curve(binder, binder.names.curve(curve_name), "a partition's curve")
            node = binder.within(curve.surv(NOW), at, state, allowed={DRAW, ROW, TIME}, what="a partition's curve")
            rules[state] = StateRules(survival=Formula(node, at, f"{curve_name}.surv(time)"))
    if len(rules) < len(spec.partition or {}):
        raise InputError
    if len(spec.states) - len(rules) != 1 or len(binder.dead) != 1:
        others = [name for name in spec.states if name not in (spec.partition or {})]
        mend = f"add `dead: [{others[0]}]`" if len(others) == 1 else f"here they leave {listing(others) or 'none'}"
        raise place.error(f"these must leave just one state, which is listed under `dead`; {mend}")
    order, (dead,) = tuple(rules), binder.dead
    if spec.start not in (None, {spec.states[order[0]]: "1"}):
        raise binder.place("start").error(f"in a partition everyone starts in its first state, {spec.states[order[0]]}")
    if spec.trackers or any(not isinstance(each, str) for each in spec.population.attributes.values()):
        raise place.error("a partition has no individuals, so it can have neither trackers nor drawn attributes")
    # Only the number of deaths is known, not the states in which they happen.
    deaths = [values.of_move(state, dead, False) for state in order]
    same = [[(index, formula.node, formula.place) for index, formula in amounts] for amounts in deaths]
    for path in sorted(values.unmatched()):
        binder.problems.add(
            binder.place(*path).error(
                f"a partition does not say who moves where; only any -> {spec.states[dead]} can be counted"
            )
        )
    for _, _, at in {entry for each in same for entry in each if any(entry not in other for other in same)}:
        binder.problems.add(
            at.error(
                f"a partition does not say from which state people die; "
                f"write any -> {spec.states[dead]}, with a value that does not read `state`"
            )
        )
    rules[order[-1]] = replace(rules[order[-1]], transitions=(Transition(dead, True, leaving_values=deaths[-1]),))
    for state in order:
        for _, formula in (*values.in_state(state), *deaths[-1]):
            if formula.node.reads(TIME_IN_STATE):
                binder.problems.add(
                    formula.place.error(
                        f"a partition does not say when people entered a state, so there is no {IN_STATE.name}"
                    )
                )
    return rules, order
