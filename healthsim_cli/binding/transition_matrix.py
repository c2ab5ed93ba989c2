"""Reads the `transitions` block from a matrix file, whose rows and columns are matched to the states by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from healthsim_cli.binding.binder import Binder, Cells
from healthsim_cli.errors import Place, Problems, listing, suggest
from healthsim_cli.spec.sources import Matrix
from healthsim_cli.spec.tree import END
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.matrix import read_matrix
from healthsim_cli.tables.table import Table


@dataclass(frozen=True)
class WrittenRow:
    """The probabilities of moving from one state, as text, and where that row is written."""

    cells: Cells
    place: Place


def matrix_rows(binder: Binder, matrix: Matrix) -> dict[str, WrittenRow]:
    """The rows of the matrix of the binder's strategy, by the name of their state."""
    states = binder.spec.states
    table = _read_table(binder, matrix)
    row_labels, column_labels, cells = read_matrix(table)

    problems = Problems()
    row_places = {label: table.place(position) for position, label in enumerate(row_labels)}
    rows = _match_states(states, "row", row_places, problems)
    columns = _match_states(states, "column", dict.fromkeys(column_labels, table.origin), problems)
    problems.raise_any()
    optional = [END] if binder.spec.tree else []
    missing = [state for state in states if state not in (*columns, *optional)]
    if missing:
        raise table.origin.error(f"the matrix has no column for {listing(missing)}; add one, with 0 for no move")

    written_rows = {}
    for origin, row in rows.items():
        written = {}
        for destination, column in columns.items():
            value, place = cells[row, column]
            if value is not None:
                written[destination] = (_as_formula(value), place)
            elif origin not in binder.spec.dead:
                message = f"the cell for {origin} -> {destination} is empty; write 0 if nobody makes that move"
                problems.add(place.error(message))
        written_rows[origin] = WrittenRow(written, replace(row_places[row], path=f"row {origin}"))
    problems.raise_any()
    return written_rows


def _read_table(binder: Binder, matrix: Matrix) -> Table:
    strategies = binder.spec.strategies
    if isinstance(matrix.file, dict):
        for name in matrix.file:
            if name not in strategies:
                place = binder.place("transitions", "file", name)
                raise place.error(f"there is no such strategy; {suggest(name, strategies)}")
    place = binder.place("transitions", "file")
    source = matrix.source_for(binder.strategy)
    if source is None:
        raise place.error(f"the strategy {binder.strategy} has no matrix; name its file here")
    return binder.definitions.sources.read(source, place)


def _match_states(states: Sequence[str], side: str, labels: dict[str, Place], problems: Problems) -> dict[str, str]:
    """The label of each state that has a row, or a column: whichever `side` says. Errors are added to `problems`."""
    label_of_state: dict[str, str] = {}
    for label, place in labels.items():
        positions = [states.index(label)] if label in states else matching(label, states)
        if len(positions) != 1:
            problems.add(place.error(f"the {side} {label!r} is not a state; {suggest(label, states)}"))
            continue
        state = states[positions[0]]
        if state in label_of_state:
            problems.add(place.error(f"there are two {side}s for {state}; keep one"))
        else:
            label_of_state[state] = label
    return label_of_state


def _as_formula(cell: str | float) -> str:
    if not isinstance(cell, str):
        return repr(float(cell))
    return "rest" if cell.lower() == "rest" else cell
