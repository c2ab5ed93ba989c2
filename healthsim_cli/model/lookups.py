"""Calls of look-up tables in formulas."""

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
from healthsim_cli.formulas.parser import Call, FormulaError, Text
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.lookup.lookup import LookupTable


@dataclass(eq=False)
class Lookup:
    table: LookupTable
    text_codes: TextCodes
    _operations: dict[str | int, Operation] = field(default_factory=dict)
    _codes: dict[int, np.ndarray] = field(default_factory=dict)

    def call(self, syntax: Call, compiler: Compiler) -> Node:
        table, member = self.table, syntax.function.member
        if member is None and len(table.columns) != 1:
            example = f"{table.name}.{table.columns[0]}(...)" if table.columns else "a column beside the keys"
            raise FormulaError(
                f"table {table.name} has the columns {listing(table.columns)}; name one, as in {example}"
            )
        column = table.columns[0] if member is None else table.find_column(member)
        if column is None:
            raise FormulaError(f"table {table.name} has no column {member!r}; {suggest(member or '', table.columns)}")
        keys = table.key_names
        keywords = tuple(
            (next((keys[i] for i in matching(name, keys)), name), value) for name, value in syntax.keywords
        )
        nodes = []
        for key, argument in enumerate(match_arguments(replace(syntax, keywords=keywords), keys).values()):
            term = compiler.term(argument)
            if isinstance(argument, Text) and np.isnan(table.code(key, argument.value)):
                raise FormulaError(self._no_such(key, term.node.constant or 0))
            if term.is_text:
                recode = Operation(
                    "key", partial(self._recode, key), may_be_nan=True, explain=partial(self._no_such, key)
                )
                nodes.append(apply(self._operations.setdefault(key, recode), term.node))
            elif table.is_text(key):
                raise FormulaError(
                    f"the key {keys[key]} of table {table.name} is text ({listing(table.labels(key), 4)}), but it is "
                    f"given a number; the keys go in the order {listing(keys)}"
                )
            else:
                nodes.append(term.node)
        if not nodes:
            value = float(table.lookup(column))
            if np.isnan(value):
                raise FormulaError(table.explain(column))
            return constant(value)
        lookup = Operation(
            "look-up",
            partial(self._lookup, column),
            may_be_nan=True,
            explain=partial(table.explain, column),
            breakpoints=self._corners,
        )
        return apply(self._operations.setdefault(column, lookup), *nodes)

    def _lookup(self, column: str, *arguments: Values) -> Values:
        reach = _reach.get()
        if reach is not None:
            highest = reach.setdefault(self, {})
            for key, values in enumerate(arguments):
                highest[key] = np.fmax.reduce(np.ravel(values), initial=highest.get(key, -np.inf))
        return self.table.lookup(column, *arguments)[()]

    def _corners(self, key: int) -> tuple[np.ndarray, bool]:
        return self.table.breakpoints(key), self.table.kinds[key] != "linear"

    def _recode(self, key: int, codes: Values) -> Values:
        """From the model's codes for texts to the table's."""
        known = self._codes.get(key, np.array([np.nan]))[:-1]
        if len(known) < len(self.text_codes.texts):
            more = [self.table.code(key, text) for text in self.text_codes.texts[len(known) :]]
            self._codes[key] = np.concatenate([known, more, [np.nan]])
        return self._codes[key][np.nan_to_num(codes, nan=-1).astype(np.intp)]

    def _no_such(self, key: int, code: float) -> str:
        text, table = self.text_codes.text(code), self.table
        advice = suggest(text, table.labels(key))
        return f"table {table.name} ({table.table.name}) has no {table.key_names[key]} {text!r}; {advice}"


LookupReach = dict[Lookup, dict[int, float]]
"""For each table, the highest value that has been asked of each key."""

_reach: ContextVar[LookupReach | None] = ContextVar("reach", default=None)


@contextmanager
def watch_lookups() -> Iterator[LookupReach]:
    """Records how far the tables are read inside the block."""
    reach: LookupReach = {}
    token = _reach.set(reach)
    try:
        yield reach
    finally:
        _reach.reset(token)
