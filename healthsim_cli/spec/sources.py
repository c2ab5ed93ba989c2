"""The blocks that name a table of data: look-up tables, the population, and transition matrices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from healthsim_cli.errors import listing
from healthsim_cli.spec.base import Block, Description, Names, Shorthand, Source, chosen_by, form, mapping_or_text
from healthsim_cli.spec.wording import BlockError
from healthsim_cli.tables.options import NO_HEADER, ReadOptions

_FILE = "A text, workbook, Parquet, Stata or SAS file, relative to the model file."

Columns = Annotated[
    Annotated[dict[str, str], Field(min_length=1), form("mapping")] | Annotated[Names, form("text")],
    chosen_by(mapping_or_text),
]


def _form_of_header(data: Any) -> str:
    if isinstance(data, list):
        return "lines"
    return "none" if isinstance(data, str) and data.lower() == NO_HEADER else "line"


_Line = Annotated[int, Field(ge=1)]
Header = Annotated[
    Annotated[_Line, form("line")]
    | Annotated[list[_Line], Field(min_length=1), form("lines")]
    | Annotated[Literal["none"], BeforeValidator(str.lower), form("none")],
    chosen_by(_form_of_header),
]
Rows = Annotated[
    list[dict[str, str | None]],
    Field(min_length=1),
    WithJsonSchema({"type": "array", "minItems": 1, "items": {"type": ["object", "array"]}}),
]


class FileOptions(Block):
    """How to read a file. Only a file that is ambiguous, or holds more than is wanted, needs any of these."""

    sheet: str | None = Field(None, description="The worksheet of a workbook.")
    where: dict[str, Names] | None = Field(
        None, description="Keeps the rows whose columns hold these values, as in {year: 2019}."
    )
    columns: Columns | None = Field(
        None, description="The columns to read: a list of headings, or {new name: heading or position from 1}."
    )
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    delimiter: str | None = Field(None, description="What stands between cells, such as ';'.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: '.' or ','.")
    header: Header | None = Field(None, description="The line of the headings, from 1; lines to join; or none.")
    last_row: int | None = Field(None, ge=1, description="The last line of the file to read, from 1.")

    def read_options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in self.model_fields_set & set(FILE_OPTIONS)})


FILE_OPTIONS = ("sheet", "where", "columns", "encoding", "delimiter", "decimal", "header", "last_row")


def options_without_file(data: dict[str, Any], allowed: tuple[str, ...] = ()) -> Iterator[BlockError]:
    """An error for each option of reading that a block gives without a file, except those `allowed`."""
    if "file" not in data:
        for key in data:
            if key in FILE_OPTIONS and key not in allowed:
                yield (key,), "says how to read a 'file', and none is given here"


class FileSource(FileOptions):
    """A file, and how to read it."""

    shorthand = ("file",)

    file: str = Field(description=_FILE)


class RowSource(FileOptions):
    """Data in a file, or written in the model: never both. Every one of `rows` has the same keys."""

    file: str | None = Field(None, description=_FILE)
    rows: Rows | None = Field(
        None, description="Rows written here in place of a file: mappings, or lists after a first list of headings."
    )

    @classmethod
    def expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Turns rows written as lists into mappings."""
        rows = data.get("rows")
        if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
            return data
        headings = data.get("columns")
        if not isinstance(headings, list):
            headings, *rows = rows
        if not all(isinstance(heading, str) for heading in headings) or len(set(headings)) < len(headings):
            raise ValueError("the headings of 'rows' must be names, each different")
        for row in rows:
            if len(row) != len(headings):
                raise ValueError(f"the row [{listing(row)}] needs one cell for each of {listing(headings)}")
        return {**data, "rows": [dict(zip(headings, row, strict=True)) for row in rows]}

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if "file" in data and "rows" in data:
            yield ("rows",), "give 'file' or 'rows', not both"
        yield from options_without_file(data, ("where", "columns") if "rows" in data else ())

    def value_errors(self) -> Iterator[BlockError]:
        rows = self.rows or []
        for index, row in enumerate(rows):
            if row.keys() != rows[0].keys():
                yield ("rows", index), f"has the columns {listing(row)}, but the first row has {listing(rows[0])}"


def _exact_keys(data: Any) -> Any:
    """`[age, sex]` as `{age: exact, sex: exact}`."""
    if isinstance(data, list) and all(isinstance(name, str) for name in data):
        return dict.fromkeys(data, "exact")
    return data


class Table(RowSource):
    """A look-up table, called in formulas as name.column(key, …)."""

    keys: Annotated[dict[str, Literal["exact", "step", "linear"]], Shorthand(_exact_keys, "array")] = Field(
        {}, description="The key columns in the order of a look-up, each exact, step or linear."
    )
    columns_as: str | None = Field(None, description="Turns the value columns into a last key of this name.")
    beyond: Literal["hold", "error"] = Field(
        "hold", description="Past the last key, the last row holds, or the look-up is an error."
    )
    description: Description = ""
    source: Source = ""

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if "file" not in data and "rows" not in data:
            yield (), "a table needs a 'file', or 'rows'"
        else:
            yield from super().key_errors(data)


class Matrix(FileOptions):
    """Transition probabilities in a square table labelled by the states, or in a list: from, to, probability."""

    file: Annotated[
        Annotated[str, form("text")] | Annotated[dict[str, FileSource], Field(min_length=1), form("mapping")],
        chosen_by(mapping_or_text),
    ] = Field(description="One file for all strategies, or {strategy: file}.")

    def source_for(self, strategy: str) -> FileSource | None:
        """That strategy's file, read with its own options and else the shared ones; None if it has no file."""
        own = FileSource.model_validate(self.file) if isinstance(self.file, str) else self.file.get(strategy)
        if own is None:
            return None
        shared = self.model_fields_set - own.model_fields_set
        return own.model_copy(update={name: getattr(self, name) for name in shared})


def is_matrix(tree: dict[str, Any]) -> bool:
    """Whether the `transitions` of an unchecked model name a file, and not the row of a state called `file`."""
    transitions = tree.get("transitions")
    states = tree.get("states")
    if not isinstance(transitions, dict) or "file" not in transitions:
        return False
    if not isinstance(states, list) or "file" not in states:
        return True
    if isinstance(transitions["file"], str):
        return transitions["file"] not in states
    strategies = tree.get("strategies")
    return (
        isinstance(transitions["file"], dict)
        and isinstance(strategies, dict | list)
        and bool(transitions["file"])
        and all(name in strategies and name not in states for name in transitions["file"])
    )
