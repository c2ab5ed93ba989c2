"""Reads the `transitions` block from a file: a matrix or a list of moves, matched to the states by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from healthsim_cli.binding.binder import Binder, Cells
from healthsim_cli.errors import InputError, Place, Problems, listing, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.results import END
from healthsim_cli.spec.sources import Matrix
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.matrix import read_cells, read_matrix
from healthsim_cli.tables.table import Table
from healthsim_cli.tables.transitions import list_headings, without_margins


@frozen
class WrittenRow:
    """The probabilities of moving from one state, as text, and where that row is written."""

    cells: Cells
    place: Place


def matrix_rows(binder: Binder, matrix: Matrix) -> dict[str, WrittenRow]:
    """The rows of the matrix of the binder's strategy, by the name of their state."""
    table = _read_table(binder, matrix)
    headings = list_headings(table, binder.spec.states)
    return _rows_of_list(binder, table, headings) if headings else _rows_of_matrix(binder, table)


def _rows_of_list(binder: Binder, table: Table, headings: list[str]) -> dict[str, WrittenRow]:
    """The rows of a list with a line for each move. Nobody makes a move that is not listed."""
    from_heading, to_heading, probability_heading = headings
    origins = _states_in_column(table, from_heading, binder.spec.states)
    destinations = _states_in_column(table, to_heading, binder.spec.states)
    cells = read_cells(table, probability_heading)

    problems = Problems()
    rows: dict[str, dict[str, tuple[str, Place]]] = {origin: {} for origin in origins}
    first_with_move: dict[tuple[str, str], int] = {}
    for index, (origin, destination, (value, place)) in enumerate(zip(origins, destinations, cells, strict=True)):
        first = first_with_move.setdefault((origin, destination), index)
        if first != index:
            raise table.place(index).error(
                f"the move {origin} -> {destination} is also on {table.row_name(first)}",
                f"remove one; or if the list is of several strategies or groups, pick one with "
                f"{table.option_names.spell('where')}",
            )
        if value is not None:
            rows[origin][destination] = (_as_formula(value), place)
        elif origin not in binder.spec.dead:
            problems.add(_empty_cell_error(place, origin, destination))
    problems.raise_any()
    places = {origin: replace(table.place(origins.index(origin)), path=f"from {origin}") for origin in rows}
    return {origin: WrittenRow(written, places[origin]) for origin, written in rows.items()}


def _states_in_column(table: Table, heading: str, states: Sequence[str]) -> list[str]:
    """The state that each row of a list names under `heading`."""
    labels = table.texts(heading)
    problems = Problems()
    state_of = {}
    for label in dict.fromkeys(labels):
        place = table.place(labels.index(label), heading)
        positions = matching(label, states)
        if len(positions) == 1:
            state_of[label] = states[positions[0]]
        elif label:
            problems.add(place.error(f"{label!r} is not a state; {suggest(label, states)}"))
        else:
            problems.add(place.error("the cell is empty; name the state on every row"))
    problems.raise_any()
    return [state_of[label] for label in labels]


def _empty_cell_error(place: Place, origin: str, destination: str) -> InputError:
    return place.error(f"the cell for {origin} -> {destination} is empty; write 0 if nobody makes that move")


def _rows_of_matrix(binder: Binder, table: Table) -> dict[str, WrittenRow]:
    states = binder.spec.states
    table, is_transposed = without_margins(table, states)
    row_labels, column_labels, cells = read_matrix(table)
    row_places = {label: table.place(position) for position, label in enumerate(row_labels)}
    column_places = dict.fromkeys(column_labels, table.origin)
    from_side, to_side = "row", "column"
    if is_transposed:
        from_side, to_side = to_side, from_side
        row_places, column_places = column_places, row_places
        cells = {(column, row): cell for (row, column), cell in cells.items()}

    problems = Problems()
    rows = _match_states(states, from_side, row_places, problems)
    columns = _match_states(states, to_side, column_places, problems)
    problems.raise_any()
    optional = [END] if binder.spec.tree else []
    missing = [state for state in states if state not in (*columns, *optional)]
    if missing:
        raise table.origin.error(f"the matrix has no {to_side} for {listing(missing)}; add one, with 0 for no move")

    written_rows = {}
    for origin, row in rows.items():
        written = {}
        for destination, column in columns.items():
            value, place = cells[row, column]
            if value is not None:
                written[destination] = (_as_formula(value), place)
            elif origin not in binder.spec.dead:
                problems.add(_empty_cell_error(place, origin, destination))
        written_rows[origin] = WrittenRow(written, replace(row_places[row], path=f"{from_side} {origin}"))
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
