"""Look-up tables as functions that formulas call, such as `mortality(age, sex)`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from healthsim_cli.errors import listing, suggest
from healthsim_cli.formulas.compiler import Compiler, match_arguments
from healthsim_cli.formulas.graph import Node, Operation, Values, apply, constant
from healthsim_cli.formulas.parser import Call, FormulaError, Syntax, Text
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.lookup.lookup import LookupTable


@dataclass(eq=False)
class Lookup:
    """A look-up table as a function of its keys. A `key` below is the position of one among the table's keys."""

    table: LookupTable
    text_codes: TextCodes
    # Each operation is made once, since equal calls share their nodes only if they share their operations.
    _column_operations: dict[str, Operation] = field(default_factory=dict)
    _recode_operations: dict[int, Operation] = field(default_factory=dict)
    _table_codes: dict[int, np.ndarray] = field(default_factory=dict)  # by key: see `_recode`

    def call(self, syntax: Call, compiler: Compiler) -> Node:
        """The node for one call of the table in a formula."""
        column = self.column(syntax.function.member)
        arguments = [self._key_node(key, argument, compiler) for key, argument in enumerate(self.arguments(syntax))]
        if arguments:
            return apply(self._column_operation(column), *arguments)
        value = float(self.table.lookup(column))
        if np.isnan(value):
            raise FormulaError(self.table.explain(column))
        return constant(value)

    def column(self, written: str | None) -> str:
        """The column that a call names, or the only one if it names none."""
        table = self.table
        if written is None:
            if len(table.columns) == 1:
                return table.columns[0]
            example = f"{table.name}.{table.columns[0]}(...)" if table.columns else "a column beside the keys"
            raise FormulaError(
                f"table {table.name} has the columns {listing(table.columns)}; name one, as in {example}"
            )
        column = table.find_column(written)
        if column is None:
            raise FormulaError(f"table {table.name} has no column {written!r}; {suggest(written, table.columns)}")
        return column

    def arguments(self, syntax: Call) -> list[Syntax]:
        """A call's arguments in the order of the keys. A keyword may be spelt as loosely as a heading."""
        keys = self.table.key_names
        keywords = []
        for name, value in syntax.keywords:
            positions = matching(name, keys)
            keywords.append((keys[positions[0]] if positions else name, value))
        return list(match_arguments(replace(syntax, keywords=tuple(keywords)), keys).values())

    def _key_node(self, key: int, argument: Syntax, compiler: Compiler) -> Node:
        """The node for one argument, which gives the table's own code if it is text."""
        table = self.table
        term = compiler.term(argument)
        if isinstance(argument, Text) and np.isnan(table.code(key, argument.value)):
            raise FormulaError(self._unknown_text(key, term.node.constant or 0))
        if term.is_text:
            return apply(self._recode_operation(key), term.node)
        if table.is_text(key):
            raise FormulaError(
                f"the key {table.key_names[key]} of table {table.name} is text ({listing(table.labels(key), 4)}), "
                f"but it is given a number; the keys go in the order {listing(table.key_names)}"
            )
        return term.node

    def _column_operation(self, column: str) -> Operation:
        if column not in self._column_operations:
            self._column_operations[column] = Operation(
                "look-up",
                partial(self._look_up, column),
                may_be_nan=True,
                explain=partial(self.table.explain, column),
                breakpoints=self._breakpoints,
            )
        return self._column_operations[column]

    def _look_up(self, column: str, *arguments: Values) -> Values:
        highest_keys = _highest_keys.get()
        if highest_keys is not None:
            highest = highest_keys.setdefault(self, {})
            for key, values in enumerate(arguments):
                highest[key] = np.fmax.reduce(np.ravel(values), initial=highest.get(key, -np.inf))
        return self.table.lookup(column, *arguments)[()]

    def _breakpoints(self, key: int) -> tuple[np.ndarray, bool]:
        """The values of a key at which the table steps or bends, and whether it is level between them."""
        return self.table.breakpoints(key), self.table.kinds[key] != "linear"

    def _recode_operation(self, key: int) -> Operation:
        if key not in self._recode_operations:
            self._recode_operations[key] = Operation(
                "key", partial(self._recode, key), may_be_nan=True, explain=partial(self._unknown_text, key)
            )
        return self._recode_operations[key]

    def _recode(self, key: int, codes: Values) -> Values:
        """Converts the model's codes for texts into the table's, with NaN for a text that the table lacks."""
        # The array is indexed by the model's code, and ends with a NaN, to which a code of NaN is sent. It grows as
        # binding meets more texts.
        known = self._table_codes.get(key, np.array([np.nan]))[:-1]
        if len(known) < len(self.text_codes.texts):
            added = [self.table.code(key, text) for text in self.text_codes.texts[len(known) :]]
            self._table_codes[key] = np.concatenate([known, added, [np.nan]])
        return self._table_codes[key][np.nan_to_num(codes, nan=-1).astype(np.intp)]

    def _unknown_text(self, key: int, code: float) -> str:
        table = self.table
        text = self.text_codes.text(code)
        hint = suggest(text, table.labels(key))
        return f"table {table.name} ({table.table.name}) has no {table.key_names[key]} {text!r}; {hint}"


LookupReach = dict[Lookup, dict[int, float]]
"""For each table, the highest value that has been looked up for each key."""

_highest_keys: ContextVar[LookupReach | None] = ContextVar("highest_keys", default=None)


@contextmanager
def watch_lookups() -> Iterator[LookupReach]:
    """Records how far the tables are read inside the block.

    The record belongs to the caller and not to the model, so runs of the same model elsewhere do not add to it.
    """
    highest_keys: LookupReach = {}
    token = _highest_keys.set(highest_keys)
    try:
        yield highest_keys
    finally:
        _highest_keys.reset(token)
