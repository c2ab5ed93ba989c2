"""`parameter_table` and `strategies: {file: …}`: tables whose rows are written into the model file's tree.

Each row becomes what would have been typed, so overrides and checks treat it alike. Its errors name the cell.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import ValidationError

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, Problems, suggest
from healthsim_cli.spec.document import Places
from healthsim_cli.spec.overrides import Editor
from healthsim_cli.spec.parameters import DistributionName, Parameter
from healthsim_cli.spec.sources import FILE_OPTIONS, FileOptions, FileSource
from healthsim_cli.spec.yaml_tree import TreePath, read_tree
from healthsim_cli.stats.distributions.distributions import choose
from healthsim_cli.tables.cells import fold, is_date, is_left_out, is_missing, matching
from healthsim_cli.tables.matrix import is_remarks, row_names
from healthsim_cli.tables.numbers import looks_numeric
from healthsim_cli.tables.table import Table

ROW_BLOCKS = ("parameter_table", "strategies")
"""The keys of the model file that may name such a table."""

TableReader = Callable[[FileOptions, Place], Table]

_COLUMNS = ("name", *Parameter.model_fields, "low", "high")
_TEXT_COLUMNS = ("dist", "description", "source")
_LISTED_COLUMNS = ("ci", "range", "probs", "counts")  # written as in YAML: [low, high], or {name: number}


def names_a_file(strategies: Any) -> bool:
    """Whether an unchecked `strategies` names a file, and not a strategy that is called `file`."""
    return isinstance(strategies, dict) and isinstance(strategies.get("file"), str)


def chooses_rows(editor: Editor, name: str, value: Any) -> bool:
    """Whether an override says which table one of the `ROW_BLOCKS` reads, or how."""
    head, _, rest = name.partition(".")
    if head == "parameter_table":
        return True
    if head != "strategies":
        return False
    if not rest:
        return names_a_file(value)
    return names_a_file(editor.tree.get(head)) and rest.partition(".")[0] in ("file", *FILE_OPTIONS)


def write_out_rows(editor: Editor, places: Places, read: TableReader) -> None:
    """Reads the tables that the `ROW_BLOCKS` name, and adds their rows to the tree."""
    problems = Problems()
    if editor.tree.get("parameter_table") is not None:
        with problems.collect():
            _add_parameters(editor, places, _read(editor, places, read, "parameter_table"))
    if names_a_file(editor.tree.get("strategies")):
        with problems.collect():
            _add_strategies(editor, _read(editor, places, read, "strategies"))
    problems.raise_any()


def _read(editor: Editor, places: Places, read: TableReader, block: str) -> Table:
    try:
        source = FileSource.model_validate(editor.tree[block])
    except ValidationError as error:
        raise places.input_error(error, within=(block,)) from None
    table = read(source, places.find((block,)))
    limit = limits.STRATEGIES if block == "strategies" else limits.PARAMETERS
    if len(table) > limit:
        raise table.origin.error(f"this has {len(table):,} rows, and the limit is {limit:,}; keep some with `where`")
    return table


def _formula(table: Table, row: int, heading: str) -> str:
    """The number or the formula in a cell."""
    text = table.cells[table.index(heading)].text(row)
    if text.lower() in ("true", "false"):
        return text.lower()
    try:
        number = table.number_or_none(row, heading)
        # As formulas, an accountant's (0.5) would lose its sign, and 2024-01-02 would be a subtraction.
        is_faulty = looks_numeric(text) or is_date(text) or is_missing(text) or text.startswith(("#", "="))
        if number is None and is_faulty:
            raise table.not_a_number(row, heading)
    except InputError as error:
        raise InputError(replace(error.errors[0], place=table.cell_place(row, heading))) from None
    return text if number is None else repr(number).removesuffix(".0")


def _is_filled(table: Table, row: int, heading: str) -> bool:
    return not is_left_out(table.cells[table.index(heading)].text(row))


def _add_strategies(editor: Editor, table: Table) -> None:
    """Replaces `strategies` by a strategy for each row: its name, and then its settings."""
    names = row_names(table) if len(table.headings) > 1 else _distinct_names(table, table.headings[0])
    strategies: dict[str, dict[str, str]] = {name: {} for name in names}
    editor.note(("strategies",), table.origin)
    settings = _setting_columns(editor, table)
    problems = Problems()
    for row, name in enumerate(names):
        editor.origins["strategies", name] = table.cell_place(row)
        for heading, setting in settings.items():
            with problems.collect():
                if _is_filled(table, row, heading):
                    strategies[name][setting] = _formula(table, row, heading)
                    editor.origins["strategies", name, setting] = table.cell_place(row, heading)
    problems.raise_any()
    editor.tree["strategies"] = strategies


def _setting_columns(editor: Editor, table: Table) -> dict[str, str]:
    """The name that each column sets, by its heading. A parameter or a variable is matched in any case and spacing."""
    declared = [*editor.entries("parameters"), *editor.entries("variables")]
    filters = list(editor.entries("strategies", "where"))
    settings: dict[str, str] = {}
    for heading in table.headings[1:]:
        alike = [declared[position] for position in matching(heading, declared)]
        if not alike and (matching(heading, filters) or is_remarks(heading, table.texts(heading))):
            table.note(f"column {heading} skipped")
            continue
        setting = alike[0] if len(alike) == 1 else heading
        if setting in settings.values():
            raise table.origin.error(f"two columns set {setting}; keep one")
        settings[heading] = setting
    return settings


def _distinct_names(table: Table, heading: str) -> list[str]:
    names = table.texts(heading)
    first_row: dict[str, int] = {}
    problems = Problems()
    for row, name in enumerate(names):
        place = table.cell_place(row, heading)
        if not name:
            problems.add(place.error("this row has no name; give it one, or remove the row"))
        elif first_row.setdefault(name, row) != row:
            problems.add(place.error(f"{name!r} is also the name of {table.row_name(first_row[name])}; keep one"))
    problems.raise_any()
    return names


def _add_parameters(editor: Editor, places: Places, table: Table) -> None:
    """Adds to `parameters` a parameter for each row."""
    headings = _parameter_columns(table)
    names = _distinct_names(table, headings.pop("name"))
    if editor.tree.get("parameters") is None:
        editor.tree["parameters"] = {}
    parameters = editor.entries("parameters")
    problems = Problems()
    for row, name in enumerate(names):
        with problems.collect():
            if name in parameters:
                other = places.find(("parameters", name))
                raise table.cell_place(row, "name").error(f"{name!r} is also declared at {other}; keep one")
            filled = {key: heading for key, heading in headings.items() if _is_filled(table, row, heading)}
            parameters[name], origins = _parameter(table, row, filled)
            is_fixed = "value" in filled and "dist" not in filled
            editor.origins["parameters", name] = table.cell_place(row, "value" if is_fixed else None)
            editor.origins.update({("parameters", name, *path): place for path, place in origins.items()})
    problems.raise_any()


def _parameter_columns(table: Table) -> dict[str, str]:
    """The heading of each column of a parameter table, by its key. Other columns of words are taken for remarks."""
    headings = {"name": table.column("name")}
    for heading in table.headings:
        key = fold(heading)
        if key in _COLUMNS:
            headings[key] = table.column(key)
            continue
        texts = table.texts(heading)
        holds_inputs = any(looks_numeric(text) or fold(text) in get_args(DistributionName) for text in texts)
        is_misspelt = bool(get_close_matches(key, _COLUMNS, cutoff=0.8))
        if heading not in table.bookkeeping and (holds_inputs or is_misspelt):
            raise table.origin.error(
                f"a parameter table has no column {heading!r}; {suggest(key, _COLUMNS)}",
                "`columns` picks the columns to read, and can rename them",
            )
        table.note(f"column {heading} skipped")
    return headings


def _parameter(table: Table, row: int, filled: dict[str, str]) -> tuple[dict[str, Any], dict[TreePath, Place]]:
    """One row's definition, and the place of each of its parts. `filled` has the headings of its cells, by key."""
    definition: dict[str, Any] = {}
    origins: dict[TreePath, Place] = {}
    for key, heading in filled.items():
        place = table.cell_place(row, heading)
        text = table.cells[table.index(heading)].text(row)
        if key in _TEXT_COLUMNS:
            definition[key] = text.lower() if key == "dist" else text
        elif key in _LISTED_COLUMNS:
            definition[key] = _listed(text, place)
        else:
            definition[key] = _formula(table, row, heading)
        origins[key,] = place

    given_ends = [end for end in ("low", "high") if end in definition]
    if not given_ends:
        return definition, origins
    if len(given_ends) == 1 or "range" in definition:
        raise origins[given_ends[0],].error("give both `low` and `high`, or neither; and not `range` as well")
    ends = [definition.pop("low"), definition.pop("high")]
    for key in ("range", "ci") if _needs_interval(definition) else ("range",):
        definition[key] = list(ends)
        origins[key,] = origins["low",]
    return definition, origins


def _needs_interval(definition: dict[str, Any]) -> bool:
    """Whether a row's distribution is complete only with `low` and `high` as its 95% interval."""
    if "dist" not in definition or "ci" in definition:
        return False
    arguments = [key for key in definition if key not in ("value", *_TEXT_COLUMNS)]
    try:
        choose(definition["dist"], [*arguments, "low", "high"])
    except (KeyError, ValueError):
        return False
    return True


def _listed(text: str, place: Place) -> Any:
    """A cell that holds a list or a mapping."""
    problems = Problems()
    try:
        value = read_tree(text, place.file, problems).root
        problems.raise_any()
    except InputError as error:
        raise InputError(*(replace(problem, place=place) for problem in error.errors)) from None
    return value
